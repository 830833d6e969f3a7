//! PBDM, the proximal-based decomposition method (Chen and Teboulle 1994).
//!
//! The paper takes the same step β in the blocks and in the multiplier. Only their product is
//! bounded, so here the multiplier's step is the penalty h, and that of the blocks is β²/h.

use std::sync::Arc;

use super::inner::{Accuracy, Inner};
use super::iterate::Iterate;
use super::parameters::{POSITIVE, Parameters};
use super::penalty::{Penalty, PenaltyRule};
use super::{Method, Residual, Start, Tuning};
use crate::Result;
use crate::error::{Halt, require};
use crate::linalg::archive::Archive;
use crate::linalg::shards::update;
use crate::problem::{Point, StructuredVi};

pub(super) fn configure(given: &mut Parameters) -> Result<Start> {
    let beta = given.optional("beta", POSITIVE)?;
    let penalty = PenaltyRule::read(given, 1.0)?;
    let accuracy = Accuracy::read(given)?;
    Ok(Arc::new(move |problem, point, tuning| {
        let blocks = problem.blocks.len();
        let norms = (0..blocks).map(|i| problem.coupling_norm(i..i + 1));
        let norm = norms.fold(0.0, f64::max);
        let largest = 1.0 / ((2.0 * blocks.max(2) as f64).sqrt() * norm);
        let beta = beta.unwrap_or(largest);
        require!(
            beta <= largest,
            "the parameter `beta` of pbdm must be at most {largest} for these rows, not {beta}"
        );
        let unit = if beta.is_finite() { beta } else { 1.0 };
        Ok(Box::new(Pbdm {
            beta,
            penalty: penalty.relative_to(unit).start(problem, tuning, &point),
            center: point.clone(),
            prices: problem.origin(),
            excess: problem.b.clone(),
            inner: Inner::new(problem, point, tuning, accuracy)?,
        }))
    }))
}

struct Pbdm {
    /// Infinite if nothing is coupled, which leaves the whole problem to the inner solver.
    beta: f64,
    /// The point at which the iteration began.
    center: Point,
    /// The A_iᵀλ^, and λ^.
    prices: Point,
    excess: Vec<f64>,
    inner: Inner,
    penalty: Penalty,
}

impl Pbdm {
    /// Sets λ^ to P_Y[λ − h (Σ A_i x_i − b)] at the latest x.
    fn estimate_multiplier(&mut self, problem: &mut StructuredVi) {
        let (x, h) = (&self.inner.joint.current.point.x, self.penalty.h);
        problem.excess(x, &mut self.excess, &mut self.prices.lambda);
        let rows = [&self.center.lambda[..], &self.excess];
        (problem.dual).project(rows, &mut self.prices.lambda, |[l, e]| l - h * e);
    }
}

impl Method for Pbdm {
    fn step(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt> {
        let (h, mut stationarity) = (self.penalty.h, 0.0);
        let r = h / (self.beta * self.beta);
        self.center.copy_from(&self.inner.joint.current.point);
        self.estimate_multiplier(problem);
        for i in 0..problem.blocks.len() {
            let (block, x, price) = (
                &mut problem.blocks[i],
                &self.center[i],
                &mut self.prices.x[i],
            );
            block.apply_transpose(&self.prices.lambda, price);
            // The VI in z ↦ f_i(z) − A_iᵀλ^ + r (z − x_i).
            let residual = if block.has_operator() || r == 0.0 {
                self.inner.solve(problem, i, &mut |_, at, field, _| {
                    let inputs = [&at.values[i][..], price, &at.point[i], x];
                    update(inputs, &mut field[i], |[f, p, z, x], _| f - p + r * (z - x));
                })?
            } else {
                let z = &mut self.inner.joint.current.point.x[i];
                block.project([x, price], z, |[x, price]| x + price / r);
                r * block.squared_distance(x, z).sqrt()
            };
            stationarity = residual.hypot(stationarity);
        }
        self.estimate_multiplier(problem);
        let point = &mut self.inner.joint.current.point;
        point.lambda.copy_from_slice(&self.prices.lambda);
        let moved = (problem.dual).squared_distance(&point.lambda, &self.center.lambda);
        self.penalty.balance(problem, point, |_| r);
        if !(moved + stationarity).is_finite() {
            return Err(self.inner.joint.breakdown(problem));
        }
        self.inner.finish_round(problem);
        Ok(Residual {
            stationarity,
            feasibility: moved.sqrt() / h,
        })
    }

    fn reported(&self) -> &Iterate {
        &self.inner.joint.current
    }

    fn tuning(&self) -> Tuning {
        self.penalty.tuning(&self.inner.betas)
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.penalty.persist(archive)?;
        self.inner.persist(archive)
    }
}
