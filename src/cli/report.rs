//! `equilibra report`.

use std::process::ExitCode;

use crate::{Error, Result};

/// Write a self-contained HTML page about results
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_args: Args) -> Result<ExitCode> {
    Err(Error::System("`report` is not built in".into()))
}
