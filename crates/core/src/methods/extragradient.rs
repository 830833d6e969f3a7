//! The extragradient and forward-backward methods (He, Yuan and Zhang 2004).
//!
//! They share the predictor p = P[u − βF(u)] and its line search, and differ in one line.

use std::sync::Arc;

use super::iterate::{Iterate, SHARPEST_CUT, TRIALS};
use super::joint::{Joint, Map, whole};
use super::parameters::{POSITIVE, Parameters};
use super::penalty::{Penalty, PenaltyRule};
use super::{Method, Residual, Start, Tuning};
use crate::Result;
use crate::error::{Halt, require};
use crate::linalg::archive::Archive;
use crate::problem::StructuredVi;

#[derive(Clone, Copy)]
pub(super) struct Rule {
    forward_backward: bool,
    /// Condition C rather than Assumption A.
    condition_c: bool,
    /// Modification 1: the optimal length of the correction.
    optimal_length: bool,
    /// Modification 2: β may grow.
    grows: bool,
    /// The updates of β that fit the paper's NCP tables, rather than those that it prints.
    fitted: bool,
    nu: f64,
    gamma: f64,
    mu: f64,
}

impl Rule {
    /// Extragradient under Assumption A with both modifications.
    pub const EGA12: Self = Self {
        forward_backward: false,
        condition_c: false,
        optimal_length: true,
        grows: true,
        fitted: false,
        nu: 0.9,
        gamma: 1.8,
        mu: 0.3,
    };

    fn read(given: &mut Parameters, forward_backward: bool) -> Result<Self> {
        let condition_c = given.one_of("condition", false, &[("A", false), ("C", true)])?;
        let modifications = [("none", 0), ("1", 1), ("2", 2), ("12", 3)];
        let modifications = given.one_of("modifications", 3, &modifications)?;
        let (nu, gamma, mu, greatest_nu) = match condition_c {
            true => (1.5, 1.5, 0.6, f64::INFINITY),
            false => (Self::EGA12.nu, Self::EGA12.gamma, Self::EGA12.mu, 1.0),
        };
        let nu = given.number("nu", nu, (0.0, greatest_nu))?;
        let rule = Self {
            forward_backward,
            condition_c,
            optimal_length: modifications & 1 != 0,
            grows: modifications & 2 != 0,
            fitted: given.one_of("rule", false, &[("printed", false), ("fitted", true)])?,
            nu,
            gamma: given.number("gamma", gamma, (0.0, 2.0))?,
            mu: given.number("mu", f64::min(mu, nu / 2.0), (0.0, nu))?,
        };
        require!(
            rule.optimal_length || !condition_c,
            "Condition C is unsafe without Modification 1; set `modifications` to 1 or 12"
        );
        Ok(rule)
    }

    /// Searches for β, and writes the next point to `joint.next`.
    pub fn plan(
        &self,
        joint: &mut Joint,
        problem: &mut StructuredVi,
        map: Map,
        step: &mut f64,
    ) -> Result<Residual, Halt> {
        for _ in 0..TRIALS {
            let beta = *step;
            joint.descend(problem, beta, false);
            let change = joint.try_next(problem, map)?;
            if change.step_norm_squared == 0.0 {
                joint.descend(problem, beta, false);
                return Ok(Residual::default());
            }
            // With e = u − p, ξ = β(F(u) − F(p)) and d = e − ξ:
            let (e_e, e_xi, xi_xi) = (
                change.step_norm_squared,
                beta * change.cross,
                beta * beta * change.change_norm_squared,
            );
            let r = (xi_xi / e_e).sqrt();
            let accepted = r <= self.nu && (!self.condition_c || e_xi <= 2.0 / 3.0 * e_e);
            if !accepted {
                *step *= match self.fitted {
                    _ if !r.is_finite() => 0.25,
                    true => 0.7 * (1.0 / r).clamp(SHARPEST_CUT, 1.0),
                    false => 0.75 * (self.nu / r).clamp(SHARPEST_CUT, 1.0),
                };
                continue;
            }
            let alpha = match self.optimal_length {
                true => self.gamma * (e_e - e_xi) / (e_e - 2.0 * e_xi + xi_xi),
                false => 1.0,
            };
            if self.forward_backward {
                joint.move_along_difference(problem, alpha, beta);
            } else {
                joint.descend(problem, alpha * beta, true);
            }
            if self.grows && r <= self.mu {
                *step *= if self.fitted {
                    1.5
                } else {
                    growth(0.8 * self.nu, r)
                };
            }
            return Ok(change.residual(beta));
        }
        Err(joint.breakdown(problem))
    }
}

/// The factor of β that takes the ratio `r` to `target`. A constant map gives no such factor.
pub(super) fn growth(target: f64, r: f64) -> f64 {
    if r > 1e-8 { target / r } else { 10.0 }
}

pub(super) fn configure(given: &mut Parameters) -> Result<Start> {
    start(given, false)
}

pub(super) fn configure_forward_backward(given: &mut Parameters) -> Result<Start> {
    start(given, true)
}

fn start(given: &mut Parameters, forward_backward: bool) -> Result<Start> {
    let rule = Rule::read(given, forward_backward)?;
    let beta = given.number("beta0", 1.0, POSITIVE)?;
    let penalty = PenaltyRule::read(given, 1.0)?;
    Ok(Arc::new(move |problem, point, tuning| {
        let penalty = penalty.start(problem, tuning, &point);
        Ok(Box::new(Extragradient {
            rule,
            joint: Joint::new(problem, point, penalty.h)?,
            beta: tuning.step(0).unwrap_or(beta),
            penalty,
        }))
    }))
}

struct Extragradient {
    rule: Rule,
    joint: Joint,
    beta: f64,
    penalty: Penalty,
}

impl Method for Extragradient {
    fn step(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt> {
        let joint = &mut self.joint;
        joint.weight = self.penalty.h;
        let residual = self.rule.plan(joint, problem, &mut whole, &mut self.beta)?;
        joint.accept_next(problem, &mut whole)?;
        self.penalty.balance(problem, &joint.current.point, |_| 1.0);
        Ok(residual)
    }

    fn reported(&self) -> &Iterate {
        &self.joint.current
    }

    fn tuning(&self) -> Tuning {
        self.penalty.tuning(&[self.beta])
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.joint.persist(archive)?;
        archive.float("method/beta", &mut self.beta)?;
        self.penalty.persist(archive)
    }
}
