//! The one penalty rule. In a round, a link with a limit is charged
//!
//! ```text
//! max(floor, toll + H · (flow − room)),    H = (k · link time + toll) / limit,
//! ```
//!
//! and a multiplier step makes that charge its toll. Tolls move from one link to another in series
//! at a speed in proportion to k, so k grows as the error falls: `k = first · level^−growth`. The
//! *level* is the error in hundredths. Complementarity does not count in it, since only a higher
//! penalty mends that.

use crate::limits::Limits;
use crate::round::Round;
use equilibra_core::linalg::shards::sum;

/// Rounding hides a lower error, and a higher one says nothing of the scales.
const LEVELS: (f64, f64) = (1e-14, 10.0);

/// The scales of one round.
#[derive(Clone, Copy)]
pub(crate) struct Scales {
    pub level: f64,
    pub k: f64,
    /// The highest k that may be used.
    pub most_k: f64,
    /// How far costs are likely to move. It sets a method's metric where no slope does.
    pub swing: f64,
    /// The share by which flows aim below every limit.
    margin: f64,
}

/// The charge `max(floor, toll + slope · (flow − aim))`.
#[derive(Clone, Copy)]
pub(crate) struct Penalty {
    pub limit: f64,
    pub aim: f64,
    pub toll: f64,
    pub slope: f64,
    pub floor: f64,
}

impl Penalty {
    /// The charge and its slope, and how far the flow may fall and rise before that changes.
    pub fn piece(&self, flow: f64) -> (f64, f64, [f64; 2]) {
        let toll = self.toll + self.slope * (flow - self.aim);
        let kink = (toll - self.floor) / self.slope;
        match kink > 0.0 {
            true => (toll, self.slope, [kink, f64::INFINITY]),
            false => (self.floor, 0.0, [f64::INFINITY, -kink]),
        }
    }
}

impl Limits {
    /// Moves the level towards the error that pricing found.
    pub fn begin(&mut self, round: &Round) -> Scales {
        let rule = &round.rule;
        // Methods do not close a gap beyond the tolerance, so one within it must not hold k down.
        let gap = if round.gap > round.tolerance {
            round.gap
        } else {
            0.0
        };
        let mut level = 100.0 * gap.max(rule.violation * round.violation);
        if self.level > 0.0 {
            level = level
                .max(self.level / rule.fall)
                .min(rule.rise * self.level);
        }
        self.level = level.clamp(LEVELS.0, LEVELS.1);
        let k = rule.first / self.level.powf(rule.growth);
        // The last digit of a flow moves a toll by ε k, which must stay below the error.
        let finest = round.gap.max(round.violation).max(round.tolerance) / f64::EPSILON;
        Scales {
            level: self.level,
            k: k.min(finest).max(rule.least).min(rule.most),
            most_k: finest.min(rule.most),
            swing: round.link_time * self.level.min(1.0).powf(rule.swing),
            margin: if rule.has_margin {
                self.margin(round)
            } else {
                0.0
            },
        }
    }

    /// A round that did harm is tried again with shorter steps.
    pub fn retreat(&mut self, round: &Round) {
        self.level *= round.rule.fall;
    }

    /// The penalty of the limit in this `place`, whose link carries `flow` as the round begins.
    pub fn penalty(&self, place: usize, flow: f64, scales: Scales, round: &Round) -> Penalty {
        let (limit, room, toll) = (self.limit[place], self.room[place], self.toll[place]);
        let (rule, penalty) = (&round.rule, scales.k * round.link_time);
        Penalty {
            limit,
            aim: room - scales.margin * room,
            toll,
            // With the toll in it, one of any height can fall.
            slope: (penalty + toll) / (limit + rule.excess * (flow - room).max(0.0)),
            floor: (rule.floor * toll - rule.relief * penalty).max(0.0),
        }
    }

    /// By what share to aim below every limit, so that small swings break none. That uses half of the
    /// tolerance on complementarity. Unequal shares would set limits that do one job against each other.
    fn margin(&self, round: &Round) -> f64 {
        let [revenue] = sum([&self.toll, &self.room], |[toll, room]| [toll * room]);
        let allowed = 0.5 * round.tolerance * round.untolled_cost / revenue;
        // The demand may need all the room there is.
        let widest = if round.effort > 2.0 {
            0.0
        } else {
            (30.0 * round.tolerance).min(0.005)
        };
        allowed.min(widest)
    }
}
