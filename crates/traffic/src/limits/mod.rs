//! Link limits and their tolls, as the multipliers of an augmented Lagrangian.
//!
//! [`Limits`] holds each limit's toll from round to round, and `penalty` says how it moves. Where no
//! tolls will do, `feasibility` turns their rise into a proof that the demand cannot be carried.

pub(crate) mod blame;
pub(crate) mod feasibility;
pub(crate) mod penalty;

use crate::graph::roads::Roads;
use equilibra_core::Result;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::shards::{largest, sum};

/// The state of the links in `Roads::limited`.
#[derive(Clone, Default)]
pub(crate) struct Limits {
    /// The most routed flow.
    pub room: Vec<f64>,
    /// The limit itself, to which a violation is relative.
    pub limit: Vec<f64>,
    pub toll: Vec<f64>,
    /// The error that the penalty follows, or 0 before the first round.
    level: f64,
}

impl Limits {
    pub fn new(roads: &Roads) -> Self {
        let links = || roads.limited.iter().map(|&a| roads.times.link(a as usize));
        Self {
            room: links().map(|link| link.room()).collect(),
            limit: links().map(|link| link.limit).collect(),
            toll: vec![0.0; roads.limited.len()],
            level: 0.0,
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

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.slice("limits/toll", &mut self.toll)?;
        archive.float("limits/level", &mut self.level)
    }
}
