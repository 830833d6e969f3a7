//! What IPSALM and APBPCM share: a block's line search, and the correction.
//!
//! Both predict a point (x~, λ') and a direction (g_i, d) that is the problem's map there plus a
//! normal of the sets. The correction moves along it past the hyperplane that separates the
//! iterate from all solutions. The two differ in how they predict.

use super::iterate::{Iterate, TRIALS};
use super::parameters::{POSITIVE, Parameters};
use super::penalty::{Penalty, PenaltyRule};
use super::anderson::Anderson;
use super::{knob, Method, Residual, Tuning};
use crate::Result;
use crate::error::{Halt, require};
use crate::linalg::archive::Archive;
use crate::linalg::shards::{sum, update};
use crate::problem::{Point, Problem, Secant};

/// A method's way to fill in the trial point, the prices, the metric and the drift.
pub(super) type Predict = fn(&mut Splitting, &mut Problem) -> Result<(), Halt>;

#[derive(Clone, Copy)]
pub(super) struct Options {
    /// ν: a step is accepted if v ≤ ν.
    pub nu: f64,
    /// γ: the relaxation of the correction.
    pub gamma: f64,
    /// κ: r becomes r v κ when it changes.
    pub kappa: f64,
    pub penalty: PenaltyRule,
    /// The first r of the first block, and of the others.
    pub first_r: [Option<f64>; 2],
    pub least_r: f64,
    /// How often each r may fall.
    pub reductions: u64,
    /// Whether the correction projects (form II) or not (form I).
    pub projects: bool,
    /// Whether the correction's metric is diag(r_i I, H⁻¹) rather than the identity.
    pub scaled: bool,
    /// Whether v is the published norm, which costs a product more than the bound used otherwise.
    pub norm_test: bool,
    /// θ: the weight of a block's own coupling in its test.
    pub theta: Option<f64>,
}

impl Options {
    /// Reads the parameters that both methods have, over their `defaults`.
    pub fn read(given: &mut Parameters, defaults: Self) -> Result<Self> {
        let options = Self {
            nu: given.number("nu", defaults.nu, (0.0, 1.0))?,
            gamma: given.number("gamma", defaults.gamma, (0.0, 2.0))?,
            kappa: given.number("kappa", defaults.kappa, (1.0, f64::INFINITY))?,

            first_r: [
                given.optional("r0", POSITIVE)?.or(defaults.first_r[0]),
                given.optional("s0", POSITIVE)?.or(defaults.first_r[1]),
            ],
            least_r: given.number("r-min", defaults.least_r, POSITIVE)?,
            reductions: given.count("reductions", defaults.reductions, 0..=u64::MAX)?,
            norm_test: given.one_of(
                "test",
                defaults.norm_test,
                &[("inner", false), ("norm", true)],
            )?,
            theta: given.optional("theta", POSITIVE)?.or(defaults.theta),
            ..defaults
        };
        let Self { kappa, nu, .. } = options;
        require!(
            kappa * nu > 1.0,
            "kappa times nu must exceed 1, or the line search may never end; \
             kappa is {kappa} and nu is {nu}"
        );
        Ok(options)
    }
}

