//! Running a method to a paper's own stopping test, on the figures built into the program.

use equilibra_core::error::Halt;
use equilibra_core::methods::{Method, Residual, Tuning, choose};
use equilibra_core::problem::{Point, Sparse, StructuredVi};
use equilibra_core::{Error, Result};

/// The most iterations of an experiment.
pub(super) const LIMIT: u64 = 100_000;

/// The rows of a file under `data/`.
macro_rules! records {
    ($($path:literal),+) => {
        $crate::reproduce::trial::Record::all(include_str!(concat!("../../data/", $($path),+)))
    };
}
pub(super) use records;

/// One row of a plain CSV file.
#[derive(Clone, Copy)]
pub(super) struct Record {
    header: &'static str,
    line: &'static str,
}

impl Record {
    pub fn all(file: &'static str) -> Vec<Self> {
        let mut lines = file.lines();
        let header = lines.next().unwrap_or_default();
        lines.map(|line| Self { header, line }).collect()
    }

    pub fn text(&self, column: &str) -> &'static str {
        let mut cells = self.header.split(',').zip(self.line.split(','));
        (cells.find(|cell| cell.0 == column)).map_or("", |cell| cell.1)
    }

    /// NaN if the cell is empty, so that no comparison with it holds.
    pub fn number(&self, column: &str) -> f64 {
        self.text(column).parse().unwrap_or(f64::NAN)
    }
}

pub(super) fn sparse(
    shape: (usize, usize),
    entries: impl IntoIterator<Item = (usize, usize, f64)>,
) -> Sparse {
    let mut matrix = sprs::TriMatI::new(shape);
    for (row, column, value) in entries {
        matrix.add_triplet(row, column, value);
    }
    Sparse::new(matrix.to_csr())
}

pub(super) fn norm(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// A method on a problem.
pub(super) struct Trial<'a> {
    pub problem: StructuredVi<'a>,
    pub method: Box<dyn Method>,
    pub iterations: u64,
    /// What the last step reported.
    pub residual: Option<Residual>,
}

impl<'a> Trial<'a> {
    /// `setting` is a method's name and then its parameters, such as `ipsalm form=I`.
    pub fn new(mut problem: StructuredVi<'a>, start: Point, setting: &str) -> Result<Self> {
        let name = setting.split(' ').next().unwrap_or_default();
        let parameters = setting.split(' ').filter_map(|word| word.split_once('='));
        let parameters = parameters.map(|(name, value)| (name.into(), value.into()));
        let choice = choose(name, &parameters.collect())?;
        Ok(Self {
            method: (choice.start(&mut problem, start, &Tuning::default())).map_err(failure)?,
            problem,
            iterations: 0,
            residual: None,
        })
    }

    pub fn from_origin(problem: StructuredVi<'a>, setting: &str) -> Result<Self> {
        let origin = problem.origin();
        Self::new(problem, origin, setting)
    }

    /// Iterates until `done`, and returns the iterations so far, or NaN if it never is.
    pub fn until(&mut self, mut done: impl FnMut(&mut Self) -> bool) -> Result<f64> {
        while !done(self) {
            if self.iterations == LIMIT {
                return Ok(f64::NAN);
            }
            self.residual = Some(self.method.step(&mut self.problem).map_err(failure)?);
            self.iterations += 1;
        }
        Ok(self.iterations as f64)
    }

    /// The ∞-norm of the natural residual in each block and in the multiplier.
    pub fn errors(&mut self) -> Vec<f64> {
        let (point, values) = self.method.latest();
        self.problem.natural_residual(point, values)
    }

    /// The 2-norm of w − P[w − βF(w)] in each block and in the multiplier.
    pub fn gaps(&mut self, beta: f64) -> Vec<f64> {
        let point = self.method.point();
        let target = self.problem.descent(point, self.method.values(), beta);
        let parts = self.problem.parts().enumerate();
        let squares = parts.map(|(i, part)| part.squared_distance(&point[i], &target[i]));
        squares.map(f64::sqrt).collect()
    }
}

fn failure(halt: Halt) -> Error {
    match halt {
        Halt::Outcome(status, cause) => Error::System(format!("an experiment {status}: {cause}")),
        Halt::Error(error) => error,
    }
}
