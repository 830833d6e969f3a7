//! Studies and solves as Slurm jobs that checkpoint before their time limit and requeue themselves.
//!
//! A `script` is made from the `options` and handed to the `queue`, each of whose commands is a
//! `call`. `study` does that for arrays of runs.

mod call;
mod options;
mod queue;
mod script;
mod study;

use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Duration;

use equilibra_core::error::require;
use equilibra_core::{Error, Result};
pub(crate) use options::Options;
use script::{quote, words};
pub(crate) use study::{Submission, Tasks};

/// A batch script, ready to submit.
pub(crate) struct Job {
    /// What it does, for the user.
    pub purpose: String,
    pub script: String,
    /// The options that the script's directives give.
    options: Vec<String>,
    /// How many jobs Slurm counts it as.
    tasks: usize,
    /// The jobs of the same submission that must end first.
    pub after: Range<usize>,
}

/// A solve, as the arguments of `equilibra`.
pub(crate) struct Solve {
    /// The job's name.
    pub name: String,
    pub start: Vec<OsString>,
    /// Goes on from the checkpoint.
    pub resume: Vec<OsString>,
    pub checkpoint: PathBuf,
    /// Whether the checkpoint is ours, to delete once the problem is solved.
    pub is_temporary: bool,
}

impl Job {
    pub fn solve(solve: &Solve, options: &Options) -> Result<Self> {
        let here = std::env::current_dir()
            .map_err(|cause| Error::System(format!("the current folder: {cause}")))?;
        let mut own = resources(options)?;
        own.push("--output=equilibra-%j.log".into());
        let values = [
            ("folder", quote(here)),
            ("checkpoint", quote(&solve.checkpoint)),
            ("start", words(&solve.start)),
            ("resume", words(&solve.resume)),
            ("mpi", quote(mpi(options))),
            ("is_temporary", solve.is_temporary.to_string()),
        ];
        Self::new(script::SOLVE, &solve.name, own, options, &values)
    }

    /// Submits the job from the current folder, and says where it is.
    pub fn submit(self) -> Result<String> {
        let mut ids = Vec::new();
        queue::submit(&[self], Path::new("."), &mut ids).map_err(|refusal| refusal.error)?;
        let (job, number) = (ids[0].describe(), ids[0].number);
        Ok(format!("{job}, whose log is equilibra-{number}.log"))
    }

    /// Fills `template` with `values` and with what all jobs share. `own` are its own options.
    fn new(
        template: &str,
        name: &str,
        own: Vec<String>,
        options: &Options,
        values: &[(&str, String)],
    ) -> Result<Self> {
        let program = super::program::path()
            .map_err(|cause| Error::System(format!("cannot find this program: {cause}")))?;
        let name = name.replace(char::is_control, " ");
        let mut all = vec![format!("--job-name={name}")];
        all.extend(
            options
                .partition
                .iter()
                .map(|name| format!("--partition={name}")),
        );
        all.extend(
            options
                .account
                .iter()
                .map(|name| format!("--account={name}")),
        );
        all.extend(own.into_iter().chain(options.sbatch.iter().cloned()));
        let directives: Vec<_> = all.iter().map(|option| script::directive(option)).collect();

        let mut setup = Vec::new();
        if !options.modules.is_empty() {
            setup.push("type module &>/dev/null || source /etc/profile".into());
            setup.push(format!("module load {} || exit 1", words(&options.modules)));
        }
        setup.extend(options.setup.iter().cloned());
        // HDF5's locks fail on NFS and Lustre, and no two processes write one file.
        setup.push("export HDF5_USE_FILE_LOCKING=FALSE".into());
        let shared = [
            ("directives", directives.join("\n")),
            ("requeue", script::REQUEUE.trim_end().into()),
            ("setup", setup.join("\n")),
            ("program", quote(program)),
        ];
        Ok(Self {
            purpose: name,
            script: script::fill(template, &[&shared, values].concat()),
            options: all,
            tasks: 1,
            after: 0..0,
        })
    }
}

/// The `--mpi` of `srun`. Slurm's own default starts ranks that cannot find each other.
fn mpi(options: &Options) -> String {
    let asked = (options.mpi.clone()).or_else(|| std::env::var("SLURM_MPI_TYPE").ok());
    match options.nodes {
        Some(2..) => asked.unwrap_or_else(|| queue::mpi_type(options)),
        _ => "none".into(),
    }
}

/// The options of a job that solves.
fn resources(options: &Options) -> Result<Vec<String>> {
    let nodes = options.nodes.unwrap_or(1);
    require!(
        nodes == 1 || cfg!(feature = "mpi"),
        "a solve on {nodes} nodes needs MPI, which this build lacks; build with `--features mpi`, or use one node"
    );
    let time = options.time.unwrap_or(Duration::MAX);
    let warning = options
        .warning
        .unwrap_or((time / 4).min(Duration::from_secs(300)));
    // Slurm counts the warning in 16 bits.
    require!(
        warning <= time / 2 && warning.as_secs() < 65_535,
        "a warning of {warning:?} leaves a job too little time; make it at most half of `time`, and under 18 hours"
    );
    let mut all = vec![
        format!("--nodes={nodes}"),
        "--ntasks-per-node=1".into(),
        format!("--cpus-per-task={}", options.cores.unwrap_or(1)),
    ];
    all.extend(options.time.map(|time| format!("--time={}", minutes(time))));
    all.extend(
        options
            .memory
            .map(|bytes| format!("--mem={}M", bytes.div_ceil(1 << 20))),
    );
    all.push(format!("--signal=B:USR1@{}", warning.as_secs().max(1)));
    all.extend(["--requeue".into(), "--open-mode=append".into()]);
    Ok(all)
}

fn minutes(time: Duration) -> u64 {
    time.as_secs().div_ceil(60).max(1)
}
