//! A solve as it is set beside others, whether it comes from a result or from a study.

use equilibra_core::{Phases, Result, Status};
use equilibra_io::record;
use equilibra_io::store::Reader;
use equilibra_io::text::counted;

pub(super) const PHASES: [&str; 4] = ["set-up", "pricing", "restricting", "iterating"];

pub(super) struct Run {
    /// Its result, unless it comes from a study.
    pub file: String,
    /// Its problem, each key of a SPEC, each flag and its tolerance.
    pub words: Vec<String>,
    /// The same for what it shares with runs of another size or seed.
    pub family: Vec<String>,
    /// The same for runs on one problem to one tolerance.
    pub case: String,
    pub method: String,
    pub status: String,
    pub size: f64,
    pub threads: f64,
    pub error: f64,
    pub objective: f64,
    pub iterations: f64,
    pub seconds: f64,
    /// The seconds in each of [`PHASES`].
    pub phases: [f64; 4],
    /// The iterations, seconds and error at each measurement.
    pub history: Vec<[f64; 3]>,
}

pub(super) fn name(file: &Reader) -> String {
    file.path()
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}

fn words(source: &str, flags: &[String], tolerance: f64) -> Vec<String> {
    let mut words = match source.split_once(':') {
        Some((family, keys)) if keys.contains('=') => Vec::from_iter(
            [family]
                .into_iter()
                .chain(keys.split(','))
                .map(String::from),
        ),
        _ => vec![source.into()],
    };
    words.extend(
        flags
            .iter()
            .cloned()
            .chain([format!("--tol {tolerance:e}")]),
    );
    words
}

/// The words that all lists have, and for each list its others as a label.
pub(super) fn differences(lists: &[Vec<String>]) -> (Vec<String>, Vec<String>) {
    let mut shared = lists.first().cloned().unwrap_or_default();
    shared.retain(|word| lists.iter().all(|list| list.contains(word)));
    let label = |list: &Vec<String>| {
        let own = list.iter().filter(|word| !shared.contains(word));
        Vec::from_iter(own.map(String::as_str)).join(", ")
    };
    let labels = lists.iter().map(label).collect();
    (shared, labels)
}

impl Run {
    /// Some of its words, and its threads.
    pub fn on_threads(&self, words: &[String]) -> Vec<String> {
        [words, &[counted(self.threads as usize, "thread")]].concat()
    }

    pub fn is_solved(&self) -> bool {
        self.status == Status::Solved.name()
    }

    /// The error against the iterations (0) or the seconds (1).
    pub fn convergence(&self, against: usize) -> Vec<[f64; 2]> {
        self.history
            .iter()
            .map(|round| [round[against], round[2]])
            .collect()
    }

    pub fn of_result(file: &Reader) -> Result<Self> {
        let summary = record::read_summary(file)?;
        let Phases {
            setup,
            price,
            restrict,
            iterate,
            ..
        } = summary.phases;
        let size =
            ["links", "routes", "variables"].map(|name| file.number(&format!("facts/{name}")));
        let history = summary
            .history
            .iter()
            .map(|p| [p.iterations as f64, p.seconds, p.error]);
        let (flags, tolerance) = (
            record::read_flags(file)?,
            file.number("settings/tolerance")?,
        );
        let objective = summary
            .objective
            .filter(|_| summary.status != Status::Infeasible);
        Ok(Self {
            file: name(file),
            words: words(&file.text("source")?, &flags, tolerance),
            family: words(file.kind(), &flags, tolerance),
            case: format!("{} {tolerance}", file.text("problem_hash")?),
            objective: objective.unwrap_or(f64::NAN),
            status: summary.status.name().into(),
            size: size.into_iter().flatten().next().unwrap_or(f64::NAN),
            threads: summary.threads as f64,
            error: summary.error,
            iterations: summary.iterations as f64,
            seconds: summary.seconds,
            phases: [setup, price, restrict, iterate],
            history: history.collect(),
            method: summary.method,
        })
    }

    pub fn of_study(file: &Reader) -> Result<Vec<Self>> {
        let count = file.strings("runs/id")?.len();
        let texts = |name: &str| match file.strings(&format!("runs/{name}"))? {
            texts if texts.len() == count => Ok(texts),
            _ => Err(file.fault(format!("`runs/{name}` does not have {count} values"))),
        };
        // A figure that no run reported has no column.
        let numbers = |name: &str| match format!("runs/{name}") {
            name if file.has(&name) => file.sized(&name, count),
            _ => Ok(vec![f64::NAN; count]),
        };
        let (family, source, flags) = (texts("problem")?, texts("source")?, texts("flags")?);
        let (method, status) = (texts("method")?, texts("status")?);
        let (size, threads, tolerance) =
            (numbers("size")?, numbers("threads")?, numbers("tolerance")?);
        let (error, iterations) = (numbers("error")?, numbers("iterations")?);
        let objective = numbers("objective")?;
        let times = ["solve", "setup", "price", "restrict", "iterate"]
            .map(|name| numbers(&format!("{name}_seconds")));
        let times = times.into_iter().collect::<Result<Vec<_>>>()?;

        let starts = file.sized::<u64>("history/start", count + 1)?;
        let column = |name: &str| file.sized(&format!("history/{name}"), starts[count] as usize);
        let columns = [column("iterations")?, column("seconds")?, column("error")?];
        let run = |k: usize| {
            let split =
                |text: &str| record::grouped_flags(&Vec::from_iter(text.split_whitespace()));
            let (mut own, family) = (
                words(&source[k], &split(&flags[k]), tolerance[k]),
                split(&family[k]),
            );
            let (pattern, family_flags) = family
                .split_first()
                .map_or(("", &[][..]), |it| (it.0, it.1));
            // An entry of the study may have a name of its own.
            if !(pattern.starts_with(&own[0]) || pattern.contains('{')) {
                own.insert(0, family.join(" "));
            }
            let is_infeasible = status[k] == Status::Infeasible.name();
            let rounds = starts[k] as usize..(starts[k + 1] as usize).min(columns[0].len());
            Self {
                file: String::new(),
                case: own.join(" "),
                words: own,
                family: words(pattern, family_flags, tolerance[k]),
                objective: if is_infeasible {
                    f64::NAN
                } else {
                    objective[k]
                },
                method: method[k].clone(),
                status: status[k].clone(),
                size: size[k],
                threads: threads[k],
                error: error[k],
                iterations: iterations[k],
                seconds: times[0][k],
                phases: [1, 2, 3, 4].map(|phase| times[phase][k]),
                history: rounds
                    .map(|round| columns.each_ref().map(|column| column[round]))
                    .collect(),
            }
        };
        Ok((0..count).map(run).collect())
    }
}
