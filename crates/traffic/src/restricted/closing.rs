//! The end of a round whose gap is closed, and of which only violations are left.
//!
//! They are the largest of many and the gap is a mean, so mending them hardly changes the gap. A few
//! multiplier steps under a fast rising penalty mend them, if the working set can. The tolls of those
//! steps are rough, so only the flows are kept. Pricing tries them with the tolls of the round's start,
//! at which the gap was closed.

use crate::constants::Newton;
use crate::limits::Limits;
use crate::restricted::curves::Curves;
use crate::round::Round;

pub(super) struct Closing {
    /// The tolls that the round had reached.
    tolls: Vec<f64>,
    /// The rise of the penalty in each step, and the steps that are left.
    rise: f64,
    steps: usize,
    kept: f64,
}

impl Closing {
    /// `None` if there is no `headroom` for the penalty to rise.
    pub fn new(limits: &Limits, constants: &Newton, headroom: f64) -> Option<Self> {
        let (rise, most) = (constants.closing_rise, constants.closing_steps as usize);
        let factors = std::iter::successors(Some(rise), |factor| Some(factor * rise));
        let steps = factors
            .take(most)
            .filter(|&factor| factor <= headroom)
            .count();
        (steps > 0).then(|| Self {
            tolls: limits.toll.clone(),
            rise,
            steps,
            kept: constants.closing_kept,
        })
    }

    /// Raises the penalty for one more step, and says whether there is one.
    pub fn go_on(&mut self, curves: &mut Curves) -> bool {
        curves.stiffen(self.rise);
        self.steps
            .checked_sub(1)
            .map(|left| self.steps = left)
            .is_some()
    }

    /// Puts the tolls back. A limit that `flow` still exceeds lacks a detour, and keeps as much of its
    /// rise as lets pricing find one.
    pub fn finish(self, limits: &mut Limits, flow: &[f64], round: &Round) {
        for (k, before) in self.tolls.into_iter().enumerate() {
            limits.toll[k] = match flow[k] - limits.room[k] > round.tolerance * limits.limit[k] {
                true => limits.toll[k].min(before + self.kept * (before + round.link_time)),
                false => before,
            };
        }
    }
}
