//! What IPSALM and APBPCM share: a block's line search, and the correction.
//!
//! Both predict a point (x~, λ') and a direction (g_i, d) that is the problem's map there plus a
//! normal of the sets. The correction moves along it past the hyperplane that separates the
//! iterate from all solutions. The two differ in how they predict.

use super::anderson::Anderson;
use super::iterate::{Iterate, TRIALS};
use super::options::Options;
use super::penalty::Penalty;
use super::{Method, Residual, Tuning};
use crate::Result;
use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::linalg::shards::{sum, update};
use crate::problem::{Point, Secant, StructuredVi};

/// A method's way to fill in the trial point, the prices, the metric and the drift.
pub(super) type Predict = fn(&mut Splitting, &mut StructuredVi) -> Result<(), Halt>;

/// A block's accepted step.
#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    /// ‖dx‖²
    pub step_norm_squared: f64,
    /// dx·g
    pub gain: f64,
    /// ‖g‖²
    pub length: f64,
    /// The ratio that was tested against ν.
    pub v: f64,
    /// The block's weight in the correction's metric.
    pub metric: f64,
}

impl Step {
    /// The step with g = r dx − ξ, from dx·ξ and ‖ξ‖².
    pub fn new(
        r: f64,
        step_norm_squared: f64,
        [cross, change_norm_squared]: [f64; 2],
        v: f64,
    ) -> Self {
        Self {
            step_norm_squared,
            gain: r * step_norm_squared - cross,
            length: r * (r * step_norm_squared - 2.0 * cross) + change_norm_squared,
            v,
            metric: r,
        }
    }
}

pub(super) struct Splitting {
    predict: Predict,
    pub options: Options,
    pub current: Iterate,
    /// The predictor (x~, λ').
    pub trial: Iterate,
    /// x − x~, and then the next iterate.
    pub dx: Point,
    /// A_iᵀ times the multiplier that the block sees.
    pub prices: Vec<Vec<f64>>,
    /// Work space for a second product with A_iᵀ. Pages that are never written cost nothing.
    pub spare: Vec<Vec<f64>>,
    /// Σ A_i x_i − b, at the x that λ' answers to.
    pub excess: Vec<f64>,
    /// A_i dx_i of the block at work.
    pub image: Vec<f64>,
    /// c = Σ A_i dx_i over the blocks that moved after λ' was set.
    drift: Vec<f64>,
    /// The number of blocks that moved before that. Their old prices are in `spare`.
    leaders: usize,
    pub r: Vec<f64>,
    reductions: Vec<u64>,
    pub steps: Vec<Step>,
    pub penalty: Penalty,
    /// Since the penalty last changed: how steep the coupling and the operators were, summed.
    steepness: [f64; 2],
    anderson: Anderson,
}

impl Splitting {
    pub fn start(predict: Predict, options: Options) -> super::Start {
        std::sync::Arc::new(move |problem, point, tuning| {
            let (blocks, rows) = (problem.blocks.len(), &problem.b.clone());
            let first_r = |i: usize| {
                let learnt = tuning.step(i);
                learnt.or(options.first_r[i.min(1)]).unwrap_or(1.0)
            };

            let current = Iterate::new(problem, point)?;
            let mut state = Self {
                predict,
                options,
                trial: current.clone(),
                dx: problem.origin(),
                prices: problem.origin().x,
                spare: problem.origin().x,
                excess: rows.clone(),
                image: rows.clone(),
                drift: rows.clone(),
                leaders: 0,
                r: (0..blocks).map(first_r).collect(),
                reductions: vec![0; blocks],
                steps: vec![Step::default(); blocks],
                penalty: options.penalty.start(problem, tuning, &current.point),
                steepness: [0.0; 2],
                anderson: Anderson::new(problem, options.memory),
                current,
            };
            if tuning.steps.is_empty() && options.first_r[0].is_none() {
                state.calibrate(problem)?;
            }
            Ok(Box::new(state))
        })
    }

    /// Finds the first r and h from one short step, so that the units of f do not matter.
    fn calibrate(&mut self, problem: &mut StructuredVi) -> Result<()> {
        let ([size], mut h) = (sum([&problem.b], |[b]| [b * b]), 0.0_f64);
        // For each block: the slope of f, and ‖A dx‖²/‖dx‖².
        let mut probes = vec![[0.0, 1.0]; problem.blocks.len()];
        for (i, probe) in probes.iter_mut().enumerate() {
            self.price(problem, i);
            let (block, price, dx) = (&mut problem.blocks[i], &self.prices[i], &mut self.dx.x[i]);
            let inputs = [&self.current.point.x[i][..], &self.current.values[i], price];
            let [x, force] = block.sum(inputs, |[x, f, p]| [x * x, (f - p) * (f - p)]);
            let r = (force / (1e-4 * x.max(1.0))).sqrt();
            if !r.is_normal() {
                continue;
            }
            let Secant {
                step_norm_squared,
                change_norm_squared,
                ..
            } = self.trial.predict(i, block, &self.current, price, r, dx)?;
            if !(step_norm_squared > 0.0 && change_norm_squared.is_finite()) {
                continue;
            }
            block.apply(dx, &mut self.image);
            let (slope, gain) = (
                (change_norm_squared / step_norm_squared).sqrt(),
                sum([&self.image], |[a]| [a * a])[0] / step_norm_squared,
            );
            *probe = [slope, gain];
            // The coupling should be as steep as f, or if that is flat, suit the rows' size.
            let candidates = [
                slope / gain,
                0.1 * r * (step_norm_squared / gain / size).sqrt(),
            ];
            h = candidates
                .into_iter()
                .filter(|h| h.is_finite())
                .fold(h, f64::max);
        }
        if self.penalty.adapts() && h > 0.0 {
            self.penalty.h = h;
        }
        for (r, [slope, gain]) in self.r.iter_mut().zip(probes) {
            *r = Some(self.options.kappa * (slope + self.penalty.h * gain))
                .filter(|r| r.is_normal())
                .unwrap_or(*r);
        }
        Ok(())
    }

