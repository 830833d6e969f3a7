//! Problems whose operator is known by its values alone.

use super::model::{Block, Model};
use super::rows::Rows;
use super::start::Start;
use super::{Matrix, Options, Solution, run};
use crate::error::require;
use crate::problem::{Operator, Set};
use crate::solve::Control;
use crate::{Result, Settings};

/// A variational inequality: find x in a convex set such that `F(x)·(z − x) ≥ 0` for all z in it.
///
/// F must be monotone and continuous. Only its values are used.
///
/// ```
/// # use equilibra_core as equilibra;
/// use equilibra::{Problem, Settings, sets::Orthant};
///
/// let operator = |x: &[f64], f: &mut [f64]| {
///     f[0] = x[0].powi(3) + x[1] - 8.0;
///     f[1] = x[1] - x[0] + 3.0;
/// };
/// let solution = Problem::new(2, operator, Orthant)?.solve(&Settings::default())?;
/// assert!(solution.is_solved());
/// assert!((solution.x[0] - 2.0).abs() < 1e-5 && solution.x[1] < 1e-5);
/// # Ok::<(), equilibra::Error>(())
/// ```
pub struct Problem<'a> {
    parts: Vec<Part<'a>>,
    #[doc(hidden)]
    pub rows: Rows,
}

struct Part<'a> {
    range: std::ops::Range<usize>,
    operator: Box<dyn Operator + 'a>,
    set: Box<dyn Set + 'a>,
}

impl<'a> Problem<'a> {
    /// The problem in `dimension` variables, with no rows.
    pub fn new(dimension: usize, operator: impl Operator + 'a, set: impl Set + 'a) -> Result<Self> {
        let (parts, rows) = (Vec::new(), Rows::none());
        Self { parts, rows }.block(dimension, operator, set)
    }

    /// Adds `dimension` more variables, with an operator and a set that see only them.
    /// Blocks interact through the rows, which are given last.
    pub fn block(
        mut self,
        dimension: usize,
        operator: impl Operator + 'a,
        set: impl Set + 'a,
    ) -> Result<Self> {
        self.push(dimension, Box::new(operator), Box::new(set))?;
        Ok(self)
    }

    /// Replaces the rows by `lower ≤ A x ≤ upper`, where x holds the variables of all blocks.
    /// The bounds may be infinite, or equal.
    pub fn rows(
        mut self,
        a: Matrix,
        lower: impl Into<Vec<f64>>,
        upper: impl Into<Vec<f64>>,
    ) -> Result<Self> {
        self.rows = Rows::new(a, lower.into(), upper.into(), self.dimension())?;
        Ok(self)
    }

    /// Solves the problem. An `Err` is misuse or a failed operator; how the solve ended is in the
    /// solution.
    pub fn solve(&mut self, settings: &Settings) -> Result<Solution> {
        self.solve_with(settings, Options::default())
    }

    /// Solves the problem with a warm start, an observer or a way to cancel.
    pub fn solve_with(&mut self, settings: &Settings, options: Options) -> Result<Solution> {
        options.apply(|start, control| self.drive(settings, start, control))
    }

    #[doc(hidden)]
    pub fn drive(
        &mut self,
        settings: &Settings,
        start: Start,
        control: &mut Control,
    ) -> Result<Solution> {
        let blocks = (self.parts.iter_mut())
            .map(|part| Block::new(part.range.clone(), &mut *part.operator, &*part.set, true));
        let model = Model::new(blocks.collect(), &self.rows, settings);
        run::solve(model, None, settings, start, control)
    }

    fn dimension(&self) -> usize {
        self.parts.last().map_or(0, |part| part.range.end)
    }

    fn push(
        &mut self,
        len: usize,
        operator: Box<dyn Operator + 'a>,
        set: Box<dyn Set + 'a>,
    ) -> Result<()> {
        let (start, fitted) = (self.dimension(), set.dimension().unwrap_or(len));
        let most = Matrix::MOST_LINES - start;
        require!(
            (1..=most).contains(&len),
            "the dimension must be from 1 to {most}, not {len}"
        );
        require!(
            fitted == len,
            "the dimension is {len}, but the set has {fitted} coordinates"
        );
        require!(
            self.rows.len() == 0,
            "the rows have no columns for another block: give all blocks before the rows"
        );
        let range = start..start + len;
        self.parts.push(Part {
            range,
            operator,
            set,
        });
        Ok(())
    }
}

impl std::fmt::Debug for Problem<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let blocks: Vec<_> = self.parts.iter().map(|part| &part.range).collect();
        write!(
            f,
            "Problem {{ blocks: {blocks:?}, rows: {} }}",
            self.rows.len()
        )
    }
}
