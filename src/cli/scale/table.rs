//! The runs side by side: as text, as JSON and in HDF5.

use std::path::Path;
use std::process::ExitCode;

use serde_json::{Map, Value, json};

use super::projection::Projection;
use crate::cli::terminal;
use equilibra_core::{Error, Result, Settings, Status};
use equilibra_io::facts::Facts;
use equilibra_io::record;
use equilibra_io::store::{Content, Writer};

/// A column of numbers: its name in files, its heading, the unit it is shown in, and its decimals.
type Column = (&'static str, &'static str, f64, usize);

const THREADS: Column = ("threads", "threads", 1.0, 0);
const SCALING: [Column; 9] = [
    THREADS,
    ("seconds", "seconds", 1.0, 3),
    ("speedup", "speed-up", 1.0, 2),
    ("efficiency", "efficiency %", 0.01, 0),
    ("serial_share", "serial %", 0.01, 1),
    ("karp_flatt", "Karp-Flatt %", 0.01, 1),
    ("peak_memory_bytes", "peak MB", 1e6, 0),
    ("bandwidth", "GB/s", 1e9, 1),
    ("bandwidth_limit", "limit GB/s", 1e9, 1),
];
const PHASES: [Column; 7] = [
    THREADS,
    ("iterations", "iterations", 1.0, 0),
    ("load_seconds", "load s", 1.0, 3),
    ("setup_seconds", "set-up s", 1.0, 3),
    ("price_seconds", "price s", 1.0, 3),
    ("restrict_seconds", "restrict s", 1.0, 3),
    ("iterate_seconds", "iterate s", 1.0, 3),
];

/// What one run reported.
pub(super) struct Row {
    fields: Map<String, Value>,
    exit_code: u8,
}

impl Row {
    pub fn new(fields: Map<String, Value>, exit_code: u8) -> Self {
        Self { fields, exit_code }
    }

    /// NaN where it is unknown.
    pub fn number(&self, name: &str) -> f64 {
        (self.fields.get(name).and_then(Value::as_f64)).unwrap_or(f64::NAN)
    }

    pub fn set(&mut self, name: &str, value: f64) {
        self.fields.insert(name.into(), value.into());
    }

    fn text(&self, name: &str) -> &str {
        self.fields.get(name).and_then(Value::as_str).unwrap_or("")
    }

    fn is_complete(&self) -> bool {
        is_complete(self.text("status"))
    }
}

/// Whether a run did the work asked for, which may be a number of iterations.
fn is_complete(status: &str) -> bool {
    [Status::Solved.name(), Status::IterationLimit.name()].contains(&status)
}

/// At least one run, by ascending threads.
pub(super) struct Table {
    rows: Vec<Row>,
    weak: bool,
    /// With the exit code of its run.
    pub projection: Option<(Projection, u8)>,
}

impl Table {
    /// Compares each run with the first.
    pub fn new(mut rows: Vec<Row>, weak: bool) -> Self {
        let time = |row: &Row| {
            if row.is_complete() {
                row.number("seconds")
            } else {
                f64::NAN
            }
        };
        let (fewest, first) = (rows[0].number("threads"), time(&rows[0]));
        for row in &mut rows {
            let (more, ratio) = (row.number("threads") / fewest, first / time(row));
            let speedup = if weak { more * ratio } else { ratio };
            // Amdahl's law for both runs, solved for the serial share.
            let excess = 1.0 / speedup - 1.0 / more;
            let serial = excess / (excess + fewest * (1.0 - 1.0 / speedup));
            row.set("speedup", speedup);
            row.set("efficiency", speedup / more);
            row.set("karp_flatt", if weak { f64::NAN } else { serial });
        }
        Self {
            rows,
            weak,
            projection: None,
        }
    }

