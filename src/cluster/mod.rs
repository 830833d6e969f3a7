//! Ranks, studies and Slurm.
//!
//! `ranks` joins the processes of one solve through `mpi`, and counts their `messages`. A `study`
//! is many solves, read with `keys` and `units`. `slurm` submits either.

mod messages;
#[cfg(feature = "mpi")]
mod mpi;
pub(crate) mod program;
pub(crate) mod ranks;
pub(crate) mod runs;

mod keys;
pub(crate) mod slurm;
pub(crate) mod study;
mod units;
