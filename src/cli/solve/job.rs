//! One run of a solve, from its flags to its result file.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::monitor::Monitor;
use super::progress::Display;
use super::signals;
use crate::cli::{code_of, complain, exit_code, input, show, terminal, threads};
use crate::cluster::ranks::{self, World};
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::{Control, stoppable};
use equilibra_core::{Error, Result, Settings, Status, Summary};
use equilibra_io::aside;
use equilibra_io::checkpoint::{CheckpointFile, Origin};
use equilibra_io::facts::Facts;
use equilibra_io::inputs::Inputs;
use equilibra_io::kinds::{Loaded, Run, write_result};
use equilibra_io::record;
use equilibra_io::request::Request;
use equilibra_io::store::{Content, Reader, require_writable};

const LIMITS: [Status; 4] = [
    Status::Interrupted,
    Status::TimeLimit,
    Status::IterationLimit,
    Status::MemoryLimit,
];

/// A solve, fresh or resumed.
pub(in crate::cli) struct Job {
    pub request: Request,
    pub settings: Settings,
    /// The command line of the first run.
    pub arguments: Vec<String>,
    pub checkpoint: Option<PathBuf>,
    /// The part of the time limit that earlier runs have used.
    pub spent: Duration,
    pub json: bool,
    pub quiet: bool,
    /// The checkpoint to go on from.
    pub earlier: Option<(Reader, Origin)>,
}

/// Runs the job that `prepare` makes, together with the other ranks if there are any.
pub(in crate::cli) fn run(prepare: impl FnOnce() -> Result<Job>) -> Result<ExitCode> {
    // A scheduler's signal can come at once.
    let stop = signals::listen()?;
    let world = World::join()?;
    let run = |job: Job| {
        let report = job.unstarted(&world.ranks);
        match job.run(&world, &stop) {
            Err(Error::Stopped(status)) => report(status).map(|()| status),
            ended => ended,
        }
    };
    match prepare().and_then(run) {
        Ok(status) => {
            world.leave();
            Ok(exit_code(status))
        }
        Err(error) => {
            // Most errors strike all ranks. The first then reports it, and ends the others.
            if world.ranks.rank() > 0 {
                std::thread::sleep(Duration::from_secs(2));
            }
            Ok(world.abandon(complain(&error)))
        }
    }
}

