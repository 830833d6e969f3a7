//! The record of a solve in a result file: settings, summary, history and machine.

use std::time::Duration;

use super::facts::Facts;
use super::store::{Reader, Value, Writer};
use equilibra_core::{Progress, Result, Settings, Status, Summary};

const STATUSES: [Status; 8] = [
    Status::Solved,
    Status::TimeLimit,
    Status::IterationLimit,
    Status::Infeasible,
    Status::Diverged,
    Status::Stalled,
    Status::Interrupted,
    Status::MemoryLimit,
];

impl Facts {
    /// Writes the facts as the attributes of `group`.
    pub fn store(&self, out: &mut Writer, group: &str) -> Result<()> {
        (self.0.iter())
            .try_for_each(|(name, v)| out.attribute(&format!("{group}/{name}"), v.clone()))
    }

    pub fn read(file: &Reader, group: &str) -> Result<Self> {
        file.attributes(group).map(Self)
    }
}

pub fn write_settings(out: &mut Writer, settings: &Settings) -> Result<()> {
    out.attribute("settings/method", settings.method.as_str())?;
    out.attribute("settings/tolerance", settings.tolerance)?;
    let seconds = settings.time_limit.map(|limit| limit.as_secs_f64());
    for (name, value) in [
        ("threads", settings.threads.map(Value::from)),
        ("time_limit", seconds.map(Value::from)),
        ("max_iterations", settings.max_iterations.map(Value::from)),
        ("max_evaluations", settings.max_evaluations.map(Value::from)),
    ] {
        if let Some(value) = value {
            out.attribute(&format!("settings/{name}"), value)?;
        }
    }
    for (name, value) in &settings.parameters {
        out.attribute(&format!("settings/parameters/{name}"), value.as_str())?;
    }
    Ok(())
}

pub fn read_settings(file: &Reader) -> Result<Settings> {
    let mut settings = Settings::default()
        .method(&file.text("settings/method")?)
        .tolerance(file.number("settings/tolerance")?);
    for (name, value) in file.attributes("settings")? {
        match (name.as_str(), value) {
            ("threads", Value::Integer(count)) => settings.threads = Some(count as usize),
            ("time_limit", Value::Number(seconds)) => {
                settings.time_limit = Duration::try_from_secs_f64(seconds).ok();
            }
            ("max_iterations", Value::Integer(n)) => settings.max_iterations = Some(n as u64),
            ("max_evaluations", Value::Integer(n)) => settings.max_evaluations = Some(n as u64),
            _ => {}
        }
    }
    for (name, value) in file.attributes("settings/parameters")? {
        if let Value::Text(value) = value {
            settings.parameters.insert(name, value);
        }
    }
    Ok(settings)
}

/// The [`flags`] of the command line that made a file.
pub fn read_flags(file: &Reader) -> Result<Vec<String>> {
    if !file.has("settings/arguments") {
        return Ok(Vec::new());
    }
    let arguments = file.strings("settings/arguments")?;
    Ok(flags(&arguments, file.text("source").ok().as_deref()))
}

/// The flags of a command line on `source`, each with its value: those that shape the problem or
/// its solve, but not the method, the tolerance, the threads or where the output went.
pub fn flags(arguments: &[String], mut source: Option<&str>) -> Vec<String> {
    const SWITCHES: [&str; 3] = ["--json", "--quiet", "--"];
    const VALUED: [&str; 6] = [
        "--output",
        "--threads",
        "--method",
        "--tol",
        "--checkpoint",
        "--checkpoint-every",
    ];
    let (mut words, mut kept) = (arguments.iter().skip(1), Vec::new());
    while let Some(word) = words.next() {
        // The short flags are -q and -o, which may be joined to each other and to the path.
        let short = (word.strip_prefix('-')).map(|rest| rest.trim_start_matches('q'));
        let name = word.split('=').next().unwrap_or(word);
        if VALUED.contains(&word.as_str()) || short == Some("o") {
            words.next();
        } else if !(VALUED.contains(&name)
            || SWITCHES.contains(&name)
            || short.is_some_and(|rest| rest.is_empty() || rest.starts_with('o'))
            || source.take_if(|source| source == word).is_some())
        {
            kept.push(word.as_str());
        }
    }
    grouped_flags(&kept)
}

/// Joins each flag among some words to its value.
pub fn grouped_flags(words: &[&str]) -> Vec<String> {
    let flags = words.chunk_by(|_, next| !next.starts_with("--"));
    flags.map(|words| words.join(" ")).collect()
}

