//! Parallel kernels whose results do not depend on the number of threads.
//!
//! All work reaches threads through `tasks`, where `stop` can abandon it and `trace` can time it, and
//! other processes through `ranks`. `shards` has the passes over vectors, `incidence` those over
//! matrices of ones, and `tree` those over trees; `bandwidth` counts what they read. `gram` assembles normal matrices, and `cholesky`, `lu`
//! and `dense` wrap faer. `archive` is how any state is saved.

pub mod archive;
pub mod bandwidth;
pub mod cholesky;
pub mod dense;
pub mod gram;
pub mod incidence;
pub mod lu;
pub mod ranks;
pub mod shards;
pub mod stop;
pub mod tasks;
pub mod trace;
pub mod tree;