impl Job {
    fn run(mut self, world: &World, stop: &Arc<AtomicBool>) -> Result<Status> {
        let (started, ranks) = (Instant::now(), &world.ranks);
        self.start_threads(ranks)?;
        if ranks.rank() == 0 {
            self.check_paths()?;
        }
        let limit = (self.settings.time_limit).map(|limit| limit.saturating_sub(self.spent));
        let shown = ranks.rank() == 0 && !self.quiet;
        let display = shown.then(|| Display::new(self.settings.tolerance));
        let report = self.unstarted(ranks);
        let mut monitor = Monitor::start(display, limit, stop.clone(), move |status| {
            report(status).map_or_else(|error| complain(&error), |()| code_of(status))
        });
        let (loaded, (problem_hash, format_version)) = stoppable(limit, Some(stop), ranks, || {
            let loaded = input::load(&self.request.input, ranks)?;
            let identity = self.identify(&loaded, ranks)?;
            Ok((loaded, identity))
        })?;
        self.outputs()
            .try_for_each(|path| loaded.inputs.spare(path))?;
        monitor.loaded(self.earlier.is_some());
        let load_seconds = started.elapsed().as_secs_f64();

        let (solution, summary) = {
            let mut checkpoints = (self.checkpoint.as_deref()).map(|path| CheckpointFile {
                path,
                kind: loaded.kind.name(),
                origin: Origin {
                    request: self.request.clone(),
                    arguments: self.arguments.clone(),
                    directory: std::env::current_dir().unwrap_or_default(),
                    settings: self.settings.clone(),
                    problem_hash,
                    format_version,
                    ranks: ranks.count(),
                },
                earlier: self.earlier.take().map(|(file, _)| file),
                ranks,
            });
            let mut settings = self.settings.clone();
            settings.time_limit = limit.map(|limit| limit.saturating_sub(started.elapsed()));
            let mut control = Control {
                observer: Some(&mut monitor),
                cancel: Some(stop),
                checkpoints: checkpoints.as_mut().map(|file| file as _),
                ranks: ranks.clone(),
            };
            loaded.problem.solve(&settings, &mut control)?
        };
        drop(monitor);
        if ranks.rank() == 0 {
            summary.warnings.iter().for_each(terminal::warn);
        }
        if summary.history.is_empty() && LIMITS.contains(&summary.status) {
            return Err(Error::Stopped(summary.status));
        }
        let mut costs = Facts::default()
            .with("ranks", ranks.count())
            .with("load_seconds", load_seconds);
        if let (2.., Ok(messages)) = (ranks.count(), world.messages.lock()) {
            costs = (costs.with("reductions", messages.count))
                .with("reduced_bytes", messages.bytes)
                .with("broadcast_bytes", messages.broadcast_bytes)
                .with("reduce_seconds", messages.seconds);
        }

        if ranks.rank() == 0 {
            solution.warnings().iter().for_each(terminal::warn);
        }
        let solved = Instant::now();
        let facts = loaded.problem.facts().and(solution.facts());
        let output = self.output(summary.status, &loaded);
        if let Some(path) = &output {
            let run = Run {
                source: &self.request.input.problem,
                inputs: &loaded.inputs,
                arguments: &self.arguments,
                settings: &self.settings,
                summary: &summary,
                ranks,
            };
            write_result(path, loaded.kind, &*loaded.problem, &*solution, run)?;
        }
        let [peak] = ranks.largest([peak_memory()]);
        costs = costs.with("write_seconds", solved.elapsed().as_secs_f64());
        if peak > 0.0 {
            costs = costs.with("peak_memory_bytes", peak as u64);
        }

        match (ranks.rank(), self.json) {
            (0, true) => {
                let fields: Facts = record::fields(&summary).into_iter().collect();
                let all = fields
                    .and(facts)
                    .and(costs)
                    .with("kind", loaded.kind.name());
                terminal::print(all.json())?;
            }
            (0, false) => {
                terminal::print(show::outcome(&summary, facts))?;
                terminal::print(self.advice(&summary, output.as_deref()))?;
            }
            _ => {}
        }
        Ok(summary.status)
    }

    fn start_threads(&self, ranks: &Ranks) -> Result<()> {
        self.settings.validate()?;
        let (share, confined) = (ranks::thread_count(ranks), ranks::is_confined(ranks));
        if confined && ranks.rank() == 0 && self.settings.threads != Some(1) {
            terminal::warn(
                "binding leaves a rank one core, and so one thread; for more, use \
                 `mpirun --bind-to none` or `srun --cpus-per-task N`",
            );
        }
        if let (None, Some(all)) = (self.settings.threads, ranks::unused_allocation(ranks))
            && share < all
        {
            terminal::warn(format_args!(
                "this job has {all} cores here, but one task may use {share}; ask Slurm for \
                 `--ntasks=1 --cpus-per-task={all}`, or give --threads {all}"
            ));
        }
        threads::start(self.settings.threads.unwrap_or(share))
    }

    /// What reports a limit that came before there was a point to save.
    fn unstarted(&self, ranks: &Ranks) -> impl Fn(Status) -> Result<()> + use<> {
        let (speaks, json, started) = (ranks.rank() == 0, self.json, Instant::now());
        let (method, count) = (self.settings.method.clone(), ranks.count());
        move |status| {
            let mut summary = Summary::new(status, method.clone());
            let cause = "it was still loading the problem or setting up, so nothing was saved";
            (summary.error, summary.cause) = (f64::INFINITY, Some(cause.into()));
            let seconds = started.elapsed().as_secs_f64();
            let fields: Facts = record::fields(&summary).into_iter().collect();
            match (speaks, json) {
                (false, _) => Ok(()),
                (_, true) => terminal::print(
                    fields
                        .with("ranks", count)
                        .with("load_seconds", seconds)
                        .json(),
                ),
                _ => terminal::print(format_args!(
                    "{} after {seconds:.1} s: {cause}.",
                    show::verdict(status)
                )),
            }
        }
    }

    fn outputs(&self) -> impl Iterator<Item = &Path> {
        let paths = [&self.request.output, &self.checkpoint];
        paths.into_iter().flatten().map(PathBuf::as_path)
    }

