//! The pricing passes of a solve, and which paths they add and keep.

use super::{Assignment, SETBACKS};
use crate::limits::feasibility::Unserved;
use crate::pricing::{Margins, Totals, price};
use crate::routes::working::Batch;
use crate::solver::point::short_trip;
use equilibra_core::Status;
use equilibra_core::error::Halt;

/// Pairs get their first routes in at most so many waves, of at least so many batches.
const MOST_WAVES: usize = 8;
const WAVE: usize = 16;

impl Assignment<'_> {
    /// Loads the paths, and prices them.
    pub(super) fn pass(&mut self, margins: Margins) -> Result<Totals, Halt> {
        self.point
            .load(&mut self.roads, &self.set, &self.limits, &self.ranks);
        self.evaluations += 1;
        let Self { roads, point, .. } = self;
        if !point.is_finite() {
            let cause =
                "a link's cost overflowed: check its capacity, b and power against its flow";
            return Err(Halt::Outcome(Status::Diverged, cause.into()));
        }
        let cost = |class| point.cost(roads, class);
        Ok(price(roads, &mut self.set, &cost, margins, &self.ranks))
    }

    /// A round's pass, and the error that it finds. Any tolls to try stay if they solve the problem.
    pub(super) fn assess(&mut self) -> Result<(f64, Totals), Halt> {
        let margins = self.margins();
        if let Some(tolls) = self.tolls_to_try.take() {
            let (latest, keep) = (
                std::mem::replace(&mut self.limits.toll, tolls),
                f64::INFINITY,
            );
            let found = self.assess_with(Margins { keep, ..margins })?;
            if found.0 <= self.tolerance {
                return Ok(found);
            }
            self.limits.toll = latest;
        }
        self.assess_with(margins)
    }

    fn assess_with(&mut self, margins: Margins) -> Result<(f64, Totals), Halt> {
        let totals = self.pass(margins)?;
        let short_trip = short_trip(&self.set.batches, &self.ranks);
        let error = (self.point).assess(&self.roads, &self.limits, &totals, short_trip);
        Ok((error, totals))
    }

    /// Sends each pair that has no path along its shortest.
    pub(super) fn route(&mut self) -> Result<(), Halt> {
        self.routed = true;
        let lacks_path =
            |batch: &Batch| (0..batch.least.len()).any(|k| batch.routes.route(k).is_empty());
        let has_path = |batch: &Batch| !batch.routes.steps.is_empty();
        let count = |test: &dyn Fn(&Batch) -> bool| {
            self.set.batches.iter().filter(|&batch| test(batch)).count() as f64
        };
        let [lacking, warm] = self.ranks.total([count(&lacks_path), count(&has_path)]);
        // Later waves avoid the jams of earlier ones, which spares the dearest rounds.
        let waves = match warm > 0.0 {
            true => usize::from(lacking > 0.0),
            false => (lacking as usize / WAVE).clamp(1, MOST_WAVES),
        };
        let mut unrouted = 0.0;
        for wave in 0..waves {
            let (add, keep) = (f64::INFINITY, f64::INFINITY);
            unrouted += self
                .pass(Margins {
                    add,
                    keep,
                    wave,
                    waves,
                })?
                .unrouted;
        }
        if unrouted > 0.0 {
            Unserved::find(self.roads.problem)?.refuse()?;
            self.refute(&[])?;
        }
        Ok(())
    }

    /// Those of a round's pass.
    fn margins(&self) -> Margins {
        let (errors, rule) = (self.point.errors, self.method.rule());
        let (gap, has_limits) = (errors.gap.min(0.1), !self.limits.toll.is_empty());
        // A path that saves much less than the average would mostly swell the working set. Where
        // rounds do not gain the share must be below 1, or a lone pair's path would never be added.
        let share = match (has_limits, self.setbacks) {
            (false, _) => 0.5,
            (true, 0) => rule.saving,
            (true, _) => 0.8,
        };
        // Elastic demand may answer to savings that are too small to matter to the gap.
        let enough = match errors.demand > self.tolerance {
            true => gap,
            false => gap.max(self.tolerance),
        };
        let keep = match self.method.choice {
            // Tolls can cycle by dropping a path and finding it again. That ends if none is dropped.
            _ if has_limits && self.setbacks >= SETBACKS => f64::INFINITY,
            None => (2.0 * gap).min(rule.idle),
            // A general method moves tolls further, and the idle branches stop them.
            Some(_) => rule.idle,
        };
        Margins {
            add: (share * enough).max(1e-15),
            keep,
            wave: 0,
            waves: 1,
        }
    }
}
