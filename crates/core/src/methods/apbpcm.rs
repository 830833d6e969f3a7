//! APBPCM, the alternating projection based prediction-correction method (He, Liao and Qian 2006).
//!
//! The first block steps, the multiplier answers it, and the other blocks step against that.

use std::sync::Arc;

use super::anderson::DEPTH;
use super::parameters::Parameters;
use super::penalty::PenaltyRule;
use super::splitting::{Options, PredictionCorrection, State};
use super::{Residual, Start};
use crate::Result;
use crate::error::Halt;
use crate::problem::StructuredVi;

pub(super) fn configure(given: &mut Parameters) -> Result<Start> {
    let published = given.published;
    let projects = given.one_of("correction", true, &[("I", false), ("II", true)])?;
    let defaults = Options {
        nu: 0.9,
        gamma: 1.8,
        kappa: 1.25,
        penalty: PenaltyRule::read(given, 5.0)?,
        first_r: [published.then_some(1.0); 2],
        least_r: 1e-100,
        reductions: given.preset(200, 20),
        projects,
        scaled: true,
        most_growth: given.preset(100.0, f64::INFINITY),
        norm_test: published,
        theta: None,
        are_reductions_given: published,
        memory: if projects && !published { DEPTH } else { 0 },
    };
    let options = Options::read(given, defaults)?;
    Ok(Arc::new(move |problem, point, tuning| {
        Ok(Box::new(Apbpcm(State::new(
            problem, point, tuning, options,
        )?)))
    }))
}

struct Apbpcm(State);

impl PredictionCorrection for Apbpcm {
    fn iterate(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt> {
        let state = &mut self.0;
        let (projects, h) = (state.options.projects, state.rows.penalty.h);

        // 1. x~ = P_X[x − (f(x) − Aᵀλ')/r] with λ' = λ − H(Ax + By − b), and r raised until
        //    ξ_x = f(x) − f(x~) + AᵀHA dx has ‖ξ_x‖ ≤ ν r ‖dx‖.
        state.estimate_multiplier(problem);
        state.predict(problem, ..1, |x| x.lead())?;

        // 2. The same for y~ and s, with λ' = λ − H(Ax~ + By − b). Further blocks step beside y.
        state.answer(0);
        let theta = state.options.theta(problem.blocks.len() - 1);
        state.predict(problem, 1.., |y| y.follow(theta))?;

        // 3. ρ = Ax~ + By~ − b and dλ = Hρ
        let ([mut phi, mut length], residual) = state.measure_rows(problem, 1, h);

        // 4. With g_x = r dx − ξ_x and g_y = s dy − (g(y) − g(y~)):
        //    φ = dx·g_x + dy·g_y + dλ·ρ + dλ·B dy and α = γ φ / (‖g_x‖²/r + g_y·M⁻¹g_y + dλ·ρ).
        //    The paper's M = sI + BᵀHB is taken where that is a multiple of I, and else M = sI.
        for (i, (own, block)) in state.blocks.iter_mut().zip(&problem.blocks).enumerate() {
            if i > 0 && block.is_isometric() && problem.penalty.is_none() {
                own.step.metric += h;
            }
            phi += own.step.gain;
            length += own.step.length / own.step.metric;
        }
        let alpha = state.step_length(problem, phi, length)?;

        // 5. Correction I: x⁺ = x − α g_x/r. Correction II: x⁺ = P_X[x − α (f(x~) − Aᵀλ')/r].
        //    Likewise y⁺ with M, and λ⁺ = λ − α dλ.
        state.correct(problem, [alpha, h], |block| {
            let t = alpha / block.own.step.metric;
            match projects {
                false => block.move_along_direction(t),
                true => block.project_along_map(t),
            }
        })?;

        // 6. r ← r v κ where the test passed with v ≤ 0.5, and likewise s.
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
