//! The penalty H = hI, which balances itself.

use crate::Result;
use crate::linalg::archive::Archive;
use crate::problem::{Point, Problem};

/// The first epoch's iterations. Each epoch is half as long again as the one before.
const FIRST_EPOCH: u64 = 4;

/// Sets h so that, over an epoch, the blocks and the multiplier travel equally far in the
/// method's metric diag(r_i I, I/h).
pub(super) struct Penalty {
    pub h: f64,
    /// Where the epoch began, unless h is fixed.
    anchor: Option<Point>,
    iterations: u64,
    epoch_end: u64,
}

impl Penalty {
    pub fn new(h: f64, adapts: bool, start: &Point) -> Self {
        Self {
            h,
            anchor: (adapts && !start.lambda.is_empty()).then(|| start.clone()),
            iterations: 0,
            epoch_end: FIRST_EPOCH,
        }
    }

    /// Counts an iteration that ended at `point`, and says whether h changed.
    pub fn adapt(&mut self, problem: &Problem, point: &Point, r: &[f64]) -> bool {
        self.iterations += 1;
        let Some(anchor) = &mut self.anchor else {
            return false;
        };
        if self.iterations < self.epoch_end {
            return false;
        }
        self.epoch_end += FIRST_EPOCH.max(self.iterations / 2);
        let primal: f64 = (problem.blocks.iter().enumerate())
            .map(|(i, block)| r[i] * block.squared_distance(&point[i], &anchor[i]))
            .sum();
        let dual = problem.dual.squared_distance(&point.lambda, &anchor.lambda) / self.h;
        for (anchor, w) in anchor.parts_mut().zip(point.parts()) {
            anchor.copy_from_slice(w);
        }
        let factor = (dual / primal).powf(0.25).clamp(0.25, 4.0);
        let changes = dual > 0.0 && factor.is_finite();
        if changes {
            self.h *= factor;
        }
        changes
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.float("method/penalty", &mut self.h)?;
        archive.count("method/iterations", &mut self.iterations)?;
        archive.count("method/epoch_end", &mut self.epoch_end)?;
        (self.anchor.iter_mut()).try_for_each(|anchor| anchor.persist(archive, "method/anchor"))
    }
}
