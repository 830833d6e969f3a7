//! Traffic equilibrium with hard link limits.

mod anarchy;
mod cost;
mod curves;
mod evaluator;
mod feasibility;
mod forks;
mod graft;
pub(crate) mod hierarchy;

mod kernels;
mod limits;
mod merge;
mod model;
mod paths;
mod point;
mod pricing;
mod prune;
mod restricted;
mod roads;
mod round;
mod run;
mod shifts;
mod solution;
mod splitting;
mod state;
mod structured;
mod sweep;
#[cfg(test)]
mod tests;
mod times;
mod warm;
mod working;

pub(crate) use anarchy::Anarchy;
pub(crate) use cost::Delay;
pub(crate) use feasibility::unroutable;

pub(crate) use forks::{Branch, Fork, Forks};
pub(crate) use kernels::kernels;
pub(crate) use model::{Class, CrossTerm, Ids, Link, Network, Pair, Principle, Problem};
pub(crate) use paths::{Paths, Routes};
pub(crate) use run::solve;
pub(crate) use solution::{Certificate, Errors, Solution, WarmStart};
