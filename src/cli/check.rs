//! `equilibra check`.

use std::process::ExitCode;

use crate::{Error, Result};

/// Report a problem's sizes, assumptions and faults without solving it
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_args: Args) -> Result<ExitCode> {
    Err(Error::System("`check` is not built in".into()))
}
