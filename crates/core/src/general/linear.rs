//! Problems whose operator is a matrix.

use std::sync::OnceLock;

use super::model::{Block, Model};
use super::rows::{Rows, check_bounds};
use super::sample::Sample;
use super::start::Start;
use super::{Matrix, Options, Solution, run};
use crate::error::require;
use crate::linalg::shards::{sum, update};
use crate::problem::Bounds;
use crate::solve::Control;
use crate::{Result, Settings};

/// The variational inequality with the operator `H x + c`, bounds on x, and linear rows.
///
/// `H` must be positive semidefinite, but need not be symmetric. With a symmetric `H` the solutions
/// minimise `x·Hx / 2 + c·x`. With only the default bounds, `x ≥ 0`, the problem is an LCP.
///
/// ```
/// # use equilibra_core as equilibra;
/// use equilibra::{LinearProblem, Matrix, Settings};
///
/// // Minimise (x₀² + x₁²) / 2 − 3 x₀ − x₁ over x ≥ 0 with x₀ + x₁ ≤ 1.
/// let h = Matrix::sparse(2, 2, [(0, 0, 1.0), (1, 1, 1.0)])?;
/// let a = Matrix::dense(1, 2, [1.0, 1.0])?;
/// let problem = LinearProblem::new(h, [-3.0, -1.0])?.rows(a, [f64::NEG_INFINITY], [1.0])?;
/// let solution = problem.solve(&Settings::default())?;
/// assert!(solution.is_solved());
/// assert!((solution.x[0] - 1.0).abs() < 1e-5 && (solution.multiplier[0] + 2.0).abs() < 1e-5);
/// # Ok::<(), equilibra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct LinearProblem {
    #[doc(hidden)]
    pub h: Matrix,
    #[doc(hidden)]
    pub c: Vec<f64>,
    #[doc(hidden)]
    pub lower: Vec<f64>,
    #[doc(hidden)]
    pub upper: Vec<f64>,
    #[doc(hidden)]
    pub rows: Rows,
    is_symmetric: OnceLock<bool>,
}

impl LinearProblem {
    /// The problem with `x ≥ 0` and no rows.
    pub fn new(h: Matrix, c: impl Into<Vec<f64>>) -> Result<Self> {
        let (c, (rows, columns)) = (c.into(), h.shape());
        let n = c.len();
        require!(n > 0, "c is empty: a problem needs a variable");
        require!(
            (rows, columns) == (n, n),
            "c has {n} values, so H must be {n} by {n}, but it is {rows} by {columns}"
        );
        for (j, value) in c.iter().enumerate() {
            require!(value.is_finite(), "c[{j}] is {value}, but must be finite");
        }
        Ok(Self {
            h,
            c,
            lower: vec![0.0; n],
            upper: vec![f64::INFINITY; n],
            rows: Rows::none(),
            is_symmetric: OnceLock::new(),
        })
    }

    /// Replaces the bounds on x. They may be infinite, or equal.
    pub fn bounds(
        mut self,
        lower: impl Into<Vec<f64>>,
        upper: impl Into<Vec<f64>>,
    ) -> Result<Self> {
        (self.lower, self.upper) = (lower.into(), upper.into());
        check_bounds("variable", self.c.len(), &self.lower, &self.upper)?;
        Ok(self)
    }

    /// Replaces the rows by `lower ≤ A x ≤ upper`. The bounds may be infinite, or equal.
    pub fn rows(
        mut self,
        a: Matrix,
        lower: impl Into<Vec<f64>>,
        upper: impl Into<Vec<f64>>,
    ) -> Result<Self> {
        self.rows = Rows::new(a, lower.into(), upper.into(), self.c.len())?;
        Ok(self)
    }

    /// Solves the problem. An `Err` is misuse; how the solve ended is in the solution.
    pub fn solve(&self, settings: &Settings) -> Result<Solution> {
        self.solve_with(settings, Options::default())
    }

    /// Solves the problem with a warm start, an observer or a way to cancel.
    pub fn solve_with(&self, settings: &Settings, options: Options) -> Result<Solution> {
        options.apply(|start, control| self.drive(settings, start, control))
    }

    #[doc(hidden)]
    pub fn drive(
        &self,
        settings: &Settings,
        start: Start,
        control: &mut Control,
    ) -> Result<Solution> {
        let set = Bounds::new(&self.lower[..], &self.upper[..])?;
        let mut operator = |x: &[f64], value: &mut [f64]| self.apply(x, value);
        let block = Block::new(0..self.c.len(), &mut operator, &set, false);
        let model = Model::new(vec![block], &self.rows, settings);
        run::solve(model, Some(self), settings, start, control)
    }

    /// Sets `value` to `H x + c`.
    #[doc(hidden)]
    pub fn apply(&self, x: &[f64], value: &mut [f64]) {
        self.h.multiply(x, value);
        update([&self.c], value, |[c], hx| hx + c);
    }

    #[doc(hidden)]
    pub fn is_symmetric(&self) -> bool {
        *self.is_symmetric.get_or_init(|| self.h.is_symmetric())
    }

    /// The values stored in both matrices.
    pub(super) fn stored(&self) -> usize {
        self.h.stored() + self.rows.matrix.stored()
    }

    /// What the solutions minimise, if `H` is symmetric.
    pub(super) fn objective(&self, sample: &Sample) -> Option<f64> {
        self.is_symmetric().then(|| {
            // The field is (Hx + c − Aᵀy, Ax), so the rows cancel from its product with the point.
            let [whole] = sum([&sample.point, &sample.field], |[w, f]| [w * f]);
            let n = self.c.len();
            let [linear] = sum([&sample.point[..n], &self.c], |[x, c]| [x * c]);
            (whole + linear) / 2.0 + self.rows.penalty(&sample.field[n..])
        })
    }

    /// An upper bound on the norm of `H`, with its rows and columns multiplied by `scale`.
    pub(super) fn norm(&self, scale: &[f64]) -> f64 {
        let mut sums = [0, 1].map(|_| vec![0.0; self.c.len()]);
        let mut squares = 0.0;
        self.h.entries().for_each(|(i, j, value)| {
            let value = value * scale[i] * scale[j];
            sums[0][i] += value.abs();
            sums[1][j] += value.abs();
            squares += value * value;
        });
        let [by_row, by_column] = sums.map(|sums| sums.into_iter().fold(0.0, f64::max));
        (by_row * by_column).min(squares).sqrt()
    }
}