/// The scalars of a summary, under the names that files and JSON share.
pub fn fields(summary: &Summary) -> Vec<(&'static str, Value)> {
    let mut fields = vec![
        ("status", summary.status.name().into()),
        ("method", summary.method.as_str().into()),
        ("error", summary.error.into()),
        ("iterations", summary.iterations.into()),
        ("evaluations", summary.evaluations.into()),
        ("rounds", summary.rounds.into()),
        ("threads", summary.threads.into()),
        ("solve_seconds", summary.seconds.into()),
        ("setup_seconds", summary.phases.setup.into()),
        ("price_seconds", summary.phases.price.into()),
        ("restrict_seconds", summary.phases.restrict.into()),
        ("iterate_seconds", summary.phases.iterate.into()),
    ];
    fields.extend(summary.objective.map(|value| ("objective", value.into())));
    fields.extend(summary.cause.as_deref().map(|why| ("cause", why.into())));
    let warnings = (!summary.warnings.is_empty()).then(|| summary.warnings.join("\n"));
    fields.extend(warnings.map(|lines| ("solve_warnings", lines.into())));
    fields
}

pub fn write_summary(out: &mut Writer, summary: &Summary) -> Result<()> {
    for (name, value) in fields(summary) {
        out.attribute(&format!("summary/{name}"), value)?;
    }
    let rounds = || summary.history.iter();
    let counts = |of: fn(&Progress) -> u64| rounds().map(of).collect::<Vec<_>>();
    let numbers = |of: fn(&Progress) -> f64| rounds().map(of).collect::<Vec<_>>();
    out.array("history/iterations", &counts(|p| p.iterations))?;
    out.array("history/evaluations", &counts(|p| p.evaluations))?;
    out.array("history/columns", &counts(|p| p.columns))?;
    out.array("history/seconds", &numbers(|p| p.seconds))?;
    out.array("history/error", &numbers(|p| p.error))?;
    let objectives = numbers(|p| p.objective.unwrap_or(f64::NAN));
    out.array("history/objective", &objectives)
}

pub fn read_summary(file: &Reader) -> Result<Summary> {
    let number = |name: &str| file.number(&format!("summary/{name}"));
    let status = file.text("summary/status")?;
    let status = (STATUSES.into_iter().find(|known| known.name() == status))
        .ok_or_else(|| file.fault(format!("its status `{status}` is unknown")))?;
    let mut summary = Summary::new(status, file.text("summary/method")?);
    summary.cause = file.text("summary/cause").ok();
    let warnings = file.text("summary/solve_warnings").unwrap_or_default();
    summary.warnings = warnings.lines().map(String::from).collect();
    summary.error = number("error")?;
    summary.objective = number("objective").ok();
    summary.iterations = number("iterations")? as u64;
    summary.evaluations = number("evaluations")? as u64;
    summary.seconds = number("solve_seconds")?;
    summary.phases.setup = number("setup_seconds")?;
    summary.phases.price = number("price_seconds")?;
    summary.phases.restrict = number("restrict_seconds")?;
    summary.phases.iterate = number("iterate_seconds")?;
    summary.threads = number("threads")? as usize;

    let error = file.array::<f64>("history/error")?;
    let column = |name: &str| file.sized::<f64>(&format!("history/{name}"), error.len());
    let columns = [
        &column("iterations")?,
        &column("evaluations")?,
        &column("seconds")?,
        &error,
        &column("objective")?,
        &column("columns")?,
    ];
    let round = |k: usize| Progress::from_row(&columns.map(|column| column[k]));
    summary.history = (0..error.len()).map(round).collect();
    // Older files have no count but that of their history.
    summary.rounds = number("rounds").map_or(error.len() as u64, |rounds| rounds as u64);
    Ok(summary)
}

/// Describes this machine in the group `machine`.
pub fn write_machine(out: &mut Writer) -> Result<()> {
    let system = rustix::system::uname();
    let name = format!(
        "{} {} {}",
        system.sysname().to_string_lossy(),
        system.release().to_string_lossy(),
        system.machine().to_string_lossy()
    );
    out.attribute("machine/system", name)?;
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    out.attribute("machine/cores", cores)?;
    for (name, file, key) in [
        ("machine/processor", "/proc/cpuinfo", "model name"),
        ("machine/memory", "/proc/meminfo", "MemTotal"),
    ] {
        if let Some(value) = system_entry(file, key) {
            out.attribute(name, value)?;
        }
    }
    Ok(())
}

/// The value after the first `key:` in one of the kernel's tables.
pub fn system_entry(file: &str, key: &str) -> Option<String> {
    use std::io::BufRead;
    let lines = std::io::BufReader::new(std::fs::File::open(file).ok()?).lines();
    let line = lines
        .map_while(|line| line.ok())
        .find(|line| line.starts_with(key))?;
    Some(line.split_once(':')?.1.trim().into())
}
