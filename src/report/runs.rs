//! A solve as a comparison sees it, whether it comes from a result or from a study.

use equilibra_core::{Phases, Result, Status};
use equilibra_io::record;
use equilibra_io::store::Reader;
use equilibra_io::text::counted;

pub(super) const PHASES: [&str; 4] = ["set-up", "pricing", "restricting", "iterating"];

pub(super) struct Run {
    pub name: String,
    /// What its problem shares with others of another size or seed.
    pub family: String,
    /// The same for runs on one problem to one tolerance.
    pub case: String,
    pub method: String,
    pub status: String,
    pub size: f64,
    pub threads: f64,
    pub error: f64,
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

impl Run {
    /// Its name in a plot, where it stands for `problem`.
    pub fn label(&self, problem: &str) -> String {
        let threads = counted(self.threads as usize, "thread");
        format!("{}, {threads}: {problem}", self.method)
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
        Ok(Self {
            name: name(file),
            family: file.kind().into(),
            case: format!(
                "{} {}",
                file.text("problem_hash")?,
                file.number("settings/tolerance")?
            ),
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
        let times = ["solve", "setup", "price", "restrict", "iterate"]
            .map(|name| numbers(&format!("{name}_seconds")));
        let times = times.into_iter().collect::<Result<Vec<_>>>()?;

        let starts = file.sized::<u64>("history/start", count + 1)?;
        let column = |name: &str| file.sized(&format!("history/{name}"), starts[count] as usize);
        let columns = [column("iterations")?, column("seconds")?, column("error")?];
        let run = |k: usize| {
            let name = format!("{} {}", source[k], flags[k]).trim_end().to_owned();
            let rounds = starts[k] as usize..(starts[k + 1] as usize).min(columns[0].len());
            Self {
                case: format!("{name} to {:e}", tolerance[k]),
                name,
                family: family[k].clone(),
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
