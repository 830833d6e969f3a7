//! Slurm's own commands.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use super::Job;
use equilibra_core::{Error, Result};

/// Slurm's default for `MaxArraySize`.
const ARRAY_SIZE: usize = 1001;

/// Runs a command on `input`, and returns what it printed.
fn call(command: &mut Command, input: &str) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let command = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let output = command.spawn().and_then(|mut child| {
        // A command that leaves without reading explains itself.
        let _ = child
            .stdin
            .take()
            .map(|mut stdin| stdin.write_all(input.as_bytes()));
        child.wait_with_output()
    });
    let output = output.map_err(|cause| {
        Error::System(format!(
            "cannot run {program}: {cause}. Submit from a login node of a Slurm cluster, \
             or see the scripts with --dry-run"
        ))
    })?;
    let text = |bytes| String::from_utf8_lossy(bytes).trim().to_owned();
    match output.status.success() {
        true => Ok(text(&output.stdout)),
        false => Err(Error::System(format!(
            "{program} refused ({}): {}",
            output.status,
            text(&output.stderr)
        ))),
    }
}

/// The most tasks in one job array.
pub(super) fn array_size() -> usize {
    let config = call(Command::new("scontrol").args(["show", "config"]), "");
    array_size_in(&config.unwrap_or_default())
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

/// Those of the jobs `ids` that are waiting or running.
pub(super) fn active<'a>(ids: &[&'a str]) -> Vec<&'a str> {
    if ids.is_empty() {
        return Vec::new();
    }
    let jobs = format!("--jobs={}", ids.join(","));
    // Asked about one job alone, squeue fails once it has forgotten it.
    let listed = call(
        Command::new("squeue").args(["--noheader", "--format=%F", &jobs]),
        "",
    );
    let listed = listed.unwrap_or_default();
    ids.iter()
        .copied()
        .filter(|&id| listed.lines().any(|line| line == id))
        .collect()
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

/// Submits all the jobs or none, with `folder` for their logs, and returns their ids.
pub(super) fn submit(jobs: &[Job], folder: &Path) -> Result<Vec<String>> {
    let mut ids: Vec<String> = Vec::new();
    for job in jobs {
        let mut sbatch = Command::new("sbatch");
        // Variables such as SBATCH_PARTITION override a script's directives, but not these.
        sbatch
            .current_dir(folder)
            .arg("--parsable")
            .args(job.options.iter().map(|option| anchored(option, folder)));
        if !job.after.is_empty() {
            sbatch.arg(format!(
                "--dependency=afterany:{}",
                ids[job.after.clone()].join(":")
            ));
        }
        let id = call(&mut sbatch, &job.script).and_then(|answer| {
            let id = answer
                .lines()
                .filter_map(|line| line.split(';').next()?.parse::<u64>().ok())
                .next_back();
            id.ok_or_else(|| Error::System(format!("sbatch gave no job id, but said `{answer}`")))
        });
        match id {
            Ok(id) => ids.push(id.to_string()),
            Err(error) if ids.is_empty() => return Err(error),
            Err(error) => {
                let fate = match call(Command::new("scancel").args(&ids), "") {
                    Ok(_) => "are cancelled",
                    Err(_) => "could not be cancelled",
                };
                return Err(Error::System(format!(
                    "{error}\nThe jobs submitted before it ({}) {fate}",
                    ids.join(", ")
                )));
            }
        }
    }
    Ok(ids)
}

#[cfg(test)]
mod tests {
    use super::*;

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
