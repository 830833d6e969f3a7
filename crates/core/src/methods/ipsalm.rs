//! IPSALM, the inexact parallel splitting augmented Lagrangian method (Tao and Yuan 2012).
//!
//! Every block takes one projected step against the same multiplier λ' = λ − H(Σ A_i x_i − b).

use super::Start;
use super::anderson::DEPTH;
use super::options::Options;
use super::parameters::Parameters;
use super::penalty::PenaltyRule;
use super::splitting::Splitting;
use crate::Result;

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
        // The acceleration projects, and measures in the scaled metric.
        memory: if scaled && !published { DEPTH } else { 0 },
    };
    Ok(Splitting::start(
        |state, problem| state.predict_in_parallel(problem, 0),
        Options::read(given, defaults)?,
    ))
}