    /// λ' = P_Y[λ − h (Σ A_i x_i − b)]
    pub fn estimate_multiplier(&mut self, problem: &StructuredVi) {
        let (inputs, h) = (
            [&self.current.point.lambda[..], &self.excess],
            self.penalty.h,
        );
        (problem.dual).project(inputs, &mut self.trial.point.lambda, |[l, e]| l - h * e);
    }

    /// A_iᵀλ'
    pub fn price(&mut self, problem: &mut StructuredVi, i: usize) {
        if !problem.b.is_empty() {
            problem.blocks[i].apply_transpose(&self.trial.point.lambda, &mut self.prices[i]);
        }
    }

    /// Finds x~ = P_X[x − (f(x) − price)/r], raising r until `test` finds v ≤ ν.
    pub fn search(
        &mut self,
        problem: &mut StructuredVi,
        i: usize,
        mut test: impl FnMut(&mut Self, &mut StructuredVi, Secant) -> Step,
    ) -> Result<(), Halt> {
        for _ in 0..TRIALS {
            let (block, dx, price) = (&mut problem.blocks[i], &mut self.dx.x[i], &self.prices[i]);
            let secant = self
                .trial
                .predict(i, block, &self.current, price, self.r[i], dx)?;
            if !secant.sizes.iter().all(|size| size.is_finite()) {
                break;
            }
            block.apply(dx, &mut self.image);
            self.steps[i] = test(self, problem, secant);
            let v = self.steps[i].v;
            if v <= self.options.nu || secant.step_norm_squared == 0.0 {
                if secant.step_norm_squared > 0.0
                    && self.penalty.adapts()
                    && problem.blocks[i].has_operator()
                {
                    self.steepness[0] += self.penalty.h * sum([&self.image], |[a]| [a * a])[0]
                        / secant.step_norm_squared;
                    self.steepness[1] +=
                        (secant.change_norm_squared / secant.step_norm_squared).sqrt();
                }
                return Ok(());
            }
            self.anderson.restart();
            // A long step may leave the domain of f, or overflow it.
            self.r[i] *= if v.is_finite() {
                (v * self.options.kappa).min(self.options.most_growth)
            } else {
                4.0
            };
        }
        Err(self.current.breakdown(problem, &self.trial))
    }

    /// Predicts the blocks from `first` on, each by itself against λ'.
    pub fn predict_in_parallel(
        &mut self,
        problem: &mut StructuredVi,
        first: usize,
    ) -> Result<(), Halt> {
        let blocks = first..problem.blocks.len();
        let theta = (self.options.theta).unwrap_or((blocks.len() as f64 / 4.0).max(1.0));
        let weight = theta * self.penalty.h;
        self.leaders = first;
        self.drift.fill(0.0);
        for i in blocks {
            self.price(problem, i);
            self.search(problem, i, |state, problem, secant| {
                let (
                    r,
                    Secant {
                        step_norm_squared,
                        change_norm_squared,
                        ..
                    },
                ) = (state.r[i], secant);
                // v = ‖Δ + θ AᵀHA dx‖ / (r‖dx‖), or what the proof needs of it.
                let v = if state.options.norm_test {
                    let block = &mut problem.blocks[i];
                    block.apply_transpose(&state.image, &mut state.spare[i]);
                    let (f, f_trial) = (&state.current.values[i], &state.trial.values[i]);
                    let [xi] = block.sum([f, f_trial, &state.spare[i]], |[f, f_trial, z]| {
                        [(f - f_trial + weight * z).powi(2)]
                    });
                    (xi / step_norm_squared).sqrt() / r
                } else {
                    let [image] = sum([&state.image], |[a]| [a * a]);
                    ((change_norm_squared / step_norm_squared).sqrt()
                        + weight * image / step_norm_squared)
                        / r
                };
                Step::new(r, step_norm_squared, [secant.cross, change_norm_squared], v)
            })?;
            update([&self.image], &mut self.drift, |[a], c| c + a);
        }
        Ok(())
    }

