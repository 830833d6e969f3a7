//! An interior-point method for linear problems, which ends with a polish or a certificate.
//!
//! `layout` states the problem in complementarity form. Each step of `path` solves the system of
//! `newton` by one of the `factors`, and `polish` finishes from a guess of the bounds that bind.

mod factors;
mod layout;
mod newton;
mod path;
mod polish;

use std::sync::Arc;

use self::layout::{Candidate, Layout};
pub(super) use self::newton::Newton;
use self::path::{Point, Side};
use self::polish::{Binding, polish};
use super::model::Model;
use super::sample::Sample;
use super::units::Units;
use super::{Certificate, LinearProblem};
use crate::Result;
use crate::linalg::archive::Archive;

const MOST_STEPS: u64 = 200;
/// The method gives up after this many steps in a row that gain under 1%.
const MOST_IDLE: u64 = 4;

pub(super) enum Advance {
    Moved,
    Proved(Certificate),
    Stuck,
}

pub(super) struct Interior<'a> {
    layout: Layout<'a>,
    sides: Vec<Side>,
    newton: Newton<'a>,
    tolerance: f64,
    /// The square root of the first κ.
    size: f64,
    /// Whether the first step is to polish the start.
    is_warm: bool,
    shown: Candidate,
    point: Point,
    field: Vec<f64>,
    binding: Binding,
    damping: f64,
    /// The factor by which the residuals have fallen, and the one that allows the next polish.
    shrinkage: f64,
    next_polish: f64,
    steps: u64,
    idle: u64,
}

impl<'a> Interior<'a> {
    /// The path begins at a point of its own, but a `start` other than the origin is polished first.
    pub fn start(
        problem: &'a LinearProblem,
        model: Arc<Model<'a>>,
        newton: Newton<'a>,
        units: &Units,
        start: &[f64],
        tolerance: f64,
    ) -> Result<Self> {
        let layout = Layout::new(problem, model, units);
        let sides = path::sides(&layout);
        let mut u = start.to_vec();
        u.resize(layout.len(), 0.0);
        let (field, shown) = layout.evaluate(&u)?;
        Ok(Self {
            point: Point::central(&layout, &sides, units.size),
            is_warm: sides.is_empty() || start.iter().any(|&w| w != 0.0),
            binding: polish::binding(&layout, &u, &field),
            layout,
            sides,
            newton,
            tolerance,
            size: units.size,
            shown,
            field,
            damping: path::DAMPING.0,
            shrinkage: 1.0,
            next_polish: 1e-3,
            steps: 0,
            idle: 0,
        })
    }

    pub fn sample(&self) -> &Sample {
        &self.shown.sample
    }

    pub fn step(&mut self) -> Result<Advance> {
        if self.steps == 0 {
            if self.is_warm {
                let mut start = self.shown.sample.point.clone();
                start.resize(self.layout.len(), 0.0);
                self.polish(start)?;
                if self.shown.error <= self.tolerance {
                    return Ok(Advance::Moved);
                }
            }
            self.field = self.layout.evaluate(&self.point.u)?.0;
        }
        self.steps += 1;
        if self.steps > MOST_STEPS || self.idle >= MOST_IDLE || self.shrinkage < 1e-40 {
            return Ok(Advance::Stuck);
        }
        let (layout, point, damping) = (&self.layout, &mut self.point, &mut self.damping);
        let newton = &mut self.newton;
        let Some(stride) = path::advance(layout, &self.sides, newton, point, &self.field, damping)
        else {
            return Ok(Advance::Stuck);
        };
        let (field, candidate) = layout.evaluate(&point.u)?;
        if !candidate.error.is_finite() {
            return Ok(Advance::Stuck);
        }
        (self.field, self.shown) = (field, candidate);
        self.shrinkage *= stride.shrinkage;
        self.idle = if stride.shrinkage > 0.99 {
            self.idle + 1
        } else {
            0
        };
        let changes = polish::changes(&self.binding, &stride.binding);
        self.binding = stride.binding;

        if point.kappa() > 100.0 * self.size.powi(2) {
            let ray = &point.u[..layout.rows.end];
            if let Some(certificate) = Certificate::near(layout.problem, ray, &layout.scale) {
                return Ok(Advance::Proved(certificate));
            }
        }
        if self.shown.error > self.tolerance
            && self.shrinkage <= self.next_polish
            && changes <= 2 + self.sides.len() / 100
        {
            self.next_polish = self.shrinkage / 100.0;
            self.polish(self.point.u.clone())?;
        }
        Ok(Advance::Moved)
    }

    fn polish(&mut self, u: Vec<f64>) -> Result<()> {
        let (guess, best) = (self.binding.clone(), &mut self.shown);
        polish(
            &self.layout,
            &mut self.newton,
            u,
            guess,
            best,
            self.tolerance,
        )
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.shown.sample.persist(archive, "interior")?;
        let mut binding: Vec<_> = (self.binding.iter().map(|b| b.unwrap_or(f64::NAN))).collect();

        for (name, values) in [
            ("u", &mut self.point.u),
            ("slack", &mut self.point.slack),
            ("dual", &mut self.point.dual),
            ("u_field", &mut self.field),
            ("binding", &mut binding),
        ] {
            archive.slice(&format!("interior/{name}"), values)?;
        }
        archive.float("interior/error", &mut self.shown.error)?;
        archive.float("interior/damping", &mut self.damping)?;
        archive.float("interior/shrinkage", &mut self.shrinkage)?;
        archive.float("interior/next_polish", &mut self.next_polish)?;
        archive.count("interior/steps", &mut self.steps)?;
        archive.count("interior/idle", &mut self.idle)?;
        archive.flag("interior/is_warm", &mut self.is_warm)?;
        self.binding = (binding.iter().map(|&b| b.is_finite().then_some(b))).collect();

        Ok(())
    }
}

/// The number of variables, multipliers and balls.
fn unknowns(problem: &LinearProblem) -> usize {
    let rows = &problem.rows;
    problem.c.len() + rows.len() + rows.ball.map_or(0, |len| rows.len() / len)
}

/// For each row in a ball: its number, its place among the unknowns, and the place of its ball.
fn balls(problem: &LinearProblem) -> impl Iterator<Item = (usize, usize, usize)> {
    let (n, m) = (problem.c.len(), problem.rows.len());
    let places = move |len: usize| (0..m).map(move |i| (i, n + i, n + m + i / len));
    problem.rows.ball.into_iter().flat_map(places)
}
