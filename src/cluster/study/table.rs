//! All runs of a study in one table, as HDF5 and as CSV.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde_json::{Map, Value};

use super::{Outcome, Run, Study, create_folder};
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_io::aside;
use equilibra_io::kinds::is_study_table;
use equilibra_io::store::{Content, Writer, require_writable};
use equilibra_io::text::CsvWriter;

/// The columns of every table, in order. Whatever else the runs report follows, by name.
pub(crate) const COLUMNS: &[&str] = &[
    "problem",
    "size",
    "seed",
    "method",
    "tolerance",
    "threads",
    "repeat",
    "status",
    "reason",
    "error",
    "objective",
    "iterations",
    "evaluations",
    "solve_seconds",
    "wall_seconds",
    "peak_memory_bytes",
    "source",
    "flags",
    "id",
];

enum Column {
    Text(Vec<String>),
    /// NaN where a run has none.
    Numbers(Vec<f64>),
}

impl Study {
    /// The files of the table, once it is known that they would replace none of another kind.
    pub fn table_files(&self) -> Result<[PathBuf; 2]> {
        let [hdf5, csv] = ["study.h5", "study.csv"].map(|name| self.site.output.join(name));
        if hdf5.exists() {
            require_writable(&hdf5, "study", Content::Table)?;
        }
        require!(
            !csv.exists() || is_study_table(&csv),
            "{} is no table of a study, and would be replaced; give -o another folder",
            csv.display()
        );
        Ok([hdf5, csv])
    }

    /// Writes the table of the `outcomes`, one for each run, and returns the two files.
    pub fn collect(&self, outcomes: &[Outcome]) -> Result<[PathBuf; 2]> {
        let rows: Vec<_> = self
            .runs
            .iter()
            .zip(outcomes)
            .map(|(run, outcome)| row(run, outcome))
            .collect();
        let others: BTreeSet<_> = rows
            .iter()
            .flat_map(Map::keys)
            .map(String::as_str)
            .collect();
        let others = others.into_iter().filter(|name| !COLUMNS.contains(name));
        let names: Vec<_> = COLUMNS.iter().copied().chain(others).collect();
        let columns: Vec<_> = names.iter().map(|name| column(&rows, name)).collect();

        create_folder(&self.site.output)?;
        let [hdf5, csv] = self.table_files()?;
        let mut out = Writer::create(&hdf5, "study", Content::Table)?;
        out.attribute("name", self.name())?;
        out.strings("study_file", std::slice::from_ref(&self.text))?;
        for (name, column) in names.iter().zip(&columns) {
            match column {
                Column::Text(values) => out.strings(&format!("runs/{name}"), values)?,
                Column::Numbers(values) => out.array(&format!("runs/{name}"), values)?,
            }
        }
        let mut starts = vec![0];
        for outcome in outcomes {
            starts.push(starts[starts.len() - 1] + outcome.history.len() as u64);
        }
        out.array("history/start", &starts)?;
        for (index, name) in ["iterations", "seconds", "error"].into_iter().enumerate() {
            let rounds = outcomes.iter().flat_map(|outcome| &outcome.history);
            out.array(
                &format!("history/{name}"),
                &Vec::from_iter(rounds.map(|round| round[index])),
            )?;
        }
        out.finish()?;

        aside::write(&csv, &mut |out| {
            let mut out = CsvWriter::new(out, &names)?;
            for row in 0..rows.len() {
                for column in &columns {
                    match column {
                        Column::Text(values) => out.text(&values[row]),
                        Column::Numbers(values) if values[row].is_nan() => out.text(""),
                        Column::Numbers(values) => out.number(values[row]),
                    };
                }
                out.end_row()?;
            }
            Ok(())
        })?;
        Ok([hdf5, csv])
    }
}

fn row(run: &Run, outcome: &Outcome) -> Map<String, Value> {
    let mut row = outcome.figures.clone();
    row.remove("cause");
    row.extend((outcome.problem_hash.clone()).map(|hash| ("problem_hash".into(), hash.into())));
    if let Some(method) = row.remove("method") {
        row.insert("method_used".into(), method);
    }
    row.entry("threads").or_insert(run.threads.into());
    let own: [(&str, Value); 11] = [
        ("problem", run.problem.as_str().into()),
        ("size", run.size.into()),
        ("seed", run.seed.into()),
        ("method", run.method.as_str().into()),
        ("tolerance", run.tolerance.into()),
        ("repeat", run.repeat.into()),
        ("status", outcome.status.as_str().into()),
        ("reason", outcome.reason.as_str().into()),
        ("source", run.source.as_str().into()),
        ("flags", run.flags.join(" ").into()),
        ("id", run.id().into()),
    ];
    row.extend(own.map(|(name, value)| (name.into(), value)));
    row
}

fn column(rows: &[Map<String, Value>], name: &str) -> Column {
    let cells = rows.iter().map(|row| row.get(name).unwrap_or(&Value::Null));
    match cells.clone().any(Value::is_string) {
        true => Column::Text(
            cells
                .map(|cell| cell.as_str().unwrap_or("").into())
                .collect(),
        ),
        false => Column::Numbers(
            cells
                .map(|cell| cell.as_f64().unwrap_or(f64::NAN))
                .collect(),
        ),
    }
}
