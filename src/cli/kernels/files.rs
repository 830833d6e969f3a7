//! Reading and writing, in a temporary folder. `TMPDIR` chooses the file system.

use std::path::Path;
use std::time::Instant;

use super::session::Session;
use super::size;
use crate::cli::terminal;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::Control;
use equilibra_core::{Error, Result, Settings};
use equilibra_io::kinds::{Format, Loaded, Run, write_problem, write_result};
use equilibra_io::request::Input;
use equilibra_io::text::Findings;

/// A problem with more elements is not written out: computed routes could fill the disk.
const MOST_WRITTEN: usize = 4_000_000;
/// The iterations that give a result of a typical size.
const ITERATIONS: u64 = 30;

pub(super) fn offer(session: &mut Session, input: &Input, loaded: &Loaded) -> Result<()> {
    let (kind, problem, inputs) = (loaded.kind, &*loaded.problem, &loaded.inputs);
    let (size, source) = (size(problem), input.problem.as_str());
    session.time("loading", size, &mut || load(input))?;

    let folder = tempfile::tempdir()
        .map_err(|cause| Error::System(format!("cannot make a temporary folder: {cause}")))?;
    let [stored, tables, result] = ["p.h5", "p", "r.h5"].map(|name| folder.path().join(name));
    let store = || write_problem(&stored, kind, problem, source);
    let tabulate = || problem.write(Format::Csv, &tables).map(drop);
    let formats: [(_, _, &(dyn Fn() -> Result<()> + Sync)); 2] =
        [("HDF5", &stored, &store), ("tables", &tables, &tabulate)];
    for (format, path, write) in formats.into_iter().filter(|_| size <= MOST_WRITTEN) {
        if let Err(error) = write() {
            terminal::warn(format_args!("{format} are not timed: {error}"));
            continue;
        }
        session.time(&format!("reading {format}"), size, &mut || read(path))?;
        session.time(&format!("writing {format}"), size, &mut || write())?;
    }

    session.offer("writing a result", &mut || {
        let settings = &Settings::default().max_iterations(ITERATIONS);
        let (solution, summary) = &problem.solve(settings, &mut Control::default())?;
        let run = Run {
            source,
            inputs,
            arguments: &[],
            settings,
            summary,
            ranks: &Ranks::default(),
        };
        let started = Instant::now();
        write_result(&result, kind, problem, &**solution, run)?;
        Ok((started.elapsed(), size))
    })
}

fn read(path: &Path) -> Result<()> {
    load(&Input {
        problem: path.to_string_lossy().into(),
        ..Input::default()
    })
}

fn load(input: &Input) -> Result<()> {
    Loaded::new(input, &Ranks::default(), &mut Findings::default()).map(drop)
}
