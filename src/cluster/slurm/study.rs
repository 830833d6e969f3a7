//! A study as job arrays, and a job that collects their results.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::script::{self, quote};
use super::{Job, Options, minutes, queue, resources};
use crate::cluster::study::{Run, Site, Study, create_folder};
use equilibra_core::error::require;
use equilibra_core::{Error, Result};
use equilibra_io::aside;
use equilibra_io::text::counted;

/// Added to a run's memory limit, so that the study notices a breach before Slurm does.
const HEADROOM: u64 = 512 << 20;

/// The most time that the collecting job asks for.
const COLLECTING: Duration = Duration::from_secs(900);

/// The runs of a submission, fixed so that the study file may change while they wait.
#[derive(Deserialize, Serialize)]
pub(crate) struct Tasks {
    site: Site,
    runs: Vec<Run>,
}

impl Tasks {
    pub fn read(path: &Path, index: usize) -> Result<(Site, Run)> {
        let read = || {
            let Self { site, runs } = serde_json::from_slice(&fs::read(path)?)?;
            let run = runs.into_iter().nth(index);
            Ok((
                site,
                run.ok_or_else(|| std::io::Error::other(format!("there is no task {index}")))?,
            ))
        };
        read().map_err(|cause: std::io::Error| {
            Error::Input(format!(
                "{}: {cause}; submit the study again",
                path.display()
            ))
        })
    }
}

/// The jobs for the missing runs of a study. Nothing is written until [`send`](Self::send).
pub(crate) struct Submission {
    pub jobs: Vec<Job>,
    /// Holds the list of tasks and the jobs' logs.
    pub folder: PathBuf,
    tasks: Tasks,
}

impl Submission {
    pub fn new(study: &Study, mut runs: Vec<&Run>, options: &Options) -> Result<Self> {
        let most = runs.iter().filter_map(|run| run.threads).max().unwrap_or(1);
        let cores = options.cores.unwrap_or(most);
        require!(
            most <= cores,
            "the study has runs on {most} threads, but `cores` is {cores}; raise it or leave it out"
        );
        let size = queue::array_size();
        require!(
            size > 0,
            "this cluster allows no job arrays; run `equilibra study` in a job of your own"
        );

        // An array's tasks are all alike, so each number of cores has its own arrays.
        let cores = |run: &Run| options.cores.or(run.threads);
        runs.sort_by_key(|run| cores(run));
        let arrays = runs
            .chunk_by(|a, b| cores(a) == cores(b))
            .flat_map(|alike| alike.chunks(size));
        let (name, folder) = (study.name(), study.site.output.join("slurm"));
        let (mut jobs, mut first) = (Vec::new(), 0);
        for array in arrays {
            let mut own = resources(&Options {
                cores: cores(array[0]),
                memory: options
                    .memory
                    .or(study.site.memory_limit.map(|limit| limit + HEADROOM)),
                ..options.clone()
            })?;
            let throttle = options
                .throttle
                .map_or(String::new(), |most| format!("%{most}"));
            own.push(format!("--array=0-{}{throttle}", array.len() - 1));
            own.push("--output=task-%A_%a.log".into());
            let values = [
                ("tasks", quote(folder.join("tasks.json"))),
                ("first", first.to_string()),
            ];
            // A throttle holds within one array, so throttled arrays take turns.
            let before = usize::from(options.throttle.is_some());
            jobs.push(Job {
                purpose: counted(array.len(), "run"),
                after: jobs.len().saturating_sub(before)..jobs.len(),
                ..Job::new(script::TASK, &name, own, options, &values)?
            });
            first += array.len();
        }

        let time = options.time.unwrap_or(COLLECTING).min(COLLECTING);
        let own = vec![
            "--ntasks=1".into(),
            format!("--time={}", minutes(time)),
            "--output=collect-%j.log".into(),
        ];
        let values = [
            ("study", quote(&study.path)),
            ("output", quote(&study.site.output)),
        ];
        jobs.push(Job {
            purpose: "collects the results".into(),
            after: 0..jobs.len(),
            ..Job::new(
                script::COLLECT,
                &format!("{name}-collect"),
                own,
                options,
                &values,
            )?
        });
        let tasks = Tasks {
            site: Site {
                spans_ranks: options.nodes > Some(1),
                ..study.site.clone()
            },
            runs: runs.into_iter().cloned().collect(),
        };
        Ok(Self {
            jobs,
            folder,
            tasks,
        })
    }

    /// Submits the jobs, and returns their ids.
    pub fn send(&self) -> Result<Vec<String>> {
        let record = self.folder.join("jobs.txt");
        let earlier = fs::read_to_string(&record).unwrap_or_default();
        let active = queue::active(&Vec::from_iter(earlier.split_whitespace())).join(" ");
        require!(
            active.is_empty(),
            "this study is still in the queue; wait for it, or stop it with `scancel {active}`"
        );

        create_folder(&self.folder)?;
        aside::write(&self.folder.join("tasks.json"), &mut |out| {
            Ok(serde_json::to_writer(out, &self.tasks)?)
        })?;
        self.tasks
            .runs
            .iter()
            .try_for_each(|run| self.tasks.site.reopen(run))?;
        let ids = queue::submit(&self.jobs, &self.folder)?;
        aside::write(&record, &mut |out| writeln!(out, "{}", ids.join(" ")))?;
        Ok(ids)
    }
}
