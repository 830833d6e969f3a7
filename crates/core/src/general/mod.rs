//! Problems that users state themselves.
//!
//! `problem` and `linear` are what users build. `model` presents either to a solver as one field,
//! with each operator `cached`. `units` finds a linear problem's natural scales, and `yardstick`
//! its error in them. `run` drives the solver that `plan` names: `anderson`, `interior`, or one of
//! the `published` methods on the form that `structure` gives the problem.

pub(crate) mod api;
mod arctan;
mod certificate;
mod linear;
mod matrix;
mod problem;
mod rows;
mod semidefinite;
mod solution;
mod start;

mod cached;
mod model;
mod plan;
mod run;
mod sample;
mod units;
mod yardstick;

mod anderson;
mod interior;
mod published;
mod structure;

#[cfg(test)]
mod tests;

use self::api::{Certificate, LinearProblem, Matrix, Options, Solution};
pub use self::{rows::admits_a_number, start::Start};
