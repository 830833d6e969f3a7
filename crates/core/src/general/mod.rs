//! Problems that users state themselves.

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

mod meter;
mod model;
mod plan;
mod ruiz;
mod run;

mod anderson;
mod interior;
mod published;

#[cfg(test)]
mod tests;

use self::api::{Certificate, LinearProblem, Matrix, Options, Solution};
pub use self::{rows::admits_a_number, start::Start};
