//! APBPCM, the alternating projection based prediction-correction method (He, Liao and Qian 2006).
//!
//! The first block steps, the multiplier answers it, and the other blocks step against that.

use super::Start;
use super::anderson::DEPTH;
use super::options::Options;
use super::parameters::Parameters;
use super::penalty::PenaltyRule;
use super::splitting::{Splitting, Step};
use crate::Result;
use crate::error::Halt;
use crate::linalg::shards::update;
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
        memory: if projects && !published { DEPTH } else { 0 },
    };
    Ok(Splitting::start(predict, Options::read(given, defaults)?))
}

fn predict(state: &mut Splitting, problem: &mut StructuredVi) -> Result<(), Halt> {
    lead(state, problem)?;
    state.predict_in_parallel(problem, 1)?;
    // The metric M = sI + BᵀHB needs no linear solve when BᵀB = I. Otherwise it is sI.
    for (step, block) in state.steps.iter_mut().zip(&problem.blocks).skip(1) {
        if block.is_isometric() {
            step.metric += state.penalty.h;
        }
    }
    Ok(())
}

/// Predicts the first block, and moves λ' and the block's price on to x~.
fn lead(state: &mut Splitting, problem: &mut StructuredVi) -> Result<(), Halt> {
    let h = state.penalty.h;
    state.price(problem, 0);
    state.search(problem, 0, |state, problem, secant| {
        // ξ = f(x) − f(x~) + AᵀHA dx, where the last term is the change in the price Aᵀλ'.
        let [cross, change_norm_squared] = if problem.b.is_empty() {
            [secant.cross, secant.change_norm_squared]
        } else {
            let rows = [&state.current.point.lambda[..], &state.excess, &state.image];
            let estimate = &mut state.trial.point.lambda;
            (problem.dual).project(rows, estimate, |[l, e, a]| l - h * (e - a));
            let block = &mut problem.blocks[0];
            block.apply_transpose(estimate, &mut state.spare[0]);
            let (f, f_trial) = (&state.current.values[0], &state.trial.values[0]);
            let inputs = [
                &state.dx.x[0][..],
                f,
                f_trial,
                &state.prices[0],
                &state.spare[0],
            ];
            block.sum(inputs, |[dx, f, f_trial, price, new_price]| {
                let xi = (f - f_trial) + (new_price - price);
                [dx * xi, xi * xi]
            })
        };
        let (r, step_norm_squared) = (state.r[0], secant.step_norm_squared);
        Step::new(
            r,
            step_norm_squared,
            [cross, change_norm_squared],
            (change_norm_squared / step_norm_squared).sqrt() / r,
        )
    })?;
    update([&state.image], &mut state.excess, |[a], e| e - a);
    std::mem::swap(&mut state.prices[0], &mut state.spare[0]);
    Ok(())
}
