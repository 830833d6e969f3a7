//! A general problem as the structured VI that the published methods solve.
//!
//! The methods have one step size for a block and one penalty for all rows. So unless their
//! parameters are in the user's units, rows and the variables of a linear problem are rescaled, and
//! a method that takes a penalty matrix gets `(AAᵀ + S)⁻¹`.

use std::borrow::Cow;
use std::sync::Arc;

use sprs::{CsMatI, TriMatI};

use super::model::Model;
use super::rows::Rows;
use super::units::Units;
use super::{LinearProblem, Matrix};
use crate::Result;
use crate::linalg::shards::update;
use crate::methods::{Choice, Need};
use crate::problem::{
    Block, Bounds, Coupling, Failure, NormalInverse, Operator, Point, Set, StructuredVi,
};

/// Forming AAᵀ may take as long as so many products with A, and its factor as so many.
const FORMING: usize = 1000;
const FILL: usize = 10;
/// S for an inequality, whose slack yields, and for an equality, which may depend on others.
const SLACK: [f64; 2] = [0.3, 1e-6];

pub(super) struct Structure<'a> {
    pub problem: StructuredVi<'a>,
    /// Each variable and multiplier is the method's times this power of 2.
    pub scale: Vec<f64>,
    /// The rows that have a slack, in the last block. A sign of the multiplier serves for the rest.
    slack: Vec<usize>,
    /// Whether the penalty matrix could not be factorised.
    pub has_failed: bool,
}

impl<'a> Structure<'a> {
    pub fn new(
        model: &Arc<Model<'a>>,
        choice: &Choice,
        linear: Option<(&LinearProblem, &Units)>,
    ) -> Result<Self> {
        let (rows, n) = (model.rows, model.variables());
        let rescales = !choice.has_units() && rows.ball.is_none();
        let scale = match rescales {
            true => scales(model, linear.map(|(_, units)| units)),
            false => vec![1.0; n + rows.len()],
        };
        let (columns, weights) = scale.split_at(n);
        let wants_penalty = rescales && choice.needs(Need::PenaltyMatrix);
        let penalty = wants_penalty.then(|| penalty(rows, &scale)).flatten();

        let mut blocks = Vec::new();
        for (k, block) in model.blocks.iter().enumerate() {
            let (range, own) = (&block.range, &columns[block.range.clone()]);
            let matrix = match model.blocks.len() {
                1 => Cow::Borrowed(&rows.matrix),
                _ => {
                    let own = rows.matrix.entries().filter(|(_, j, _)| range.contains(j));
                    let shifted = own.map(|(i, j, value)| (i, j - range.start, value));
                    Cow::Owned(Matrix::sparse(rows.len(), range.len(), shifted)?)
                }
            };
            let coupling = Scaled::new(matrix, [own, weights]);
            let block = match linear {
                None => Block::new(range.len(), block.set).operator(Shared(model.clone(), k)),
                Some((linear, _)) => {
                    let shrunk =
                        |bounds: &[f64]| Vec::from_iter(bounds.iter().zip(own).map(|(b, s)| b / s));
                    let set = Bounds::new(shrunk(&linear.lower), shrunk(&linear.upper))?;
                    let operator = Scaled::new(Shared(model.clone(), k), [own, own]);
                    Block::new(n, set)
                        .operator(operator)
                        .affine(linear.norm(own))
                }
            };
            blocks.push(block.coupling(coupling));
        }

        // A penalty matrix needs equalities.
        let is_ranged = |i: usize| rows.lower[i].is_finite() && rows.upper[i].is_finite();
        let has_slack =
            |&i: &usize| rows.lower[i] < rows.upper[i] && (penalty.is_some() || is_ranged(i));
        let slack = Vec::from_iter((0..rows.len()).filter(has_slack));
        let bound = |i: usize| {
            [rows.lower[i], rows.upper[i]]
                .into_iter()
                .find(|b| b.is_finite())
        };
        let mut b = Vec::from_iter((0..rows.len()).map(|i| weights[i] * bound(i).unwrap_or(0.0)));
        if !slack.is_empty() {
            slack.iter().for_each(|&i| b[i] = 0.0);
            let pick =
                |bounds: &[f64]| Vec::from_iter(slack.iter().map(|&i| weights[i] * bounds[i]));
            let set = Bounds::new(pick(&rows.lower), pick(&rows.upper))?;
            blocks.push(Block::new(slack.len(), set).coupling(Slack(slack.clone())));
        }
        let has_failed = penalty.as_ref().is_some_and(NormalInverse::has_failed);
        let problem = StructuredVi::new(blocks, b);
        let mut problem = match (penalty, rows.ball) {
            _ if rows.len() == 0 => problem,
            (Some(penalty), _) => problem.penalty(penalty),
            (None, Some(_)) => problem.multipliers(Multipliers(rows)),
            (None, None) => problem.multipliers(rows.cone()?),
        };
        // Nothing here knows the size of the operator's slope beside the rows.
        problem.is_balanced = false;
        Ok(Self {
            problem,
            scale,
            slack,
            has_failed,
        })
    }

    /// The method's point for the variables and multipliers `w`.
    pub fn point(&self, model: &Model, w: &[f64]) -> Point {
        let (n, shrink) = (model.variables(), |k: usize| w[k] / self.scale[k]);
        let blocks = model.blocks.iter();
        let mut x = Vec::from_iter(blocks.map(|block| block.range.clone().map(shrink).collect()));
        if !self.slack.is_empty() {
            let mut activity = vec![0.0; model.rows.len()];
            model.rows.matrix.multiply(&w[..n], &mut activity);
            x.push(
                self.slack
                    .iter()
                    .map(|&i| self.scale[n + i] * activity[i])
                    .collect(),
            );
        }
        let lambda = (n..w.len()).map(shrink).collect();
        Point { x, lambda }
    }