/// A block's accepted step.
#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    /// ‖dx‖²
    pub run: f64,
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
    pub fn new(r: f64, run: f64, [cross, rise]: [f64; 2], v: f64) -> Self {
        Self {
            run,
            gain: r * run - cross,
            length: r * (r * run - 2.0 * cross) + rise,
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
anderson: Anderson, alpha: f64, timid: Vec<(u64, f64)>, }

impl Splitting {
    pub fn start(predict: Predict, options: Options) -> super::Start {
        std::sync::Arc::new(move |problem, point, tuning| {
            let (blocks, rows) = (problem.blocks.len(), &problem.b.clone());
            let first_r = |i: usize| {
                let learnt = tuning.step(i);
                learnt.or(options.first_r[i.min(1)]).unwrap_or(1.0)
            };

            let current = Iterate::new(problem, point)?;
            let mut state = Self { anderson: Anderson::new(problem, knob!("MEM", 6.0) as usize), alpha: 0.0, timid: vec![(0, 0.0); blocks], predict,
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
                penalty: options.penalty.start(tuning, &current.point),
                current, };
if tuning.steps.is_empty() && options.first_r[0].is_none() { state.calibrate(problem)?; }
Ok(Box::new(state))
        })
    }

    fn calibrate(&mut self, problem: &mut Problem) -> Result<()> {
    let (mut slope, mut gain) = (vec![], vec![]);
    let [bb] = sum([&problem.b], |[b]| [b * b]);
    let mut h: f64 = 0.0;
    for i in 0..problem.blocks.len() {
        self.price(problem, i);
        let block = &mut problem.blocks[i];
        let [xx, ff] = block.sum([&self.current.point.x[i], &self.current.values[i], &self.prices[i]], |[x, f, p]| [x * x, (f - p) * (f - p)]);
        let r = (ff / (1e-4 * xx.max(1.0))).sqrt();
        if !(r > 0.0 && r.is_finite()) { slope.push(0.0); gain.push(1.0); continue; }
        let s = self.trial.predict(i, block, &self.current, &self.prices[i], r, &mut self.dx.x[i])?;
        if s.run == 0.0 { slope.push(0.0); gain.push(1.0); continue; }
        block.apply(&self.dx.x[i], &mut self.image);
        let a = sum([&self.image], |[a]| [a * a])[0] / s.run;
        let l = (s.rise / s.run).sqrt();
        slope.push(l); gain.push(a);
        if a > 0.0 { h = h.max(knob!("H0", 1.0) * l / a); if bb > 0.0 { h = h.max(knob!("H1", 0.1) * r * (s.run / a / bb).sqrt()); } }
    }
    if self.options.penalty.adapts && h > 0.0 { self.penalty.h = h; }
    for i in 0..slope.len() { let r = 1.25 * (slope[i] + self.penalty.h * gain[i]); if r > 0.0 { self.r[i] = r; } }
    Ok(())
}

/// λ' = P_Y[λ − h (Σ A_i x_i − b)]
    pub fn estimate_multiplier(&mut self, problem: &Problem) {
        let (inputs, h) = (
            [&self.current.point.lambda[..], &self.excess],
            self.penalty.h,
        );
        (problem.dual).project(inputs, &mut self.trial.point.lambda, |[l, e]| l - h * e);
    }

    /// A_iᵀλ'
    pub fn price(&mut self, problem: &mut Problem, i: usize) {
        if !problem.b.is_empty() {
            problem.blocks[i].apply_transpose(&self.trial.point.lambda, &mut self.prices[i]);
        }
    }

    /// Finds x~ = P_X[x − (f(x) − price)/r], raising r until `test` finds v ≤ ν.
    pub fn search(
        &mut self,
        problem: &mut Problem,
        i: usize,
        mut test: impl FnMut(&mut Self, &mut Problem, Secant) -> Step,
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
            if v <= self.options.nu || secant.run == 0.0 {
                return Ok(());
            }
            // A long step may leave the domain of f, or overflow it.
            if knob!("CLEAR", 1.0) > 0.0 { self.anderson.restart(); }
self.r[i] *= if v.is_finite() {
                v * self.options.kappa
            } else {
                4.0
            };
        }
        Err(self.current.breakdown(problem, &self.trial))
    }

    /// Predicts the blocks from `first` on, each by itself against λ'.
    pub fn predict_in_parallel(&mut self, problem: &mut Problem, first: usize) -> Result<(), Halt> {
        let blocks = first..problem.blocks.len();
        let theta = (self.options.theta).unwrap_or((blocks.len() as f64 / 4.0).max(knob!("THETA", 1.0)));
        let weight = theta * self.penalty.h;
        self.leaders = first;
        self.drift.fill(0.0);
        for i in blocks {
            self.price(problem, i);
            self.search(problem, i, |state, problem, secant| {
                let (r, Secant { run, rise, .. }) = (state.r[i], secant);
                // v = ‖Δ + θ AᵀHA dx‖ / (r‖dx‖), or what the proof needs of it.
                let v = if state.options.norm_test {
                    let block = &mut problem.blocks[i];
                    block.apply_transpose(&state.image, &mut state.spare[i]);
                    let (f, f_trial) = (&state.current.values[i], &state.trial.values[i]);
                    let [xi] = block.sum([f, f_trial, &state.spare[i]], |[f, f_trial, z]| {
                        [(f - f_trial + weight * z).powi(2)]
                    });
                    (xi / run).sqrt() / r
                } else {
                    let mask = knob!("MASK", 0.0) > 0.0;
let [image] = sum([&state.image, &state.current.point.lambda, &state.trial.point.lambda], |[a, l, e]| [if mask && l == 0.0 && e == 0.0 { 0.0 } else { a * a }]);
                    ((rise / run).sqrt() + weight * image / run) / r
                };
                Step::new(r, run, [secant.cross, rise], v)
            })?;
            update([&self.image], &mut self.drift, |[a], c| c + a);
        }
        Ok(())
    }

    /// Writes the next iterate to `dx`, and returns the residual of this one.
    fn correct(&mut self, problem: &Problem) -> Option<Residual> {
        let (options, h) = (self.options, self.penalty.h);
        let weight = |step: &Step| if options.scaled { step.metric } else { 1.0 };
        let dual_step = if options.scaled { h } else { 1.0 };

        // d = (λ − λ')/h − c, which is ρ = Σ A_i x~_i − b on equality rows.
        let (lambda, estimate) = (&self.current.point.lambda, &self.trial.point.lambda);
        let mask = knob!("MASK", 0.0) > 0.0 && problem.dual.set.interval().is_some(); let bounds = problem.dual.set.interval().unwrap_or((-1e300, 1e300));
let [mut phi, mut length, moved] = sum([lambda, estimate, &self.drift, &self.excess], |[l, e, c, ex]| {
let d = if mask && l == 0.0 && e == 0.0 { crate::problem::clamp(c - ex, bounds) } else { (l - e) / h - c };
            [(l - e) * d, dual_step * d * d, (l - e) * (l - e)]
        });
        let mut stationarity = 0.0;
        for (step, r) in self.steps.iter().zip(&self.r) {
            phi += step.gain;
            length += step.length / weight(step);
            stationarity += r * r * step.run;
        }
        let alpha = match length {
            0.0 => 0.0,
            _ => options.gamma * phi / length, };
let alpha = alpha.min(knob!("ALPHA", 1e300));
self.alpha = alpha;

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
        (alpha.is_finite()).then(|| Residual {
            stationarity: stationarity.sqrt(),
            feasibility: moved.sqrt() / h,
        })
    }

    /// Lowers each r whose step was too timid.
    fn lengthen_steps(&mut self) {
let options = self.options;
for i in 0..self.r.len() {
 let step = self.steps[i];
 if step.run == 0.0 { continue; }
 let (count, worst) = &mut self.timid[i];
 if step.v > knob!("LOW", 0.5) { (*count, *worst) = (0, 0.0); continue; }
 (*count, *worst) = (*count + 1, worst.max(step.v));
 if (*count as f64 >= knob!("WINDOW", 1.0) || *worst < knob!("VERY", 0.0)) && self.reductions[i] < options.reductions {
   self.r[i] = options.least_r.max(self.r[i] * (*worst * options.kappa).max(knob!("FLOOR", 0.01)));
   self.reductions[i] += 1; (*count, *worst) = (0, 0.0);
   self.anderson.restart();
 }
}}}

impl Method for Splitting { fn step(&mut self, problem: &mut Problem) -> Result<Residual, Halt> {
        problem.excess(&self.current.point.x, &mut self.excess, &mut self.image);
        self.estimate_multiplier(problem);
        (self.predict)(self, problem)?;
        let residual =
            (self.correct(problem)).ok_or_else(|| self.current.breakdown(problem, &self.trial))?;
        let (steps, h) = (&self.steps, self.penalty.h);
if knob!("MEM", 6.0) > 0.0 { self.anderson.accelerate(problem, &self.current.point, &mut self.dx, self.alpha, &|i| steps.get(i).map_or(1.0 / h, |s| s.metric)); }
for (i, block) in problem.blocks.iter_mut().enumerate() { (self.current).advance(i, block, &mut self.dx.x[i], &self.trial)?;
        }
        std::mem::swap(&mut self.current.point.lambda, &mut self.dx.lambda);
        self.lengthen_steps();
        if self.penalty.balance(problem, &self.current.point, |i| self.r[i]) {
self.anderson.restart();
for i in 0..self.r.len() { if !problem.blocks[i].has_operator() { self.r[i] *= self.penalty.h / h; } }
}
        Ok(residual)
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
        self.penalty.persist(archive)
    }
}
