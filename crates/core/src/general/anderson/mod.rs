//! The extragradient method, equilibrated, accelerated and restarted. It needs values only.
//!
//! A step length that rarely changes makes the method a fixed map, which Anderson's extrapolation
//! speeds up. Restarts to the average, and the balance between variables and multipliers, follow
//! Applegate and others (2021). The safeguards are heuristic; an epoch that gains nothing is
//! followed by one of plain steps, which always near the solutions of a monotone problem.
//!
//! It is not `methods::extragradient`, which is its paper's rule and so has one step for all
//! coordinates. This has a metric for each: on an operator whose coordinates are in units three
//! decades apart it takes 60 evaluations, where that has not finished after 30,000.

mod mixer;
mod probe;

use std::mem::swap;
use std::sync::Arc;

use self::mixer::Mixer;
use super::model::{Model, is_finite};
use super::sample::Sample;
use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::linalg::shards::{fuse, sum, update};
use crate::{Result, Status};

/// The step is short enough while it times the local Lipschitz constant is at most this.
const STEEPEST: f64 = 0.95;
/// What that product is set to when the step changes.
const AIM: f64 = 0.7;
/// Good scales allow a step near 1. One this short says that the slopes have changed.
const COLLAPSED: f64 = 1e-3;
/// The most trials in one line search.
const TRIALS: usize = 100;
/// An extrapolated point is dropped if it multiplies the residual by more than this.
const SETBACK: f64 = 2.0;
/// The iterations between looks at the average.
const REVIEW: f64 = 20.0;

pub(super) struct Anderson<'a> {
    model: Arc<Model<'a>>,
    tolerance: f64,
    pub sample: Sample,
    predictor: Sample,
    /// Where a plain step would have led.
    image: Vec<f64>,
    /// The natural size of each coordinate, and its square.
    scale: Vec<f64>,
    metric: Vec<f64>,
    /// The first point of the epoch, and the sum of its predictors.
    anchor: Vec<f64>,
    total: Vec<f64>,
    work: Vec<f64>,
    mixer: Mixer,
    state: State,
}

#[derive(Default)]
struct State {
    step: f64,
    iterations: f64,
    /// The iteration from which the scales are next measured.
    next_probe: f64,
    /// The longest predictor move that the current point may have, or 0 if it is not extrapolated.
    allowance: f64,
    /// The epoch's iterations, and the largest step times Lipschitz constant among them.
    length: f64,
    steepness: f64,
    /// The residual when the epoch began, and at its last review.
    first_residual: f64,
    last_residual: f64,
    /// 1 in an epoch without extrapolation.
    plain: f64,
}

impl<'a> Anderson<'a> {
    /// `memory` is the number of steps that the extrapolation combines.
    pub fn start(
        model: Arc<Model<'a>>,
        start: &[f64],
        scale: Vec<f64>,
        memory: usize,
        tolerance: f64,
    ) -> Result<Self> {
        let zeros = vec![0.0; start.len()];
        let (mut sample, mut work) = (Sample::at(start.to_vec()), zeros.clone());
        model.evaluate(&mut sample, &mut work)?;
        Ok(Self {
            model,
            tolerance,
            predictor: sample.clone(),
            sample,
            image: zeros.clone(),
            scale,
            metric: zeros.clone(),
            anchor: start.to_vec(),
            total: zeros,
            work,
            mixer: Mixer::new(memory.min(start.len()), start.len()),
            state: State::default(),
        })
    }

    pub fn step(&mut self) -> Result<(), Halt> {
        let is_due = self.state.iterations >= self.state.next_probe || self.state.step < COLLAPSED;
        if self.state.length == 0.0 && is_due {
            self.measure_scales()?;
        }
        self.state.iterations += 1.0;
        let Some((moved, steepness)) = self.predict()? else {
            self.mixer.forget();
            self.state.allowance = 0.0;
            swap(&mut self.sample.point, &mut self.image);
            return self.arrive();
        };
        if self.model.error(&self.predictor, &mut self.work) <= self.tolerance {
            swap(&mut self.sample, &mut self.predictor);
            return Ok(());
        }
        self.correct(moved, steepness);
        if self.state.length % REVIEW == 0.0 {
            self.review(moved / self.state.step)
        } else {
            self.arrive()
        }
    }

