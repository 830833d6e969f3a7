//! The program and its flags, for the process of another language.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use crate::cluster::program;

/// Runs the program as the script at this full path, and gives its exit code.
pub fn main(script: PathBuf, arguments: Vec<OsString>) -> u8 {
    program::started_as(script, arguments);
    let code = super::main();
    (0..=u8::MAX)
        .find(|&n| ExitCode::from(n) == code)
        .unwrap_or(1)
}
