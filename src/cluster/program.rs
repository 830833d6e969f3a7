//! How this program was started, for the commands that start it again.
//!
//! Where pip installed it, it is a script, and the process is Python's.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::OnceLock;

/// The full path of the script, and its arguments.
static SCRIPT: OnceLock<(PathBuf, Vec<OsString>)> = OnceLock::new();

pub(crate) fn started_as(script: PathBuf, arguments: Vec<OsString>) {
    let _ = SCRIPT.set((script, arguments));
}

#[expect(clippy::disallowed_methods)]
pub(crate) fn path() -> std::io::Result<PathBuf> {
    (SCRIPT.get()).map_or_else(std::env::current_exe, |(script, _)| Ok(script.clone()))
}

/// The command line, from the program's name on.
#[expect(clippy::disallowed_methods)]
pub(crate) fn arguments() -> impl Iterator<Item = OsString> {
    let own = || std::env::args_os().collect();
    let words = SCRIPT.get().map_or_else(own, |(_, words)| words.clone());
    words.into_iter()
}
