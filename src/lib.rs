//! A solver for large, sparse, monotone variational inequalities.
//!
//! Start with [`Problem`], which takes any operator and set, or with [`LinearProblem`] if the
//! operator is a matrix. [`Settings`] chooses the method and the tolerance. With
//! `default-features = false` the crate needs no HDF5, MPI or clap.

#![warn(missing_docs)]

mod error;
mod linalg;

mod problem;

mod methods;

mod solve;

mod general;
mod spatial;
mod traffic;

#[cfg(feature = "cli")]
mod io;

#[cfg(feature = "cli")]
mod report;

#[cfg(feature = "cli")]
mod cluster;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod bench;

pub use error::{Error, Result, Status};
pub use general::api::*;
pub use solve::{Observer, Phases, Progress, Settings, Summary};
