//! The times of some of a problem's links, straight from its data.

use sprs::{CsMatI, TriMatI};

use crate::model::delay::Time;
use crate::{Delay, Link, Principle, Problem};
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::shards::for_each;

/// `t0`, `t0 · b`, `1 / capacity` and the preload: the usual quartic curve.
pub(crate) type Quartic = [f64; 4];

/// The time on such a curve, without the side flow.
#[inline(always)]
pub(crate) fn on_quartic([t0, delay, per_flow, preload]: Quartic, flow: f64) -> Time {
    let x = (flow + preload).max(0.0) * per_flow;
    Time {
        value: t0 + delay * (x * x) * (x * x),
        slope: 4.0 * delay * per_flow * x * (x * x),
        curvature: 12.0 * delay * (per_flow * per_flow) * (x * x),
    }
}

/// Some links, one to a row, and their side flows.
pub(crate) struct Times<'a> {
    problem: &'a Problem,
    /// Each link's index in the problem.
    pub ids: Vec<u32>,
    /// How the side flows depend on these links' flows, if they do.
    cross: Option<CsMatI<f64, u32, usize>>,
    /// The part of each side flow that does not, and the whole. Both are empty without cross terms.
    fixed_side: Vec<f64>,
    pub side: Vec<f64>,
}

impl<'a> Times<'a> {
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
        Self {
            problem,
            ids,
            cross,
            side: fixed_side.clone(),
            fixed_side,
        }
    }

    pub fn link(&self, row: usize) -> &'a Link {
        &self.problem.network.links[self.ids[row] as usize]
    }

    pub fn is_coupled(&self) -> bool {
        self.cross.is_some()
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

    /// The curve by which they choose it, if that is a quartic.
    #[inline]
    pub fn quartic(&self, row: usize) -> Option<Quartic> {
        // The marginal time of a quartic is a quartic with five times the delay.
        let weight = match self.problem.principle {
            Principle::UserEquilibrium => 1.0,
            Principle::SystemOptimum => 5.0,
        };
        let link = self.link(row);
        let (t0, preload) = (link.free_time, link.preload);
        match link.delay {
            _ if link.closed => Some([0.0; 4]),
            Delay::Bpr { b, .. } if b == 0.0 || t0 == 0.0 => Some([t0, 0.0, 0.0, 0.0]),
            Delay::Bpr { b, power: 4.0 } => {
                Some([t0, weight * t0 * b, 1.0 / link.capacity, preload])
            }
            _ => None,
        }
    }

    /// The time by which they choose it, given its [`Self::quartic`]. Under the system optimum its
    /// curvature is an estimate.
    #[inline]
    pub fn time(&self, row: usize, quartic: Option<Quartic>, flow: f64) -> Time {
        if let Some(quartic) = quartic {
            let mut time = on_quartic(quartic, flow);
            time.value += self.side(row);
            return time;
        }
        let time = self.travel_time(row, flow);
        if self.problem.principle == Principle::UserEquilibrium {
            return time;
        }
        let link = self.link(row);
        let v = (flow + link.preload).max(0.0);
        let slope = 2.0 * time.slope + v * time.curvature;
        Time {
            value: time.value + v * time.slope,
            slope,
            // The marginal time leaps at a knee, of which the straight part beyond shows no sign.
            curvature: (5.0 * time.curvature.abs()).max(slope / link.way_to_knee(v)),
        }
    }

    /// The value of [`Self::time`] for every link.
    pub fn evaluate(&mut self, flow: &[f64], time: &mut [f64]) {
        self.couple(flow);
        for_each(time, |row, time| {
            *time = self.time(row, self.quartic(row), flow[row]).value
        });
    }
}

/// The place in `ids` of each number below `len`, or `u32::MAX` if it has none.
pub(crate) fn inverse(ids: &[u32], len: usize) -> Vec<u32> {
    let mut places = tabulate(len, |_| u32::MAX);
    for (place, &id) in ids.iter().enumerate() {
        places[id as usize] = place as u32;
    }
    places
}
