//! Solving, and solving again.

use std::cell::OnceCell;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::answer::Solved;
use super::found::Found;
use super::{Answer, Order};
use crate::{Error, Observer, Options, Result, Settings, Solution, Status, Summary};
use crate::{spatial, traffic};
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::Control;
use equilibra_io::checkpoint::{self, CheckpointFile};
use equilibra_io::inputs::Inputs;
use equilibra_io::kinds::{self, Kind, Part};
use equilibra_io::linear::Stated;
use equilibra_io::traffic::{Index, with_remedy};
use equilibra_traffic::Anarchy;

/// A problem, with what its last solve found out.
pub struct Session {
    pub(super) state: State,
    /// The file or the SPEC.
    pub(super) source: String,
    pub(super) inputs: Inputs,
    /// Whether it is more than files or a SPEC, which `resume` could read again.
    pub(super) is_in_memory: bool,
    pub(super) is_edited: bool,
    /// The time of loading, which an only solve counts against its limit.
    pub(super) loading: Duration,
}

pub(super) enum State {
    Traffic(Box<Roads>),
    Spatial(Box<spatial::Solver>),
    Linear(Linear),
}

pub(super) struct Roads {
    pub problem: traffic::Problem,
    pub solver: equilibra_traffic::Solver,
    pub keeps_paths: bool,
    /// The links and the zones by their ids.
    pub indices: OnceCell<[Index; 2]>,
}

pub(super) struct Linear {
    pub stated: Arc<Stated>,
    pub x: Option<Vec<f64>>,
    pub multiplier: Option<Vec<f64>>,
}

impl Session {
    pub fn kind(&self) -> &'static dyn Kind {
        match self.state {
            State::Traffic(_) => &kinds::traffic::Traffic,
            State::Spatial(_) => &kinds::spatial::Spatial,
            State::Linear(_) => &kinds::linear::Linear,
        }
    }

    fn source(&self) -> String {
        self.source.clone() + if self.is_edited { ", edited" } else { "" }
    }

    fn with_problem<T>(&self, work: impl FnOnce(&dyn Part) -> T) -> T {
        match &self.state {
            State::Traffic(roads) => work(&*roads.problem.inner),
            State::Spatial(solver) => {
                let source = &*solver.problem().source;
                work(&kinds::spatial::Case::new(source, &Ranks::default()))
            }
            State::Linear(linear) => work(&*linear.stated),
        }
    }

    /// Writes the problem as it stands to an HDF5 file.
    pub fn save(&self, path: &Path) -> Result<()> {
        self.inputs.spare(path)?;
        self.with_problem(|part| kinds::write_problem(path, self.kind(), part, &self.source()))
    }

    /// Solves the problem from where the last solve ended. If this one `is_only`, it is the
    /// program's solve, which spends no memory on a next.
    pub fn solve(
        &mut self,
        order: &Order,
        is_only: bool,
        observer: Option<&mut dyn Observer>,
        cancel: &AtomicBool,
    ) -> Result<Answer> {
        let mut outputs = order.request.output.iter().chain(&order.checkpoint);
        outputs.try_for_each(|path| self.inputs.spare(path))?;
        let ranks = Ranks::default();
        let checkpoints =
            (order.checkpoint.as_deref()).map(|path| self.checkpoints(path, order, &ranks));
        let mut checkpoints = checkpoints.transpose()?;
        let mut settings = order.settings.clone();
        if is_only && let Some(limit) = &mut settings.time_limit {
            *limit = limit.saturating_sub(self.loading);
        }
        let mut control = Control {
            observer: observer.map(|observer| observer as _),
            cancel: Some(cancel),
            checkpoints: checkpoints.as_mut().map(|file| file as _),
            ranks: ranks.clone(),
        };
        let (found, summary) = match &mut self.state {
            State::Traffic(roads) => roads.solve(is_only, &settings, &mut control)?,
            State::Spatial(solver) => {
                let (solution, summary) = solver.drive(&settings, &mut control)?;
                (
                    Found::Spatial(solver.problem().source.clone(), solution),
                    summary,
                )
            }
            State::Linear(linear) => linear.solve(&settings, &mut control)?,
        };
        let is_limit = matches!(
            summary.status,
            Status::Interrupted | Status::TimeLimit | Status::IterationLimit | Status::MemoryLimit
        );
        if is_limit && summary.history.is_empty() {
            return Err(Error::Stopped(summary.status));
        }
        // The last word is the problem, which a reader of the flags knows by the source.
        let mut arguments = order.arguments.clone();
        arguments.pop();
        arguments.push(self.source());
        Ok(Answer::from(Solved {
            found,
            summary,
            settings: order.settings.clone(),
            source: self.source(),
            inputs: self.inputs.clone(),
            arguments,
        }))
    }

    fn checkpoints<'a>(
        &self,
        path: &'a Path,
        order: &Order,
        ranks: &'a Ranks,
    ) -> Result<CheckpointFile<'a>> {
        require!(
            !self.is_in_memory && !self.is_edited,
            "a checkpoint needs a problem that `resume` can read again: save the problem, and \
             solve that file"
        );
        let (problem_hash, format_version) =
            self.with_problem(|part| part.hash_and_version(ranks))?;
        Ok(CheckpointFile {
            path,
            kind: self.kind().name(),
            origin: checkpoint::Origin {
                request: order.request.clone(),
                arguments: order.arguments.clone(),
                directory: std::env::current_dir().unwrap_or_default(),
                settings: order.settings.clone(),
                problem_hash,
                format_version,
                ranks: 1,
            },
            earlier: None,
            ranks,
        })
    }
}

impl Roads {
    fn solve(
        &mut self,
        is_only: bool,
        settings: &Settings,
        control: &mut Control,
    ) -> Result<(Found, Summary)> {
        let problem = &self.problem.inner;
        let solved = match is_only {
            true => {
                equilibra_traffic::solve(problem, self.solver.start.as_ref(), settings, control)
            }
            false => self.solver.solve(problem, settings, control),
        };
        let (mut solution, summary) = solved.map_err(with_remedy)?;
        if !self.keeps_paths {
            solution.paths = Default::default();
        }
        let anarchy = Anarchy::measure(problem, &solution, &summary, settings, control)?;
        Ok((Found::Traffic(problem.clone(), solution, anarchy), summary))
    }
}

impl Linear {
    fn solve(&mut self, settings: &Settings, control: &mut Control) -> Result<(Found, Summary)> {
        let linear = &self.stated.linear;
        let solution: Solution = match (&self.stated.arctan, &self.x) {
            (Some(weights), _) => linear.drive_with_arctan(weights, settings, control)?,
            (None, Some(x)) if control.checkpoints.is_none() => {
                let mut options = Options::default().start(x);
                if let Some(multiplier) = &self.multiplier {
                    options = options.multiplier(multiplier);
                }
                if let Some(cancel) = control.cancel {
                    options = options.cancel(cancel);
                }
                if let Some(observer) = &mut control.observer {
                    options = options.observer(|progress| observer.observe(progress));
                }
                linear.solve_with(settings, options)?
            }
            (None, _) => linear.drive(settings, Default::default(), control)?,
        };
        let summary = solution.summary.clone();
        let is_astray = matches!(
            summary.status,
            Status::Infeasible | Status::Diverged | Status::Stalled
        );
        self.x = (!is_astray).then(|| solution.x.clone());
        self.multiplier = (!is_astray).then(|| solution.multiplier.clone());
        Ok((Found::Linear(self.stated.clone(), solution), summary))
    }
}
