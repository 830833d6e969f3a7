//! Link limits and their tolls, as the multipliers of an augmented Lagrangian.

use super::knob;
use super::roads::Roads;
use crate::Result;
use crate::linalg::archive::Archive;
use crate::linalg::shards::{largest, sum};

/// The state of the links in `Roads::limited`.
#[derive(Clone, Default)]
pub(super) struct Limits {
    /// The most routed flow.
    pub room: Vec<f64>,
    /// The limit itself, to which a violation is relative.
    pub limit: Vec<f64>,
    pub toll: Vec<f64>,
    /// The toll that one unit of flow above the limit adds, in mean link times over the limit.
    pub stiffness: Vec<f64>,
    /// The relative excess flow when the toll last moved, or 0 if it did not.
    pub excess: Vec<f64>,
}

impl Limits {
    pub fn new(roads: &Roads) -> Self {
        let links = || {
            roads
                .limited
                .iter()
                .map(|&a| roads.evaluator.link(a as usize))
        };
        let count = roads.limited.len();
        Self {
            room: links().map(|link| link.room()).collect(),
            limit: links().map(|link| link.limit).collect(),
            toll: vec![0.0; count],
            stiffness: vec![knob("K", 10.0); count],
            excess: vec![0.0; count],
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

    /// Stiffens the limits whose flows did not follow their tolls.
    pub fn adapt(&mut self, flow: &[f64]) {
        let [up, down, slow, kmin, kmax, sig] = [
            knob("UP", 1.5),
            knob("DOWN", 0.7),
            knob("SLOW", 0.6),
            knob("KMIN", 3.0),
            knob("KMAX", 1e6),
            knob("SIG", 0.2),
        ];
        let excess: Vec<f64> = (0..flow.len())
            .map(|k| {
                if self.toll[k] > 0.0 {
                    (flow[k] - self.room[k]) / self.limit[k]
                } else {
                    0.0
                }
            })
            .collect();
        let worst = largest([&excess], |[excess]| excess.abs());
        for k in 0..flow.len() {
            let (new, old) = (excess[k], self.excess[k]);
            let stuck = new * old > 0.0 && new.abs() > slow * old.abs() && new.abs() >= sig * worst;
            let factor = if stuck {
                up
            } else if new * old < 0.0 || new == 0.0 && self.stiffness[k] > 10.0 {
                down
            } else {
                1.0
            };
            self.stiffness[k] = (self.stiffness[k] * factor).clamp(kmin, kmax);
        }
        self.excess = excess;
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.slice("limits/toll", &mut self.toll)?;
        archive.slice("limits/stiffness", &mut self.stiffness)?;
        archive.slice("limits/excess", &mut self.excess)
    }
}
