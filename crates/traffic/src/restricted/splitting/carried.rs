//! What one round of a general method hands to the next.

use equilibra_core::Result;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::methods::Tuning;

/// A round that missed its goal makes the next so much longer, up to so many times (a heuristic).
const GROWTH: f64 = 1.5;
const LONGEST: f64 = 4.0;

#[derive(Default)]
pub(crate) struct Carried {
    pub(super) tuning: Tuning,
    /// The factor on a round's iterations, or 0 before the first.
    pub(super) length: f64,
    /// Whether any factorisation has broken down.
    pub has_failed: bool,
}

impl Carried {
    pub(super) fn end(&mut self, tuning: Tuning, is_reached: bool) {
        self.tuning = tuning;
        let factor = if is_reached { 1.0 / GROWTH } else { GROWTH };
        self.length = (factor * self.length.max(1.0)).clamp(1.0, LONGEST);
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.float("splitting/length", &mut self.length)?;
        archive.flag("splitting/has_failed", &mut self.has_failed)?;
        self.tuning.persist(archive)
    }
}
