//! What one round of a general method hands to the next. The factors are heuristic.

use crate::round::Round;
use equilibra_core::Result;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::methods::Tuning;

/// A round that missed its gap makes the next so much longer, up to so many times.
const LENGTH: (f64, f64) = (1.5, 4.0);
/// The factor by which the stiffness changes in a round, and the most that it gets.
const STIFFNESS: (f64, f64) = (10.0, 1e3);

pub(crate) struct Carried {
    pub(super) tuning: Tuning,
    /// The factor on a round's iterations.
    pub(super) length: f64,
    /// The factor on the flows' metric, and so on H.
    stiffness: f64,
    /// Whether any factorisation has broken down.
    pub has_failed: bool,
}

impl Default for Carried {
    fn default() -> Self {
        Self {
            tuning: Tuning::default(),
            length: 1.0,
            stiffness: 1.0,
            has_failed: false,
        }
    }
}

impl Carried {
    /// The stiffness of a round. Flows and tolls share one budget of speed: AᵀHA ≤ h W⁻¹. Once the
    /// gap is closed, what is left is a few tolls with far to go, so the speed passes to them.
    pub(super) fn stiffness(&mut self, round: &Round) -> f64 {
        self.stiffness = nudge(self.stiffness, STIFFNESS, round.gap <= round.tolerance);
        self.stiffness
    }

    pub(super) fn end(&mut self, tuning: Tuning, is_reached: bool) {
        self.tuning = tuning;
        self.length = nudge(self.length, LENGTH, !is_reached);
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.float("splitting/length", &mut self.length)?;
        archive.float("splitting/stiffness", &mut self.stiffness)?;
        archive.flag("splitting/has_failed", &mut self.has_failed)?;
        self.tuning.persist(archive)
    }
}

/// Raises or lowers a factor by one `step`, between 1 and the `most`.
fn nudge(factor: f64, (step, most): (f64, f64), is_up: bool) -> f64 {
    (if is_up { factor * step } else { factor / step }).clamp(1.0, most)
}
