//! `equilibra reproduce`.

use std::process::ExitCode;

use crate::{Error, Result};

/// Reproduce the published experiments
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_args: Args) -> Result<ExitCode> {
    Err(Error::System("`reproduce` is not built in".into()))
}
