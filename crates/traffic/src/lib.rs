//! Traffic equilibrium with hard link limits. Use it through the `equilibra` crate.
//!
//! `model` is the problem as the user states it, and `graph` the same network in the solver's
//! numbering, with its contraction hierarchy. `routes` is the working set. Each round, `pricing`
//! finds the true error and adds paths to it, and a method solves the `restricted` problem on it
//! while `limits` holds the tolls, by the `constants`. `solver` puts these under the driver of `equilibra-core`, and
//! `analysis` asks further questions of a solution. Each part imports only those named before it,
//! but for `limits`, which `restricted` imports. `turns` lies round them all: the solver sees each
//! turn as a link.

mod analysis;
mod constants;
mod graph;
mod limits;
mod model;
mod pricing;
mod restricted;
mod round;
mod routes;
mod solution;
mod solver;
#[cfg(test)]
mod tests;
mod turns;

pub use analysis::anarchy::Anarchy;
pub use analysis::proportional::{Proportional, Selection, Via};
pub use graph::hierarchy;
pub use limits::blame::Blame;
pub use limits::feasibility::{Unserved, unroutable};
pub use model::delay::Delay;
pub use model::turns::{Turn, Turns};
pub use model::{Class, CrossTerm, Ids, Link, Network, Pair, Principle, Problem};
pub use routes::forks::{Branch, Fork, Forks};
pub use routes::paths::{Paths, Routes};
pub use routes::warm::WarmStart;
pub use solution::{Certificate, Errors, Solution, TurnFlow, Worst};
pub use solver::again::Solver;
pub use solver::kernels::kernels;
pub use solver::solve;
pub use turns::expansion::Expansion;
