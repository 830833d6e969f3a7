//! Slurm's own commands.

use std::path::Path;
use std::process::Command;
use std::sync::OnceLock;

use super::call::call;
use super::{Job, Options};
use equilibra_core::{Error, Result};

/// Slurm's default for `MaxArraySize`.
const ARRAY_SIZE: usize = 1001;

/// What `scontrol` says of the cluster that these options of `sbatch` choose, or nothing. A process
/// makes one submission, and so asks once.
fn config(options: &[String]) -> &'static str {
    static CONFIG: OnceLock<String> = OnceLock::new();
    CONFIG.get_or_init(|| {
        let cluster = options.iter().rfind(|word| word.starts_with("--clusters="));
        // scontrol takes only one.
        let first = cluster.and_then(|flag| flag.split(',').next());
        let mut scontrol = Command::new("scontrol");
        call(scontrol.args(first).args(["show", "config"]), "").unwrap_or_default()
    })
}

/// A job, as `sbatch --parsable` names it: `7`, or `7;west` on another cluster.
#[derive(Clone, Debug)]
pub(super) struct Id {
    pub number: u64,
    cluster: Option<String>,
}

impl Id {
    pub fn parse(text: &str) -> Option<Self> {
        let mut parts = text.trim().split(';');
        Some(Self {
            number: parts.next()?.parse().ok()?,
            cluster: parts.next().map(String::from),
        })
    }

    /// For the user.
    pub fn describe(&self) -> String {
        let place = self
            .cluster
            .as_ref()
            .map(|name| format!(" on cluster {name}"));
        format!("job {}{}", self.number, place.unwrap_or_default())
    }
}

impl std::fmt::Display for Id {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}", self.number)?;
        self.cluster
            .iter()
            .try_for_each(|name| write!(f, ";{name}"))
    }
}

fn numbers(ids: &[Id], between: &str) -> String {
    Vec::from_iter(ids.iter().map(|id| id.number.to_string())).join(between)
}

/// The flag for the cluster of one submission's jobs.
fn cluster(ids: &[Id]) -> Option<String> {
    Some(format!("--clusters={}", ids.first()?.cluster.as_ref()?))
}

/// A command about the jobs `ids`, without the variables, such as `SQUEUE_PARTITION`, by which a
/// user narrows what it sees.
fn about(program: &str, ids: &[Id]) -> Command {
    let (mut command, prefix) = (Command::new(program), program.to_uppercase() + "_");
    for (name, _) in std::env::vars_os() {
        if name.as_encoded_bytes().starts_with(prefix.as_bytes()) {
            command.env_remove(name);
        }
    }
    command.args(cluster(ids));
    command
}

/// The command by which a user cancels jobs.
pub(super) fn cancellation(ids: &[Id]) -> String {
    let cluster = cluster(ids).map_or(String::new(), |flag| flag + " ");
    format!("scancel {cluster}{}", numbers(ids, " "))
}

/// The most tasks in one job array.
pub(super) fn array_size(options: &Options) -> usize {
    array_size_in(config(&options.sbatch))
}

/// The cluster's way to start ranks, or PMIx if it has none.
pub(super) fn mpi_type(options: &Options) -> String {
    mpi_type_in(config(&options.sbatch)).into()
}

fn mpi_type_in(config: &str) -> &str {
    let line = config
        .lines()
        .find_map(|line| line.strip_prefix("MpiDefault"));
    match line.unwrap_or("").trim_matches([' ', '=']) {
        "" | "none" | "(null)" => "pmix",
        name => name,
    }
}

fn array_size_in(config: &str) -> usize {
    let setting = |key| {
        let value = config.split_once(key)?.1.trim_start_matches([' ', '=']);
        value
            .split(|c: char| !c.is_ascii_digit())
            .next()?
            .parse()
            .ok()
    };
    let size = setting("MaxArraySize").unwrap_or(ARRAY_SIZE);
    size.min(setting("max_array_tasks").unwrap_or(size))
}

/// Those of one submission's jobs that are waiting or running.
pub(super) fn active(ids: &[Id]) -> Result<Vec<Id>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let jobs = format!("--jobs={}", numbers(ids, ","));
    let listed = match call(
        about("squeue", ids).args(["--noheader", "--format=%F", &jobs]),
        "",
    ) {
        // Asked about one job alone, squeue fails once it has forgotten it.
        Err(error) if error.to_string().contains("Invalid job id") => String::new(),
        listed => listed?,
    };
    let is_listed = |id: &&Id| {
        listed
            .lines()
            .any(|line| line.trim() == id.number.to_string())
    };
    Ok(ids.iter().filter(is_listed).cloned().collect())
}

