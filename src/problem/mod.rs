//! Operators, sets, and the variational inequalities built from them.

mod block;
mod coupling;
mod operator;
mod sets;
mod structured;

pub(crate) use block::{Block, Secant};
pub(crate) use coupling::{Coupling, Identity, Sparse};
pub use operator::{Failure, Operator};
#[cfg(test)]
pub(crate) use sets::NonPositive;
pub use sets::{Ball, Bounds, Free, NonNegativeBall, Orthant, Product, Set, Simplex};
pub(crate) use sets::{clamp, project_simplex};
pub(crate) use structured::{Point, Problem};
