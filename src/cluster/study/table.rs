//! All runs of a study in one table, as HDF5 and as CSV.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::Value;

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

impl Column {
    /// Sets the cell of a `row` after the last. A column with any text is one of text.
    fn set(&mut self, row: usize, value: Value) {
        if value.is_string() && matches!(self, Self::Numbers(_)) {
            *self = Self::Text(Vec::new());
        }
        self.fill(row);
        match (self, value) {
            (Self::Text(cells), Value::String(text)) => cells.push(text),
            (Self::Numbers(cells), value) => cells.extend(value.as_f64()),
            _ => {}
        }
    }

    fn fill(&mut self, rows: usize) {
        match self {
            Self::Text(cells) => cells.resize(rows, String::new()),
            Self::Numbers(cells) => cells.resize(rows, f64::NAN),
        }
    }
}

/// The runs so far, by columns.
#[derive(Default)]
pub(crate) struct Table {
    columns: BTreeMap<String, Column>,
    history: [Vec<f64>; 3],
    /// Where the history of each run ends.
    ends: Vec<u64>,
}

impl Table {
    pub fn push(&mut self, run: &Run, outcome: Outcome) {
        let mut figures = outcome.figures;
        figures.remove("cause");
        figures.remove("status");
        let threads = figures.remove("threads").unwrap_or(run.threads.into());
        let pack = (outcome.archive.as_ref()).and_then(|path| path.file_name()?.to_str());
        let optional = [
            ("method_used", figures.remove("method")),
            ("problem_hash", outcome.problem_hash.map(Value::from)),
            ("pack", pack.map(|name| format!("packs/{name}").into())),
        ];
        let own: [(&str, Value); 12] = [
            ("problem", run.problem.as_str().into()),
            ("size", run.size.into()),
            ("seed", run.seed.into()),
            ("method", run.method.as_str().into()),
            ("tolerance", run.tolerance.into()),
            ("threads", threads),
            ("repeat", run.repeat.into()),
            ("status", outcome.status.into()),
            ("reason", outcome.reason.into()),
            ("source", run.source.as_str().into()),
            ("flags", run.flags.join(" ").into()),
            ("id", run.id().into()),
        ];
        (figures.into_iter()).for_each(|(name, value)| self.set(&name, value));
        let known = (optional.into_iter()).filter_map(|(name, value)| Some((name, value?)));
        (known.chain(own)).for_each(|(name, value)| self.set(name, value));
        for (index, values) in self.history.iter_mut().enumerate() {
            values.extend(outcome.history.iter().map(|round| round[index]));
        }
        self.ends.push(self.history[0].len() as u64);
    }

    fn set(&mut self, name: &str, value: Value) {
        let column = match self.columns.get_mut(name) {
            Some(column) => column,
            None => (self.columns.entry(name.into())).or_insert(Column::Numbers(Vec::new())),
        };
        column.set(self.ends.len(), value);
    }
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

    /// Writes the table of all the runs, and returns the two files.
    pub fn collect(&self, mut table: Table) -> Result<[PathBuf; 2]> {
        let (rows, others) = (table.ends.len(), &mut table.columns);
        let mut take = |name| others.remove(name).unwrap_or(Column::Numbers(Vec::new()));
        let mut columns = Vec::from_iter(COLUMNS.iter().map(|&name| take(name)));
        let (others, more): (Vec<_>, Vec<_>) = table.columns.into_iter().unzip();
        let others = others.iter().map(String::as_str);
        let names = Vec::from_iter(COLUMNS.iter().copied().chain(others));
        columns.extend(more);
        columns.iter_mut().for_each(|column| column.fill(rows));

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
        out.array("history/start", &[&[0], &table.ends[..]].concat())?;
        for (name, values) in ["iterations", "seconds", "error"]
            .iter()
            .zip(&table.history)
        {
            out.array(&format!("history/{name}"), values)?;
        }
        out.finish()?;

        aside::write(&csv, &mut |out| {
            let mut out = CsvWriter::new(out, &names)?;
            for row in 0..rows {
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