    /// Writes the next iterate to `dx`, and returns the step length and the residual of this one.
    fn correct(&mut self, problem: &StructuredVi) -> Option<(f64, Residual)> {
        let (options, h) = (self.options, self.penalty.h);
        let weight = |step: &Step| if options.scaled { step.metric } else { 1.0 };
        let dual_step = if options.scaled { h } else { 1.0 };

        // d = (λ − λ')/h − c, which is ρ = Σ A_i x~_i − b on equality rows.
        let (lambda, estimate) = (&self.current.point.lambda, &self.trial.point.lambda);
        let [mut phi, mut length, moved] = sum([lambda, estimate, &self.drift], |[l, e, c]| {
            let d = (l - e) / h - c;
            [(l - e) * d, dual_step * d * d, (l - e) * (l - e)]
        });
        let mut stationarity = 0.0;
        for (step, r) in self.steps.iter().zip(&self.r) {
            phi += step.gain;
            length += step.length / weight(step);
            stationarity += r * r * step.step_norm_squared;
        }
        let alpha = match length {
            0.0 => 0.0,
            _ => options.gamma * phi / length,
        };

        for (i, block) in problem.blocks.iter().enumerate() {
            let (t, r) = (alpha / weight(&self.steps[i]), self.r[i]);
            let (x, next) = (&self.current.point.x[i], &mut self.dx.x[i]);
            let (f, price) = (&self.trial.values[i], &self.prices[i]);
            if options.projects {
                block.project([x, f, price], next, |[x, f, p]| x - t * (f - p));
            } else {
                // g = r dx − ξ, where ξ is the change in f less that in the price.
                let before = if i < self.leaders {
                    &self.spare[i]
                } else {
                    price
                };
                let inputs = [&x[..], &self.current.values[i], f, before, price];
                update(inputs, next, |[x, f0, f, p0, p], dx| {
                    x - t * (r * dx - (f0 - f) + (p0 - p))
                });
            }
        }
        let t = alpha * dual_step;
        let rows = [&lambda[..], &self.excess, &self.drift];
        (problem.dual).project(rows, &mut self.dx.lambda, |[l, e, c]| l - t * (e - c));
        let residual = Residual {
            stationarity: stationarity.sqrt(),
            feasibility: moved.sqrt() / h,
        };
        alpha.is_finite().then_some((alpha, residual))
    }

    /// Lowers each r whose step was too timid.
    fn lengthen_steps(&mut self) {
        let options = self.options;
        for ((r, step), count) in self.r.iter_mut().zip(&self.steps).zip(&mut self.reductions) {
            if step.step_norm_squared > 0.0 && step.v <= 0.5 && *count < options.reductions {
                *r = options.least_r.max(*r * (step.v * options.kappa).max(0.01));
                *count += 1;
                self.anderson.restart();
            }
        }
    }

    fn balance_penalty(&mut self, problem: &StructuredVi) {
        let h = self.penalty.h;
        if !self
            .penalty
            .balance(problem, &self.current.point, |i| self.r[i])
        {
            return;
        }
        // Once the operators set the steps, a lower penalty gains nothing and slows the multiplier,
        // which would call for a lower one still.
        let [coupling, operators] = std::mem::take(&mut self.steepness);
        if coupling < 0.3 * operators {
            self.penalty.h = self.penalty.h.max(h);
        }
        for (r, _) in
            (self.r.iter_mut().zip(&problem.blocks)).filter(|(_, block)| !block.has_operator())
        {
            *r *= self.penalty.h / h;
        }
        self.anderson.restart();
    }
}

impl Method for Splitting {
    fn step(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt> {
        problem.excess(&self.current.point.x, &mut self.excess, &mut self.image);
        self.estimate_multiplier(problem);
        (self.predict)(self, problem)?;
        let (alpha, residual) =
            (self.correct(problem)).ok_or_else(|| self.current.breakdown(problem, &self.trial))?;
        let metric = |i: usize| {
            self.steps
                .get(i)
                .map_or(1.0 / self.penalty.h, |step| step.metric)
        };
        (self.anderson).accelerate(problem, &self.current.point, &mut self.dx, alpha, &metric);
        let parts = 0..problem.blocks.len() + 1;
        self.current
            .advance_parts(problem, parts, &mut self.dx, &self.trial)?;
        self.lengthen_steps();
        self.balance_penalty(problem);
        Ok(residual)
    }

    fn latest(&self) -> (&Point, &[Vec<f64>]) {
        (&self.current.point, &self.current.values)
    }

    fn reported(&self) -> &Iterate {
        match self.options.projects {
            true => &self.current,
            false => &self.trial,
        }
    }

    fn tuning(&self) -> Tuning {
        self.penalty.tuning(&self.r)
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.current.persist(archive, "method/current")?;
        self.trial.persist(archive, "method/trial")?;
        archive.slice("method/r", &mut self.r)?;
        for (i, count) in self.reductions.iter_mut().enumerate() {
            archive.count(&format!("method/reductions_{i}"), count)?;
        }
        archive.slice("method/steepness", &mut self.steepness)?;
        self.anderson.persist(archive)?;
        self.penalty.persist(archive)
    }
}
