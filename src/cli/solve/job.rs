//! One run of a solve, from its flags to its result file.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::progress::Display;
use super::{Args, signals};
use crate::cli::facts::Facts;
use crate::cli::kinds::{Loaded, Solution};
use crate::cli::{complain, exit_code, show, terminal, threads};
use crate::cluster::ranks::{self, World};
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::Control;
use equilibra_core::{Result, Settings, Status, Summary};
use equilibra_io::aside::{self, Aside};
use equilibra_io::checkpoint::{CheckpointFile, Origin};
use equilibra_io::record;
use equilibra_io::store::{Content, Reader, Writer};

/// A solve, fresh or resumed.
pub(in crate::cli) struct Job {
    pub args: Args,
    /// The command line that `args` came from.
    pub arguments: Vec<String>,
    /// These stand in for the setting flags of `args`.
    pub settings: Settings,
    /// The checkpoint to go on from.
    pub earlier: Option<(Reader, Origin)>,
}

/// Runs the job that `prepare` makes, together with the other ranks if there are any.
pub(in crate::cli) fn run(prepare: impl FnOnce() -> Result<Job>) -> Result<ExitCode> {
    // A scheduler's signal can come at once.
    let stop = signals::listen()?;
    let world = World::join()?;
    match prepare().and_then(|job| job.run(&world, &stop)) {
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
    fn run(mut self, world: &World, stop: &AtomicBool) -> Result<Status> {
        let (started, ranks) = (Instant::now(), &world.ranks);
        self.start_threads(ranks)?;
        if ranks.rank() == 0 {
            self.check_paths()?;
        }
        let loaded = self.args.input.load_noisily(ranks)?;
        let problem_hash = self.identify(&loaded, ranks)?;
        let load_seconds = started.elapsed().as_secs_f64();

        let (solution, summary) = {
            let mut checkpoints = (self.args.checkpoint.as_deref()).map(|path| CheckpointFile {
                path,
                kind: loaded.kind.name(),
                every: self.args.checkpoint_every,
                origin: Origin {
                    arguments: self.arguments.clone(),
                    directory: std::env::current_dir().unwrap_or_default(),
                    settings: self.settings.clone(),
                    problem_hash,
                    ranks: ranks.count(),
                },
                earlier: self.earlier.take().map(|(file, _)| file),
                ranks,
            });
            let shown = ranks.rank() == 0 && !self.args.common.quiet;
            let mut display = shown.then(|| Display::new(self.settings.tolerance));
            let mut control = Control {
                observer: display.as_mut().map(|display| display as _),
                cancel: Some(stop),
                checkpoints: checkpoints.as_mut().map(|file| file as _),
                ranks: ranks.clone(),
            };
            loaded.problem.solve(&self.settings, &mut control)?
        };
        let mut costs = Facts::default()
            .with("ranks", ranks.count())
            .with("load_seconds", load_seconds);
        if let (2.., Ok(messages)) = (ranks.count(), world.messages.lock()) {
            costs = (costs.with("reductions", messages.count))
                .with("reduced_bytes", messages.bytes)
                .with("reduce_seconds", messages.seconds);
        }

        let solved = Instant::now();
        let facts = loaded.problem.facts().and(solution.facts());
        let output = self.output(summary.status);
        if let Some(path) = &output {
            let mut out = Writer::on_first_rank(path, loaded.kind.name(), Content::Result, ranks)?;
            self.store(&mut out, &loaded, &*solution, ranks)?;
            facts.store(&mut out, "facts")?;
            record::write_summary(&mut out, &summary)?;
            out.finish()?;
        }
        let [peak] = ranks.largest([peak_memory()]);
        costs = costs.with("write_seconds", solved.elapsed().as_secs_f64());
        if peak > 0.0 {
            costs = costs.with("peak_memory_bytes", peak as u64);
        }

        match (ranks.rank(), self.args.common.json) {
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
        threads::start(self.settings.threads.unwrap_or(share))
    }

    /// Finds out now, not after the solve, whether the files can be written.
    fn check_paths(&self) -> Result<()> {
        let mut taken = vec![aside::resolve(self.args.input.path())];
        for path in [&self.args.common.output, &self.args.checkpoint]
            .into_iter()
            .flatten()
        {
            Aside::new(path)?;
            require!(
                !taken.contains(&aside::resolve(path)),
                "{}: the problem, the result and the checkpoint must be different files",
                path.display()
            );
            taken.push(aside::resolve(path));
            if self.earlier.is_some() {
                aside::remove_leftovers(path);
            }
        }
        if let (Some(path), None) = (&self.args.checkpoint, &self.earlier)
            && path.exists()
        {
            terminal::warn(format_args!(
                "{0} will be replaced; to go on from it, stop now and use `equilibra resume {0}`",
                path.display()
            ));
        }
        Ok(())
    }

    /// The problem's hash where one is needed, once it is known to be that of the checkpoint and
    /// of the other ranks.
    fn identify(&self, loaded: &Loaded, ranks: &Ranks) -> Result<String> {
        if self.args.checkpoint.is_none() && ranks.count() == 1 {
            return Ok(String::new());
        }
        let mut hasher = Writer::dry();
        loaded.problem.store(&mut hasher, ranks)?;
        let hash = hasher.digest();
        require!(
            ranks::alike(ranks, &hash) == ranks.count(),
            "the ranks read different problems; give them all the same files"
        );
        match &self.earlier {
            Some((file, origin)) if origin.problem_hash != hash => Err(file.fault(format!(
                "its problem, {}, has changed since it was saved; put the input back as it was, or \
                 solve afresh",
                self.args.input.problem
            ))),
            Some((file, origin)) if origin.ranks != ranks.count() => Err(file.fault(format!(
                "it was saved by {0} ranks; resume it on {0}, not {1}",
                origin.ranks,
                ranks.count()
            ))),
            _ => Ok(hash),
        }
    }

    /// Where the result goes. An interrupted solve loses nothing, and replaces nothing.
    fn output(&self, status: Status) -> Option<PathBuf> {
        let path = self.args.common.output.clone()?;
        match status {
            Status::Interrupted if self.args.checkpoint.is_some() => None,
            Status::Interrupted if path.exists() => Some(path.with_extension("interrupted.h5")),
            _ => Some(path),
        }
    }

    fn store(
        &self,
        out: &mut Writer,
        loaded: &Loaded,
        solution: &dyn Solution,
        ranks: &Ranks,
    ) -> Result<()> {
        loaded.problem.store(out, ranks)?;
        out.attribute("problem_hash", out.digest())?;
        solution.store(out, ranks)?;
        out.attribute("source", self.args.input.problem.as_str())?;
        out.strings("settings/arguments", &self.arguments)?;
        out.attribute("machine/ranks", ranks.count())?;
        record::write_settings(out, &self.settings)?;
        record::write_machine(out)
    }

    /// What was saved, and what to do next.
    fn advice(&self, summary: &Summary, output: Option<&Path>) -> String {
        let stopped = [
            Status::Interrupted,
            Status::TimeLimit,
            Status::IterationLimit,
        ];
        let checkpoint = self
            .args
            .checkpoint
            .as_deref()
            .filter(|_| stopped.contains(&summary.status));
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

/// The most memory that this process has held, in bytes, or 0 if the system does not say.
pub(in crate::cli) fn peak_memory() -> f64 {
    let entry = record::system_entry("/proc/self/status", "VmHWM");
    let kibibytes = entry.and_then(|text| text.split_whitespace().next()?.parse().ok());
    1024.0 * kibibytes.unwrap_or(0.0)
}
