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
use crate::problem::{Block, Free, Point, Set, StructuredVi};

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
            targets: images.x.clone(),
            drift: problem.b.clone(),
            predicted: images.clone(),
            images,
        };
        if has_slack {
            psalm.aim(problem);
            psalm.predict_slack(problem);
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
    /// For each block, λ/h + b − Σ A_j x_j over the others.
    targets: Vec<Vec<f64>>,
    /// c = Σ A_i dx_i
    drift: Vec<f64>,
    inner: Inner,
    penalty: Penalty,
}

/// Whether a block's subproblem is more than a projection.
fn needs_solver(block: &Block) -> bool {
    block.has_operator() || !block.is_isometric()
}

impl Psalm {
    fn aim(&mut self, problem: &StructuredVi) {
        let h = self.penalty.h;
        for (i, target) in self.targets.iter_mut().enumerate() {
            update([&self.images.lambda, &problem.b], target, |[l, b], _| {
                l / h + b
            });
            for (_, image) in self.images.x.iter().enumerate().filter(|&(j, _)| j != i) {
                update([image], target, |[a], target| target - a);
            }
        }
    }

    /// The slack's image, if there is one, follows from h (target − image) = P_Y[h target].
    fn predict_slack(&mut self, problem: &StructuredVi) {
        let (i, h) = (problem.blocks.len(), self.penalty.h);
        if let Some((target, image)) = self.targets.get(i).zip(self.predicted.x.get_mut(i)) {
            problem.dual.project([target], image, |[target]| h * target);
            update([target], image, |[target], lambda| target - lambda / h);
        }
    }

    /// Solves each block's VI in z ↦ f_i(z) − h A_iᵀ(target − A_i z), all at the same time, and
    /// returns the norm of their first residuals.
    fn predict(&mut self, problem: &mut StructuredVi) -> Result<f64, Halt> {
        self.aim(problem);
        self.predict_slack(problem);
        let (h, targets) = (self.penalty.h, &self.targets);
        let residual =
            self.inner
                .solve(problem, needs_solver, &|i, block, [z, f], field, rows| {
                    block.apply(z, rows);
                    update([&targets[i]], rows, |[target], a| target - a);
                    block.apply_transpose(rows, field);
                    update([f], field, |[f], pull| f - h * pull);
                })?;
        for (i, block) in problem.blocks.iter_mut().enumerate() {
            let z = &mut self.inner.current.point.x[i];
            if !needs_solver(block) {
                block.apply_transpose(&targets[i], z);
                block.set.project(z);
            }
            block.apply(z, &mut self.predicted.x[i]);
        }
        Ok(residual)
    }
}

impl Method for Psalm {
    fn step(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt> {
        let (h, stationarity) = (self.penalty.h, self.predict(problem)?);

        // D = Σ‖A_i dx_i‖²_H + dλ·ρ, with dλ = hρ and c = Σ A_i dx_i.
        let (rho, c, mut d) = (&mut self.predicted.lambda, &mut self.drift, 0.0);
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
            return Err(self.inner.breakdown(problem));
        }
        let alpha = if d > 0.0 {
            self.gamma * (d + h * rho_c) / d
        } else {
            0.0
        };

        let (lambda, reported) = (&mut self.images.lambda, &mut self.inner.current.point);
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
        &self.inner.current
    }

    fn tuning(&self) -> Tuning {
        self.penalty.tuning(&self.inner.betas())
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.images.persist(archive, "method/images")?;
        self.inner.persist(archive)?;
        self.penalty.persist(archive)
    }
}
