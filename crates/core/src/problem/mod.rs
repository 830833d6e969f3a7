//! Operators, sets, and the variational inequalities built from them.
//!
//! A `block` joins one of the `sets`, an `operator` and a `coupling`, and gathers `evidence` if the
//! operator is not monotone. `structured` ties blocks together by rows, for which `normal` makes a
//! penalty matrix.

mod block;
mod coupling;
mod evidence;
mod normal;
mod operator;
mod sets;
mod structured;

pub use block::{Block, Secant, project};
pub use coupling::{Coupling, Fused, Identity, PenaltyMatrix, Sparse};
pub use evidence::{Evidence, operator_name};
pub use normal::{NormalInverse, Plan};
pub use operator::{Failure, Operator};
#[cfg(test)]
pub use sets::NonPositive;
pub use sets::{Ball, Bounds, Free, NonNegativeBall, Orthant, Product, Set, Simplex};
pub use sets::{clamp, project_simplex};
pub use structured::{Point, StructuredVi};
