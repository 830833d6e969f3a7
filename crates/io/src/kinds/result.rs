//! The assembly of problem and result files, and the check of all that a result says.

use std::path::Path;

use super::{Kind, Part};
use crate::inputs::Inputs;
use crate::record;
use crate::store::{Content, Reader, Writer};
use crate::verdict::Verdict;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::{Result, Settings, Summary};

/// How a solution came about.
pub struct Run<'a> {
    /// The file or SPEC of the problem.
    pub source: &'a str,
    /// The files that it was read from.
    pub inputs: &'a Inputs,
    /// The command line, if there was one.
    pub arguments: &'a [String],
    pub settings: &'a Settings,
    pub summary: &'a Summary,
    pub ranks: &'a Ranks,
}

pub fn write_problem(path: &Path, kind: &dyn Kind, problem: &dyn Part, source: &str) -> Result<()> {
    let mut out = Writer::create(path, kind.name(), Content::Problem)?;
    problem.store(&mut out, &Ranks::default())?;
    out.attribute("source", source)?;
    problem.facts().store(&mut out, "facts")?;
    out.finish()
}

/// All ranks call this together.
pub fn write_result(
    path: &Path,
    kind: &dyn Kind,
    problem: &dyn Part,
    solution: &dyn Part,
    run: Run,
) -> Result<()> {
    run.inputs.spare(path)?;
    let mut out = Writer::on_first_rank(path, kind.name(), Content::Result, run.ranks)?;
    problem.store(&mut out, run.ranks)?;
    out.attribute("problem_hash", out.digest())?;
    solution.store(&mut out, run.ranks)?;
    out.attribute("source", run.source)?;
    let inputs = run.inputs.names(path);
    if !inputs.is_empty() {
        out.strings("inputs", &inputs)?;
    }
    out.strings("settings/arguments", run.arguments)?;
    out.attribute("machine/ranks", run.ranks.count())?;
    record::write_settings(&mut out, run.settings)?;
    record::write_machine(&mut out)?;
    (problem.facts().and(solution.facts())).store(&mut out, "facts")?;
    record::write_summary(&mut out, run.summary)?;
    out.finish()
}

/// Recomputes a result of any kind, and compares its `facts` with what follows from its arrays.
pub fn verify_result(result: &Reader) -> Result<Verdict> {
    let mut verdict = super::of_file(result)?.verify(result)?;
    verdict.compare(&result.attributes("facts")?);
    Ok(verdict)
}