    fn mode(&self) -> &'static str {
        if self.weak { "weak" } else { "strong" }
    }

    pub fn json(&self) -> String {
        let runs: Vec<_> = self.rows.iter().map(|row| &row.fields).collect();
        let mut object = json!({ "mode": self.mode(), "runs": runs });
        if let Some((projection, _)) = &self.projection {
            object["projected_speedup"] = json!(projection.speedup);
            object["projection"] = json!(projection);
        }
        object.to_string()
    }

    pub fn text(&self) -> String {
        let (problem, method) = (self.rows[0].text("problem"), self.rows[0].text("method"));
        let [scaling, phases] = [&SCALING[..], &PHASES].map(|columns| self.block(columns));
        let projection = self
            .projection
            .iter()
            .map(|p| format!("\n\n{}", p.0.text()));
        format!(
            "The {} scaling of {method} on {problem}\n\n{scaling}\n\n{phases}{}",
            self.mode(),
            projection.collect::<String>()
        )
    }

    fn block(&self, columns: &[Column]) -> String {
        let line = |row: Option<&Row>| {
            let cell = |&(name, heading, unit, decimals): &Column| {
                let text = match row.map(|row| row.number(name) / unit) {
                    None => heading.into(),
                    Some(value) if value.is_nan() => "-".into(),
                    Some(value) => format!("{value:.decimals$}"),
                };
                format!("{text:>width$}", width = heading.len().max(7))
            };
            columns.iter().map(cell).collect::<Vec<_>>().join("  ")
        };
        let lines = [None].into_iter().chain(self.rows.iter().map(Some));
        lines.map(line).collect::<Vec<_>>().join("\n")
    }

    /// Writes an array under `scale` for each field of the runs, and the last run's figures as facts.
    pub fn store(&self, path: &Path, settings: &Settings) -> Result<()> {
        let mut out = Writer::create(path, "scale", Content::Table)?;
        let (first, last) = (&self.rows[0], &self.rows[self.rows.len() - 1]);
        for (name, value) in &first.fields {
            let (rows, array) = (self.rows.iter(), format!("scale/{name}"));
            if value.is_string() {
                out.strings(
                    &array,
                    &rows.map(|row| row.text(name).into()).collect::<Vec<_>>(),
                )?;
            } else {
                out.array(
                    &array,
                    &rows.map(|row| row.number(name)).collect::<Vec<_>>(),
                )?;
            }
        }
        out.attribute("source", first.text("problem"))?;
        out.attribute("scale/mode", self.mode())?;
        let facts = SCALING
            .iter()
            .map(|&(name, ..)| (name, last.number(name).into()));
        (facts.collect::<Facts>().with("mode", self.mode())).store(&mut out, "facts")?;
        if let Some((projection, _)) = &self.projection {
            projection.store(&mut out)?;
        }
        let words = crate::cluster::program::arguments().skip(1);
        let words = Vec::from_iter(words.map(|word| word.to_string_lossy().into_owned()));
        out.strings("settings/arguments", &words)?;
        record::write_settings(&mut out, settings)?;
        record::write_machine(&mut out)?;
        out.finish()
    }

    /// The exit code of the first run that was cut short. Runs of one problem must agree.
    pub fn verdict(&self) -> Result<ExitCode> {
        if let Some(row) = self.rows.iter().find(|row| !row.is_complete()) {
            terminal::warn(format!(
                "the run on {} threads ended as {}, so it has no speed-up. To time a part of a \
                 solve, use --max-iterations",
                row.number("threads"),
                row.text("status")
            ));
            return Ok(row.exit_code.into());
        }
        if let Some((traced, code)) = self
            .projection
            .as_ref()
            .filter(|p| !is_complete(&p.0.status))
        {
            terminal::warn(format!(
                "the traced run ended as {}, so the projection is of a part of the solve",
                traced.status
            ));
            return Ok((*code).into());
        }
        let hash = self.rows[0].text("solution_hash");
        if !self.weak
            && self
                .rows
                .iter()
                .any(|row| row.text("solution_hash") != hash)
        {
            return Err(Error::System(
                "the runs' solutions differ in their bits. Unless the problem's files changed \
                 meanwhile, that is a fault in Equilibra: please report it"
                    .into(),
            ));
        }
        Ok(ExitCode::SUCCESS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(runs: [(u32, f64, &str); 2], weak: bool) -> Table {
        let row = |(threads, seconds, hash)| {
            let fields = json!({
                "threads": threads, "seconds": seconds, "status": "solved", "solution_hash": hash
            });
            Row::new(serde_json::from_value(fields).unwrap(), 0)
        };
        Table::new(runs.map(row).into(), weak)
    }

    fn figures(table: &Table) -> [f64; 3] {
        ["speedup", "efficiency", "karp_flatt"].map(|name| table.rows[1].number(name))
    }

    #[test]
    fn the_figures_follow_amdahls_law() {
        // Of 16 s of work, 4 are serial.
        let from_one = figures(&table([(1, 16.0, ""), (3, 8.0, "")], false));
        let from_two = figures(&table([(2, 10.0, ""), (12, 5.0, "")], false));
        let found = [from_one, from_two].concat();
        for (found, expected) in found
            .iter()
            .zip([2.0, 2.0 / 3.0, 0.25, 2.0, 1.0 / 3.0, 0.25])
        {
            assert!(
                (found - expected).abs() < 1e-15,
                "{found} is not {expected}"
            );
        }
        let weak = figures(&table([(1, 4.0, ""), (4, 5.0, "")], true));
        assert_eq!(weak[..2], [3.2, 0.8]);
    }

    #[test]
    fn solutions_of_one_problem_must_agree() {
        let runs = [(1, 2.0, "a"), (2, 1.0, "b")];
        assert!(table(runs, false).verdict().is_err());
        assert!(table(runs, true).verdict().is_ok());
    }
}
