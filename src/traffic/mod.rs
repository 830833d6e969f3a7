//! Traffic equilibrium with hard link limits.

mod cost;
pub(crate) mod hierarchy;
mod model;
mod paths;
mod run;
mod solution;

pub(crate) use cost::Delay;
pub(crate) use model::{Class, CrossTerm, Ids, Link, Network, Pair, Principle, Problem};
pub(crate) use paths::Paths;
pub(crate) use run::{solve, unroutable};
pub(crate) use solution::{Certificate, Errors, Solution, WarmStart};
