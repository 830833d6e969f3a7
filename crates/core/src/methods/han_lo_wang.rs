//! The alternating direction method of Han, Lo and Wang (2007) for the linear VI, with μ fixed.
//!
//! The paper has equality rows only. Projecting the multiplier on its set extends it to all.

use std::sync::Arc;

use super::affine::{self, Affine};
use super::iterate::Iterate;
use super::parameters::{POSITIVE, Parameters};
use super::{Method, Residual, Start, Tuning};
use crate::Result;
use crate::error::{Halt, require};
use crate::linalg::archive::Archive;
use crate::linalg::shards::fuse;
use crate::problem::StructuredVi;

pub(super) fn configure(given: &mut Parameters) -> Result<Start> {
    let tau = given.number("tau", 1.95, (0.0, 2.0))?;
    let mu = given.optional("mu", POSITIVE)?;
    Ok(Arc::new(move |problem, point, _| {
        let [h, a] = affine::norms("han-lo-wang", problem)?;
        let bound = h + a * a;
        let mu = mu.unwrap_or(if bound > 0.0 { 1.01 * bound } else { 1.0 });
        require!(
            mu > bound,
            "the parameter `mu` of han-lo-wang must exceed {bound}, the bound on the norm of \
             H + A'A, but is {mu}"
        );
        Ok(Box::new(HanLoWang {
            tau,
            mu,
            state: Affine::new(problem, point)?,
            pull: problem.b.clone(),
        }))
    }))
}

struct HanLoWang {
    tau: f64,
    mu: f64,
    state: Affine,
    /// y^ − y~, which is −A dx on equality rows.
    pull: Vec<f64>,
}

impl Method for HanLoWang {
    fn step(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt> {
        let (state, mu) = (&mut self.state, self.mu);
        let rows = [&state.current.point.lambda[..], &state.excess];
        (problem.dual).project(rows, &mut state.estimate, |[y, excess]| y - excess);
        let secant = state.predict(problem, mu)?;

        // ρ = y − y~, which is A(x − dx) − b on equality rows;  k = μ dx − H dx − AᵀA dx.
        let (y, y_trial) = (&state.current.point.lambda, &mut state.trial.point.lambda);
        let rows = [&y[..], &state.excess, &state.image];
        (problem.dual).project(rows, y_trial, |[y, excess, a]| y - (excess - a));
        let outputs = [&mut self.pull[..], &mut state.image];
        let [rho_rho] = fuse(
            [y, &state.estimate, y_trial],
            outputs,
            |[y, before, after], out| {
                *out = [before - after, y - after];
                [(y - after) * (y - after)]
            },
        );
        let [dx_k, k_k] = state.direct(problem, mu, &self.pull);
        let alpha = state.length(problem, self.tau * (dx_k + rho_rho), k_k + rho_rho)?;
        state.correct(problem, alpha)?;
        Ok(Residual {
            stationarity: mu * secant.step_norm_squared.sqrt(),
            feasibility: rho_rho.sqrt(),
        })
    }

    fn reported(&self) -> &Iterate {
        &self.state.current
    }

    fn tuning(&self) -> Tuning {
        Tuning::default()
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.state.persist(archive)
    }
}
