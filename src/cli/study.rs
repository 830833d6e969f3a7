//! `equilibra study`.

use std::process::ExitCode;

use crate::{Error, Result};

/// Run a study
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_args: Args) -> Result<ExitCode> {
    Err(Error::System("`study` is not built in".into()))
}
