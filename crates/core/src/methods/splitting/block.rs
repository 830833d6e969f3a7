//! One block's part of an iteration: its line search, and its correction.
//!
//! A block sees the multiplier through its *price* A_iᵀλ'. A fused block takes the price off in the
//! pass that evaluates it, so its values are f − A_iᵀλ' and its prices here stay 0.

use std::mem::swap;

use super::Options;
use super::rows::{View, Weighted};
use crate::Result;
use crate::linalg::fresh::zeros;
use crate::linalg::shards::{sum, update};
use crate::methods::iterate::{TRIALS, advance, difference};
use crate::problem::{Block, Secant};

/// A block's accepted step, with dx = x − x~ and the direction g.
#[derive(Clone, Copy, Default)]
pub(in crate::methods) struct Step {
    /// ‖dx‖²
    pub step_norm_squared: f64,
    /// ‖A dx‖²_G
    pub image_norm_squared: f64,
    /// ‖f(x) − f(x~)‖ / ‖dx‖
    pub slope: f64,
    /// dx·g
    pub gain: f64,
    /// ‖g‖²
    pub length: f64,
    /// The ratio that was tested against ν.
    pub v: f64,
    /// The block's weight in the correction's metric.
    pub metric: f64,
}

/// What one short step showed.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    pub slope: f64,
    /// ‖A dx‖²_G / ‖dx‖²
    pub gain: f64,
    /// The h that would suit this block.
    pub penalty: f64,
}

/// What a method keeps for each block.
pub(in crate::methods) struct BlockState {
    pub r: f64,
    pub step: Step,
    pub(super) reductions: u64,
    /// The largest r v of the accepted steps.
    pub(super) needed_r: f64,
    pub(super) probe: Probe,
    /// How the latest search went.
    pub(super) has_step: bool,
    pub(super) has_backtracked: bool,
    /// A x, and A dx.
    pub(super) load: Vec<f64>,
    pub(super) image: Weighted,
    /// For a block that leads: the multiplier that answers x~.
    pub(super) answer: Vec<f64>,
    leads: bool,
    /// Aᵀλ', and a second product with Aᵀ.
    price: Vec<f64>,
    spare: Vec<f64>,
}

impl BlockState {
    pub(super) fn new(len: usize, rows: usize, r: f64) -> Self {
        Self {
            r,
            step: Step::default(),
            reductions: 0,
            needed_r: 0.0,
            probe: Probe {
                slope: 0.0,
                gain: 1.0,
                penalty: 0.0,
            },
            has_step: false,
            has_backtracked: false,
            load: vec![0.0; rows],
            image: Weighted::new(rows),
            answer: vec![0.0; rows],
            leads: false,
            price: zeros(len),
            spare: zeros(len),
        }
    }
}

/// A block with all that is its own, so that blocks can work at the same time.
pub(in crate::methods) struct BlockAtWork<'s, 'p> {
    pub(super) block: &'s mut Block<'p>,
    pub own: &'s mut BlockState,
    pub(super) options: &'s Options,
    pub(super) rows: View<'s>,
    pub(super) x: &'s mut Vec<f64>,
    pub(super) f: &'s mut Vec<f64>,
    pub(super) x_trial: &'s mut Vec<f64>,
    pub(super) f_trial: &'s mut Vec<f64>,
    pub(super) dx: &'s mut Vec<f64>,
}

impl BlockAtWork<'_, '_> {
    /// Brings p = f(x) − Aᵀλ' up to date. A fused block must have been loaded with x.
    fn price(&mut self) {
        if self.block.is_fused() {
            self.block.force(self.rows.estimate, self.f);
        } else if !self.rows.estimate.is_empty() {
            (self.block).apply_transpose(self.rows.estimate, &mut self.own.price);
        }
    }

    /// Sets x~ = P_X[x − p/r], dx and A dx. If the block leads, the multiplier answers x~.
    fn try_step(&mut self, r: f64) -> Result<Secant> {
        let Self {
            block,
            own,
            rows,
            x,
            f,
            x_trial,
            f_trial,
            dx,
            ..
        } = self;
        let step = 1.0 / r;
        block.project([x, f, &own.price], dx, |[x, f, price]| {
            x - step * (f - price)
        });
        let react = |own: &mut BlockState| {
            own.image.weigh(rows.matrix);
            if own.leads {
                rows.answer(&own.image, &mut own.answer);
            }
        };
        if block.is_fused() {
            swap(*x_trial, *dx);
            block.load(x_trial, &mut own.image.plain);
            update([&own.load], &mut own.image.plain, |[ax], trial| ax - trial);
            react(own);
            block.force(
                if own.leads {
                    &own.answer
                } else {
                    rows.estimate
                },
                f_trial,
            );
        } else {
            advance(block, [x_trial, f_trial], dx, [x, f])?;
        }
        let terms = difference([x, x_trial, f, f_trial], dx);
        if !block.is_fused() {
            block.apply(dx, &mut own.image.plain);
            react(own);
        }
        Ok(block.secant(terms))
    }

    /// ‖A dx‖²_G
    fn image_norm_squared(&self) -> f64 {
        sum(
            [&self.own.image.plain, &self.own.image.weighted],
            |[a, ga]| [a * ga],
        )[0]
    }

