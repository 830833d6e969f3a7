//! The seam between the commands and the kinds of problem.

mod general;
pub(super) mod spatial;
pub(super) mod traffic;

use std::fmt::Debug;
use std::path::Path;

use super::facts::Facts;
use super::{export, generate, terminal};
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::Control;
use equilibra_core::{Error, Result, Settings, Summary};
use equilibra_io::store::{Content, Reader, Writer};
use equilibra_io::text::Findings;
use equilibra_io::verdict::Verdict;

const KINDS: &[&dyn Kind] = &[&spatial::Spatial, &traffic::Traffic, &general::Linear];

/// A kind of problem, as the commands see it.
pub(super) trait Kind: Sync {
    /// The root attribute `kind` of its files.
    fn name(&self) -> &'static str;

    /// Whether this SPEC, folder or text file is of this kind. HDF5 files say so themselves.
    fn recognises(&self, problem: &str) -> bool;

    /// Loads the problem, or this rank's share of it.
    fn load(&self, request: Request) -> Result<Box<dyn Problem>>;

    /// Recomputes the error of a result.
    fn verify(&self, result: &Reader) -> Result<Verdict>;

    /// Writes a result in another format.
    fn export(&self, result: &Reader, args: &export::Args) -> Result<()>;
}

/// What a kind is asked to load.
pub(super) struct Request<'a> {
    pub input: &'a Input,
    /// The open file, if PROBLEM is a problem or a result in HDF5.
    pub stored: Option<&'a Reader>,
    pub ranks: &'a Ranks,
    pub findings: &'a mut Findings,
}

/// A loaded problem. All ranks call each method together.
pub(super) trait Problem: Sync {
    /// Its sizes, such as `links`.
    fn facts(&self) -> Facts;

    /// Looks, for `check`, into what loading has no time for.
    fn inspect(&self, _findings: &mut Findings) -> Result<()> {
        Ok(())
    }

    /// Writes the group `problem`. What this writes to a dry writer is the problem's hash, so
    /// it must tell any two problems apart and not depend on the ranks.
    fn store(&self, out: &mut Writer, ranks: &Ranks) -> Result<()>;

    /// Writes the problem as text. The format is never HDF5.
    fn write(&self, format: generate::Format, path: &Path) -> Result<()>;

    fn solve(
        &self,
        settings: &Settings,
        control: &mut Control,
    ) -> Result<(Box<dyn Solution + '_>, Summary)>;
}

/// The outcome of a solve. All ranks call each method together.
pub(super) trait Solution {
    /// What was found, such as `tolled_links`.
    fn facts(&self) -> Facts;

    /// Writes the group `solution`. Only the first rank's writer has a file:
    /// see [`Writer::gathered`].
    fn store(&self, out: &mut Writer, ranks: &Ranks) -> Result<()>;
}

/// A problem and the flags that complete it.
#[derive(Clone, Debug, clap::Args)]
#[group(skip)]
pub(super) struct Input {
    /// A TNTP net file, a folder of CSV tables or Matrix Market files, an HDF5 file, or a SPEC
    /// such as city:links=100k,limits=on or spatial:supply=1000,demand=1000
    pub problem: String,
    #[command(flatten, next_help_heading = "Traffic problems")]
    pub traffic: traffic::Flags,
}

/// A problem with its kind.
pub(super) struct Loaded {
    pub kind: &'static dyn Kind,
    pub problem: Box<dyn Problem>,
}

impl Input {
    pub fn path(&self) -> &Path {
        Path::new(&self.problem)
    }

    pub fn load(&self, ranks: &Ranks, findings: &mut Findings) -> Result<Loaded> {
        let stored = self.stored()?;
        let kind = match &stored {
            Some(file) => of_file(file)?,
            None => self.kind()?,
        };
        refuse_traffic_flags(kind, &self.traffic)?;
        let problem = kind.load(Request {
            input: self,
            stored: stored.as_ref(),
            ranks,
            findings,
        });
        let problem = findings.verdict(problem)?;
        Ok(Loaded { kind, problem })
    }

    /// Loads the problem, and shows the warnings.
    pub fn load_noisily(&self, ranks: &Ranks) -> Result<Loaded> {
        let mut findings = Findings::default();
        let loaded = self.load(ranks, &mut findings);
        if ranks.rank() == 0 {
            findings.warnings.iter().for_each(terminal::warn);
        }
        loaded
    }

    fn stored(&self) -> Result<Option<Reader>> {
        if !Reader::recognises(self.path()) {
            return Ok(None);
        }
        let file = Reader::open(self.path())?;
        match file.content() {
            Content::Result => Ok(Some(file)),
            Content::Checkpoint => Err(file.fault("it is a checkpoint; use `equilibra resume`")),
            _ => file.holding(Content::Problem).map(Some),
        }
    }

    fn kind(&self) -> Result<&'static dyn Kind> {
        let problem = &self.problem;
        let kind = KINDS.iter().find(|kind| kind.recognises(problem));
        kind.copied().ok_or_else(|| {
            Error::Input(match self.path().metadata() {
                Ok(_) => format!(
                    "{problem}: this is no problem that can be read. Name a TNTP net file, an HDF5 \
                     file, or a folder with link.csv (traffic), supply.csv (spatial price) or \
                     H.mtx (linear)"
                ),
                Err(cause) => format!(
                    "{problem}: {cause}. Name a file, a folder, or a SPEC that starts with city: \
                     or spatial:"
                ),
            })
        })
    }
}

/// A flag that has no effect must not pass for one that had.
pub(super) fn refuse_traffic_flags<F: clap::Args + Debug>(
    kind: &dyn Kind,
    flags: &F,
) -> Result<()> {
    let are_defaults = || {
        let none = F::augment_args(clap::Command::new("")).try_get_matches_from([""]);
        let defaults = none.and_then(|matches| F::from_arg_matches(&matches));
        defaults.is_ok_and(|defaults| format!("{defaults:?}") == format!("{flags:?}"))
    };
    require!(
        kind.name() == traffic::Traffic.name() || are_defaults(),
        "this is a {} problem; leave out the flags that --help lists under Traffic problems",
        kind.name()
    );
    Ok(())
}

/// The kind of a problem or result file.
pub(super) fn of_file(file: &Reader) -> Result<&'static dyn Kind> {
    let kind = KINDS.iter().find(|kind| kind.name() == file.kind());
    kind.copied().ok_or_else(|| {
        let known: Vec<_> = KINDS.iter().map(|kind| kind.name()).collect();
        let (found, known) = (file.kind(), known.join(", "));
        file.fault(format!("its kind is `{found}`, not one of {known}"))
    })
}
