//! A solver for large, sparse, monotone variational inequalities.
//!
//! Start with [`Problem`], which takes any operator and set, or with [`LinearProblem`] if the
//! operator is a matrix. [`Settings`] chooses the method and the tolerance. With
//! `default-features = false` the crate needs no HDF5, MPI or clap.

#![warn(missing_docs)]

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
pub mod bench;

pub use equilibra_core::{
    Certificate, Error, Failure, LinearProblem, Matrix, Observer, Operator, Options, Phases,
    Problem, Progress, Result, Settings, Solution, Status, Summary, sets,
};
