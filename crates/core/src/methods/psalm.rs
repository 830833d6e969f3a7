//! PSALM, the parallel splitting augmented Lagrangian method with exact subproblems (He 2009).
//!
//! The correction controls only the images A_i x_i and λ, so these are the state, and the
//! predictor is reported. A multiplier that is confined to a set makes one more block, a slack.

use std::sync::Arc;

use super::inner::{Accuracy, Inner};
use super::iterate::Iterate;
use super::parameters::Parameters;
use super::penalty::{Penalty, PenaltyRule};
use super::{Method, Residual, Start, Tuning};
use crate::Result;
use crate::error::{Halt, require};
use crate::linalg::archive::Archive;
use crate::linalg::shards::{fuse, sum, update};
use crate::problem::{Free, Point, Set, StructuredVi};

pub(super) fn configure(given: &mut Parameters) -> Result<Start> {
    let gamma = given.number("gamma", given.preset(1.5, 1.85), (0.0, 2.0))?;
    let penalty = PenaltyRule::read(given, 1.1)?;
    let accuracy = Accuracy::read(given)?;
    Ok(Arc::new(move |problem, point, tuning| {
        let has_slack = problem.dual.set.interval() != Free.interval();
        let blocks = problem.blocks.len() + usize::from(has_slack);
        require!(
            blocks <= 3 || problem.b.is_empty(),
            "psalm is valid for at most 3 blocks, the slack of inequality rows included, \
             and this problem has {blocks}; use ipsalm"
        );
        let mut images = Point {
            x: vec![vec![0.0; problem.b.len()]; blocks],
            lambda: point.lambda.clone(),
        };
        for ((block, x), image) in problem.blocks.iter_mut().zip(&point.x).zip(&mut images.x) {
            block.apply(x, image);
        }
        let mut psalm = Psalm {
            gamma,
            penalty: penalty.start(problem, tuning, &images),
            inner: Inner::new(problem, point, tuning, accuracy)?,
            target: problem.b.clone(),
            predicted: images.clone(),
            images,
        };
        if has_slack {
            psalm.predict(problem, blocks - 1)?;
            psalm.images.x[blocks - 1].copy_from_slice(&psalm.predicted.x[blocks - 1]);
        }
        Ok(Box::new(psalm))
    }))
}

struct Psalm {
    gamma: f64,
    /// The A_i x_i, and λ.
    images: Point,
    /// The A_i x~_i, and ρ = Σ A_i x~_i − b.
    predicted: Point,
    /// λ/h + b − Σ A_j x_j over the other blocks.
    target: Vec<f64>,
    inner: Inner,
    penalty: Penalty,
}

impl Psalm {
    /// Solves block `i`'s VI in z ↦ f_i(z) − h A_iᵀ(target − A_i z), and returns its first residual.
    fn predict(&mut self, problem: &mut StructuredVi, i: usize) -> Result<f64, Halt> {
        let (h, target) = (self.penalty.h, &mut self.target);
        update([&self.images.lambda, &problem.b], target, |[l, b], _| {
            l / h + b
        });
        for (_, image) in self.images.x.iter().enumerate().filter(|&(j, _)| j != i) {
            update([image], target, |[a], target| target - a);
        }
        let (image, joint) = (&mut self.predicted.x[i], &mut self.inner.joint);
        let mut residual = 0.0;
        match problem.blocks.get_mut(i) {
            None => {
                // The slack's image follows from h (target − image) = P_Y[h target].
                problem.dual.project([target], image, |[target]| h * target);
                update([target], image, |[target], lambda| target - lambda / h);
                return Ok(residual);
            }
            Some(block) if block.is_isometric() && !block.has_operator() => {
                block.apply_transpose(target, &mut joint.current.point.x[i]);
                block.set.project(&mut joint.current.point.x[i]);
            }
            Some(_) => {
                residual = self
                    .inner
                    .solve(problem, i, &mut |problem, at, field, work| {
                        let block = &mut problem.blocks[i];
                        block.apply(&at.point[i], &mut work.lambda);
                        update([target], &mut work.lambda, |[target], a| target - a);
                        block.apply_transpose(&work.lambda, &mut field[i]);
                        update([&at.values[i]], &mut field[i], |[f], pull| f - h * pull);
                    })?;
            }
        }
        problem.blocks[i].apply(&self.inner.joint.current.point[i], image);
        Ok(residual)
    }
}

impl Method for Psalm {
    fn step(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt> {
        let (h, mut stationarity) = (self.penalty.h, 0.0);
        for i in 0..self.images.x.len() {
            stationarity = self.predict(problem, i)?.hypot(stationarity);
        }

        // D = Σ‖A_i dx_i‖²_H + dλ·ρ, with dλ = hρ and c = Σ A_i dx_i.
        let (rho, c, mut d) = (&mut self.predicted.lambda, &mut self.target, 0.0);
        update([&problem.b], rho, |[b], _| -b);
        c.fill(0.0);
        for (image, predicted) in self.images.x.iter().zip(&self.predicted.x) {
            d += fuse([image, predicted], [rho, c], |[a, predicted], [rho, c]| {
                *rho += predicted;
                *c += a - predicted;
                [h * (a - predicted) * (a - predicted)]
            })[0];
        }
        let [rho_rho, rho_c] = sum([rho, c], |[rho, c]| [rho * rho, rho * c]);
        d += h * rho_rho;
        if !d.is_finite() {
            return Err(self.inner.joint.breakdown(problem));
        }
        let alpha = if d > 0.0 {
            self.gamma * (d + h * rho_c) / d
        } else {
            0.0
        };

        let (lambda, reported) = (&mut self.images.lambda, &mut self.inner.joint.current.point);
        (problem.dual).project([lambda, rho], &mut reported.lambda, |[l, rho]| l - h * rho);
        update([rho], lambda, |[rho], l| l - alpha * h * rho);
        for (image, predicted) in self.images.x.iter_mut().zip(&self.predicted.x) {
            update([predicted], image, |[predicted], a| {
                a - alpha * (a - predicted)
            });
        }
        self.inner.finish_round(problem);
        self.penalty.balance_by(&self.images, |_, a, earlier| {
            h * problem.dual.squared_distance(a, earlier)
        });
        Ok(Residual {
            stationarity,
            feasibility: rho_rho.sqrt(),
        })
    }

    fn reported(&self) -> &Iterate {
        &self.inner.joint.current
    }

    fn tuning(&self) -> Tuning {
        self.penalty.tuning(&self.inner.betas)
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.images.persist(archive, "method/images")?;
        self.inner.persist(archive)?;
        self.penalty.persist(archive)
    }
}
