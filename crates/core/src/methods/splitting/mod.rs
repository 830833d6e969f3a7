//! What IPSALM and APBPCM share.
//!
//! Both predict a point (x~, λ') and a direction that is the problem's map there plus a normal of
//! the sets. The correction moves along it past the hyperplane that separates the iterate from all
//! solutions. Each method's own file has its steps, which it takes on the [`State`] here. `block`
//! has what one block does in them, `rows` what the multiplier does, and `options` the parameters.

mod block;
mod options;
mod rows;

pub(super) use self::block::{BlockAtWork, Step};
pub(super) use self::options::Options;

use std::ops::RangeBounds;

use self::block::BlockState;
use self::rows::{Rows, View};
use super::anderson::Anderson;
use super::iterate::Iterate;
use super::{Method, Residual, Tuning};
use crate::Result;
use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::linalg::shards::sum;
use crate::linalg::tasks::try_each;
use crate::problem::{Point, StructuredVi};

/// A method whose iteration is a prediction and a correction of a [`State`].
pub(super) trait PredictionCorrection: Send {
    fn iterate(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt>;
    fn state(&self) -> &State;
    fn state_mut(&mut self) -> &mut State;
}

pub(super) struct State {
    pub options: Options,
    /// w = (x, λ)
    current: Iterate,
    /// The predictor (x~, λ').
    trial: Iterate,
    /// x − x~, and then the next iterate.
    next: Point,
    pub blocks: Vec<BlockState>,
    pub rows: Rows,
    /// Since the penalty last changed: how steep the coupling and the operators were, summed.
    steepness: [f64; 2],
    anderson: Anderson,
}

impl State {
    pub fn new(
        problem: &mut StructuredVi,
        point: Point,
        tuning: &Tuning,
        mut options: Options,
    ) -> Result<Self> {
        if problem.is_round && !options.are_reductions_given {
            options.reductions = 0;
        }
        let block = |(i, x): (usize, &Vec<f64>)| {
            let r = tuning.step(i).or(options.first_r[i.min(1)]);
            BlockState::new(x.len(), problem.b.len(), r.unwrap_or(1.0))
        };
        let blocks = point.x.iter().enumerate().map(block).collect();
        let rows = Rows::new(problem, options.penalty.start(problem, tuning, &point));
        let current = Iterate::new(problem, point)?;
        let mut state = Self {
            options,
            trial: current.clone(),
            current,
            next: problem.origin(),
            blocks,
            rows,
            steepness: [0.0; 2],
            anderson: Anderson::new(problem, options.memory),
        };
        if tuning.steps.is_empty() && options.first_r[0].is_none() {
            state.calibrate(problem)?;
        }
        Ok(state)
    }

    /// Finds the first r and h from one short step, so that the units of f do not matter.
    fn calibrate(&mut self, problem: &mut StructuredVi) -> Result<()> {
        let [size] = sum([&problem.b], |[b]| [b * b]);
        self.each_block(problem, .., |block| block.probe(size))?;
        let penalty = &mut self.rows.penalty;
        let h = (self.blocks.iter().map(|block| block.probe.penalty)).fold(0.0, f64::max);
        if penalty.adapts() && h > 0.0 {
            penalty.h = h;
        }
        for block in &mut self.blocks {
            let r = self.options.kappa * (block.probe.slope + penalty.h * block.probe.gain);
            block.r = if r.is_normal() { r } else { block.r };
        }
        Ok(())
    }

