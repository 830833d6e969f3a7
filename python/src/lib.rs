//! The extension module under the Python package. `_native.pyi` gives its interface.
//!
//! `work` runs the library beside the interpreter, and `values` carries arrays and errors across.
//! `solver` and `answer` wrap the library's session, and `general` solves Python's operators.

mod answer;
mod general;
mod solver;
mod values;
mod work;

use std::ffi::OsString;
use std::path::PathBuf;

use equilibra::cli::hosted;
use equilibra::cli::pages::HugePages;
use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

/// Runs the program, and gives its exit code.
#[pyfunction]
fn main(py: Python, script: PathBuf, arguments: Vec<OsString>) -> u8 {
    py.detach(|| hosted::main(script, arguments))
}

/// For each flag of `solve`: its name, and the traits of a `hosted::Flag`.
#[pyfunction]
fn flags() -> Vec<(String, bool, bool, bool, bool)> {
    let flags = hosted::flags().into_iter();
    flags
        .map(|f| (f.name, f.is_switch, f.may_repeat, f.is_input, f.takes_table))
        .collect()
}

#[pyfunction]
fn start_hdf5() {
    equilibra::session::start_hdf5();
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::answer::{Answer, Comparison, read_runs};
    #[pymodule_export]
    use super::general::{project, solve_general};
    #[pymodule_export]
    use super::solver::Session;
    #[pymodule_export]
    use super::values::{InputError, Stopped};
    #[pymodule_export]
    use super::{flags, main, start_hdf5};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
