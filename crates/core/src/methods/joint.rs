//! The structured VI seen as one plain VI in u = (x, λ), or one block's subproblem seen so.

use std::ops::Range;

use super::Residual;
use super::iterate::Iterate;
use crate::Result;
use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::linalg::shards::{sum, update};
use crate::problem::{Point, Secant, StructuredVi};

/// Writes the map F at an iterate to the parts in play. The last argument is scratch.
pub(super) type Map<'a> = &'a mut dyn FnMut(&mut StructuredVi, &Iterate, &mut Point, &mut Point);

/// The map (f_i(x_i) − A_iᵀλ, Σ A_i x_i − b) of the whole problem.
pub(super) fn whole(problem: &mut StructuredVi, at: &Iterate, field: &mut Point, work: &mut Point) {
    problem.field(&at.point, &at.values, field, &mut work.lambda);
}

/// A point u and a trial point p, with F at both.
pub(super) struct Joint {
    pub current: Iterate,
    pub trial: Iterate,
    /// F(u)
    pub field: Point,
    /// F(p)
    pub trial_field: Point,
    /// Where a method writes the point to move to.
    pub next: Point,
    /// The parts in play.
    pub parts: Range<usize>,
    /// The multiplier's steps are this much longer than those of the blocks.
    pub weight: f64,
}

/// With e = u − p and Δ = F(u) − F(p), in the metric of the weights.
#[derive(Default)]
pub(super) struct Change {
    /// ‖e‖²
    pub step_norm_squared: f64,
    /// ‖Δ‖²
    pub change_norm_squared: f64,
    /// e·Δ
    pub cross: f64,
    /// ‖e‖ in the blocks and in the multiplier.
    moves: [f64; 2],
}

impl Change {
    /// The residual, if p was a step of size `beta` from u.
    pub fn residual(&self, beta: f64) -> Residual {
        Residual {
            stationarity: self.moves[0] / beta,
            feasibility: self.moves[1] / beta,
        }
    }
}

impl Joint {
    pub fn new(problem: &mut StructuredVi, point: Point, weight: f64) -> Result<Self> {
        let current = Iterate::new(problem, point)?;
        let mut joint = Self {
            trial: current.clone(),
            current,
            field: problem.origin(),
            trial_field: problem.origin(),
            next: problem.origin(),
            parts: 0..problem.blocks.len() + 1,
            weight,
        };
        whole(problem, &joint.current, &mut joint.field, &mut joint.next);
        Ok(joint)
    }

    /// Block `i` of an iterate, as the one part in play. F is left for the caller to write.
    pub fn of_block(whole: &Iterate, i: usize) -> Self {
        let current = whole.block(i);
        let [field, trial_field, next] = [(); 3].map(|()| current.point.clone());
        Self {
            trial: current.clone(),
            current,
            field,
            trial_field,
            next,
            parts: 0..1,
            weight: 1.0,
        }
    }

    /// The parts in play, with the factors of their steps.
    pub fn weights(&self) -> impl Iterator<Item = (usize, f64)> + use<> {
        let (blocks, weight) = (self.next.x.len(), self.weight);
        (self.parts.clone()).map(move |i| (i, if i < blocks { 1.0 } else { weight }))
    }

    /// Sets `next` to P[u − step F], with F taken at u or else at p.
    pub fn descend(&mut self, problem: &StructuredVi, step: f64, from_trial: bool) {
        let field = if from_trial {
            &self.trial_field
        } else {
            &self.field
        };
        for (i, weight) in self.weights() {
            let (inputs, step) = ([&self.current.point[i][..], &field[i]], step * weight);
            (problem.part(i)).project(inputs, &mut self.next[i], |[u, f]| u - step * f);
        }
    }

    /// Makes `next` the trial point p, and measures the change from u.
    pub fn try_next(&mut self, problem: &mut StructuredVi, map: Map) -> Result<Change, Halt> {
        let parts = self.parts.clone();
        (self.trial).advance_parts(problem, parts, &mut self.next, &self.current)?;
        map(problem, &self.trial, &mut self.trial_field, &mut self.next);
        let mut change = Change::default();
        for (i, weight) in self.weights() {
            let (u, p) = (&self.current.point[i], &self.trial.point[i]);
            let inputs = [&u[..], p, &self.field[i], &self.trial_field[i]];
            let terms = problem.part(i).ranks.total(sum(inputs, Secant::terms));
            let [
                step_norm_squared,
                change_norm_squared,
                cross,
                size,
                field_size,
            ] = terms;
            if !(size + field_size).is_finite() {
                return Err(self.breakdown(problem));
            }
            change.step_norm_squared += step_norm_squared / weight;
            change.change_norm_squared += change_norm_squared * weight;
            change.cross += cross;
            let moved = &mut change.moves[usize::from(i == problem.blocks.len())];
            *moved = moved.hypot(step_norm_squared.sqrt() / weight);
            if let Some(block) = problem.blocks.get_mut(i).filter(|b| b.has_operator()) {
                let inputs = [&u[..], p, &self.current.values[i], &self.trial.values[i]];
                block.secant(sum(inputs, Secant::terms));
            }
        }
        Ok(change)
    }

    /// Makes `next` the point u.
    pub fn accept_next(&mut self, problem: &mut StructuredVi, map: Map) -> Result<()> {
        let parts = self.parts.clone();
        (self.current).advance_parts(problem, parts, &mut self.next, &self.trial)?;
        map(problem, &self.current, &mut self.field, &mut self.next);
        Ok(())
    }

    /// Sets `next` to P[u − α d], where d = e − βΔ.
    pub fn move_along_difference(&mut self, problem: &StructuredVi, alpha: f64, beta: f64) {
        for (i, weight) in self.weights() {
            let (u, p, beta) = (&self.current.point[i], &self.trial.point[i], beta * weight);
            let inputs = [&u[..], p, &self.field[i], &self.trial_field[i]];
            update(inputs, &mut self.next[i], |[u, p, fu, fp], _| {
                u - alpha * ((u - p) - beta * (fu - fp))
            });
            problem.part(i).set.project(&mut self.next[i]);
        }
    }

    pub fn breakdown(&self, problem: &StructuredVi) -> Halt {
        self.current.breakdown(problem, &self.trial)
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.current.persist(archive, "method/current")?;
        self.trial.persist(archive, "method/trial")?;
        self.field.persist(archive, "method/field")
    }
}