    /// Takes one short step, against rows whose right-hand side has the squared norm `size`.
    pub(super) fn probe(&mut self, size: f64) -> Result<()> {
        if self.block.is_fused() {
            self.block.load(self.x, &mut self.own.load);
        }
        self.price();
        let inputs = [&self.x[..], self.f, &self.own.price];
        let [x, force] = (self.block).sum(inputs, |[x, f, p]| [x * x, (f - p) * (f - p)]);
        let r = (force / (1e-4 * x.max(1.0))).sqrt();
        if !r.is_normal() {
            return Ok(());
        }
        let Secant {
            step_norm_squared: norm,
            change_norm_squared: change,
            ..
        } = self.try_step(r)?;
        if norm > 0.0 && change.is_finite() {
            let (slope, gain) = ((change / norm).sqrt(), self.image_norm_squared() / norm);
            // The coupling should be as steep as f, or if that is flat, suit the rows' size.
            let candidates = [slope / gain, 0.1 * r * (norm / gain / size).sqrt()];
            let penalty = candidates
                .into_iter()
                .filter(|h| h.is_finite())
                .fold(0.0, f64::max);
            self.own.probe = Probe {
                slope,
                gain,
                penalty,
            };
        }
        Ok(())
    }

    /// Finds x~ = P_X[x − p/r], raising r until v ≤ ν. `test` gives dx·ξ and ‖ξ‖² for the
    /// direction g = r dx − ξ, and r v.
    fn search(&mut self, test: impl Fn(&mut Self, Secant, f64) -> [f64; 3]) -> Result<()> {
        self.price();
        (self.own.has_step, self.own.has_backtracked) = (false, false);
        for _ in 0..TRIALS {
            let r = self.own.r;
            let secant = self.try_step(r)?;
            if !secant.sizes.iter().all(|size| size.is_finite()) {
                break;
            }
            let (norm, image_norm_squared) = (secant.step_norm_squared, self.image_norm_squared());
            let [cross, xi, needed] = test(self, secant, image_norm_squared);
            let (own, v) = (&mut *self.own, needed / r);
            if v <= self.options.nu || norm == 0.0 {
                own.step = Step {
                    step_norm_squared: norm,
                    image_norm_squared,
                    slope: (secant.change_norm_squared / norm).sqrt(),
                    gain: r * norm - cross,
                    length: r * (r * norm - 2.0 * cross) + xi,
                    v,
                    metric: r,
                };
                (own.has_step, own.needed_r) = (true, own.needed_r.max(needed));
                break;
            }
            own.has_backtracked = true;
            // A long step may leave the domain of f, or overflow it.
            own.r *= match v.is_finite() {
                true => (v * self.options.kappa).min(self.options.most_growth),
                false => 4.0,
            };
        }
        Ok(())
    }

    /// Searches against a λ' that stays, with ξ = Δ = f(x) − f(x~) and
    /// v = ‖Δ + θ AᵀHA dx‖ / (r‖dx‖), or what the proof needs of that.
    pub fn follow(&mut self, theta: f64) -> Result<()> {
        let weight = theta * self.rows.rows.penalty.h;
        self.search(
            |Self {
                 block,
                 own,
                 options,
                 f,
                 f_trial,
                 ..
             },
             secant,
             image| {
                let Secant {
                    step_norm_squared: norm,
                    change_norm_squared: change,
                    cross,
                    ..
                } = secant;
                if !options.norm_test {
                    return [
                        cross,
                        change,
                        (change / norm).sqrt() + weight * image / norm,
                    ];
                }
                block.apply_transpose(&own.image.weighted, &mut own.spare);
                let [xi] = block.sum([f, f_trial, &own.spare], |[f, f_trial, z]| {
                    [(f - f_trial + weight * z).powi(2)]
                });
                [cross, change, (xi / norm).sqrt()]
            },
        )
    }

    /// Searches while the multiplier answers x~, with ξ = f(x) − f(x~) + AᵀHA dx and
    /// v = ‖ξ‖ / (r‖dx‖). The last term of ξ is the change in the price, which moves on to x~.
    pub fn lead(&mut self) -> Result<()> {
        self.own.leads = true;
        self.search(
            |Self {
                 block,
                 own,
                 f,
                 f_trial,
                 dx,
                 ..
             },
             secant,
             _| {
                let [cross, xi] = if block.is_fused() || own.answer.is_empty() {
                    [secant.cross, secant.change_norm_squared]
                } else {
                    block.apply_transpose(&own.answer, &mut own.spare);
                    let inputs = [&dx[..], f, f_trial, &own.price, &own.spare];
                    block.sum(inputs, |[dx, f, f_trial, price, new_price]| {
                        let xi = (f - f_trial) + (new_price - price);
                        [dx * xi, xi * xi]
                    })
                };
                [cross, xi, (xi / secant.step_norm_squared).sqrt()]
            },
        )?;
        swap(&mut self.own.price, &mut self.own.spare);
        Ok(())
    }

    /// x⁺ = P_X[x − t q], with q = f(x~) − Aᵀλ'.
    pub fn project_along_map(&mut self, t: f64) {
        let inputs = [&self.x[..], self.f_trial, &self.own.price];
        self.block
            .project(inputs, self.dx, |[x, f, p]| x - t * (f - p));
    }

    /// x⁺ = x − t g, with g = r dx − ξ, where ξ is the change in f less that in the price.
    pub fn move_along_direction(&mut self, t: f64) {
        let BlockState {
            r,
            leads,
            price,
            spare,
            ..
        } = &*self.own;
        let inputs = [
            &self.x[..],
            self.f,
            self.f_trial,
            if *leads { spare } else { price },
            price,
        ];
        update(inputs, self.dx, |[x, f0, f, p0, p], dx| {
            x - t * (r * dx - (f0 - f) + (p0 - p))
        });
    }

    /// Makes x⁺ the iterate. A fused block is evaluated there once the next λ' is known.
    pub(super) fn advance(&mut self) -> Result<()> {
        if self.block.is_fused() {
            swap(self.x, self.dx);
            return Ok(());
        }
        advance(
            self.block,
            [self.x, self.f],
            self.dx,
            [self.x_trial, self.f_trial],
        )
    }
}
