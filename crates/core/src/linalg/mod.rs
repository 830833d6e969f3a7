//! Parallel kernels whose results do not depend on the number of threads.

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
