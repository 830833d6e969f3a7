//! What all of Equilibra's solvers share. Use it through the `equilibra` crate.
//!
//! `linalg` has the parallel kernels, and `problem` states a structured variational inequality
//! with them. `methods` solve such a problem one step at a time. `solve` is the driver, which runs
//! any kind of problem in rounds, and `general` is the kind that users state themselves. Each
//! part imports only those named before it.

pub mod error;
pub mod general;
pub mod linalg;
pub mod memory;
pub mod methods;
pub mod problem;
pub mod solve;

pub use error::{Error, Result, Status};
pub use general::api::*;
pub use solve::{Observer, Phases, Progress, Settings, Summary};
