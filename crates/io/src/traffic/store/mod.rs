//! Traffic problems and solutions in HDF5. `docs/files.md` gives the layout.
//!
//! `problem` and `solution` are the two groups of a result, and `paths` is part of the second.
//! `turns` is part of both. `warm` matches a stored result to another problem.

mod paths;
mod problem;
mod solution;
mod turns;
mod warm;

pub use problem::{read_problem, write_problem};
pub use solution::{read_point, read_solution, write_solution};
pub use warm::warm_start;
