//! IPSALM, the inexact parallel splitting augmented Lagrangian method (Tao and Yuan 2012).
//!
//! Every block takes one projected step against the same multiplier λ' = λ − H(Σ A_i x_i − b).

use std::sync::Arc;

use super::anderson::DEPTH;
use super::parameters::Parameters;
use super::penalty::PenaltyRule;
use super::splitting::{Options, PredictionCorrection, State, Step};
use super::{Residual, Start};
use crate::Result;
use crate::error::Halt;
use crate::problem::StructuredVi;

pub(super) fn configure(given: &mut Parameters) -> Result<Start> {
    let published = given.published;
    let forms = [
        ("I", (false, false)),
        ("II", (true, false)),
        ("scaled", (true, true)),
    ];
    let (projects, scaled) = given.one_of("form", (true, !published), &forms)?;
    let defaults = Options {
        nu: 0.95,
        gamma: 1.85,
        kappa: 1.25,
        penalty: PenaltyRule::read(given, 1.1)?,
        first_r: given.preset([None; 2], [Some(1.0), Some(1.1)]),
        least_r: given.preset(1e-100, 1e-6),
        // The scaled metric depends on r, so r must settle.
        reductions: if scaled {
            given.preset(200, 20)
        } else {
            u64::MAX
        },
        projects,
        scaled,
        most_growth: given.preset(100.0, f64::INFINITY),
        norm_test: published,
        theta: None,
        are_reductions_given: published,
        // The acceleration projects, and measures in the scaled metric.
        memory: if scaled && !published { DEPTH } else { 0 },
    };
    let options = Options::read(given, defaults)?;
    Ok(Arc::new(move |problem, point, tuning| {
        Ok(Box::new(Ipsalm(State::new(
            problem, point, tuning, options,
        )?)))
    }))
}

struct Ipsalm(State);

impl PredictionCorrection for Ipsalm {
    fn iterate(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt> {
        let state = &mut self.0;
        let Options {
            projects, scaled, ..
        } = state.options;

        // 1. λ' = λ − H(Σ A_i x_i − b)
        state.estimate_multiplier(problem);

        // 2. All blocks at once: x~_i = P[x_i − (f_i(x_i) − A_iᵀλ')/r_i] and dx_i = x_i − x~_i,
        //    with r_i raised until ‖f_i(x_i) − f_i(x~_i) + θ A_iᵀHA_i dx_i‖ ≤ ν r_i ‖dx_i‖.
        let theta = state.options.theta(problem.blocks.len());
        state.predict(problem, .., |block| block.follow(theta))?;

        // 3. ρ = Σ A_i x~_i − b, dλ = Hρ and c = Σ A_i dx_i. The paper measures the correction in
        //    the identity, and the scaled form in diag(r_i I, H⁻¹).
        let dual_step = if scaled { state.rows.penalty.h } else { 1.0 };
        let metric = |step: &Step| if scaled { step.metric } else { 1.0 };
        let ([mut phi, mut length], residual) = state.measure_rows(problem, 0, dual_step);

        // 4. With g_i = r_i dx_i − (f_i(x_i) − f_i(x~_i)): φ = Σ dx_i·g_i + dλ·ρ + dλ·c,
        //    and α = γ φ / (Σ ‖g_i‖² + ‖ρ‖²).
        for block in &state.blocks {
            phi += block.step.gain;
            length += block.step.length / metric(&block.step);
        }
        let alpha = state.step_length(problem, phi, length)?;

        // 5. Form I: x_i⁺ = x_i − α g_i. Form II: x_i⁺ = P[x_i − α (f_i(x~_i) − A_iᵀλ')].
        //    In both, λ⁺ = λ − α ρ.
        state.correct(problem, [alpha, dual_step], |block| {
            let t = alpha / metric(&block.own.step);
            match projects {
                false => block.move_along_direction(t),
                true => block.project_along_map(t),
            }
        })?;

        // 6. r_i ← r_i v_i κ where the test passed with v_i ≤ 0.5.
        state.adapt(problem);
        Ok(residual)
    }

    fn state(&self) -> &State {
        &self.0
    }

    fn state_mut(&mut self) -> &mut State {
        &mut self.0
    }
}
