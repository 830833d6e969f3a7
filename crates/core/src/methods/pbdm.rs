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
use crate::problem::{Block, Point, StructuredVi};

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
        let (x, h) = (&self.inner.current.point.x, self.penalty.h);
        problem.excess(x, &mut self.excess, &mut self.prices.lambda);
        let rows = [&self.center.lambda[..], &self.excess];
        (problem.dual).project(rows, &mut self.prices.lambda, |[l, e]| l - h * e);
    }
}

impl Method for Pbdm {
    fn step(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt> {
        let h = self.penalty.h;
        let r = h / (self.beta * self.beta);
        self.center.copy_from(&self.inner.current.point);
        self.estimate_multiplier(problem);
        for (block, price) in problem.blocks.iter_mut().zip(&mut self.prices.x) {
            block.apply_transpose(&self.prices.lambda, price);
        }

        // Each block's VI in z ↦ f_i(z) − A_iᵀλ^ + r (z − x_i), all at the same time.
        let (center, prices) = (&self.center, &self.prices);
        let needs_solver: fn(&Block) -> bool = if r == 0.0 {
            |_| true
        } else {
            |block| block.has_operator()
        };
        let mut stationarity =
            self.inner
                .solve(problem, needs_solver, &|i, _, [z, f], field, _| {
                    update([f, &prices[i], z, &center[i]], field, |[f, p, z, x], _| {
                        f - p + r * (z - x)
                    });
                })?;
        for (i, block) in problem
            .blocks
            .iter()
            .enumerate()
            .filter(|(_, block)| !needs_solver(block))
        {
            let (x, z) = (&center[i], &mut self.inner.current.point.x[i]);
            block.project([x, &prices[i]], z, |[x, price]| x + price / r);
            stationarity = (r * block.squared_distance(x, z).sqrt()).hypot(stationarity);
        }

        self.estimate_multiplier(problem);
        let point = &mut self.inner.current.point;
        point.lambda.copy_from_slice(&self.prices.lambda);
        let moved = (problem.dual).squared_distance(&point.lambda, &self.center.lambda);
        self.penalty.balance(problem, point, |_| r);
        if !(moved + stationarity).is_finite() {
            return Err(self.inner.breakdown(problem));
        }
        self.inner.finish_round(problem);
        Ok(Residual {
            stationarity,
            feasibility: moved.sqrt() / h,
        })
    }

    fn reported(&self) -> &Iterate {
        &self.inner.current
    }

    fn tuning(&self) -> Tuning {
        self.penalty.tuning(&self.inner.betas())
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.penalty.persist(archive)?;
        self.inner.persist(archive)
    }
}
