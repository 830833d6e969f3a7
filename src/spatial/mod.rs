//! Spatial price equilibrium: markets joined by routes, of which few are ever used.

mod model;
mod routes;
mod solution;

mod conventions;
mod cut;
mod graph;
mod pricing;
mod restricted;
mod run;
mod scan;
mod working;

mod arcs;
mod laplacian;
mod newton;
mod splitting;

pub(crate) use model::{Effect, Market, Problem, ROUNDING};
pub(crate) use pricing::last_pass;
pub(crate) use routes::{Formula, Listed, Listing, Route, Routes};
pub(crate) use run::solve;
pub(crate) use solution::{Certificate, Errors, Solution};
