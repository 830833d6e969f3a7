//! The penalty H = hI, which balances itself.

use super::Tuning;
use super::parameters::{POSITIVE, Parameters};
use crate::Result;
use crate::linalg::archive::Archive;
use crate::linalg::shards::sum;
use crate::problem::{Point, StructuredVi};

/// The first epoch's iterations. Each epoch is half as long again as the one before.
const FIRST_EPOCH: u64 = 4;

#[derive(Clone, Copy)]
pub(super) struct PenaltyRule {
    first: f64,
    adapts: bool,
}

impl PenaltyRule {
    /// A penalty that is given, or is the paper's, stays fixed unless `balance` is on.
    pub fn read(given: &mut Parameters, published: f64) -> Result<Self> {
        let first = given.optional("penalty", POSITIVE)?;
        Ok(Self {
            first: first.unwrap_or(given.preset(1.0, published)),
            adapts: given.switch("balance", first.is_none() && !given.published)?,
        })
    }

    pub fn relative_to(mut self, unit: f64) -> Self {
        self.first *= unit;
        self
    }

    pub fn start(self, problem: &StructuredVi, tuning: &Tuning, point: &Point) -> Penalty {
        let adapts = self.adapts && !problem.is_balanced && !problem.b.is_empty();
        Penalty {
            h: tuning.penalty.filter(|_| adapts).unwrap_or(self.first),
            anchor: adapts.then(|| point.clone()),
            iterations: 0,
            epoch_end: FIRST_EPOCH,
        }
    }
}

/// Sets h so that, over an epoch, the multiplier travels twice as far as the blocks in the
/// method's metric diag(r_i I, I/h).
pub(super) struct Penalty {
    pub h: f64,
    /// Where the epoch began, unless h is fixed.
    anchor: Option<Point>,
    iterations: u64,
    epoch_end: u64,
}

impl Penalty {
    pub fn adapts(&self) -> bool {
        self.anchor.is_some()
    }

    /// Counts an iteration that ended at `point`, and says whether h changed.
    pub fn balance(
        &mut self,
        problem: &StructuredVi,
        point: &Point,
        r: impl Fn(usize) -> f64,
    ) -> bool {
        self.balance_by(point, |i, x, earlier| {
            r(i) * problem.blocks[i].squared_distance(x, earlier)
        })
    }

    /// The same, given the squared distance between two values of a block.
    pub fn balance_by(
        &mut self,
        point: &Point,
        distance: impl Fn(usize, &[f64], &[f64]) -> f64,
    ) -> bool {
        self.iterations += 1;
        let Some(anchor) = &mut self.anchor else {
            return false;
        };
        if self.iterations < self.epoch_end {
            return false;
        }

        let primal: f64 = (0..point.x.len())
            .map(|i| distance(i, &point[i], &anchor[i]))
            .sum();
        let [dual] = sum(
            [&point.lambda, &anchor.lambda],
            |[a, b]| [(a - b) * (a - b)],
        );
        anchor.copy_from(point);
        self.epoch_end += FIRST_EPOCH.max(self.iterations / 2);
        let factor = (0.25 * dual / self.h / primal)
            .sqrt()
            .sqrt()
            .clamp(0.25, 4.0);
        let changes = dual > 0.0 && factor.is_finite();
        if changes {
            self.h *= factor;
        }
        changes
    }

    pub fn tuning(&self, steps: &[f64]) -> Tuning {
        Tuning {
            steps: steps.to_vec(),
            penalty: Some(self.h),
        }
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.float("method/penalty", &mut self.h)?;
        archive.count("method/iterations", &mut self.iterations)?;
        archive.count("method/epoch_end", &mut self.epoch_end)?;
        (self.anchor.iter_mut()).try_for_each(|anchor| anchor.persist(archive, "method/anchor"))
    }
}
