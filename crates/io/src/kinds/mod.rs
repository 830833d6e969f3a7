//! Any kind of problem behind one interface: load, solve, store and verify.
//!
//! Each kind has a file, which ties its solver to its formats. `result` assembles the files that
//! hold a problem, or a problem with its solution, and `spare` keeps other outputs off the inputs.

pub mod general;
pub mod linear;
mod result;
mod spare;
pub mod spatial;
pub mod traffic;

use std::path::{Path, PathBuf};

pub use result::{Run, verify_result, write_problem, write_result};
pub use spare::{is_study_table, spare};

use crate::facts::Facts;
use crate::inputs::Inputs;
use crate::request::Input;
use crate::store::{Content, Reader, Writer};
use crate::text::Findings;
use crate::verdict::Verdict;
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::{Control, Visit};
use equilibra_core::{Error, Result, Settings, Summary};

const KINDS: &[&dyn Kind] = &[
    &spatial::Spatial,
    &traffic::Traffic,
    &linear::Linear,
    &general::General,
];

/// A kind of problem.
pub trait Kind: Sync {
    /// The root attribute `kind` of its files.
    fn name(&self) -> &'static str;

    /// Whether this SPEC, folder or text file is of this kind. HDF5 files say so themselves.
    fn recognises(&self, problem: &str) -> bool;

    /// Loads the problem, or this rank's share of it.
    fn load(&self, request: Loading) -> Result<Box<dyn Problem>>;

    /// Recomputes the error of a result.
    fn verify(&self, result: &Reader) -> Result<Verdict>;
}

/// What a kind is asked to load.
pub struct Loading<'a> {
    input: &'a Input,
    /// The open file, if the input is a problem or a result in HDF5.
    stored: Option<&'a Reader>,
    ranks: &'a Ranks,
    findings: &'a mut Findings,
}

/// A problem or its solution, as a file holds it. All ranks call each method together.
pub trait Part {
    /// A problem's sizes, such as `links`, or what was found, such as `tolled_links`.
    fn facts(&self) -> Facts;

    /// What a solution shows that may not have been meant.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// Writes the group `problem` or `solution`. Only the first rank's writer has a file: see
    /// [`Writer::gathered`]. What a problem writes to a dry writer is its hash, so that must tell
    /// any two problems apart and not depend on the ranks.
    fn store(&self, out: &mut Writer, ranks: &Ranks) -> Result<()>;

    fn hash(&self, ranks: &Ranks) -> Result<String> {
        self.hash_and_version(ranks).map(|(hash, _)| hash)
    }

    /// The hash, and the format version of a file that holds this part.
    fn hash_and_version(&self, ranks: &Ranks) -> Result<(String, i64)> {
        let mut hasher = Writer::dry();
        self.store(&mut hasher, ranks)?;
        Ok((hasher.digest(), hasher.version()))
    }
}

/// The text formats of problems. A folder of Matrix Market files counts as `Csv`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Csv,
    Tntp,
}

/// A loaded problem. All ranks call each method together.
pub trait Problem: Part + Sync {
    /// Looks, for `check`, into what loading has no time for.
    fn inspect(&self, findings: &mut Findings) -> Result<()>;

    /// Writes the problem as text. Gives the file of limits, if the format has no place for them.
    fn write(&self, format: Format, path: &Path) -> Result<Option<PathBuf>>;

    fn solve(
        &self,
        settings: &Settings,
        control: &mut Control,
    ) -> Result<(Box<dyn Part + '_>, Summary)>;

    /// For benchmarks: offers those of the solver's passes that can be repeated alone.
    fn kernels(&self, _: Visit) -> Result<()> {
        Ok(())
    }

    fn into_model(self: Box<Self>) -> Model;
}

/// A loaded problem by its own type, for a caller that goes on to edit it.
pub enum Model {
    Traffic(traffic::Case),
    Spatial(crate::spatial::Source),
    Linear(crate::linear::Stated),
}

/// A problem with its kind.
pub struct Loaded {
    pub kind: &'static dyn Kind,
    pub problem: Box<dyn Problem>,
    /// The files that it was read from.
    pub inputs: Inputs,
}

impl Loaded {
    pub fn new(input: &Input, ranks: &Ranks, findings: &mut Findings) -> Result<Self> {
        let (read, inputs) = Inputs::of(|| Self::read(input, ranks, findings));
        read.map(|(kind, problem)| Self {
            kind,
            problem,
            inputs,
        })
    }

    fn read(
        input: &Input,
        ranks: &Ranks,
        findings: &mut Findings,
    ) -> Result<(&'static dyn Kind, Box<dyn Problem>)> {
        let stored = stored(input.path())?;
        let kind = match &stored {
            Some(file) => of_file(file)?,
            None => of_text(input)?,
        };
        refuse_foreign_flags(kind, input)?;
        let problem = kind.load(Loading {
            input,
            stored: stored.as_ref(),
            ranks,
            findings,
        });
        let problem = findings.verdict(problem)?;
        if let Some(file) = &stored {
            file.remark(findings)?;
        }
        Ok((kind, problem))
    }
}

/// The open file, if the problem is in HDF5.
pub fn stored(path: &Path) -> Result<Option<Reader>> {
    if !Reader::recognises(path) {
        return Ok(None);
    }
    let file = Reader::open(path)?;
    match file.content() {
        Content::Result => Ok(Some(file)),
        Content::Checkpoint => Err(file.fault("it is a checkpoint; use `equilibra resume`")),
        _ => file.holding(Content::Problem).map(Some),
    }
}

fn of_text(input: &Input) -> Result<&'static dyn Kind> {
    let problem = &input.problem;
    let kind = KINDS.iter().find(|kind| kind.recognises(problem));
    kind.copied().ok_or_else(|| {
        Error::Input(match input.path().metadata() {
            Ok(_) => format!(
                "{problem}: this is no problem that can be read. Name a TNTP net file, an HDF5 \
                     file, or a folder with link.csv or X_net.tntp (traffic), supply.csv (spatial \
                     price) or H.mtx (linear)"
            ),
            Err(cause) => format!(
                "{problem}: {cause}. Name a file, a folder, or a SPEC that starts with city: \
                     or spatial:"
            ),
        })
    })
}

/// Refuses the flags of `input` that are for other kinds.
pub fn refuse_foreign_flags(kind: &dyn Kind, input: &Input) -> Result<()> {
    refuse_traffic_flags(
        kind,
        input.options().iter().any(|option| option.0 != "transship"),
    )?;
    require!(
        kind.name() == spatial::Spatial.name() || !input.transship,
        "this is a {} problem; leave out --transship, which is for spatial price problems",
        kind.name()
    );
    Ok(())
}

/// A flag that has no effect must not pass for one that had.
pub fn refuse_traffic_flags(kind: &dyn Kind, are_given: bool) -> Result<()> {
    require!(
        kind.name() == traffic::Traffic.name() || !are_given,
        "this is a {} problem; leave out the flags that --help lists under Traffic problems",
        kind.name()
    );
    Ok(())
}

/// The kind of a problem or result file.
pub fn of_file(file: &Reader) -> Result<&'static dyn Kind> {
    let kind = KINDS.iter().find(|kind| kind.name() == file.kind());
    kind.copied().ok_or_else(|| {
        let known: Vec<_> = KINDS.iter().map(|kind| kind.name()).collect();
        let (found, known) = (file.kind(), known.join(", "));
        file.fault(format!("its kind is `{found}`, not one of {known}"))
    })
}
