//! The times of many links at once.

use sprs::{CsMatI, TriMatI};

use super::cost::Time;
use super::{Delay, Link, Principle, Problem};
use crate::linalg::shards::{for_each, update};
use crate::linalg::tasks::map;

/// The times by which routes are chosen, for some of a problem's links.
pub(super) struct Evaluator<'a> {
    problem: &'a Problem,
    /// Each link's index in the problem.
    pub ids: Vec<u32>,
    /// `t0`, `t0 · b`, `1 / capacity` and the preload: the usual quartic curve, for SIMD lanes.
    /// NaN for the other links.
    quartic: [Vec<f64>; 4],
    /// The links that this curve does not describe, each with room for its time.
    others: Vec<(u32, f64)>,
    /// How the side flows depend on these links' flows, if they do.
    cross: Option<CsMatI<f64, u32, usize>>,
    /// The part of each side flow that does not, and the whole. Both are empty without cross terms.
    fixed_side: Vec<f64>,
    side: Vec<f64>,
}

impl<'a> Evaluator<'a> {
    /// For the links `ids`, while each other link of the problem has the routed flow `rest(link)`.
    pub fn new(problem: &'a Problem, ids: Vec<u32>, rest: impl Fn(usize) -> f64) -> Self {
        let links = &problem.network.links;
        let mut fixed_side = Vec::new();
        let cross = (!problem.network.cross.is_empty()).then(|| {
            let rows = inverse(&ids, links.len());
            fixed_side.resize(ids.len(), 0.0);
            let mut terms = TriMatI::<f64, u32>::new((ids.len(), ids.len()));
            for term in &problem.network.cross {
                let (row, other) = (rows[term.link as usize] as usize, term.other as usize);
                if let Some(side) = fixed_side.get_mut(row) {
                    *side += term.weight * links[other].preload;
                    match rows[other] {
                        u32::MAX => *side += term.weight * rest(other),
                        column => terms.add_triplet(row, column as usize, term.weight),
                    }
                }
            }
            terms.to_csr()
        });

        // The marginal time of a quartic is a quartic with five times the delay.
        let weight = match problem.principle {
            Principle::UserEquilibrium => 1.0,
            Principle::SystemOptimum => 5.0,
        };
        let mut curves = vec![None; ids.len()];
        for_each(&mut curves, |row, curve| {
            let link = &links[ids[row] as usize];
            let (t0, preload) = (link.free_time, link.preload);
            *curve = match link.delay {
                _ if link.closed => Some([0.0; 4]),
                Delay::Bpr { b, .. } if b == 0.0 || t0 == 0.0 => Some([t0, 0.0, 0.0, 0.0]),
                Delay::Bpr { b, power: 4.0 } => {
                    Some([t0, weight * t0 * b, 1.0 / link.capacity, preload])
                }
                _ => None,
            };
        });
        let part = |k: usize| {
            curves
                .iter()
                .map(|curve| curve.map_or(f64::NAN, |c| c[k]))
                .collect()
        };
        let others = (0..ids.len()).filter(|&row| curves[row].is_none());
        Self {
            problem,
            quartic: map(0..4, part).try_into().unwrap_or_default(),
            others: others.map(|row| (row as u32, 0.0)).collect(),
            ids,
            cross,
            side: fixed_side.clone(),
            fixed_side,
        }
    }

    pub fn link(&self, row: usize) -> &'a Link {
        &self.problem.network.links[self.ids[row] as usize]
    }

    /// Whether a link's time is linear in its flow.
    #[inline]
    pub fn is_straight(&self, row: usize) -> bool {
        let delay = self.quartic[1][row];
        if !delay.is_nan() {
            return delay == 0.0;
        }
        let link = self.link(row);
        match &link.delay {
            Delay::Bpr { b, power } => b * link.free_time * power == 0.0 || *power == 1.0,
            Delay::Polynomial(coefficients) => coefficients.iter().skip(1).all(|&c| c == 0.0),
            _ => false,
        }
    }

    /// Whether every time is linear, and in its own link's flow alone.
    pub fn is_affine(&self) -> bool {
        self.cross.is_none() && (0..self.ids.len()).all(|row| self.is_straight(row))
    }

    /// Brings the side flows up to date.
    pub fn couple(&mut self, flow: &[f64]) {
        let Some(cross) = &self.cross else { return };
        for_each(&mut self.side, |row, side| {
            let terms = cross.indptr().outer_inds_sz(row);
            let term = |k: usize| cross.data()[k] * flow[cross.indices()[k] as usize];
            *side = self.fixed_side[row] + terms.map(term).sum::<f64>();
        });
    }

    #[inline(always)]
    fn side(&self, row: usize) -> f64 {
        self.side.get(row).copied().unwrap_or(0.0)
    }

    /// The time that travellers spend on one link, at the latest side flows.
    #[inline]
    pub fn travel_time(&self, row: usize, flow: f64) -> Time {
        match self.link(row) {
            link if link.closed => Time::default(),
            link => link.time(flow, self.side(row)),
        }
    }

    /// The time by which they choose it. Under the system optimum its curvature is an estimate.
    #[inline]
    pub fn time(&self, row: usize, flow: f64) -> Time {
        let [t0, delay, per_flow, preload] = self.quartic.each_ref().map(|part| part[row]);
        if !t0.is_nan() {
            let x = (flow + preload).max(0.0) * per_flow;
            return Time {
                value: t0 + delay * (x * x) * (x * x) + self.side(row),
                slope: 4.0 * delay * per_flow * x * (x * x),
                curvature: 12.0 * delay * (per_flow * per_flow) * (x * x),
            };
        }
        let time = self.travel_time(row, flow);
        if self.problem.principle == Principle::UserEquilibrium {
            return time;
        }
        let v = (flow + self.link(row).preload).max(0.0);
        Time {
            value: time.value + v * time.slope,
            slope: 2.0 * time.slope + v * time.curvature,
            curvature: 5.0 * time.curvature,
        }
    }

    /// The value of [`Self::time`] for every link.
    pub fn evaluate(&mut self, flow: &[f64], time: &mut [f64]) {
        self.couple(flow);
        let [t0, delay, per_flow, preload] = &self.quartic;
        update(
            [flow, t0, delay, per_flow, preload],
            time,
            #[inline(always)]
            |[flow, t0, delay, per_flow, preload], _| {
                let x = (flow + preload).max(0.0) * per_flow;
                t0 + delay * (x * x) * (x * x)
            },
        );
        if self.cross.is_some() {
            update([&self.side], time, |[side], time| time + side);
        }
        let mut others = std::mem::take(&mut self.others);
        for_each(&mut others, |_, (row, value)| {
            *value = self.time(*row as usize, flow[*row as usize]).value;
        });
        for &(row, value) in &others {
            time[row as usize] = value;
        }
        self.others = others;
    }
}

/// The place in `ids` of each number below `len`, or `u32::MAX` if it has none.
pub(super) fn inverse(ids: &[u32], len: usize) -> Vec<u32> {
    let mut places = vec![u32::MAX; len];
    for (place, &id) in ids.iter().enumerate() {
        places[id as usize] = place as u32;
    }
    places
}
