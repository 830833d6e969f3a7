//! A result that has just been found, or that a file holds.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::Order;
use super::found::Found;
use crate::compare::{self, Comparison, Frame, Scenario};
use crate::{Error, Result, Settings, Solution, Summary, Verification, report};
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_io::aside::{self, Aside};
use equilibra_io::inputs::Inputs;
use equilibra_io::store::{Content, Contents, Reader, Writer, require_writable};
use equilibra_io::text::quoted;
use equilibra_io::{ending, kinds, linear, record};

/// What can be asked of a result. Whatever needs a file gets a temporary one.
pub struct Answer(Place);

enum Place {
    Memory(Box<Solved>),
    File(Saved),
}

pub(super) struct Solved {
    pub found: Found,
    pub summary: Summary,
    pub settings: Settings,
    pub source: String,
    pub inputs: Inputs,
    pub arguments: Vec<String>,
}

/// A file is not kept open, since a sweep may load thousands.
struct Saved {
    /// The path as it was given.
    name: String,
    path: PathBuf,
    stamp: Option<Stamp>,
}

/// What tells a file from one that took its place.
type Stamp = (u64, u64, i64, i64);

fn stamp(path: &Path) -> Option<Stamp> {
    let file = fs::metadata(path).ok()?;
    Some((file.ino(), file.len(), file.mtime(), file.mtime_nsec()))
}

impl Saved {
    fn path(&self) -> Result<&Path> {
        require!(
            stamp(&self.path) == self.stamp,
            "{} has changed or gone since it was loaded; load it again",
            self.path.display()
        );
        Ok(&self.path)
    }

    fn open(&self) -> Result<Reader> {
        Reader::open(self.path()?)?.holding(Content::Result)
    }
}

impl From<Solved> for Answer {
    fn from(solved: Solved) -> Self {
        Self(Place::Memory(Box::new(solved)))
    }
}

impl Answer {
    /// That of a problem whose operator is code.
    pub fn general(solution: Solution, order: &Order) -> Self {
        Self::from(Solved {
            summary: solution.summary.clone(),
            found: Found::General(solution),
            settings: order.settings.clone(),
            source: order.request.input.problem.clone(),
            inputs: Inputs::default(),
            arguments: order.arguments.clone(),
        })
    }

    pub fn load(path: &Path) -> Result<Self> {
        // A result that is damaged, or none, is refused under the name that it was given.
        let stamp = stamp(path);
        record::read_summary(&Reader::open(path)?.holding(Content::Result)?)?;
        let (name, path) = (path.display().to_string(), aside::resolve(path));
        Ok(Self(Place::File(Saved { name, path, stamp })))
    }

    /// The kind, and the arrays and figures under the names that they have in a file.
    pub fn contents(&self) -> Result<(String, Contents)> {
        let solved = match &self.0 {
            Place::Memory(solved) => solved,
            Place::File(saved) => {
                let file = saved.open()?;
                return Ok((file.kind().into(), file.contents()?));
            }
        };
        let contents = solved.found.with_parts(|problem, solution| {
            Writer::contents(|out| {
                solution.store(out, &Ranks::default())?;
                (problem.facts().and(solution.facts())).store(out, "facts")?;
                record::write_settings(out, &solved.settings)?;
                record::write_summary(out, &solved.summary)
            })
        });
        Ok((solved.found.kind().name().into(), contents?))
    }

    /// What the program would have warned of after the solve.
    pub fn warnings(&self) -> Vec<String> {
        let Place::Memory(solved) = &self.0 else {
            return Vec::new();
        };
        let own = solved.summary.warnings.iter().cloned();
        own.chain(solved.found.warning()).collect()
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        match &self.0 {
            Place::Memory(solved) => solved.found.with_parts(|problem, solution| {
                let run = kinds::Run {
                    source: &solved.source,
                    inputs: &solved.inputs,
                    arguments: &solved.arguments,
                    settings: &solved.settings,
                    summary: &solved.summary,
                    ranks: &Ranks::default(),
                };
                kinds::write_result(path, solved.found.kind(), problem, solution, run)
            }),
            Place::File(saved) if saved.path()? == aside::resolve(path) => Ok(()),
            Place::File(saved) => {
                kinds::spare(&saved.open()?, path)?;
                require_writable(path, "", Content::Result)?;
                let draft = Aside::new(path)?;
                let copy = || {
                    std::io::copy(
                        &mut File::open(&saved.path)?,
                        &mut File::create(draft.draft())?,
                    )
                };
                copy().map_err(|cause| aside::failed(path, cause))?;
                draft.commit()
            }
        }
    }

    /// Passes `work` the result's file.
    fn with_file<T>(&self, work: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        if let Place::File(saved) = &self.0 {
            return work(saved.path()?);
        }
        let folder = tempfile::tempdir()
            .map_err(|cause| Error::System(format!("cannot make a temporary folder: {cause}")))?;
        let path = folder.path().join("result.h5");
        self.save(&path)?;
        work(&path)
    }

