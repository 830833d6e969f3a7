//! Spatial price equilibrium: markets joined by routes, of which few are ever used. Use it through
//! the `equilibra` crate.
//!
//! `model` is the problem as the user states it, and `working` the few routes that carry flow.
//! Each round, `pricing` scans all routes for the true error and for those worth adding, and a
//! method solves the `restricted` problem on the working set. `gauge` defines that error, and `units`
//! scales the problem for the methods; both treat each of the `goods` apart. `conventions` settles
//! the prices that an equilibrium leaves open, and `cut` proves that there is none. `solver` puts
//! these under the driver of `equilibra-core` and finds the first point. `welfare` says who gains what.
//!
//! That serves the classical model. One with trade policy, other markets or transshipment shares the working
//! set and the pricing, and is solved as a `network`.

mod conventions;
mod cut;
mod gauge;
mod goods;
mod kernels;
mod model;
mod network;
mod pricing;
mod reexport;
mod restricted;
mod solution;
mod solver;
mod units;
mod welfare;
mod working;

pub use kernels::kernels;
pub use model::market::{Market, Step};
pub use model::routes::{Formula, Listed, Listing, Route, Routes};
pub use model::terms::{Quota, TermTable, Terms};
pub use model::validate::Imbalance;
pub use model::{Effect, Problem, ROUNDING, quoted};
pub use pricing::last_pass;
pub use solution::{Certificate, Definition, Errors, Solution};
pub use solver::solve;
pub use solver::warm::solve_from;
pub use welfare::Welfare;
