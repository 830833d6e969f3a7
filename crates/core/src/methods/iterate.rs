//! A point that carries the values of the operators, and what to say when these go wrong.

use std::mem::swap;
use std::ops::Range;

use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::linalg::fresh;
use crate::linalg::shards::fuse;
use crate::problem::{Block, Point, Secant, StructuredVi};
use crate::{Result, Status};

/// The most trials in one line search. Each shortens the step by a factor.
pub(super) const TRIALS: usize = 200;
/// The least such factor. One wild value must not shorten a step to nothing.
pub(super) const SHARPEST_CUT: f64 = 1e-8;

/// Moves a block's x and its value to `next`, which is left as scratch. Steps often stay where they
/// are or land on the `other` iterate, at a vertex above all, and then nothing is evaluated.
pub(super) fn advance(
    block: &mut Block,
    [x, value]: [&mut Vec<f64>; 2],
    next: &mut Vec<f64>,
    other: [&[f64]; 2],
) -> Result<()> {
    swap(x, next);
    if !block.has_operator() || block.same(x, next) {
        Ok(())
    } else if block.same(x, other[0]) {
        value.copy_from_slice(other[1]);
        Ok(())
    } else {
        block.evaluate(x, value)
    }
}

/// Sets dx = x − x~ from x, x~ and the values there, and returns the sums of [`Secant::terms`].
pub(super) fn difference(ends: [&[f64]; 4], dx: &mut [f64]) -> [f64; 5] {
    fuse(ends, [dx], |ends, [dx]| {
        *dx = ends[0] - ends[1];
        Secant::terms(ends)
    })
}

/// A point and the f_i there.
pub struct Iterate {
    pub(super) point: Point,
    pub(super) values: Vec<Vec<f64>>,
}

impl Clone for Iterate {
    fn clone(&self) -> Self {
        Self {
            point: self.point.clone(),
            values: self
                .values
                .iter()
                .map(|values| fresh::copy(values))
                .collect(),
        }
    }
}

impl Iterate {
    pub(super) fn new(problem: &mut StructuredVi, point: Point) -> Result<Self> {
        let mut values = Vec::from_iter(point.x.iter().map(|x| fresh::copy(x)));
        for ((block, x), value) in problem.blocks.iter_mut().zip(&point.x).zip(&mut values) {
            block.evaluate(x, value)?;
        }
        Ok(Self { point, values })
    }

    /// Block `i` by itself.
    pub(super) fn block(&self, i: usize) -> Self {
        Self {
            point: Point {
                x: vec![self.point.x[i].clone()],
                lambda: Vec::new(),
            },
            values: vec![self.values[i].clone()],
        }
    }

    /// Moves several parts, which may include the multiplier, as [`advance`] does.
    pub(super) fn advance_parts(
        &mut self,
        problem: &mut StructuredVi,
        parts: Range<usize>,
        next: &mut Point,
        other: &Self,
    ) -> Result<()> {
        for i in parts {
            match problem.blocks.get_mut(i) {
                Some(block) => advance(
                    block,
                    [&mut self.point.x[i], &mut self.values[i]],
                    &mut next[i],
                    [&other.point.x[i], &other.values[i]],
                )?,
                None => swap(&mut self.point.lambda, &mut next.lambda),
            }
        }
        Ok(())
    }

    /// Moves block `i` to x~ = P_X[x − (f(x) − price)/r] with x in `from`, and sets dx = x − x~.
    pub(super) fn predict(
        &mut self,
        i: usize,
        block: &mut Block,
        from: &Self,
        price: &[f64],
        r: f64,
        dx: &mut Vec<f64>,
    ) -> Result<Secant> {
        let (x, f, step) = (&from.point.x[i], &from.values[i], 1.0 / r);
        let (x_trial, f_trial) = (&mut self.point.x[i], &mut self.values[i]);
        block.project([x, f, price], dx, |[x, f, price]| x - step * (f - price));
        advance(block, [x_trial, f_trial], dx, [x, f])?;
        Ok(block.secant(difference([x, x_trial, f, f_trial], dx)))
    }

    pub(super) fn persist(&mut self, archive: &mut dyn Archive, name: &str) -> Result<()> {
        self.point.persist(archive, name)?;
        (self.values.iter_mut().enumerate())
            .try_for_each(|(i, value)| archive.slice(&format!("{name}_value_{i}"), value))
    }

    /// Why no step can be taken from here, given the last point that was tried.
    pub(super) fn breakdown(&self, problem: &StructuredVi, tried: &Self) -> Halt {
        // Every rank must come to the same verdict, so each test is on sums over all of them.
        let is_finite = |part: &Block, w: &[f64]| part.sum([w], |[w]| [w * w])[0].is_finite();
        let fault = |at: &Self| {
            let (i, values) = (at.values.iter().enumerate())
                .find(|&(i, values)| !is_finite(&problem.blocks[i], values))?;
            let sizes = values.iter().map(|value| value.abs()).enumerate();
            let (k, _) = (sizes.max_by(|a, b| a.1.total_cmp(&b.1))).unwrap_or_default();
            let place = values.get(k).map_or(String::new(), |value| {
                format!(
                    " ({value:.3e} in coordinate {k}, at {:.3e})",
                    at.point.x[i][k]
                )
            });
            Some(format!(
                "the operator returned a value that is not a usable number{place}"
            ))
        };
        let is_bounded = (problem.parts().zip(self.point.parts())).all(|(p, w)| is_finite(p, w));
        let (status, cause) = match fault(self).or_else(|| fault(tried)) {
            Some(fault) if is_bounded => (Status::Diverged, fault),
            None if is_bounded && problem.diagnosis().is_none() => (
                Status::Stalled,
                "no step is short enough: the operator may be discontinuous or noisy, \
                 or the problem may have no solution"
                    .into(),
            ),
            _ => (Status::Diverged, "the iterates grew without bound".into()),
        };
        match problem.diagnosis() {
            Some(evidence) => Halt::Outcome(status, format!("{cause}; {evidence}")),
            None => Halt::Outcome(status, cause),
        }
    }
}
