//! `equilibra show`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::terminal;
use equilibra_core::{Result, Status, Summary};
use equilibra_io::checkpoint::Origin;
use equilibra_io::facts::Facts;
use equilibra_io::record;
use equilibra_io::store::{Content, Reader};
use equilibra_io::text::grouped;

const EXAMPLES: &str = "Examples:
  equilibra show result.h5
  equilibra show state.h5 --json";

/// Summarise a problem, a result, a checkpoint or a table of measurements
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// Any HDF5 file of Equilibra's
    #[arg(value_name = "FILE.h5")]
    file: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let file = Reader::open(&args.file)?;
    let (kind, content) = (file.kind(), file.content());
    let facts = match content {
        Content::Checkpoint => checkpoint(&file)?,
        _ if file.has("facts") => Facts::read(&file, "facts")?,
        _ => arrays(&file, "")?,
    };
    let mut about = Facts::default();
    for name in ["source", "version", "problem_hash"] {
        about
            .0
            .extend(file.attribute(name)?.map(|value| (name.into(), value)));
    }
    let summary = (content == Content::Result)
        .then(|| record::read_summary(&file))
        .transpose()?;
    let settings = Facts::read(&file, "settings")?.and(Facts::read(&file, "settings/parameters")?);
    let machine = Facts::read(&file, "machine")?;

    if args.json {
        let fields: Facts = summary.iter().flat_map(record::fields).collect();
        let all = settings.and(machine).and(about).and(facts).and(fields);
        terminal::print(
            all.with("kind", kind)
                .with("content", content.name())
                .json(),
        )?;
        return Ok(ExitCode::SUCCESS);
    }
    terminal::print(format_args!(
        "{} is a {kind} {}.",
        args.file.display(),
        content.name()
    ))?;
    terminal::print(match &summary {
        Some(summary) => outcome(summary, facts),
        None => facts.table(),
    })?;
    for (title, facts) in [
        ("Settings", settings),
        ("Machine", machine),
        ("File", about),
    ] {
        if !facts.0.is_empty() {
            terminal::print(format_args!("{title}\n{}", facts.table()))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

pub(super) fn verdict(status: Status) -> &'static str {
    match status {
        Status::Solved => "Solved",
        Status::TimeLimit => "Out of time",
        Status::IterationLimit => "Out of iterations",
        Status::MemoryLimit => "Out of memory",
        Status::Infeasible => "Infeasible",
        Status::Diverged => "Diverged",
        Status::Stalled => "Stalled",
        Status::Interrupted => "Interrupted",
        status => status.name(),
    }
}

/// How a solve ended, in a sentence and a table.
pub(super) fn outcome(summary: &Summary, mut facts: Facts) -> String {
    let verdict = verdict(summary.status);
    let plural = |count: u64| if count == 1 { "" } else { "s" };
    let work = format!(
        "{} iteration{} of {}, in {:.2} s on {} thread{}",
        grouped(summary.iterations as i64),
        plural(summary.iterations),
        summary.method,
        summary.seconds,
        summary.threads,
        plural(summary.threads as u64)
    );
    facts.0.extend(
        summary
            .objective
            .map(|value| ("objective".into(), value.into())),
    );
    let sentence = match &summary.cause {
        Some(cause) => format!("{verdict} after {work}: {cause}."),
        None => format!(
            "{verdict}: the error is {:.1e} after {work}.",
            summary.error
        ),
    };
    format!("{sentence}\n{}", facts.table())
}

fn checkpoint(file: &Reader) -> Result<Facts> {
    let origin = Origin::read(file)?;
    let mut facts = Facts::default()
        .with(
            "command",
            format!("equilibra {}", origin.arguments.join(" ")),
        )
        .with("directory", &*origin.directory.to_string_lossy())
        .with("ranks", origin.ranks);
    if let [iterations, _, seconds, error, ..] = file.array::<f64>("state/0/driver/progress")?[..] {
        facts = (facts.with("iterations", iterations as u64))
            .with("solve_seconds", seconds)
            .with("error", error);
    }
    Ok(facts)
}

/// The shape of each array in `group` and in the groups just within it.
fn arrays(file: &Reader, group: &str) -> Result<Facts> {
    let mut facts = Facts::default();
    for name in file.members(&format!("/{group}"))? {
        let name = format!("{group}{name}");
        if file.members(&name).is_err() {
            let sizes: Vec<_> = file
                .shape(&name)?
                .iter()
                .map(|&n| grouped(n as i64))
                .collect();
            facts = facts.with(&name, format!("{} values", sizes.join(" x ")));
        } else if group.is_empty() {
            facts = facts.and(arrays(file, &format!("{name}/"))?);
        }
    }
    Ok(facts)
}
