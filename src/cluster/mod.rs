//! Ranks, studies and Slurm.

#[cfg(feature = "mpi")]
mod mpi;
pub(crate) mod ranks;

mod keys;
pub(crate) mod slurm;
pub(crate) mod study;
mod units;
