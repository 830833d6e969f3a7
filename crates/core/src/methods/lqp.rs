//! The logarithmic-quadratic proximal prediction-correction method (He, Liao and Yuan 2006).
//!
//! The paper treats the orthant alone. Any other part here takes the Euclidean proximal step,
//! which satisfies the same inequality.

use std::sync::Arc;

use super::extragradient::growth;
use super::iterate::{Iterate, SHARPEST_CUT, TRIALS};
use super::joint::{Joint, whole};
use super::parameters::{POSITIVE, Parameters};
use super::penalty::{Penalty, PenaltyRule};
use super::{Method, Residual, Start, Tuning};
use crate::Result;
use crate::error::{Halt, require};
use crate::linalg::archive::Archive;
use crate::linalg::shards::update;
use crate::problem::{Block, Orthant, Set, StructuredVi};

pub(super) fn configure(given: &mut Parameters) -> Result<Start> {
    let mu = given.number("mu", 0.01, (0.0, 1.0))?;
    // A rejected β is aimed at the ratio 0.8, which must then be accepted.
    let eta = given.number("eta", 0.95, (0.8, 1.0))?;
    let gamma = given.number("gamma", 1.8, (0.0, 2.0))?;
    let beta = given.number("beta0", 1.0, POSITIVE)?;
    let penalty = PenaltyRule::read(given, 1.0)?;
    Ok(Arc::new(move |problem, point, tuning| {
        require!(
            is_orthant(&problem.blocks[0]),
            "lqp needs variables whose only bound is x >= 0, and those of this problem lie in \
             another set; use extragradient, ipsalm or apbpcm"
        );
        let penalty = penalty.start(problem, tuning, &point);
        Ok(Box::new(Lqp {
            mu,
            eta,
            gamma,
            beta: tuning.step(0).unwrap_or(beta),
            joint: Joint::new(problem, point, penalty.h)?,
            penalty,
        }))
    }))
}

fn is_orthant(part: &Block) -> bool {
    part.set.interval() == Orthant.interval()
}

/// T(x, q): the positive root z of q + z − (1 − μ)x − μx²/z = 0.
#[inline(always)]
pub(super) fn root(mu: f64, x: f64, q: f64) -> f64 {
    let s = (1.0 - mu) * x - q;
    let radical = (s * s + 4.0 * mu * x * x).sqrt();
    // The first form cancels to nothing when s is far below zero.
    if s >= 0.0 {
        (s + radical) / 2.0
    } else {
        2.0 * mu * x * x / (radical - s)
    }
}

struct Lqp {
    mu: f64,
    eta: f64,
    gamma: f64,
    beta: f64,
    joint: Joint,
    penalty: Penalty,
}

impl Lqp {
    /// Sets the next point to T(x, step F), with F taken at x or else at x~.
    fn descend(&mut self, problem: &StructuredVi, step: f64, from_trial: bool) {
        let (joint, mu) = (&mut self.joint, self.mu);
        let field = if from_trial {
            &joint.trial_field
        } else {
            &joint.field
        };
        for (i, weight) in joint.weights() {
            let (inputs, next) = ([&joint.current.point[i][..], &field[i]], &mut joint.next[i]);
            let (part, step) = (problem.part(i), step * weight);
            if is_orthant(part) {
                // Inactive coordinates shrink quadratically, and subnormal numbers are slow.
                let flush = |z: f64| if z < 1e-150 { 0.0 } else { z };
                update(inputs, next, |[x, f], _| flush(root(mu, x, step * f)));
            } else {
                part.project(inputs, next, |[x, f]| x - step / (1.0 + mu) * f);
            }
        }
    }
}

impl Method for Lqp {
    fn step(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt> {
        self.joint.weight = self.penalty.h;
        for _ in 0..TRIALS {
            let (beta, mu) = (self.beta, self.mu);
            self.descend(problem, beta, false);
            let change = self.joint.try_next(problem, &mut whole)?;
            if change.step_norm_squared == 0.0 {
                return Ok(Residual::default());
            }
            // With e = x − x~, ξ = β(F(x~) − F(x)) and d = e + ξ/(1 + μ):
            let (e_e, e_xi, xi_xi) = (
                change.step_norm_squared,
                -beta * change.cross,
                beta * beta * change.change_norm_squared,
            );
            let r = (xi_xi / ((1.0 - mu * mu) * e_e)).sqrt();
            if r > self.eta || r.is_nan() {
                self.beta *= if r.is_finite() {
                    (0.8 / r).max(SHARPEST_CUT)
                } else {
                    0.25
                };
                continue;
            }
            let phi = (e_e + e_xi) / (1.0 + mu);
            let d_d = e_e + 2.0 * e_xi / (1.0 + mu) + xi_xi / (1.0 + mu).powi(2);
            let alpha = self.gamma * phi / d_d;
            self.descend(problem, (1.0 - mu) / (1.0 + mu) * alpha * beta, true);
            self.joint.accept_next(problem, &mut whole)?;
            if r <= 0.5 {
                self.beta *= growth(0.7, r);
            }
            (self.penalty).balance(problem, &self.joint.current.point, |_| 1.0);
            return Ok(change.residual(beta));
        }
        Err(self.joint.breakdown(problem))
    }

    fn reported(&self) -> &Iterate {
        &self.joint.current
    }

    fn tuning(&self) -> Tuning {
        self.penalty.tuning(&[self.beta])
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.float("method/beta", &mut self.beta)?;
        self.penalty.persist(archive)?;
        self.joint.persist(archive)
    }
}
