//! Parallel kernels whose results do not depend on the number of threads.
//!
//! All work reaches threads through `tasks`, where `stop` can abandon it and `trace` can time it, and
//! other processes through `ranks`. `shards` has the passes over vectors, `incidence` and `signed`
//! those over matrices of paths, and `tree` those over trees; `bandwidth` counts what they read.
//! `cholesky`, `lu` and `dense` wrap faer, and `frontal` spreads a factor over threads. `fresh` makes
//! new vectors, `lists` holds many short lists at once, and `archive` is how any state is saved.

pub mod archive;
pub mod bandwidth;
pub mod cholesky;
pub mod dense;
pub mod fresh;
mod frontal;
pub mod incidence;
pub mod lists;
pub mod lu;
pub mod ranks;
pub mod shards;
pub mod signed;
pub mod stop;
pub mod tasks;
pub mod trace;
pub mod tree;
