//! Ranks, studies and Slurm.

#[cfg(feature = "mpi")]
mod mpi;
pub(crate) mod ranks;