    fn measure_scales(&mut self) -> Result<()> {
        probe::equilibrate(&self.model, &self.sample, &mut self.scale)?;
        self.state.next_probe = (8.0 * self.state.iterations).max(200.0);
        self.state.allowance = 0.0;
        self.rescaled();
        self.set_step(1.0);
        Ok(())
    }

    fn rescaled(&mut self) {
        update([&self.scale], &mut self.metric, |[scale], _| scale * scale);
        self.state.first_residual = 0.0;
        self.mixer.forget();
    }

    fn set_step(&mut self, step: f64) {
        (self.state.step, self.state.steepness) = (step, 0.0);
        self.mixer.forget();
    }

    /// Finds the predictor, and returns its distance and the steepness on the way to it.
    /// Returns nothing if the current point is an extrapolation that did harm.
    fn predict(&mut self) -> Result<Option<(f64, f64)>, Halt> {
        for _ in 0..TRIALS {
            let (here, there, step) = (&self.sample, &mut self.predictor, self.state.step);
            (self.model).advance(
                &here.point,
                &here.field,
                &self.metric,
                step,
                &mut there.point,
            );
            let moved = distance(&here.point, &there.point, &self.scale);
            let is_extrapolated = self.state.allowance > 0.0;
            if is_extrapolated && (moved > self.state.allowance || moved.is_nan()) {
                return Ok(None);
            } else if !moved.is_finite() {
                return Err(self.breakdown(Status::Diverged, "the iterates grew without bound"));
            } else if moved == 0.0 {
                break;
            }
            self.model.evaluate(there, &mut self.work)?;
            let inputs = [&here.field[..], &there.field, &self.scale];
            let [rise] = sum(inputs, |[f, g, scale]| [(scale * (f - g)).powi(2)]);
            let steepness = step * rise.sqrt() / moved;
            if steepness <= STEEPEST {
                return Ok(Some((moved, steepness)));
            } else if is_extrapolated && (steepness > SETBACK || steepness.is_nan()) {
                return Ok(None);
            }
            // One wild value says little about the slope nearby.
            self.set_step(step * (AIM / steepness).max(0.01));
            self.state.allowance = 0.0;
        }
        let status = if is_finite(&self.predictor.field) {
            Status::Stalled
        } else {
            Status::Diverged
        };
        Err(self.breakdown(status, "no step makes progress"))
    }

    fn breakdown(&self, status: Status, what: &str) -> Halt {
        Halt::Outcome(
            status,
            format!("{what}: {}", self.model.diagnose(&self.sample)),
        )
    }

    /// Moves the current point on, and leaves its field to be evaluated.
    fn correct(&mut self, moved: f64, steepness: f64) {
        let (state, w) = (&mut self.state, &mut self.sample.point);
        let field = &self.predictor.field;
        (self.model).advance(w, field, &self.metric, state.step, &mut self.image);
        update([&self.predictor.point], &mut self.total, |[p], sum| sum + p);
        state.length += 1.0;
        state.steepness = state.steepness.max(steepness);
        if state.first_residual == 0.0 {
            (state.first_residual, state.last_residual) = (moved / state.step, f64::INFINITY);
        }
        if state.plain == 0.0 && self.mixer.extrapolate(w, &self.image, &self.scale) {
            self.model.project(w);
            state.allowance = SETBACK * moved;
        } else {
            w.copy_from_slice(&self.image);
            state.allowance = 0.0;
        }
        if state.length <= 5.0 && state.steepness < 0.15 {
            self.lengthen_step();
        }
    }

    fn lengthen_step(&mut self) {
        let growth = (AIM / self.state.steepness).min(10.0);
        // Nothing else bounds the step where the field is constant.
        self.set_step((self.state.step * growth).min(1e12));
        self.state.allowance *= growth;
    }