    fn with_found<T>(&self, work: impl FnOnce(&Found) -> Result<T>) -> Result<T> {
        match &self.0 {
            Place::Memory(solved) => work(&solved.found),
            Place::File(saved) => work(&Found::read(&saved.open()?)?),
        }
    }

    fn kind(&self) -> Result<String> {
        Ok(match &self.0 {
            Place::Memory(solved) => solved.found.kind().name().into(),
            Place::File(saved) => saved.open()?.kind().into(),
        })
    }

    /// The table that `export` writes under this name, with the users of the `selected` links.
    pub fn table(&self, name: &str, selected: &[String]) -> Result<Frame> {
        let kind = self.kind()?;
        let names: &[&str] = match kind.as_str() {
            "traffic" => &["links", "od", "paths", "skims", "turns", "select-link"],
            "spatial" => &["routes", "markets", "quotas"],
            _ => &["values"],
        };
        let (table, known) = (quoted(name), names.join(", "));
        require!(
            names.contains(&name),
            "{table} is no table of {kind} results, which have {known}"
        );
        require!(
            name == "links" || selected.is_empty() != (name == "select-link"),
            "select_link is needed for the table select-link, and goes with no other but links"
        );
        if name != "values" {
            return self.with_found(|found| found.table(name, selected));
        }
        let read = |path: &Path| linear::store::read_result(&Reader::open(path)?);
        let stored = self.with_file(read)?;
        Ok(Frame::of(|out| linear::export(out, &stored)))
    }

    /// The link-path incidence matrix by columns, as `starts` and `links`, and the paths' `flows`.
    pub fn incidence(&self) -> Result<Contents> {
        self.with_found(Found::incidence)
    }

    /// Recomputes the error as `verify` does, and gives its warnings too.
    pub fn verify(&self, tolerance: f64) -> Result<(Verification, Vec<String>)> {
        let settings = Settings::default().tolerance(tolerance);
        settings.validate()?;
        // A file would copy the routes of markets twice.
        let (verdict, summary) = if let Place::Memory(solved) = &self.0
            && let Found::Spatial(source, solution) = &solved.found
        {
            let verdict = equilibra_io::spatial::verify(&source.problem, solution);
            (verdict, solved.summary.clone())
        } else {
            self.with_file(|path| {
                let file = Reader::open(path)?;
                Ok((kinds::verify_result(&file)?, record::read_summary(&file)?))
            })?
        };
        let warnings = verdict.cautions(tolerance);
        Ok((Verification::new(verdict, &summary, &settings), warnings))
    }

    /// The page of `report`, which also goes to `output` if there is one.
    pub fn report(&self, output: Option<&Path>) -> Result<String> {
        self.with_file(|path| {
            let file = Reader::open(path)?;
            output.map_or(Ok(()), |output| kinds::spare(&file, output))?;
            publish(report::html(vec![file])?, output)
        })
    }

    /// What changes from this result to `other`.
    pub fn compare(&self, other: &Self) -> Result<Comparison> {
        if let (Place::Memory(base), Place::Memory(other)) = (&self.0, &other.0) {
            let both = [base, other];
            let scenarios = || -> Result<_> {
                let mut scenarios = Scenario::both(both.map(|it| (&it.summary, &it.settings)))?;
                for (scenario, solved) in scenarios.iter_mut().zip(both) {
                    scenario.flags = record::flags(&solved.arguments, Some(&solved.source));
                    scenario.source = solved.source.clone();
                }
                Ok(scenarios)
            };
            match both.map(|it| &it.found) {
                [Found::Traffic(a, x, _), Found::Traffic(b, y, _)] => {
                    return compare::traffic::compare(scenarios()?, [a, b], [x, y]);
                }
                [Found::Spatial(a, x), Found::Spatial(b, y)] => {
                    return compare::spatial::compare(
                        scenarios()?,
                        [&a.problem, &b.problem],
                        [x, y],
                    );
                }
                _ => {}
            }
        }
        let names = [(self, "base"), (other, "other")].map(|(it, name)| match &it.0 {
            Place::Memory(_) => name.into(),
            Place::File(saved) => saved.name.clone(),
        });
        self.with_file(|base| other.with_file(|other| compare::named_files([base, other], names)))
    }
}

/// Gives a page back, once it is written to any `output`.
pub fn publish(page: String, output: Option<&Path>) -> Result<String> {
    if let Some(output) = output {
        ending::require_fitting(output, &["html", "htm"], "a page")?;
        aside::write(output, &mut |out| out.write_all(page.as_bytes()))?;
    }
    Ok(page)
}

/// The table of a study or a scaling run, and all that its file holds.
pub fn read_runs(path: &Path) -> Result<(Frame, Contents)> {
    let file = Reader::open(path)?.holding(Content::Table)?;
    Ok((crate::cluster::runs::table(&file)?, file.contents()?))
}
