//! What one round hands to the next, and the scales that follow from it.
//!
//! The rules are heuristic. All go by the *level*: the error in hundredths, where a violation
//! counts for a thousandth. Complementarity does not count, since only a higher penalty mends it.

use crate::round::Round;
use equilibra_core::Result;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::methods::Tuning;

/// The bounds on the level, and on its factor from one round to the next.
const LEVELS: (f64, f64) = (1e-14, 10.0);
const CHANGE: (f64, f64) = (0.1, 2.0);
/// A round that missed its goal makes the next so much longer, up to so many times.
const GROWTH: f64 = 1.5;
const LONGEST: f64 = 4.0;

#[derive(Default)]
pub(crate) struct Carried {
    pub(super) tuning: Tuning,
    /// 0 before the first round.
    level: f64,
    length: f64,
    /// Whether any factorisation has broken down.
    pub has_failed: bool,
}

/// The scales of one round.
#[derive(Clone, Copy)]
pub(super) struct Scales {
    /// How far costs are likely to move. It sets the metric where no slope does.
    pub swing: f64,
    /// The toll that an overflow as large as the limit adds. Tolls move from one link to another in
    /// series at a speed in proportion to it, so it must grow as the error falls.
    pub penalty: f64,
    /// The gap to improve on. A new path may raise the true one far above it for one round.
    pub gap: f64,
    /// The factor on the round's iterations.
    pub length: f64,
}

impl Carried {
    /// Moves the level towards the error that pricing found.
    pub(super) fn begin(&mut self, round: &Round) -> Scales {
        let mut level = 100.0 * round.gap.max(round.violation / 1000.0);
        if self.level > 0.0 {
            level = level.clamp(CHANGE.0 * self.level, CHANGE.1 * self.level);
        }
        self.level = level.clamp(LEVELS.0, LEVELS.1);
        Scales {
            swing: round.link_time * self.level.min(1.0).powf(0.75),
            penalty: round.link_time * (10.0 / self.level.powf(0.7)).min(1e8),
            gap: if self.level > 0.1 {
                round.gap
            } else {
                round.gap.min(self.level / 100.0)
            },
            length: self.length.max(round.effort),
        }
    }

    /// A round that did harm is tried again with shorter steps.
    pub(super) fn end(&mut self, tuning: Tuning, is_reached: bool, did_harm: bool) {
        self.tuning = tuning;
        let factor = if is_reached { 1.0 / GROWTH } else { GROWTH };
        self.length = (factor * self.length.max(1.0)).clamp(1.0, LONGEST);
        if did_harm {
            self.level /= CHANGE.0;
        }
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.float("splitting/level", &mut self.level)?;
        archive.float("splitting/length", &mut self.length)?;
        archive.flag("splitting/has_failed", &mut self.has_failed)?;
        self.tuning.persist(archive)
    }
}