    /// Evaluates the field at the new point, and falls back from one where it is not finite.
    fn arrive(&mut self) -> Result<(), Halt> {
        if is_finite(&self.sample.point) {
            self.model.evaluate(&mut self.sample, &mut self.work)?;
            if is_finite(&self.sample.field) {
                return Ok(());
            }
        }
        if !is_finite(&self.predictor.field) {
            return Err(self.breakdown(Status::Diverged, "no step makes progress"));
        }
        swap(&mut self.sample, &mut self.predictor);
        self.state.allowance = 0.0;
        self.set_step(self.state.step / 2.0);
        Ok(())
    }

    /// Compares the epoch's average with the current `residual`, and may start a new epoch.
    fn review(&mut self, residual: f64) -> Result<(), Halt> {
        self.arrive()?;
        if self.model.error(&self.sample, &mut self.work) <= self.tolerance {
            return Ok(());
        }
        let (state, mean) = (&mut self.state, &mut self.predictor);
        update([&self.total], &mut mean.point, |[sum], _| {
            sum / state.length
        });
        self.model.project(&mut mean.point);
        self.model.evaluate(mean, &mut self.work)?;
        (self.model).advance(
            &mean.point,
            &mean.field,
            &self.metric,
            state.step,
            &mut self.work,
        );
        let averaged = distance(&mean.point, &self.work, &self.scale) / state.step;
        let best = residual.min(averaged);
        let gain = best / state.first_residual;
        let has_peaked = gain < 0.8 && best > state.last_residual;
        state.last_residual = best;
        if gain < 0.2 || has_peaked || state.length >= 0.36 * state.iterations {
            if averaged < residual {
                swap(&mut self.sample, mean);
                state.allowance = 0.0;
                self.mixer.forget();
            }
            state.plain = f64::from(gain >= 1.0 && state.plain == 0.0);
            self.restart(best);
        }
        Ok(())
    }

    fn restart(&mut self, residual: f64) {
        self.total.fill(0.0);
        (self.state.first_residual, self.state.last_residual) = (residual, f64::INFINITY);
        if self.state.plain > 0.0 {
            self.mixer.forget();
        }
        self.balance();
        if self.state.steepness < 0.4 {
            self.lengthen_step();
        }
        (self.state.length, self.state.steepness) = (0.0, 0.0);
    }

    /// Trades the steps of the variables against those of the multipliers, which is the penalty,
    /// so that both travel about as far in an epoch.
    fn balance(&mut self) {
        let (n, len) = (self.model.variables(), self.scale.len());
        let [primal, dual] = [0..n, n..len].map(|part| {
            let inputs = [&self.sample.point[part.clone()], &self.scale[part.clone()]];
            let [travel] = fuse(inputs, [&mut self.anchor[part]], |[w, scale], [anchor]| {
                [((w - std::mem::replace(anchor, w)) / scale).powi(2)]
            });
            travel.sqrt()
        });
        let ratio = primal / dual;
        if ratio.is_normal() && !(0.5..2.0).contains(&ratio) {
            let factor = ratio.clamp(0.01, 100.0).sqrt().sqrt();
            let (x, y) = self.scale.split_at_mut(n);
            update([], x, |[], scale| scale * factor);
            update([], y, |[], scale| scale / factor);
            self.state.allowance = 0.0;
            self.rescaled();
        }
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.sample.persist(archive, "anderson")?;
        self.predictor.persist(archive, "predictor")?;
        let state = &mut self.state;
        for (name, values) in [
            ("image", &mut self.image),
            ("scale", &mut self.scale),
            ("metric", &mut self.metric),
            ("anchor", &mut self.anchor),
            ("total", &mut self.total),
        ] {
            archive.slice(&format!("anderson/{name}"), values)?;
        }
        for (name, value) in [
            ("step", &mut state.step),
            ("iterations", &mut state.iterations),
            ("next_probe", &mut state.next_probe),
            ("allowance", &mut state.allowance),
            ("length", &mut state.length),
            ("steepness", &mut state.steepness),
            ("first_residual", &mut state.first_residual),
            ("last_residual", &mut state.last_residual),
            ("plain", &mut state.plain),
        ] {
            archive.float(&format!("anderson/{name}"), value)?;
        }
        self.mixer.persist(archive)
    }
}

fn distance(a: &[f64], b: &[f64], scale: &[f64]) -> f64 {
    sum([a, b, scale], |[a, b, scale]| [((a - b) / scale).powi(2)])[0].sqrt()
}
