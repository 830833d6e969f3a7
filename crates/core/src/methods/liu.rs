//! Liu's self-adaptive projection method for the linear VI, with μ clamped.
//!
//! The multiplier is the paper's y. The extra variable z equals Ax − b at a solution.

use std::sync::Arc;

use super::affine::{self, Affine};
use super::iterate::Iterate;
use super::parameters::{POSITIVE, Parameters};
use super::{Method, Residual, Start, Tuning};
use crate::Result;
use crate::error::{Halt, require};
use crate::linalg::archive::Archive;
use crate::linalg::shards::{fuse, sum, update};
use crate::problem::StructuredVi;

pub(super) fn configure(given: &mut Parameters) -> Result<Start> {
    let tau = given.number("tau", 1.95, (0.0, 2.0))?;
    let sigma = given.number("sigma", 0.1, (0.0, 1.0))?;
    let first_mu = given.optional("mu", POSITIVE)?;
    let greatest_mu = given.optional("mu-max", POSITIVE)?;
    let changes = given.count("changes", 100, 0..=u64::MAX)?;
    let published = given.published;
    Ok(Arc::new(move |problem, point, tuning| {
        let [h, a] = affine::norms("liu", problem)?;
        let printed = (2.0 * (h + a * a)).max(f64::MIN_POSITIVE);
        let modest = if h > 0.0 { (2.0 * h).max(0.1) } else { 1.0 };
        let mu = first_mu.unwrap_or(if published { printed } else { modest });
        require!(
            mu > h,
            "the parameter `mu` of liu must exceed {h}, the bound on the norm of H, but is {mu}"
        );
        let range = [
            (1.05 * h).clamp(mu / 16.0, mu.max(1.05 * h)).min(mu),
            greatest_mu.unwrap_or(4.0 * mu),
        ];
        require!(
            range[1] >= mu,
            "the parameter `mu-max` of liu must be at least mu = {mu}, but is {}",
            range[1]
        );
        let state = Affine::new(problem, point)?;
        Ok(Box::new(Liu {
            tau,
            sigma,
            mu: (tuning.step(0)).map_or(mu, |mu| mu.clamp(range[0], range[1])),
            range,
            changes,
            z: match published {
                true => vec![0.0; problem.b.len()],
                false => state.excess.clone(),
            },
            p: problem.b.clone(),
            state,
        }))
    }))
}

struct Liu {
    tau: f64,
    sigma: f64,
    mu: f64,
    range: [f64; 2],
    /// How often μ may still change.
    changes: u64,
    state: Affine,
    z: Vec<f64>,
    /// Ax − z − b
    p: Vec<f64>,
}

impl Method for Liu {
    fn step(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt> {
        let Self { state, z, p, .. } = self;
        let mu = self.mu;
        update([&state.excess, z], p, |[excess, z], _| excess - z);
        let (y, y_trial) = (&state.current.point.lambda, &mut state.trial.point.lambda);
        problem.dual.project([y, z], y_trial, |[y, z]| y - z / mu);
        state.estimate.copy_from_slice(y);
        let secant = state.predict(problem, mu)?;

        // d_x = k + Aᵀp with k = μ dx − H dx;  d_y = μ dy + p − A dx;  d_z = dy − p.
        let [_, mut length] = state.direct(problem, mu, p);
        let (y, y_trial) = (&state.current.point.lambda, &state.trial.point.lambda);
        let rows = [&y[..], y_trial, p];
        let [dy_dy, p_p, d_d] = fuse(rows, [&mut state.image], |[y, y_trial, p], [d_y]| {
            let dy = y - y_trial;
            *d_y = mu * dy + p - *d_y;
            [dy * dy, p * p, *d_y * *d_y + (dy - p) * (dy - p)]
        });
        length += d_d;
        let phi = mu * secant.step_norm_squared - secant.cross + mu * dy_dy + p_p;
        let alpha = state.length(problem, self.tau * phi, length)?;
        let [z_move] = fuse([y, y_trial, p], [z], |[y, y_trial, p], [z]| {
            let change = alpha * (y - y_trial - p);
            *z -= change;
            [change * change]
        });
        state.correct(problem, alpha)?;

        let [gap] = sum([&state.excess, z], |[excess, z]| [(excess - z).powi(2)]);
        let omega = (gap / z_move).sqrt();
        if self.changes > 0 && z_move > 0.0 && !(self.sigma..=1.0 / self.sigma).contains(&omega) {
            let factor = if omega < self.sigma { 0.5 } else { 2.0 };
            self.mu = (mu * factor).clamp(self.range[0], self.range[1]);
            self.changes -= u64::from(self.mu != mu);
        }
        Ok(Residual {
            stationarity: mu * secant.step_norm_squared.sqrt(),
            feasibility: (mu * mu * dy_dy + p_p).sqrt(),
        })
    }

    fn reported(&self) -> &Iterate {
        &self.state.current
    }

    fn tuning(&self) -> Tuning {
        Tuning {
            steps: vec![self.mu],
            penalty: None,
        }
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.float("method/mu", &mut self.mu)?;
        archive.count("method/changes", &mut self.changes)?;
        archive.slice("method/z", &mut self.z)?;
        self.state.persist(archive)
    }
}
