//! Reading a traffic problem from text files, and the flags that change one.

use std::path::Path;

use crate::cli::generate::Format;
use crate::traffic::Problem;
use crate::{Error, Result};

#[derive(Clone, Debug, clap::Args)]
#[group(skip)]
pub(in crate::cli) struct Flags {}

/// Whether `path` is a TNTP net file or a folder of traffic tables.
pub(super) fn recognises(path: &Path) -> bool {
    path.is_file()
}

/// Reads the files at `path`, and applies the flags.
pub(super) fn read(_path: &Path, _flags: &Flags, _notes: &mut Vec<String>) -> Result<Problem> {
    Err(Error::System("no reader is built in".into()))
}

/// Applies the flags to a problem that was generated or stored in HDF5.
pub(super) fn adjust(
    problem: Problem,
    _flags: &Flags,
    _notes: &mut Vec<String>,
) -> Result<Problem> {
    Ok(problem)
}

/// Writes a problem as CSV tables or as TNTP files.
pub(super) fn write(_problem: &Problem, _format: Format, _path: &Path) -> Result<()> {
    Err(Error::System("no writer is built in".into()))
}
