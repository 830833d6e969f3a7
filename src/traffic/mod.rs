//! Traffic equilibrium with hard limits on links, and the tolls that enforce them.
//!
//! Build a [`Problem`] from [`Link`]s and [`Pair`]s, [read](Problem::read) it, or
//! [generate](Problem::generate) it. [`Problem::solve`] gives one [`Solution`]. For many scenarios,
//! hand the problem to a [`Solver`], and change it between solves.
//!
//! Nodes, links, pairs and classes are named by their indices, which count from 0 and never change.
//!
//! ```
//! use equilibra::Settings;
//! use equilibra::traffic::{Link, Pair, Problem, Solver};
//!
//! // Two roads from node 0 to node 1, which take 10 + flow and 20 minutes.
//! let mut problem = Problem::new(2)?;
//! let short = problem.add_link(Link::new(0, 1, 10.0).bpr(10.0, 1.0, 1.0))?;
//! problem.add_link(Link::new(0, 1, 20.0))?;
//! problem.add_pair(Pair::new(0, 1, 30.0))?;
//!
//! let (mut solver, settings) = (Solver::new(problem), Settings::default().tolerance(1e-9));
//! assert!((solver.solve(&settings)?.link_flow()[short] - 10.0).abs() < 1e-5);
//!
//! // It takes a toll worth 6 minutes to keep the short road to 4 vehicles.
//! solver.problem_mut().set_limit(short, 4.0)?;
//! let solution = solver.solve(&settings)?;
//! assert!(solution.is_solved() && solution.verify().is_passed());
//! assert!((solution.link_toll()[short] - 6.0).abs() < 1e-5);
//! # Ok::<(), equilibra::Error>(())
//! ```

mod parts;
mod problem;
mod proportional;
mod read;
mod solution;
mod solver;

pub use parts::{Class, Delay, Link, Pair, Turn};
pub use problem::Problem;
pub use proportional::{Proportional, TurnFlow, Via};
pub use read::ReadOptions;
pub use solution::{Anarchy, Certificate, Path, Skims, Solution};
pub use solver::Solver;
