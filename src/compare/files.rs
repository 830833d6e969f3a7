//! Comparing saved results.

use std::path::Path;

use super::{Comparison, Scenario, linear, spatial, traffic};
use crate::Result;
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_io::store::{Content, Reader};
use equilibra_io::{self as io, kinds, record};

/// What changes from the result in the file `base` to that in `other`.
///
/// Results of different kinds or of unrelated problems are refused, and so is an infeasible one.
pub fn files(base: impl AsRef<Path>, other: impl AsRef<Path>) -> Result<Comparison> {
    let paths = [base.as_ref(), other.as_ref()];
    named_files(paths, paths.map(|path| path.display().to_string()))
}

/// Messages and pages call the files by these `names`.
pub(crate) fn named_files(paths: [&Path; 2], names: [String; 2]) -> Result<Comparison> {
    let files = both(|side| Reader::open(paths[side])?.holding(Content::Result))?;
    let [kind, other_kind] = both(|side| Ok(kinds::of_file(&files[side])?.name()))?;
    require!(
        kind == other_kind,
        "{} is a {kind} result and {} a {other_kind} one: results of different kinds cannot be compared",
        names[0],
        names[1]
    );
    let scenarios = both(|side| scenario(&files[side], &names[side]))?;
    match kind {
        "traffic" => {
            let problems = both(|s| io::traffic::store::read_problem(&files[s]))?;
            let points = both(|s| io::traffic::store::read_point(&files[s], &problems[s]))?;
            traffic::compare(scenarios, problems.each_ref(), points.each_ref())
        }
        "spatial" => {
            let read = |s: usize| io::spatial::read_problem(&files[s], &Ranks::default());
            let problems = both(read)?.map(|source| source.problem);
            let points = both(|s| io::spatial::read_solution(&files[s], &problems[s]))?;
            spatial::compare(scenarios, problems.each_ref(), points.each_ref())
        }
        _ => {
            let results = both(|s| io::linear::store::read_result(&files[s]))?;
            let objectives = files.map(|file| file.number("summary/objective").ok());
            linear::compare(scenarios, &results, objectives)
        }
    }
}

fn both<T>(read: impl Fn(usize) -> Result<T>) -> Result<[T; 2]> {
    Ok([read(0)?, read(1)?])
}

fn scenario(file: &Reader, name: &str) -> Result<Scenario> {
    let (summary, settings) = (record::read_summary(file)?, record::read_settings(file)?);
    Ok(Scenario {
        source: file.text("source")?,
        flags: record::read_flags(file)?,
        ..Scenario::new(name, &summary, &settings)?
    })
}