/// Slurm would put the folder before a log's name, and then take its `%` and `\` as patterns too.
fn anchored(option: &str, folder: &Path) -> String {
    let Some(log) = option
        .strip_prefix("--output=")
        .filter(|log| !log.starts_with('/'))
    else {
        return option.into();
    };
    let folder = std::path::absolute(folder).unwrap_or_default();
    match folder.to_str() {
        // A backslash turns all patterns off.
        Some(folder) if folder.contains('\\') => {
            format!("--output={}/{log}", folder.replace('\\', r"\\"))
        }
        Some(folder) if folder.contains('%') => {
            format!("--output={}/{log}", folder.replace('%', "%%"))
        }
        _ => option.into(),
    }
}

/// Why a submission failed.
pub(super) struct Refusal {
    pub error: Error,
    /// If the user may not queue so many jobs: how many were accepted first, and are now cancelled.
    pub accepted: Option<usize>,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let accepted = None;
        Self { error, accepted }
    }
}

/// Submits all the jobs or none, with `folder` for their logs. Those left in the queue are in `ids`.
///
/// They are held until all are accepted, so that none starts for nothing. That takes a `scontrol`
/// that answers, and a user who does not want to release them.
pub(super) fn submit(jobs: &[Job], folder: &Path, ids: &mut Vec<Id>) -> Result<(), Refusal> {
    let is_held = |job: &Job| job.options.iter().any(|option| option == "--hold");
    let holds = jobs.len() > 1 && !config(&jobs[0].options).is_empty() && !jobs.iter().any(is_held);
    let submit = |job| submit_one(job, folder, holds, ids).map(|id| ids.push(id));
    let sent = jobs.iter().try_for_each(submit).and_then(|()| match holds {
        true => call(
            about("scontrol", ids).args(["release", &numbers(ids, ",")]),
            "",
        )
        .map(drop),
        false => Ok(()),
    });
    let Err(error) = sent else {
        return Ok(());
    };
    let mut lines = vec![error.to_string()];
    // As in AssocMaxSubmitJobLimit, QOSMaxSubmitJobPerUserLimit and AssocGrpSubmitJobsLimit.
    let mut accepted = lines[0].contains("SubmitJob").then_some(ids.len());
    if accepted.is_some() {
        lines.push(
            "You may queue no more jobs, so wait until some have ended. A study needs one for each \
             of its --tasks, and one that collects"
                .into(),
        );
    }
    if !ids.is_empty() {
        let (list, remedy) = (numbers(ids, ", "), cancellation(ids));
        let each = ids.iter().map(|id| id.number.to_string());
        let fate = match call(about("scancel", ids).args(each), "") {
            Ok(_) => {
                ids.clear();
                "are cancelled".into()
            }
            Err(_) => {
                accepted = None;
                format!("could not be cancelled; try `{remedy}`")
            }
        };
        lines.push(format!("The jobs submitted before it ({list}) {fate}"));
    }
    lines.push("No result was changed. Submit again once the cause is mended".into());
    let error = Error::System(lines.join("\n"));
    Err(Refusal { error, accepted })
}

fn submit_one(job: &Job, folder: &Path, holds: bool, earlier: &[Id]) -> Result<Id> {
    let mut sbatch = Command::new("sbatch");
    // Variables such as SBATCH_PARTITION override a script's directives, but not these.
    sbatch
        .current_dir(folder)
        .arg("--parsable")
        .args(holds.then_some("--hold"))
        .args(job.options.iter().map(|option| anchored(option, folder)));
    // Given several clusters, Slurm picks one for each job, and a job cannot wait for another's.
    sbatch.args(cluster(earlier));
    if !job.after.is_empty() {
        let after = numbers(&earlier[job.after.clone()], ":");
        sbatch.arg(format!("--dependency=afterany:{after}"));
    }
    let answer = call(&mut sbatch, &job.script)?;
    answer.lines().rev().find_map(Id::parse).ok_or_else(|| {
        Error::System(format!(
            "sbatch gave no job id, but said `{answer}`; if `squeue --me` shows the job, cancel it"
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_are_started_by_pmix_unless_the_cluster_has_its_own_way() {
        let configs = [
            "",
            "MpiDefault   = none",
            "MpiDefault = (null)",
            "A = 1\nMpiDefault = pmi2",
        ];
        assert_eq!(configs.map(mpi_type_in), ["pmix", "pmix", "pmix", "pmi2"]);
    }

    #[test]
    fn both_bounds_on_arrays_count() {
        let config =
            "MaxArraySize            = 500\nSchedulerParameters     = a=1,max_array_tasks=40,b\n";
        assert_eq!(
            [config, &config[..30], ""].map(array_size_in),
            [40, 500, 1001]
        );
    }
}
