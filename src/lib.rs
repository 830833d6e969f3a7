//! A solver for large, sparse, monotone variational inequalities.
//!
//! Start with [`Problem`], which takes any operator and set, or with [`LinearProblem`] if the
//! operator is a matrix. [`Settings`] chooses the method and the tolerance. With
//! `default-features = false` the crate needs no HDF5, MPI or clap.

#![warn(missing_docs)]
// Parts of the core serve only the program. The build with it finds what is really dead.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod error;
mod general;
mod linalg;
mod methods;
mod problem;
mod solve;

#[cfg(feature = "cli")]
mod cluster;
#[cfg(feature = "cli")]
mod io;
#[cfg(feature = "cli")]
mod report;
#[cfg(feature = "cli")]
mod spatial;
#[cfg(feature = "cli")]
mod traffic;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod bench;

pub use error::{Error, Result, Status};
pub use general::api::*;
pub use solve::{Observer, Phases, Progress, Settings, Summary};