    /// Lets each of these blocks do its `work`, all at the same time.
    fn each_block(
        &mut self,
        problem: &mut StructuredVi,
        range: impl RangeBounds<usize> + Sync,
        work: impl Fn(&mut BlockAtWork) -> Result<()> + Sync,
    ) -> Result<()> {
        let (is_parallel, current, trial) =
            (problem.is_parallel(), &mut self.current, &mut self.trial);
        let rows = View {
            rows: &self.rows,
            matrix: problem.penalty.as_deref(),
            set: &*problem.dual.set,
            lambda: &current.point.lambda,
            estimate: &trial.point.lambda,
        };
        let options = &self.options;
        let ends = (current.point.x.iter_mut().zip(&mut current.values))
            .zip(trial.point.x.iter_mut().zip(&mut trial.values));
        let own = (problem.blocks.iter_mut().zip(&mut self.blocks)).zip(&mut self.next.x);
        let chosen = own.zip(ends).enumerate().filter(|(i, _)| range.contains(i));
        try_each(
            is_parallel,
            chosen,
            |(_, (((block, own), dx), ((x, f), (x_trial, f_trial))))| {
                work(&mut BlockAtWork {
                    block,
                    own,
                    options,
                    rows,
                    x,
                    f,
                    x_trial,
                    f_trial,
                    dx,
                })
            },
        )
    }

    /// λ' = P_Y[λ − H(Σ A_i x_i − b)]
    pub fn estimate_multiplier(&mut self, problem: &mut StructuredVi) {
        let blocks = problem.blocks.iter_mut().zip(&self.current.point.x);
        for ((block, x), own) in blocks.zip(&mut self.blocks) {
            block.load(x, &mut own.load);
        }
        self.rows
            .measure(problem, self.blocks.iter().map(|block| &block.load[..]));
        (self.rows).estimate(
            problem,
            &self.current.point.lambda,
            &mut self.trial.point.lambda,
        );
    }

    /// Lets each of these blocks find its predictor by a `search`, all at the same time.
    pub fn predict(
        &mut self,
        problem: &mut StructuredVi,
        range: impl RangeBounds<usize> + Sync + Clone,
        search: impl Fn(&mut BlockAtWork) -> Result<()> + Sync,
    ) -> Result<(), Halt> {
        self.each_block(problem, range.clone(), search)?;
        for (i, block) in self
            .blocks
            .iter()
            .enumerate()
            .filter(|(i, _)| range.contains(i))
        {
            if !block.has_step {
                return Err(self.current.breakdown(problem, &self.trial));
            }
            if block.has_backtracked {
                self.anderson.restart();
            }
            let Step {
                step_norm_squared: norm,
                image_norm_squared,
                slope,
                ..
            } = block.step;
            if norm > 0.0 && problem.blocks[i].has_operator() {
                self.steepness[0] += self.rows.penalty.h * image_norm_squared / norm;
                self.steepness[1] += slope;
            }
        }
        Ok(())
    }

    /// Moves λ' on to the multiplier that answers the predictor of block `i`.
    pub fn answer(&mut self, i: usize) {
        self.rows.subtract(&self.blocks[i].image);
        self.trial
            .point
            .lambda
            .copy_from_slice(&self.blocks[i].answer);
    }

    /// The multiplier's share of φ and of the direction's squared length, when its step is
    /// `dual_step` and the blocks from `first` on moved after λ' was set. Also the residual.
    pub fn measure_rows(
        &mut self,
        problem: &StructuredVi,
        first: usize,
        dual_step: f64,
    ) -> ([f64; 2], Residual) {
        let ends = [&self.current.point.lambda[..], &self.trial.point.lambda];
        let [phi, length, violation] = (self.rows).direction(
            problem,
            self.blocks[first..].iter().map(|block| &block.image),
            ends,
            (dual_step, self.options.scaled),
        );
        let moves = self
            .blocks
            .iter()
            .map(|block| block.r * block.r * block.step.step_norm_squared);
        let residual = Residual {
            stationarity: moves.sum::<f64>().sqrt(),
            feasibility: violation,
        };
        ([phi, length], residual)
    }

    /// α = γ φ / `length`
    pub fn step_length(&self, problem: &StructuredVi, phi: f64, length: f64) -> Result<f64, Halt> {
        let alpha = if length == 0.0 {
            0.0
        } else {
            self.options.gamma * phi / length
        };
        match alpha.is_finite() {
            true => Ok(alpha),
            false => Err(self.current.breakdown(problem, &self.trial)),
        }
    }

