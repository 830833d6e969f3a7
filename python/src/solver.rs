//! A loaded problem. `arguments` are always a command line of `solve`.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

use equilibra::cli::hosted;
use equilibra::session::{self, Loader};
use equilibra::{Error, LinearProblem, Observer, Result};
use equilibra_io::text::Held;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyList;

use crate::answer::Answer;
use crate::values::{Bulk, Entries, Numbers, Rows, bounds, exception};
use crate::work::run;

type Shared = Arc<Mutex<session::Session>>;
type Tables = HashMap<PathBuf, PyBackedBytes>;
type Values = Vec<(String, f64)>;

#[pyclass(frozen, module = "_equilibra._native")]
pub struct Session(Shared);

/// To wait for the lock would hang a callback that uses its own solver.
fn lock(session: &Shared) -> Result<MutexGuard<'_, session::Session>> {
    session.try_lock().map_err(|cause| {
        let why = match cause {
            TryLockError::WouldBlock => {
                "is in the middle of a solve, and can do one thing at a time"
            }
            TryLockError::Poisoned(_) => "has met an internal error; make a new one",
        };
        Error::Input(format!("the solver {why}"))
    })
}

fn held(tables: Tables) -> Held {
    (tables.into_iter().map(|(path, text)| (path, text.to_vec()))).collect()
}

impl Session {
    /// The list of `warnings` gains its items even if the problem is refused.
    fn open(
        arguments: Vec<String>,
        warnings: &Bound<PyList>,
        open: impl FnOnce(Loader) -> Result<session::Session> + Send + 'static,
    ) -> PyResult<Self> {
        let order = hosted::order(arguments).map_err(exception)?;
        let (session, found) = run(warnings.py(), order.settings.threads, move |caller| {
            let mut warnings = Vec::new();
            let session = open(Loader {
                order: &order,
                cancel: &caller.cancel,
                warnings: &mut warnings,
            });
            Ok((session, warnings))
        })?;
        found.iter().try_for_each(|text| warnings.append(text))?;
        Ok(Self(Arc::new(Mutex::new(session.map_err(exception)?))))
    }

    fn with<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut session::Session) -> Result<T> + Send,
    ) -> PyResult<T> {
        py.detach(|| work(&mut *lock(&self.0)?)).map_err(exception)
    }
}

#[pymethods]
impl Session {
    #[staticmethod]
    fn load(arguments: Vec<String>, warnings: &Bound<PyList>, tables: Tables) -> PyResult<Self> {
        let tables = held(tables);
        Self::open(arguments, warnings, |loader| loader.load(tables))
    }

    #[staticmethod]
    fn dense(
        arguments: Vec<String>,
        warnings: &Bound<PyList>,
        tables: Tables,
        costs: Bulk,
        slopes: Option<Bulk>,
    ) -> PyResult<Self> {
        let tables = held(tables);
        Self::open(arguments, warnings, |loader| {
            let slopes = slopes.map(Bulk::into_vec).transpose()?;
            loader.dense(tables, [costs.into_vec()?, slopes.unwrap_or_default()])
        })
    }

    #[staticmethod]
    fn linear(
        arguments: Vec<String>,
        warnings: &Bound<PyList>,
        h: Entries,
        vectors: (Numbers, Numbers, Numbers),
        rows: Option<Rows>,
        start: Option<Numbers>,
    ) -> PyResult<Self> {
        Self::open(arguments, warnings, |loader| {
            let (c, lower, upper) = vectors;
            let [lower, upper] = bounds(lower, upper);
            let mut problem = LinearProblem::new(h.into_matrix()?, c.0)?.bounds(lower, upper)?;
            if let Some((a, [lower, upper])) = rows.map(Rows::into_parts).transpose()? {
                problem = problem.rows(a, lower, upper)?;
            }
            loader.linear(problem.into(), start.map(|x| x.0))
        })
    }

    fn solve(
        &self,
        py: Python,
        arguments: Vec<String>,
        is_only: bool,
        max_evaluations: Option<u64>,
        callback: Option<Py<PyAny>>,
    ) -> PyResult<Answer> {
        let (mut order, session) = (hosted::order(arguments).map_err(exception)?, self.0.clone());
        order.settings.max_evaluations = max_evaluations;
        run(py, order.settings.threads, move |caller| {
            let mut observer = callback.map(|callback| caller.observer(callback));
            let observer = observer
                .as_mut()
                .map(|observer| observer as &mut dyn Observer);
            (lock(&session)?.solve(&order, is_only, observer, &caller.cancel)).map(Answer::from)
        })
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let session = self.0.clone();
        // Work that is abandoned would poison the lock.
        run(py, None, move |_| lock(&session)?.save(&path))
    }

    fn scale_demand(&self, py: Python, scale: f64) -> PyResult<()> {
        self.with(py, |session| session.scale_demand(scale))
    }

    fn set_link(&self, py: Python, link: &str, values: Values) -> PyResult<()> {
        self.with(py, |session| session.set_link(link, &values))
    }

    fn set_turn(&self, py: Python, from_link: &str, to_link: &str, penalty: f64) -> PyResult<()> {
        self.with(py, |session| {
            session.set_turn([from_link, to_link], penalty)
        })
    }

    fn set_trips(
        &self,
        py: Python,
        origin: &str,
        destination: &str,
        user_class: Option<&str>,
        volume: f64,
    ) -> PyResult<()> {
        self.with(py, |session| {
            session.set_trips([origin, destination], user_class, volume)
        })
    }

    fn set_market(
        &self,
        py: Python,
        sells: bool,
        name: &str,
        commodity: Option<&str>,
        values: Values,
    ) -> PyResult<()> {
        self.with(py, |session| {
            session.set_market(sells, name, commodity, &values)
        })
    }

    fn set_quota(&self, py: Python, name: &str, capacity: f64) -> PyResult<()> {
        self.with(py, |session| session.set_quota(name, capacity))
    }

    fn set_route(
        &self,
        py: Python,
        supply: &str,
        demand: &str,
        commodity: Option<&str>,
        tier: Option<usize>,
        values: Values,
    ) -> PyResult<()> {
        self.with(py, |session| {
            session.set_route([supply, demand], commodity, tier, &values)
        })
    }

    fn set_vectors(&self, py: Python, vectors: Vec<(String, Numbers)>) -> PyResult<()> {
        let vectors = vectors.into_iter().map(|(name, values)| (name, values.0));
        self.with(py, |session| session.set_vectors(vectors.collect()))
    }
}
