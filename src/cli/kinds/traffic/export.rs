//! Exporting a traffic result.

use crate::cli::export::Args;
use crate::traffic::{Problem, Solution};
use crate::{Error, Result};

#[derive(Clone, Debug, clap::Args)]
#[group(skip)]
pub(in crate::cli) struct Flags {}

pub(super) fn run(_problem: &Problem, _solution: &Solution, _args: &Args) -> Result<()> {
    Err(Error::System("no export is built in".into()))
}
