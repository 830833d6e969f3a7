//! Studies: every combination of some problems and settings, each solved in a process of its own.
//!
//! `file` reads the runs, and `identity` finds the hash of each one's problem. A run has its own
//! folder, and is done once that holds an `outcome` for that hash. `work` takes the missing runs in
//! turn, each under a `claim` and in a `process`. In a large study it then moves the folder into a
//! `pack`. The `ledger` finds outcomes in either place, and `table` collects them. Nothing is
//! locked, so any number of jobs can work on a study over any file system.

mod claim;
mod file;
mod identity;
mod ledger;
mod outcome;
mod pack;
mod process;
pub(crate) mod table;
mod work;

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::slurm;
use equilibra_core::Result;
use equilibra_io::aside;
pub(crate) use ledger::Ledger;
pub(crate) use outcome::Outcome;
pub(crate) use process::Signals;
pub(crate) use table::Table;

const RUNS: &str = "runs";

pub(crate) struct Study {
    /// The study file, as an absolute path.
    pub path: PathBuf,
    /// Its contents.
    text: String,
    pub runs: Vec<Run>,
    pub site: Site,
    pub slurm: slurm::Options,
}

/// One solve.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Run {
    /// The problem's name in the study, which all its sizes and seeds share.
    pub problem: String,
    /// The PROBLEM to solve.
    pub source: String,
    pub flags: Vec<String>,
    pub size: Option<u64>,
    pub seed: Option<u32>,
    pub method: String,
    pub tolerance: f64,
    /// All the cores allowed, unless given.
    pub threads: Option<usize>,
    pub repeat: usize,
    /// The hash of the problem, if it comes from files and they can be read.
    pub problem_hash: Option<String>,
    /// The digest of the outcome that this run is to replace.
    pub replaces: Option<u64>,
}

/// Where the runs of a study take place, and within what limits.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Site {
    /// The folder that relative paths start from: that of the study file.
    pub home: PathBuf,
    /// The folder of the results, as an absolute path.
    pub output: PathBuf,
    pub time_limit: Option<Duration>,
    pub memory_limit: Option<u64>,
    pub checkpoint_every: Option<Duration>,
    pub keep_results: bool,
    /// Whether runs are packed as they end.
    #[serde(default)]
    pub packs: bool,
    /// Whether the folder was packed from the start. Its `runs` is then a file, which stops a version
    /// that reads no packs from doing every run again.
    #[serde(default)]
    pub bars_old_versions: bool,
    /// Whether each run is spread over the tasks of a Slurm job.
    pub spans_ranks: bool,
    /// The `--mpi` of `srun`, if so.
    pub mpi: Option<String>,
}

impl Study {
    pub fn name(&self) -> String {
        stem(&self.path)
    }

    /// The runs without an outcome for today's problem, and with `retry` those not solved too.
    pub fn missing(&self, retry: bool) -> Result<Vec<Run>> {
        let ledger = Ledger::survey(&self.site)?;
        let missing = (ledger.outcomes(&self.runs))
            .filter(|(_, outcome)| !outcome.is_final() || retry && !outcome.is_solved());
        let mark = |(run, outcome): (&Run, Outcome)| Run {
            replaces: outcome.digest,
            ..run.clone()
        };
        Ok(missing.map(mark).collect())
    }
}

impl Run {
    /// The name of its folder. It does not depend on the other runs, or on the limits,
    /// so a study can be widened without losing what is done.
    pub fn id(&self) -> String {
        let identity = serde_json::json!([
            self.source,
            self.flags,
            self.method,
            self.tolerance.to_bits(),
            self.threads,
            self.repeat
        ]);
        let hash = xxhash_rust::xxh3::xxh3_64(identity.to_string().as_bytes());
        let words = format!("{} {}", self.method, self.source);
        let words = words.split(|c: char| !c.is_ascii_alphanumeric());
        let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
        format!("{:.48}-{hash:016x}", words.join("-"))
    }

    /// The number of its pack.
    pub fn pack(&self) -> usize {
        pack::number(&self.id())
    }
}

impl std::fmt::Display for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}", self.source)?;
        self.flags
            .iter()
            .try_for_each(|flag| write!(f, " {flag}"))?;
        write!(f, ", {} to {:e}", self.method, self.tolerance)?;
        if let Some(threads) = self.threads {
            write!(f, ", threads {threads}")?;
        }
        if self.repeat > 1 {
            write!(f, ", repeat {}", self.repeat)?;
        }
        Ok(())
    }
}

impl Site {
    pub fn folder(&self, run: &Run) -> PathBuf {
        self.folders().join(run.id())
    }

    /// Holds the folders of the runs.
    fn folders(&self) -> PathBuf {
        match self.bars_old_versions {
            true => self.output.join("packs").join(RUNS),
            false => self.output.join(RUNS),
        }
    }

    /// Comes before the first run's folder is made.
    fn prepare(&self) -> Result<()> {
        let bar = self.output.join(RUNS);
        if self.bars_old_versions && !bar.is_file() {
            create_folder(&self.output)?;
            let note = "The runs of this study are in packs. Version 0.1.0 cannot read them.\n";
            std::fs::write(&bar, note).map_err(|cause| aside::failed(&bar, cause))?;
        }
        Ok(())
    }
}

fn stem(path: &Path) -> String {
    path.file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}

pub(super) fn create_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|cause| aside::failed(path, cause))
}
