//! `equilibra scale`.

use std::process::ExitCode;

use crate::{Error, Result};

/// Measure the speed-up over threads
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_args: Args) -> Result<ExitCode> {
    Err(Error::System("`scale` is not built in".into()))
}