    fn check_paths(&self) -> Result<()> {
        let mut named = Inputs::default();
        named.add(self.request.input.path());
        self.outputs().try_for_each(|path| named.spare(path))?;
        check_outputs(self.request.output.as_deref(), self.checkpoint.as_deref())?;
        if self.earlier.is_some() {
            self.outputs().for_each(aside::remove_leftovers);
        }
        if let (Some(path), None) = (&self.checkpoint, &self.earlier)
            && path.exists()
        {
            terminal::warn(format_args!(
                "{0} will be replaced; to go on from it, stop now and use `equilibra resume {0}`",
                path.display()
            ));
        }
        Ok(())
    }

    /// The problem's hash and format version where they are needed, once it is known to be that of
    /// the checkpoint and of the other ranks.
    fn identify(&self, loaded: &Loaded, ranks: &Ranks) -> Result<(String, i64)> {
        if self.checkpoint.is_none() && ranks.count() == 1 {
            return Ok(Default::default());
        }
        let (hash, version) = loaded.problem.hash_and_version(ranks)?;
        require!(
            ranks::alike(ranks, &hash) == ranks.count(),
            "the ranks read different problems; give them all the same files"
        );
        if let Some((file, origin)) = &self.earlier {
            origin.admit(file, &hash, ranks.count())?;
        }
        Ok((hash, version))
    }

    /// Where the result goes. An interrupted solve loses nothing, and replaces nothing.
    fn output(&self, status: Status, loaded: &Loaded) -> Option<PathBuf> {
        let path = self.request.output.clone()?;
        match status {
            Status::Interrupted if self.checkpoint.is_some() => None,
            Status::Interrupted if path.exists() => {
                let is_free = |path: &PathBuf| {
                    loaded.inputs.spare(path).is_ok()
                        && require_writable(path, "", Content::Result).is_ok()
                };
                let numbered = (2..100).map(|k| format!("interrupted-{k}.h5"));
                let endings = ["interrupted.h5".into()].into_iter().chain(numbered);
                let first = path.with_extension("interrupted.h5");
                (endings
                    .map(|ending| path.with_extension(ending))
                    .find(is_free))
                .or(Some(first))
            }
            _ => Some(path),
        }
    }

    /// What was saved, and what to do next.
    fn advice(&self, summary: &Summary, output: Option<&Path>) -> String {
        let checkpoint = self
            .checkpoint
            .as_deref()
            .filter(|path| LIMITS.contains(&summary.status) && path.exists());
        let mut lines = Vec::new();
        if let Some(path) = output.map(Path::display) {
            lines.push(format!(
                "The result is in {path}. Next: `equilibra verify`, `report` or `export` it."
            ));
        }
        if let Some(path) = checkpoint.map(Path::display) {
            let more = match summary.status {
                Status::IterationLimit => " --max-iterations N",
                _ => "",
            };
            lines.push(format!("To go on: equilibra resume {path}{more}"));
        }
        match lines.is_empty() {
            true => "Nothing was saved: add `-o RESULT.h5` to keep the result.".into(),
            false => lines.join("\n"),
        }
    }
}

/// Finds out now, not after the solve, whether its files can be written.
pub(in crate::cli) fn check_outputs(
    result: Option<&Path>,
    checkpoint: Option<&Path>,
) -> Result<()> {
    for (path, content) in [(result, Content::Result), (checkpoint, Content::Checkpoint)] {
        path.map_or(Ok(()), |path| require_writable(path, "", content))?;
    }
    let [result, checkpoint] = [result, checkpoint].map(|path| path.map(aside::resolve));
    require!(
        result.is_none() || result != checkpoint,
        "{}: the result and the checkpoint must be different files",
        result.unwrap_or_default().display()
    );
    Ok(())
}

/// The most memory that this process has held, in bytes, or 0 if the system does not say.
pub(in crate::cli) fn peak_memory() -> f64 {
    let entry = record::system_entry("/proc/self/status", "VmHWM");
    let kibibytes = entry.and_then(|text| text.split_whitespace().next()?.parse().ok());
    1024.0 * kibibytes.unwrap_or(0.0)
}
