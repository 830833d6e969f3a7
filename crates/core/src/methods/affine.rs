//! What the methods for the linear VI share. They take H dx as f(x) − f(x − dx).

use super::iterate::Iterate;
use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::linalg::shards::{fuse, update};
use crate::problem::{Point, Secant, StructuredVi};
use crate::{Error, Result};

/// A bound on ‖H‖ and an estimate of ‖A‖, or the reason why `method` does not apply.
pub(super) fn norms(method: &str, problem: &mut StructuredVi) -> Result<[f64; 2]> {
    let mut bounds = problem.blocks.iter().map(|block| block.affine_norm());
    let Some(h) = bounds.try_fold(0.0, |largest, bound| Some(bound?.max(largest))) else {
        return Err(Error::Input(format!(
            "{method} needs an affine operator Hx + c, and that of this problem is not known to \
             be one; use ipsalm, apbpcm or extragradient"
        )));
    };
    Ok([h, problem.coupling_norm(0..problem.blocks.len())])
}

pub(super) struct Affine {
    pub current: Iterate,
    pub trial: Iterate,
    /// dx, then the direction, then the next point.
    direction: Point,
    prices: Point,
    /// Ax − b
    pub excess: Vec<f64>,
    /// The multiplier that the predictor sees.
    pub estimate: Vec<f64>,
    /// A dx, which the method replaces by the multiplier's direction.
    pub image: Vec<f64>,
}

impl Affine {
    pub fn new(problem: &mut StructuredVi, point: Point) -> Result<Self> {
        let (mut excess, mut image) = (problem.b.clone(), problem.b.clone());
        problem.excess(&point.x, &mut excess, &mut image);
        let current = Iterate::new(problem, point)?;
        Ok(Self {
            trial: current.clone(),
            current,
            direction: problem.origin(),
            prices: problem.origin(),
            estimate: problem.b.clone(),
            excess,
            image,
        })
    }

    /// dx = x − P_X[x − (Hx + c − Aᵀ estimate)/μ], and A dx.
    pub fn predict(&mut self, problem: &mut StructuredVi, mu: f64) -> Result<Secant> {
        let mut total = Secant::default();
        self.image.fill(0.0);
        for (i, block) in problem.blocks.iter_mut().enumerate() {
            let (price, dx) = (&mut self.prices.x[i], &mut self.direction.x[i]);
            block.apply_transpose(&self.estimate, price);
            let secant = (self.trial).predict(i, block, &self.current, price, mu, dx)?;
            total.step_norm_squared += secant.step_norm_squared;
            total.cross += secant.cross;
            block.apply(dx, &mut self.prices.lambda);
            update([&self.prices.lambda], &mut self.image, |[a], sum| sum + a);
        }
        Ok(total)
    }

    /// Sets the direction to d = μ dx − H dx + Aᵀ pull, and returns dx·d and ‖d‖².
    pub fn direct(&mut self, problem: &mut StructuredVi, mu: f64, pull: &[f64]) -> [f64; 2] {
        let mut totals = [0.0; 2];
        for (i, block) in problem.blocks.iter_mut().enumerate() {
            block.apply_transpose(pull, &mut self.prices[i]);
            let inputs = [
                &self.current.values[i][..],
                &self.trial.values[i],
                &self.prices[i],
            ];
            let sums = fuse(
                inputs,
                [&mut self.direction[i]],
                |[f, f_trial, pull], [d]| {
                    let dx = *d;
                    *d = mu * dx - (f - f_trial) + pull;
                    [dx * *d, *d * *d]
                },
            );
            let sums = block.ranks.total(sums);
            totals = [totals[0] + sums[0], totals[1] + sums[1]];
        }
        totals
    }

    /// α = gain / ‖d‖², which is 0 at a solution.
    pub fn length(&self, problem: &StructuredVi, gain: f64, d_d: f64) -> Result<f64, Halt> {
        match (gain + d_d).is_finite() {
            true => Ok(if d_d > 0.0 { gain / d_d } else { 0.0 }),
            false => Err(self.current.breakdown(problem, &self.trial)),
        }
    }

    /// w⁺ = P[w − α d]
    pub fn correct(&mut self, problem: &mut StructuredVi, alpha: f64) -> Result<()> {
        std::mem::swap(&mut self.image, &mut self.direction.lambda);
        for (i, part) in problem.parts().enumerate() {
            let inputs = [&self.current.point[i][..], &self.direction[i]];
            part.project(inputs, &mut self.prices[i], |[w, d]| w - alpha * d);
        }
        let parts = 0..problem.blocks.len() + 1;
        (self.current).advance_parts(problem, parts, &mut self.prices, &self.trial)?;
        problem.excess(&self.current.point.x, &mut self.excess, &mut self.image);
        Ok(())
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.slice("method/excess", &mut self.excess)?;
        self.trial.persist(archive, "method/trial")?;
        self.current.persist(archive, "method/current")
    }
}
