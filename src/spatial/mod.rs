//! Spatial price equilibrium: markets joined by routes, of which only those that break even are used.
//!
//! Build a [`Problem`] from [`Market`]s and [`Route`]s, [read](Problem::read) it, or
//! [generate](Problem::generate) it. [`Problem::solve`] gives one [`Solution`]. For many scenarios,
//! hand the problem to a [`Solver`], and change it between solves.
//!
//! The markets of each side are named by their indices, which count from 0.
//!
//! ```
//! use equilibra::Settings;
//! use equilibra::spatial::{Market, Problem, Route, Solver};
//!
//! // Sellers ask 10 + q, buyers bid 40 − q, and shipping costs 6.
//! let (sellers, buyers) = (Market::curve(10.0, 1.0), Market::curve(40.0, 1.0));
//! let route = Route::new(0, 0, 6.0);
//! let mut solver = Solver::new(Problem::new(&[sellers], &[buyers], &[route])?);
//! let settings = Settings::default().tolerance(1e-9);
//! assert!((solver.solve(&settings)?.demand_price()[0] - 28.0).abs() < 1e-5);
//!
//! // A tariff of 4 cuts the trade from 12 to 10.
//! solver.problem_mut().set_route(route.tariff(4.0))?;
//! let solution = solver.solve(&settings)?;
//! assert!(solution.is_solved() && solution.verify().is_passed());
//! assert!((solution.welfare().tariff_revenue - 40.0).abs() < 1e-5);
//! # Ok::<(), equilibra::Error>(())
//! ```

mod parts;
mod policy;
mod problem;
mod solution;
mod solver;

pub use equilibra_spatial::Welfare;
pub use parts::{Market, Quota, Response, Route, Side};
pub use problem::Problem;
pub use solution::{Certificate, Shipment, Solution};
pub use solver::Solver;
