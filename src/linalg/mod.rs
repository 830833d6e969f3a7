//! Parallel kernels whose results do not depend on the number of threads.

pub(crate) mod archive;
pub(crate) mod cholesky;
pub(crate) mod dense;
pub(crate) mod incidence;
pub(crate) mod lu;
pub(crate) mod meter;
pub(crate) mod ranks;
pub(crate) mod shards;
pub(crate) mod tasks;
