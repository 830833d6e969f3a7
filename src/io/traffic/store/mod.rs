//! Traffic problems and solutions in HDF5. `docs/files.md` gives the layout.

mod paths;
mod problem;
mod solution;
mod warm;

pub(crate) use problem::{read_problem, write_problem};
pub(crate) use solution::{read_solution, write_solution};
pub(crate) use warm::warm_start;
