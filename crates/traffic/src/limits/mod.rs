//! Link limits and their tolls, as the multipliers of an augmented Lagrangian.
//!
//! [`Limits`] holds each limit's toll and penalty from round to round. Where no tolls will do,
//! `feasibility` turns their rise into a proof that the demand cannot be carried.

pub(crate) mod blame;
pub(crate) mod feasibility;

use crate::graph::roads::Roads;
use crate::round::Round;
use equilibra_core::Result;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::shards::{largest, sum, update};

/// The least, the first and the greatest relative penalty.
const LEAST_PENALTY: f64 = 2.0;
const FIRST_PENALTY: f64 = 3.0;
const GREATEST: f64 = 1e6;
/// What a penalty is lowered to, at the least, when its flow has jumped.
const GREATEST_IN_DOUBT: f64 = 30.0;
/// The greatest unless a flow ignores its toll altogether. More sets the tolls around it swinging.
const GREATEST_BY_FORCE: f64 = 1e3;

/// In one round a toll may change by this factor and so many mean link times, down and up.
const FALL: [f64; 2] = [0.85, -0.05];
const RISE: [f64; 2] = [1.5, 2.0];

/// The state of the links in `Roads::limited`.
#[derive(Clone, Default)]
pub(crate) struct Limits {
    /// The most routed flow.
    pub room: Vec<f64>,
    /// The limit itself, to which a violation is relative.
    pub limit: Vec<f64>,
    pub toll: Vec<f64>,
    /// The bounds on each toll in this round.
    pub floor: Vec<f64>,
    pub ceiling: Vec<f64>,
    /// The toll that one unit of flow above the limit adds, in mean link times over the limit.
    relative_penalty: Vec<f64>,
    /// The relative excess flow when the toll last moved, or 0 if it was at a bound.
    excess: Vec<f64>,
}

impl Limits {
    pub fn new(roads: &Roads) -> Self {
        let links = || roads.limited.iter().map(|&a| roads.times.link(a as usize));
        let zeros = vec![0.0; roads.limited.len()];
        Self {
            room: links().map(|link| link.room()).collect(),
            limit: links().map(|link| link.limit).collect(),
            relative_penalty: vec![FIRST_PENALTY; zeros.len()],
            toll: zeros.clone(),
            floor: zeros.clone(),
            ceiling: zeros.clone(),
            excess: zeros,
        }
    }

    /// Takes the valid tolls among those for each link of the problem.
    pub fn start_from(&mut self, roads: &Roads, link_toll: &[f64]) {
        for (toll, &a) in self.toll.iter_mut().zip(&roads.limited) {
            let earlier = link_toll.get(roads.times.ids[a as usize] as usize).copied();
            *toll = earlier
                .filter(|toll| (0.0..f64::INFINITY).contains(toll))
                .unwrap_or(0.0);
        }
    }

    /// The penalty H of one link: the toll that a unit of flow above its limit adds.
    pub fn penalty(&self, k: usize, round: &Round) -> f64 {
        self.relative_penalty[k] * round.link_time / self.limit[k]
    }

    /// The largest relative violation at these flows, and the sum of tolls times unused room.
    pub fn errors(&self, flow: &[f64]) -> [f64; 2] {
        let violation = largest([flow, &self.room, &self.limit], |[v, room, limit]| {
            (v - room) / limit
        });
        let [slack] = sum([flow, &self.room, &self.toll], |[v, room, toll]| {
            [toll * (room - v).abs()]
        });
        [violation, slack]
    }

    /// By what share to aim below every limit, so that small swings break none. That uses half of the
    /// tolerance on complementarity. Unequal shares would set limits that do one job against each other.
    pub fn margin(&self, round: &Round) -> f64 {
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

    /// The sum of the relative violations beyond `allowed`.
    pub fn overflow(&self, flow: &[f64], allowed: f64) -> f64 {
        let beyond = |[v, room, limit]: [f64; 3]| [((v - room) / limit - allowed).max(0.0)];
        sum([flow, &self.room, &self.limit], beyond)[0]
    }

    /// Boxes the tolls in for a round. The working set lacks the detours that a higher toll would
    /// open and the traffic that a lower one would draw, so tolls left free swing between extremes.
    pub fn confine(&mut self, round: &Round) {
        for (bounds, [factor, step]) in [(&mut self.floor, FALL), (&mut self.ceiling, RISE)] {
            update([&self.toll], bounds, |[toll], _| {
                (factor * toll + step * round.link_time).max(0.0)
            });
        }
    }

    /// Lowers the high penalties of limits whose excess has jumped, before their tolls can follow it. Flows
    /// lag behind tolls, so those would swing ever wider.
    pub fn relent(&mut self, flow: &[f64], round: &Round) {
        update(
            [flow, &self.room, &self.limit, &self.excess],
            &mut self.relative_penalty,
            |[v, room, limit, old], relative_penalty| {
                let allowed = 3.0 * old.abs().max(round.tolerance) * limit;
                (relative_penalty * allowed / (v - room).abs())
                    .max(GREATEST_IN_DOUBT)
                    .min(relative_penalty)
            },
        );
    }

    /// Raises the penalties of limits whose flows did not follow their tolls, and lowers them where flows overshot
    /// or need no more.
    pub fn adapt(&mut self, flow: &[f64], round: &Round) {
        let excess = |k: usize| match self.floor[k] < self.toll[k] && self.toll[k] < self.ceiling[k]
        {
            true => (flow[k] - self.room[k]) / self.limit[k],
            false => 0.0,
        };
        let excess = Vec::from_iter((0..flow.len()).map(excess));
        let worst = largest([&excess], |[excess]| excess.abs());
        update(
            [&excess, &self.excess],
            &mut self.relative_penalty,
            |[new, old], relative_penalty| {
                let is_met = new.abs() <= 0.5 * round.tolerance;
                let is_flat = (new - old).abs() < 0.003 * old.abs();
                let is_slow =
                    new * old > 0.0 && new.abs() > 0.7 * old.abs() && new.abs() >= 0.2 * worst;
                let factor = match () {
                    _ if is_met && relative_penalty > 10.0 => 0.7,
                    _ if is_met => 1.0,
                    _ if is_flat => 3.0,
                    _ if is_slow && relative_penalty < GREATEST_BY_FORCE => 1.5,
                    _ if new * old < 0.0 => 0.7,
                    _ => 1.0,
                };
                (factor * relative_penalty).clamp(LEAST_PENALTY, GREATEST.max(relative_penalty))
            },
        );
        self.excess = excess;
    }

    /// Makes the tolls of broken limits rise briskly, so that pricing finds a way round them.
    pub fn press(&mut self, flow: &[f64], round: &Round) {
        let notable = round.tolerance.max(0.1 / GREATEST_BY_FORCE);
        update(
            [flow, &self.room, &self.limit],
            &mut self.relative_penalty,
            |[v, room, limit], relative_penalty| match (v - room) / limit {
                violation if violation > notable => (0.1 / violation).max(relative_penalty),
                _ => relative_penalty,
            },
        );
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.slice("limits/toll", &mut self.toll)?;
        archive.slice("limits/stiffness", &mut self.relative_penalty)?;
        archive.slice("limits/excess", &mut self.excess)
    }
}