    /// The inverse of [`Self::point`]. A slack leaves its multiplier free, so that gets its sign here.
    pub fn unscale(&self, model: &Model, point: &Point, w: &mut [f64]) {
        let (n, ranges) = (
            model.variables(),
            model.blocks.iter().map(|block| block.range.clone()),
        );
        for (range, part) in ranges.zip(&point.x).chain([(n..w.len(), &point.lambda)]) {
            update(
                [part, &self.scale[range.clone()]],
                &mut w[range],
                |[z, scale], _| z * scale,
            );
        }
        if self.problem.penalty.is_some() {
            model.rows.project(&mut w[n..]);
        }
    }
}

/// The natural scales of the variables, where those are known, and what gives each row a norm near 1.
fn scales(model: &Model, units: Option<&Units>) -> Vec<f64> {
    // Powers of 2 change no digits, so a point on a bound stays there.
    let rounded =
        |scale: f64| match (scale * std::f64::consts::SQRT_2).to_bits() & f64::INFINITY.to_bits() {
            bits if scale.is_normal() => f64::from_bits(bits),
            _ => 1.0,
        };
    let mut scale = Vec::from_iter(
        (0..model.variables()).map(|j| rounded(units.map_or(1.0, |units| units.scale[j]))),
    );
    for i in 0..model.rows.len() {
        let squares = model
            .rows
            .matrix
            .row(i)
            .map(|(j, a)| (a * scale[j]).powi(2));
        scale.push(rounded(squares.sum::<f64>().sqrt().recip()));
    }
    scale
}

/// `(AAᵀ + S)⁻¹` for the scaled rows, unless a full column makes that too dear. It cuts the iterations
/// on equalities about fivefold. On inequalities alone it loses as often as it gains.
fn penalty(rows: &Rows, scale: &[f64]) -> Option<NormalInverse> {
    let ((m, n), stored) = (rows.matrix.shape(), rows.matrix.stored());
    let mut counts = vec![0_usize; n];
    rows.matrix.entries().for_each(|(_, j, _)| counts[j] += 1);
    let work: usize = counts.iter().map(|count| count * count).sum();
    let most_fill = FILL * (stored + n);
    let has_equality = (0..m).any(|i| rows.lower[i] == rows.upper[i]);
    if !has_equality || work > FORMING * stored || work.min(m * m) > 4 * most_fill {
        return None;
    }
    let mut a = TriMatI::<f64, u32>::new((m, n + m));
    (rows.matrix.entries())
        .for_each(|(i, j, value)| a.add_triplet(i, j, scale[n + i] * value * scale[j]));
    for i in 0..m {
        let s = if rows.lower[i] < rows.upper[i] {
            SLACK[0]
        } else {
            SLACK[1]
        };
        a.add_triplet(i, n + i, s.sqrt());
    }
    let a: CsMatI<f64, u32, usize> = a.to_csr();
    let mut upper = TriMatI::new((m, m));
    for (&entry, (i, j)) in &(&a * &a.transpose_view().to_csr()) {
        if i <= j {
            upper.add_triplet(i as usize, j as usize, entry);
        }
    }
    Some(NormalInverse::new(&upper.to_csc(), 1.0, most_fill))
}

/// The operator of one block of the model.
struct Shared<'a>(Arc<Model<'a>>, usize);

impl Operator for Shared<'_> {
    fn evaluate(&mut self, x: &[f64], value: &mut [f64]) -> Result<(), Failure> {
        self.0.operate(self.1, x, value)
    }
}

/// A map with a scale for its argument and one for its value, and work space for each.
struct Scaled<T> {
    map: T,
    scales: [Vec<f64>; 2],
    work: [Vec<f64>; 2],
}

impl<T> Scaled<T> {
    fn new(map: T, scales: [&[f64]; 2]) -> Self {
        let scales = scales.map(<[f64]>::to_vec);
        Self {
            map,
            work: scales.clone(),
            scales,
        }
    }

    /// Applies `f` from side `from` to the other.
    fn across<R>(
        &mut self,
        from: usize,
        input: &[f64],
        out: &mut [f64],
        f: impl FnOnce(&mut T, &[f64], &mut [f64]) -> R,
    ) -> R {
        update(
            [input, &self.scales[from]],
            &mut self.work[from],
            |[x, scale], _| scale * x,
        );
        let result = f(&mut self.map, &self.work[from], out);
        update([&self.scales[1 - from]], out, |[scale], value| {
            scale * value
        });
        result
    }
}

impl Operator for Scaled<Shared<'_>> {
    fn evaluate(&mut self, x: &[f64], value: &mut [f64]) -> Result<(), Failure> {
        self.across(0, x, value, Shared::evaluate)
    }
}

impl Coupling for Scaled<Cow<'_, Matrix>> {
    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.across(0, x, out, |matrix, x, out| matrix.multiply(x, out));
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        self.across(1, y, out, |matrix, y, out| {
            matrix.multiply_transpose(y, out)
        });
    }
}

struct Multipliers<'a>(&'a Rows);

impl Set for Multipliers<'_> {
    fn project(&self, y: &mut [f64]) {
        self.0.project(y);
    }
}

/// Subtracts one slack from each of these rows.
struct Slack(Vec<usize>);

impl Coupling for Slack {
    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.0.iter().zip(x).for_each(|(&i, x)| out[i] = -x);
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        self.0.iter().zip(out).for_each(|(&i, out)| *out = -y[i]);
    }

    fn is_isometry(&self) -> bool {
        true
    }
}
