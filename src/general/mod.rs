//! Problems that users state themselves.

pub(crate) mod api;
mod certificate;
mod linear;
mod matrix;
mod problem;
mod rows;
mod solution;

mod meter;
mod model;
mod ruiz;
mod run;

mod anderson;
mod interior;
mod published;

#[cfg(test)]
mod tests;

use self::api::{Certificate, LinearProblem, Matrix, Options, Solution};
#[cfg(feature = "cli")]
pub(crate) use self::{rows::admits_a_number, run::Start};
