//! What the library exports for general problems.

pub use super::certificate::Certificate;
pub use super::linear::LinearProblem;
pub use super::matrix::Matrix;
pub use super::problem::Problem;
pub use super::solution::{Options, Solution};
pub use crate::problem::{Failure, Operator};

/// Closed convex sets. Implement [`Set`](sets::Set) for one of your own.
pub mod sets {
    pub use crate::problem::{Ball, Bounds, Free, NonNegativeBall, Orthant, Product, Set, Simplex};
}
