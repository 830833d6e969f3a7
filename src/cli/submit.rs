//! `equilibra submit`.

use std::process::ExitCode;

use crate::{Error, Result};

/// Submit a study or a solve to Slurm
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_args: Args) -> Result<ExitCode> {
    Err(Error::System("`submit` is not built in".into()))
}
