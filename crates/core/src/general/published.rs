//! Hands a general problem to one of the published methods.

use std::borrow::Cow;
use std::sync::Arc;

use super::Matrix;
use super::model::{Model, Sample};
use super::rows::Rows;
use crate::Result;
use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::methods::{Choice, Method, Tuning};
use crate::problem::{Block, Bounds, Coupling, Failure, Operator, Set, StructuredVi};

pub(super) struct Published<'a> {
    model: Arc<Model<'a>>,
    problem: StructuredVi<'a>,
    method: Box<dyn Method>,
    pub sample: Sample,
    work: Vec<f64>,
}

impl<'a> Published<'a> {
    /// `norm` bounds the matrix of the operator, if that is affine.
    pub fn start(
        model: Arc<Model<'a>>,
        choice: &Choice,
        start: &[f64],
        norm: Option<f64>,
    ) -> Result<Self, Halt> {
        let mut problem = structure(&model, norm)?;
        let mut point = problem.origin();
        for (block, x) in model.blocks.iter().zip(&mut point.x) {
            x.copy_from_slice(&start[block.range.clone()]);
        }
        let (x, y) = start.split_at(model.variables());
        point.lambda.copy_from_slice(y);
        if let Some(slack) = point.x.get_mut(model.blocks.len()) {
            let mut activity = y.to_vec();
            model.rows.matrix.multiply(x, &mut activity);
            *slack = ranged(model.rows).map(|i| activity[i]).collect();
        }
        let method = choice.start(&mut problem, point, &Tuning::default())?;
        let mut published = Self {
            model,
            problem,
            method,
            sample: Sample::at(start.to_vec()),
            work: start.to_vec(),
        };
        published.report();
        Ok(published)
    }

    pub fn step(&mut self) -> Result<(), Halt> {
        self.method.step(&mut self.problem)?;
        self.report();
        Ok(())
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.method.persist(archive)?;
        self.report();
        Ok(())
    }

    /// Takes the method's point, and the values that it already has there, without the slacks.
    fn report(&mut self) {
        let (point, values) = (self.method.point(), self.method.values());
        for (k, block) in self.model.blocks.iter().enumerate() {
            self.sample.point[block.range.clone()].copy_from_slice(&point.x[k]);
            self.sample.field[block.range.clone()].copy_from_slice(&values[k]);
        }
        self.sample.point[self.model.variables()..].copy_from_slice(&point.lambda);
        self.model.couple(&mut self.sample, &mut self.work);
    }
}

/// The rows with two different bounds. Each needs a slack; a sign serves for the others.
fn ranged(rows: &Rows) -> impl Iterator<Item = usize> {
    (0..rows.len()).filter(|&i| rows.lower[i] < rows.upper[i] && is_two_sided(rows, i))
}

fn is_two_sided(rows: &Rows, i: usize) -> bool {
    rows.lower[i].is_finite() && rows.upper[i].is_finite()
}

fn structure<'a>(model: &Arc<Model<'a>>, norm: Option<f64>) -> Result<StructuredVi<'a>> {
    let rows = model.rows;
    let mut blocks = Vec::new();
    for (k, block) in model.blocks.iter().enumerate() {
        let range = &block.range;
        let columns = match model.blocks.len() {
            1 => Cow::Borrowed(&rows.matrix),
            _ => {
                let own = rows.matrix.entries().filter(|(_, j, _)| range.contains(j));
                let shifted = own.map(|(i, j, value)| (i, j - range.start, value));
                Cow::Owned(Matrix::sparse(rows.len(), range.len(), shifted)?)
            }
        };
        let block = Block::new(range.len(), block.set)
            .operator(Metered(model.clone(), k))
            .coupling(columns);
        blocks.push(match norm {
            Some(norm) => block.affine(norm),
            None => block,
        });
    }
    let bound = |i: usize| {
        [rows.lower[i], rows.upper[i]]
            .into_iter()
            .find(|b| b.is_finite())
    };
    let mut b: Vec<_> = (0..rows.len()).map(|i| bound(i).unwrap_or(0.0)).collect();
    let slack: Vec<_> = ranged(rows).collect();
    if !slack.is_empty() {
        slack.iter().for_each(|&i| b[i] = 0.0);
        let pick = |bounds: &[f64]| Vec::from_iter(slack.iter().map(|&i| bounds[i]));
        let set = Bounds::new(pick(&rows.lower), pick(&rows.upper))?;
        blocks.push(Block::new(slack.len(), set).coupling(Slack(slack)));
    }
    let problem = StructuredVi::new(blocks, b);
    Ok(match rows.ball {
        _ if rows.len() == 0 => problem,
        Some(_) => problem.multipliers(Multipliers(rows)),
        None => problem.multipliers(rows.cone()?),
    })
}

struct Metered<'a>(Arc<Model<'a>>, usize);

impl Operator for Metered<'_> {
    fn evaluate(&mut self, x: &[f64], value: &mut [f64]) -> Result<(), Failure> {
        self.0.operate(self.1, x, value)
    }
}

struct Multipliers<'a>(&'a Rows);

impl Set for Multipliers<'_> {
    fn project(&self, y: &mut [f64]) {
        self.0.project(y);
    }
}

impl Coupling for Cow<'_, Matrix> {
    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.multiply(x, out);
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        self.multiply_transpose(y, out);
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
