//! Problems whose operators, and perhaps whose projections, are Python's.

use equilibra::cli::hosted;
use equilibra::sets::{Ball, Bounds, Free, NonNegativeBall, Orthant, Product, Set, Simplex};
use equilibra::{Error, Failure, Operator, Options, Problem, Result, session};
use equilibra_core::memory::require_room;
use equilibra_core::require;
use equilibra_io::kinds::{general::General, refuse_foreign_flags};
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};

use crate::answer::Answer;
use crate::values::{Numbers, Rows, bytes, exception};
use crate::work::{Caller, Function, run};

/// The fewest vectors that any method holds.
const VECTORS: f64 = 8.0;

/// A function from the bytes of a vector to a vector as long.
struct Map(Function, Caller);

impl Map {
    fn apply(&self, x: &[f64]) -> Option<Vec<f64>> {
        let (function, x) = (self.0.clone(), x.to_vec());
        self.1.call(move |py| {
            let value = function.call1(py, (PyByteArray::new(py, bytemuck::cast_slice(&x)),))?;
            let mut x = x;
            PyBuffer::get(value.bind(py))?.copy_to_slice(py, &mut x)?;
            Ok(x)
        })
    }
}

impl Operator for Map {
    fn evaluate(&mut self, x: &[f64], value: &mut [f64]) -> Result<(), Failure> {
        value.copy_from_slice(&self.apply(x).ok_or("it raised an exception")?);
        Ok(())
    }
}

impl Set for Map {
    /// After an exception the solve is cancelled, and its point is of no use.
    fn project(&self, x: &mut [f64]) {
        if let Some(nearest) = self.apply(x) {
            x.copy_from_slice(&nearest);
        }
    }
}

/// A set: the name of its class, its numbers, its factors with their sizes, and its projection.
#[derive(FromPyObject)]
pub struct Shape(String, Vec<Numbers>, Vec<(usize, Shape)>, Option<Py<PyAny>>);

impl Shape {
    fn into_set(self, caller: &Caller) -> Result<Box<dyn Set>> {
        let Self(name, numbers, factors, projection) = self;
        let numbers = Vec::from_iter(numbers.iter().map(|numbers| &numbers.0[..]));
        Ok(match (name.as_str(), &numbers[..], projection) {
            (_, _, Some(function)) => Box::new(Map(Function::new(function), caller.clone())),
            ("Free", [], _) => Box::new(Free),
            ("Orthant", [], _) => Box::new(Orthant),
            ("Bounds", &[lower, upper], _) => Box::new(Bounds::new(lower, upper)?),
            ("Ball", &[&[radius]], _) => Box::new(Ball::new(radius)?),
            ("NonNegativeBall", &[&[radius]], _) => Box::new(NonNegativeBall::new(radius)?),
            ("Simplex", &[&[total]], _) => Box::new(Simplex::new(total)?),
            ("Product", [], _) => {
                let add = |all: Product<'static>, (len, factor): (usize, Self)| {
                    all.with(len, factor.into_set(caller)?)
                };
                Box::new(factors.into_iter().try_fold(Product::new(), add)?)
            }
            _ => return Err(Error::Input(format!("there is no set {name}"))),
        })
    }
}

/// The point of a set that is nearest to `x`.
#[pyfunction]
pub fn project(py: Python<'_>, set: Shape, x: Numbers) -> PyResult<Bound<'_, PyBytes>> {
    let nearest = run(py, None, |caller| {
        let (set, Numbers(mut x)) = (set.into_set(caller)?, x);
        require!(
            set.dimension().is_none_or(|len| len == x.len()),
            "the point does not fit the set"
        );
        set.project(&mut x);
        Ok(x)
    });
    Ok(bytes(py, &nearest?))
}

/// Each of the `blocks` is a size, an operator and a set. `start` is a point and its multipliers.
#[pyfunction]
pub fn solve_general(
    py: Python,
    arguments: Vec<String>,
    blocks: Vec<(usize, Py<PyAny>, Shape)>,
    rows: Option<Rows>,
    start: (Option<Numbers>, Option<Numbers>),
    max_evaluations: Option<u64>,
    callback: Option<Py<PyAny>>,
) -> PyResult<Answer> {
    let mut order = hosted::order(arguments).map_err(exception)?;
    order.settings.max_evaluations = max_evaluations;
    run(py, order.settings.threads, move |caller| {
        refuse_foreign_flags(&General, &order.request.input)?;
        require!(
            order.checkpoint.is_none(),
            "a checkpoint cannot hold an operator; to go on later, start from the result's x"
        );
        let variables: f64 = blocks.iter().map(|block| block.0 as f64).sum();
        let what = format!("a problem of {variables} variables");
        require_room(
            &what,
            VECTORS * 8.0 * variables,
            "check the sizes of the blocks",
        )?;
        let mut problem: Option<Problem> = None;
        for (len, operator, set) in blocks {
            let (operator, set) = (
                Map(Function::new(operator), caller.clone()),
                set.into_set(caller)?,
            );
            problem = Some(match problem {
                None => Problem::new(len, operator, set)?,
                Some(problem) => problem.block(len, operator, set)?,
            });
        }
        let mut problem = problem.ok_or_else(|| Error::Input("there are no blocks".into()))?;
        if let Some((a, [lower, upper])) = rows.map(Rows::into_parts).transpose()? {
            problem = problem.rows(a, lower, upper)?;
        }
        let mut options = Options::default().cancel(&caller.cancel);
        if let Some(Numbers(x)) = &start.0 {
            options = options.start(x);
        }
        if let Some(Numbers(multiplier)) = &start.1 {
            options = options.multiplier(multiplier);
        }
        if let Some(callback) = callback {
            options = options.observer(caller.observer(callback));
        }
        let solution = problem.solve_with(&order.settings, options)?;
        Ok(session::Answer::general(solution, &order).into())
    })
}
