//! Results, their comparisons, and the tables of studies.

use std::path::PathBuf;
use std::sync::Arc;

use equilibra::{Result, compare, session};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::values::{columns, dictionary};
use crate::work::run_stoppable;

/// The error, its parts, the faults and the warnings.
type Verdict = (f64, Vec<(&'static str, f64)>, Vec<String>, Vec<String>);

#[pyclass(frozen, module = "_equilibra._native")]
pub struct Answer(Arc<session::Answer>);

impl From<session::Answer> for Answer {
    fn from(answer: session::Answer) -> Self {
        Self(Arc::new(answer))
    }
}

impl Answer {
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        question: impl FnOnce(&session::Answer) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let answer = self.0.clone();
        run_stoppable(py, move || question(&answer))
    }
}

#[pymethods]
impl Answer {
    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        run_stoppable(py, move || session::Answer::load(&path).map(Self::from))
    }

    /// The kind, the contents and the warnings.
    fn contents<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(String, Bound<'py, PyDict>, Vec<String>)> {
        let ((kind, contents), warnings) =
            self.ask(py, |answer| Ok((answer.contents()?, answer.warnings())))?;
        Ok((kind, dictionary(py, contents)?, warnings))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.ask(py, move |answer| answer.save(&path))
    }

    fn table<'py>(
        &self,
        py: Python<'py>,
        name: String,
        selected: Vec<String>,
        ids: Vec<String>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let table = self.ask(py, move |answer| answer.table(&name, &selected))?;
        columns(py, &table, &ids)
    }

    fn incidence<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        dictionary(py, self.ask(py, session::Answer::incidence)?)
    }

    fn verify(&self, py: Python, tolerance: f64) -> PyResult<Verdict> {
        let (found, warnings) = self.ask(py, move |answer| answer.verify(tolerance))?;
        Ok((found.error, found.parts, found.faults, warnings))
    }

    fn report(&self, py: Python, output: Option<PathBuf>) -> PyResult<String> {
        self.ask(py, move |answer| answer.report(output.as_deref()))
    }

    fn compare(&self, py: Python, other: &Self) -> PyResult<Comparison> {
        let other = other.0.clone();
        self.ask(py, move |base| {
            base.compare(&other).map(Arc::new).map(Comparison)
        })
    }
}

#[pyclass(frozen, module = "_equilibra._native")]
pub struct Comparison(Arc<compare::Comparison>);

#[pymethods]
impl Comparison {
    /// The kind, the differences, whether all is within the tolerances, the warnings, and the text.
    fn summary(&self) -> (&str, &[String], bool, &[String], String) {
        let it = &*self.0;
        (
            it.kind,
            &it.differences,
            it.is_within_tolerance,
            &it.warnings,
            it.to_string(),
        )
    }

    fn figures(&self) -> Vec<(&str, f64, f64, f64, f64, &str)> {
        let figures = self.0.figures.iter();
        figures
            .map(|it| (it.name, it.base, it.other, it.change, it.margin, it.unit))
            .collect()
    }

    fn tables<'py>(&self, py: Python<'py>, ids: Vec<String>) -> PyResult<Bound<'py, PyDict>> {
        let all = PyDict::new(py);
        for (name, table) in self.0.tables() {
            all.set_item(name, columns(py, table, &ids)?)?;
        }
        Ok(all)
    }

    fn report(&self, py: Python, output: Option<PathBuf>) -> PyResult<String> {
        let comparison = self.0.clone();
        run_stoppable(py, move || {
            session::publish(comparison.html()?, output.as_deref())
        })
    }
}

/// The table of a study or a scaling run, and all that its file holds.
#[pyfunction]
pub fn read_runs(py: Python<'_>, path: PathBuf) -> PyResult<[Bound<'_, PyDict>; 2]> {
    let (table, contents) = run_stoppable(py, move || session::read_runs(&path))?;
    Ok([columns(py, &table, &[])?, dictionary(py, contents)?])
}