    /// Moves each block as `correct` says, and λ by `alpha · dual_step` times its direction.
    /// Anderson's acceleration may put a better point in the place of that one.
    pub fn correct(
        &mut self,
        problem: &mut StructuredVi,
        [alpha, dual_step]: [f64; 2],
        correct: impl Fn(&mut BlockAtWork) + Sync,
    ) -> Result<()> {
        self.each_block(problem, .., |block| {
            correct(block);
            Ok(())
        })?;
        let (lambda, is_scaled) = (&self.current.point.lambda, self.options.scaled);
        (self.rows).correct(
            problem,
            lambda,
            alpha * dual_step,
            is_scaled,
            &mut self.next.lambda,
        );
        let weight = |i: usize| {
            (self.blocks.get(i)).map_or(1.0 / self.rows.penalty.h, |block| block.step.metric)
        };
        let rho = problem.penalty.is_some().then_some(&self.rows.rho[..]);
        (self.anderson).accelerate(
            problem,
            &self.current.point,
            &mut self.next,
            alpha,
            (&weight, rho),
        );
        std::mem::swap(&mut self.current.point.lambda, &mut self.next.lambda);
        self.each_block(problem, .., |block| block.advance())
    }

    /// Lowers each r whose step was too timid, and balances the penalty.
    pub fn adapt(&mut self, problem: &StructuredVi) {
        let options = self.options;
        for block in &mut self.blocks {
            let Step {
                step_norm_squared,
                v,
                ..
            } = block.step;
            if step_norm_squared > 0.0 && v <= 0.5 && block.reductions < options.reductions {
                block.r = options.least_r.max(block.r * (v * options.kappa).max(0.01));
                block.reductions += 1;
                self.anderson.restart();
            }
        }
        let (penalty, blocks) = (&mut self.rows.penalty, &mut self.blocks);
        let h = penalty.h;
        if !penalty.balance(problem, &self.current.point, |i| blocks[i].r) {
            return;
        }
        // Once the operators set the steps, a lower penalty gains nothing and slows the multiplier,
        // which would call for a lower one still.
        let [coupling, operators] = std::mem::take(&mut self.steepness);
        if coupling < 0.3 * operators {
            penalty.h = penalty.h.max(h);
        }
        for (own, _) in
            (blocks.iter_mut().zip(&problem.blocks)).filter(|(_, block)| !block.has_operator())
        {
            own.r *= penalty.h / h;
        }
        self.anderson.restart();
    }
}

impl<M: PredictionCorrection> Method for M {
    fn step(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt> {
        self.iterate(problem)
    }

    fn latest(&self) -> (&Point, &[Vec<f64>]) {
        let current = &self.state().current;
        (&current.point, &current.values)
    }

    fn reported(&self) -> &Iterate {
        let state = self.state();
        match state.options.projects {
            true => &state.current,
            false => &state.trial,
        }
    }

    fn predictor(&self) -> &Point {
        &self.state().trial.point
    }

    fn predictor_force(&self, block: usize) -> Option<&[f64]> {
        Some(&self.state().trial.values[block])
    }

    fn predictor_excess(&self) -> Option<&[f64]> {
        Some(&self.state().rows.rho)
    }

    /// Where r may not fall, the next start gets the r that the steps so far needed, within bounds.
    fn tuning(&self) -> Tuning {
        let State {
            options,
            blocks,
            rows,
            ..
        } = self.state();
        let r = |block: &BlockState| match options.reductions == 0 && block.needed_r > 0.0 {
            true => (options.kappa * block.needed_r).clamp(block.r / 2.0, block.r),
            false => block.r,
        };
        rows.penalty.tuning(&Vec::from_iter(blocks.iter().map(r)))
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        let state = self.state_mut();
        state.current.persist(archive, "method/current")?;
        state.trial.persist(archive, "method/trial")?;
        let mut r = Vec::from_iter(state.blocks.iter().map(|block| block.r));
        archive.slice("method/r", &mut r)?;
        for (i, (block, r)) in state.blocks.iter_mut().zip(r).enumerate() {
            block.r = r;
            archive.count(&format!("method/reductions_{i}"), &mut block.reductions)?;
        }
        archive.slice("method/steepness", &mut state.steepness)?;
        state.anderson.persist(archive)?;
        state.rows.penalty.persist(archive)
    }
}
