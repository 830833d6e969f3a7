//! A study as job arrays, and a job that collects their results.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::queue::{Id, Refusal};
use super::script::{self, quote};
use super::{Job, Options, minutes, mpi, queue, resources};
use crate::cluster::study::{Run, Site, Study, create_folder};
use equilibra_core::error::require;
use equilibra_core::{Error, Result};
use equilibra_io::aside;
use equilibra_io::text::counted;

/// Added to a run's memory limit, so that the study notices a breach before Slurm does.
const HEADROOM: u64 = 512 << 20;

/// The most time that the collecting job asks for.
const COLLECTING: Duration = Duration::from_secs(900);

/// Every task counts towards a user's `MaxSubmitJobs`, for which 1000 is common. If it is lower,
/// the tasks are made fewer.
const TASKS: usize = 500;

/// The runs of a submission, fixed so that the study file may change while they wait.
#[derive(Deserialize, Serialize)]
pub(crate) struct Tasks {
    site: Site,
    runs: Vec<Run>,
    /// The runs of each task, by their indices. The first version had a task for each run.
    shares: Option<Vec<Vec<usize>>>,
}

impl Tasks {
    pub fn read(path: &Path, index: usize) -> Result<(Site, Vec<Run>)> {
        let read = || {
            let Self { site, runs, shares } = serde_json::from_slice(&fs::read(path)?)?;
            let share = shares.map_or(Some(vec![index]), |all| all.into_iter().nth(index));
            let own = share.and_then(|share| share.iter().map(|&k| runs.get(k).cloned()).collect());
            Ok((
                site,
                own.ok_or_else(|| std::io::Error::other(format!("there is no task {index}")))?,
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

/// Deals the runs of each of the `groups`, which have these lengths, to its share of `most` tasks.
/// Neighbours are often alike in cost, so they go to different tasks, unless they are dealt
/// `in_blocks`.
fn deal(groups: &[usize], most: usize, in_blocks: bool) -> Vec<Vec<Vec<usize>>> {
    let (total, mut first) = (groups.iter().sum::<usize>(), 0);
    let spare = most.min(total).saturating_sub(groups.len());
    let group = |&len: &usize| {
        let tasks = 1 + spare * (len - 1) / (total - groups.len()).max(1);
        let runs = first..first + len;
        first += len;
        let start = |task| runs.start + task * len / tasks;
        Vec::from_iter((0..tasks).map(|task| match in_blocks {
            true => (start(task)..start(task + 1)).collect(),
            false => runs.clone().skip(task).step_by(tasks).collect(),
        }))
    };
    groups.iter().map(group).collect()
}

/// The jobs for the missing runs of a study. Nothing is written until they are sent.
pub(crate) struct Submission {
    pub jobs: Vec<Job>,
    /// Holds the list of tasks and the jobs' logs.
    pub folder: PathBuf,
    /// The file of the [`Tasks`], and its text.
    list: (PathBuf, String),
}

impl Submission {
    pub fn new(study: &Study, mut runs: Vec<Run>, options: &Options) -> Result<Self> {
        let most = runs.iter().filter_map(|run| run.threads).max().unwrap_or(1);
        let cores = options.cores.unwrap_or(most);
        require!(
            most <= cores,
            "the study has runs on {most} threads, but `cores` is {cores}; raise it or leave it out"
        );
        let size = queue::array_size(options);
        require!(
            size > 0,
            "this cluster allows no job arrays; run `equilibra study` in a job of your own"
        );

        // An array's tasks are all alike, so each number of cores has its own arrays.
        let cores = |run: &Run| options.cores.or(run.threads);
        // A task then reads few packs, and these are an even mix of the runs.
        let packs = study.site.packs;
        runs.sort_by_cached_key(|run| (cores(run), packs.then(|| run.pack())));
        let groups = Vec::from_iter(runs.chunk_by(|a, b| cores(a) == cores(b)).map(<[_]>::len));
        let groups = deal(&groups, options.tasks.unwrap_or(TASKS), packs);
        let spans_ranks = options.nodes > Some(1);
        let tasks = Tasks {
            site: Site {
                spans_ranks,
                mpi: spans_ranks.then(|| mpi(options)),
                ..study.site.clone()
            },
            runs,
            shares: Some(groups.concat()),
        };
        let text = serde_json::to_string(&tasks)
            .map_err(|cause| Error::Input(format!("cannot list the study's runs: {cause}")))?;
        let (name, folder) = (study.name(), study.site.output.join("slurm"));
        // Named for what it says, a list never changes under jobs that are waiting.
        let hash = xxhash_rust::xxh3::xxh3_64(text.as_bytes());
        let list = folder.join(format!("tasks-{hash:016x}.json"));
        let (mut jobs, mut first) = (Vec::new(), 0);
        for array in groups.iter().flat_map(|alike| alike.chunks(size)) {
            let mut own = resources(&Options {
                cores: cores(&tasks.runs[array[0][0]]),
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
                ("tasks", quote(&list)),
                ("spans_ranks", spans_ranks.to_string()),
                ("first", first.to_string()),
            ];
            // A throttle holds within one array, so throttled arrays take turns.
            let before = usize::from(options.throttle.is_some());
            jobs.push(Job {
                purpose: counted(array.iter().map(Vec::len).sum(), "run"),
                tasks: array.len(),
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
        Ok(Self {
            jobs,
            folder,
            list: (list, text),
        })
    }

    /// Submits the runs, in fewer tasks if the user may not queue so many. Returns the submission
    /// that was accepted, with a name for each of its jobs.
    ///
    /// The limit may be that of the user, the account, the QOS or the partition, less what is in the
    /// queue already. Only `sbatch` knows them all, so it is found by trying.
    pub fn send(study: &Study, runs: &[Run], mut options: Options) -> Result<(Self, Vec<String>)> {
        let mut plan = Self::new(study, runs.to_vec(), &options)?;
        require_ended(&plan.record())?;
        loop {
            let Refusal { error, accepted } = match plan.offer() {
                Ok(ids) => return Ok((plan, ids.iter().map(Id::describe).collect())),
                Err(refusal) => refusal,
            };
            let Some(accepted) = accepted else {
                return Err(error);
            };
            // There is room for the first jobs, and not for one more. One place is the collector's.
            let count = |jobs: &[Job]| jobs.iter().map(|job| job.tasks).sum::<usize>();
            let (asked, room) = (count(&plan.jobs), count(&plan.jobs[..accepted]));
            let refused = plan.jobs.get(accepted).map_or(0, |job| job.tasks);
            options.tasks = Some((room + refused / 2).saturating_sub(1));
            plan = Self::new(study, runs.to_vec(), &options)?;
            if count(&plan.jobs) >= asked {
                return Err(error);
            }
        }
    }

    /// The file that lists the jobs of the last submission.
    fn record(&self) -> PathBuf {
        self.folder.join("jobs.txt")
    }

    /// Submits the jobs. A refusal leaves the folder as it was.
    fn offer(&self) -> Result<Vec<Id>, Refusal> {
        let (list, text) = &self.list;
        let new = Vec::from_iter(list.ancestors().take_while(|path| !path.exists()));
        create_folder(&self.folder)?;
        aside::write(list, &mut |out| out.write_all(text.as_bytes()))?;
        let mut ids = Vec::new();
        let sent = queue::submit(&self.jobs, &self.folder, &mut ids);
        if ids.is_empty() {
            for path in new {
                let _ = fs::remove_file(path).or_else(|_| fs::remove_dir(path));
            }
        } else {
            aside::write(&self.record(), &mut |out| {
                ids.iter().try_for_each(|id| writeln!(out, "{id}"))
            })?;
        }
        sent.map(|()| ids)
    }
}

/// Refuses to go on unless Slurm says that the jobs in the file `record` have ended.
fn require_ended(record: &Path) -> Result<()> {
    let earlier = fs::read_to_string(record).unwrap_or_default();
    let earlier = Vec::from_iter(earlier.split_whitespace().filter_map(Id::parse));
    let active = queue::active(&earlier).map_err(|error| {
        Error::System(format!(
            "{error}\nNothing was submitted, since this study may still be in the queue. Try again, \
             or delete {} if you know that its jobs have ended",
            record.display()
        ))
    })?;
    require!(
        active.is_empty(),
        "this study is still in the queue; wait for it, or stop it with `{}`",
        queue::cancellation(&active)
    );
    Ok(())
}
