//! What a job asks of the cluster.

use std::time::Duration;

use crate::cluster::keys::{self, Keys};
use crate::cluster::units;
use equilibra_core::Result;

/// The table `slurm` of a study file, and the flags that override it.
#[derive(Clone, Debug, Default, clap::Args)]
#[group(skip)]
pub(crate) struct Options {
    /// The partition, or several with commas between
    #[arg(long, global = true, value_name = "NAME", value_parser = one_line)]
    pub partition: Option<String>,
    /// The account to charge
    #[arg(long, global = true, value_name = "NAME", value_parser = one_line)]
    pub account: Option<String>,
    /// The time limit of each job, such as 30m, 12h or 1-00:00:00. Solves go on across jobs
    #[arg(long, global = true, value_parser = minutes)]
    pub time: Option<Duration>,
    /// The memory on each node, such as 16G
    #[arg(long, global = true, value_name = "AMOUNT", value_parser = units::bytes)]
    pub memory: Option<u64>,
    /// The cores on each node [default: the threads asked for, or 1]
    #[arg(long, global = true, value_name = "N", value_parser = units::count)]
    pub cores: Option<usize>,
    /// The nodes of each solve, with one MPI rank on each
    #[arg(long, global = true, value_name = "N", value_parser = units::count)]
    pub nodes: Option<usize>,
    /// How srun starts the ranks [default: the cluster's MpiDefault, or pmix if it has none]
    #[arg(long, global = true, value_name = "TYPE", value_parser = one_line)]
    pub mpi: Option<String>,
    /// The most array tasks of a study; fewer are taken if you may not queue so many [default: 500]
    #[arg(long, global = true, value_name = "N", value_parser = units::count)]
    pub tasks: Option<usize>,
    /// The most runs of a study at a time
    #[arg(long, global = true, value_name = "N", value_parser = units::count)]
    pub throttle: Option<usize>,
    /// How long before its limit a job checkpoints [default: 5m, or a quarter of --time if less]
    #[arg(long, global = true, value_name = "TIME", value_parser = seconds)]
    pub warning: Option<Duration>,
    /// Load this environment module first; may be repeated
    #[arg(long = "module", global = true, value_name = "NAME")]
    pub modules: Vec<String>,
    /// Run this line of shell first; may be repeated
    #[arg(long, global = true, value_name = "LINE")]
    pub setup: Vec<String>,
    /// Pass this on to sbatch, as in --sbatch=--qos=long; may be repeated
    #[arg(long, global = true, value_name = "OPTION", allow_hyphen_values = true, value_parser = long_option)]
    pub sbatch: Vec<String>,
}

impl Options {
    pub(in crate::cluster) fn read(study: &Keys) -> Result<Self> {
        let Some(table) = study.get("slurm") else {
            return Ok(Self::default());
        };
        let known = [
            "partition",
            "account",
            "time",
            "memory",
            "cores",
            "nodes",
            "mpi",
            "tasks",
            "throttle",
            "warning",
            "modules",
            "setup",
            "sbatch",
        ];
        let keys = study.within(table, &known)?;
        Ok(Self {
            partition: keys.one("partition", one_line)?,
            account: keys.one("account", one_line)?,
            time: keys.one("time", minutes)?,
            memory: keys.one("memory", units::bytes)?,
            cores: keys.one("cores", units::count)?,
            nodes: keys.one("nodes", units::count)?,
            mpi: keys.one("mpi", one_line)?,
            tasks: keys.one("tasks", units::count)?,
            throttle: keys.one("throttle", units::count)?,
            warning: keys.one("warning", seconds)?,
            modules: keys.list("modules", keys::text)?,
            setup: keys.list("setup", keys::text)?,
            sbatch: keys.list("sbatch", long_option)?,
        })
    }

    /// These options, with `base` where they are silent. Lists are added to those of `base`.
    pub fn over(self, base: Self) -> Self {
        Self {
            partition: self.partition.or(base.partition),
            account: self.account.or(base.account),
            time: self.time.or(base.time),
            memory: self.memory.or(base.memory),
            cores: self.cores.or(base.cores),
            nodes: self.nodes.or(base.nodes),
            mpi: self.mpi.or(base.mpi),
            tasks: self.tasks.or(base.tasks),
            throttle: self.throttle.or(base.throttle),
            warning: self.warning.or(base.warning),
            modules: [base.modules, self.modules].concat(),
            setup: [base.setup, self.setup].concat(),
            sbatch: [base.sbatch, self.sbatch].concat(),
        }
    }
}

/// As in Slurm, a bare number counts minutes.
fn minutes(text: &str) -> Result<Duration, String> {
    units::duration(text, 60.0)
}

fn seconds(text: &str) -> Result<Duration, String> {
    units::duration(text, 1.0)
}

/// A directive cannot span lines.
fn one_line(text: &str) -> Result<String, String> {
    match text.is_empty() || text.contains(char::is_control) {
        true => Err("give a name on one line".into()),
        false => Ok(text.into()),
    }
}

fn long_option(text: &str) -> Result<String, String> {
    let name = text.split('=').next().unwrap_or(text);
    match name.starts_with("--") && !name.contains(' ') {
        true => one_line(text),
        false => Err("give a long option of sbatch, such as --qos=long".into()),
    }
}
