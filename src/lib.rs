//! A solver for large, sparse, monotone variational inequalities.
//!
//! [`traffic`] finds equilibria on road networks with hard limits on links, and [`spatial`] those
//! of markets joined by routes. For any other problem start with [`Problem`], which takes any
//! operator and set, or with [`LinearProblem`] if the operator is a matrix. [`Settings`] chooses
//! the method and the tolerance for all, and [`compare`] says what changes between two scenarios.
//!
//! With `default-features = false` the crate needs no HDF5, MPI or clap, and still reads text files
//! and SPECs. The feature `hdf5` adds saving, and the reading of HDF5 and OMX files.

#![warn(missing_docs)]

pub mod compare;
mod digits;
mod door;
pub mod spatial;
pub mod traffic;

#[cfg(feature = "cli")]
mod cluster;
#[cfg(feature = "cli")]
mod report;
#[cfg(feature = "cli")]
mod reproduce;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod session;

pub use door::Verification;
/// The version of `sprs` whose matrices this crate takes and gives.
pub use sprs;

pub use equilibra_core::{
    Certificate, Error, Failure, LinearProblem, Matrix, Observer, Operator, Options, Phases,
    Problem, Progress, Result, Settings, Solution, Status, Summary, sets,
};
