//! A linear problem as a mixed complementarity problem in u = (x, y, ν).
//!
//! Each unknown has a level, which the bounds confine, and a force, which they resist. For x and ν
//! the level is the unknown and the force its field. For a row it is the other way round.

use std::ops::Range;
use std::sync::Arc;

use super::{balls, unknowns};
use crate::Result;
use crate::general::LinearProblem;
use crate::general::model::Model;
use crate::general::sample::Sample;
use crate::general::units::Units;

pub(super) struct Layout<'a> {
    pub problem: &'a LinearProblem,
    pub model: Arc<Model<'a>>,
    /// Where the multipliers are.
    pub rows: Range<usize>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub scale: Vec<f64>,
}

/// A point of the original problem, within its sets, and its error.
pub(super) struct Candidate {
    pub sample: Sample,
    pub error: f64,
}

impl<'a> Layout<'a> {
    pub fn new(problem: &'a LinearProblem, model: Arc<Model<'a>>, units: &Units) -> Self {
        let (n, len, rows) = (problem.c.len(), unknowns(problem), &problem.rows);
        let joined = |variables: &[f64], rows: &[f64], balls: f64| {
            let mut all = [variables, rows].concat();
            all.resize(len, balls);
            all
        };
        let mut scale = joined(&units.scale, &[], 1.0);
        balls(problem).for_each(|(_, k, ball)| scale[ball] = scale[k].recip());
        Self {
            problem,
            model,
            rows: n..n + rows.len(),
            lower: joined(&problem.lower, &rows.lower, 0.0),
            upper: joined(&problem.upper, &rows.upper, f64::INFINITY),
            scale,
        }
    }

    pub fn len(&self) -> usize {
        self.scale.len()
    }

    pub fn is_row(&self, k: usize) -> bool {
        self.rows.contains(&k)
    }

    pub fn level(&self, k: usize, u: &[f64], field: &[f64]) -> f64 {
        if self.is_row(k) { field[k] } else { u[k] }
    }

    /// The field (Hx + c − Aᵀy, Ax + νy, (1 − ‖y‖²) / 2) at `u`, and the answer that `u` stands for.
    pub fn evaluate(&self, u: &[f64]) -> Result<(Vec<f64>, Candidate)> {
        let w = &u[..self.rows.end];
        let (mut sample, mut work) = (Sample::at(w.to_vec()), w.to_vec());
        self.model.evaluate(&mut sample, &mut work)?;
        let mut field = sample.field.clone();
        field.resize(u.len(), 0.5);
        for (_, k, ball) in balls(self.problem) {
            field[k] += u[ball] * u[k];
            field[ball] -= u[k] * u[k] / 2.0;
        }
        self.model.project(&mut sample.point);
        if sample.point != w {
            self.model.evaluate(&mut sample, &mut work)?;
        }
        let error = self.model.error(&sample, &mut work);
        Ok((field, Candidate { sample, error }))
    }

    /// The diagonal of the Newton system, from the `curvature` of each level's bounds: the force
    /// that a unit of movement meets. `damping` keeps the system regular.
    pub fn diagonal(&self, curvature: &[f64], u: &[f64], damping: f64) -> Vec<f64> {
        let element = |k: usize| {
            let own = if self.is_row(k) {
                curvature[k].recip()
            } else {
                curvature[k]
            };
            own + damping / self.scale[k].powi(2)
        };
        let mut diagonal: Vec<_> = (0..self.len()).map(element).collect();
        balls(self.problem).for_each(|(_, k, ball)| diagonal[k] += u[ball].max(0.0));
        diagonal
    }
}
