//! Traffic problems on the command line.

pub(in crate::cli) mod export;
pub(in crate::cli) mod input;

use std::path::Path;

use super::{Kind, Problem, Request, Solution};
use crate::cli::facts::Facts;
use crate::cli::{self, generate};
use crate::io::store::{Reader, Writer};
use crate::io::verdict::Verdict;
use crate::linalg::ranks::Ranks;
use crate::solve::Control;
use crate::{Error, Result, Settings, Summary, traffic};

pub(super) struct Traffic;

#[derive(Clone, Debug, clap::Args)]
#[group(skip)]
pub(in crate::cli) struct Flags {
    #[command(flatten)]
    pub input: input::Flags,
}

impl Kind for Traffic {
    fn name(&self) -> &'static str {
        "traffic"
    }

    fn recognises(&self, problem: &str) -> bool {
        input::recognises(Path::new(problem))
    }

    fn load(&self, request: Request) -> Result<Box<dyn Problem>> {
        let flags = &request.input.traffic.input;
        Ok(Box::new(input::read(
            request.input.path(),
            flags,
            request.notes,
        )?))
    }

    fn verify(&self, _: &Reader) -> Result<Verdict> {
        Err(Error::System("not built in".into()))
    }

    fn export(&self, _: &Reader, _: &cli::export::Args) -> Result<()> {
        Err(Error::System("not built in".into()))
    }
}

impl Problem for traffic::Problem {
    fn facts(&self) -> Facts {
        Facts::default().with("links", self.network.links.len())
    }

    fn store(&self, _: &mut Writer, _: &Ranks) -> Result<()> {
        Err(Error::System("not built in".into()))
    }

    fn write(&self, format: generate::Format, path: &Path) -> Result<()> {
        input::write(self, format, path)
    }

    fn solve(
        &self,
        settings: &Settings,
        control: &mut Control,
    ) -> Result<(Box<dyn Solution + '_>, Summary)> {
        let (solution, summary) = traffic::solve(self, None, settings, control)?;
        Ok((Box::new(solution), summary))
    }
}

impl Solution for traffic::Solution {
    fn facts(&self) -> Facts {
        Facts::default().with("gap", self.errors.gap)
    }

    fn store(&self, _: &mut Writer, _: &Ranks) -> Result<()> {
        Err(Error::System("not built in".into()))
    }
}
