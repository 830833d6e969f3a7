//! Shortest paths from many origins at once, one in each SIMD lane (after PHAST, by Delling,
//! Goldberg, Nowatzyk and Werneck, 2013).

use super::unpack::Unpacker;
use super::{Hierarchy, LANES, Metric, NONE, ROUNDING, shorter};
use crate::linalg::shards::vectorised;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Labels([f64; LANES]);

const UNREACHED: Labels = Labels([f64::INFINITY; LANES]);

/// In each lane, the slot that a route comes from and the leg that it comes by.
type Steps = [u64; LANES];

const NO_STEP: u64 = u64::MAX;

#[inline(always)]
fn step(from: u32, leg: u32) -> u64 {
    u64::from(from) << 32 | u64::from(leg)
}

/// One thread's workspace, which holds the shortest paths from the origins of its last run.
pub(crate) struct Sweep {
    origins: [u32; LANES],
    /// By slot: the distance from each origin.
    labels: Vec<Labels>,
    /// By slot: the index in `steps` of the last steps on the way up, or `NONE` if none reach it.
    climbed: Vec<u32>,
    /// By slot: likewise on the way down, or `NONE` until a path asks. Most runs trace few paths.
    descended: Vec<u32>,
    steps: Vec<Steps>,
    unpacker: Unpacker,
}

impl Sweep {
    /// A workspace for this hierarchy.
    pub(crate) fn new(hierarchy: &Hierarchy) -> Self {
        let slots = hierarchy.slots;
        Self {
            origins: [NONE; LANES],
            labels: vec![UNREACHED; slots],
            climbed: vec![NONE; slots],
            descended: vec![NONE; slots],
            steps: Vec::new(),
            unpacker: Unpacker::default(),
        }
    }

    /// Finds the distances to every zone from up to [`LANES`] zones, which take the lanes in turn.
    pub(crate) fn run(&mut self, hierarchy: &Hierarchy, metric: &Metric, origins: &[u32]) {
        self.origins[..origins.len()].copy_from_slice(origins);
        self.climbed.fill(NONE);
        self.descended.fill(NONE);
        self.steps.clear();
        for (lane, &origin) in origins.iter().enumerate() {
            for slot in hierarchy.terminals[origin as usize] {
                self.reach(slot as usize);
                self.labels[slot as usize].0[lane] = 0.0;
            }
        }
        vectorised(
            #[inline(always)]
            || {
                self.climb(metric);
                self.descend(metric);
            },
        );
    }

    /// The cost of a shortest path to a zone, which is infinite if there is no route.
    #[inline]
    pub(crate) fn distance(&self, hierarchy: &Hierarchy, lane: usize, destination: u32) -> f64 {
        self.labels[hierarchy.terminals[destination as usize][1] as usize].0[lane]
    }

    /// Appends the links of a shortest path to a zone, from the last to the first. It visits no
    /// node twice, and is empty if there is no route.
    pub(crate) fn path(
        &mut self,
        hierarchy: &Hierarchy,
        metric: &Metric,
        lane: usize,
        destination: u32,
        links: &mut Vec<u32>,
    ) {
        let distance = self.distance(hierarchy, lane, destination);
        if destination == self.origins[lane] || distance == f64::INFINITY {
            return;
        }
        self.unpacker.prepare(hierarchy, metric);
        let start = links.len();
        let mut slot = hierarchy.terminals[destination as usize][1] as usize;
        let mut descending = true;
        loop {
            let mut step = NO_STEP;
            if descending {
                if self.descended[slot] == NONE {
                    self.retrace(metric, slot);
                }
                step = self.steps[self.descended[slot] as usize][lane];
            }
            if step == NO_STEP {
                descending = false;
                step = self.steps[self.climbed[slot] as usize][lane];
                if step == NO_STEP {
                    break;
                }
            }
            self.unpacker.append(metric, step as u32, links);
            slot = (step >> 32) as usize;
        }
        // A shortest walk can hold a cycle only if the cycle's cost is lost in rounding.
        if metric.cheapest <= ROUNDING * distance {
            (self.unpacker).cut_cycles(hierarchy, destination, links, start);
        }
    }

    /// The index in `steps` of a slot that the way up has come to.
    #[inline(always)]
    fn reach(&mut self, slot: usize) -> usize {
        if self.climbed[slot] == NONE {
            self.climbed[slot] = self.steps.len() as u32;
            self.steps.push([NO_STEP; LANES]);
            self.labels[slot] = UNREACHED;
        }
        self.climbed[slot] as usize
    }

    #[inline(always)]
    fn climb(&mut self, metric: &Metric) {
        let mut slot = self.climbed.len();
        while let Some(next) = self.climbed[..slot].iter().rposition(|&at| at != NONE) {
            slot = next;
            let here = self.labels[slot].0;
            for arc in &metric.up[slot] {
                let at = self.reach(arc.slot as usize);
                let (old, mut steps) = (self.labels[arc.slot as usize].0, self.steps[at]);
                let new = shorter(old, arc.cost, &here);
                let step = step(slot as u32, arc.leg);
                for lane in 0..LANES {
                    steps[lane] = if new[lane] < old[lane] {
                        step
                    } else {
                        steps[lane]
                    };
                }
                (self.labels[arc.slot as usize].0, self.steps[at]) = (new, steps);
            }
        }
    }

    #[inline(always)]
    fn descend(&mut self, metric: &Metric) {
        let labels = &mut self.labels[..];
        for &slot in &metric.descent {
            let slot = slot as usize;
            let mut best = match self.climbed[slot] {
                NONE => UNREACHED.0,
                _ => labels[slot].0,
            };
            for arc in &metric.down[slot] {
                best = shorter(best, arc.cost, &labels[arc.slot as usize].0);
            }
            labels[slot].0 = best;
        }
    }

    /// Finds the arcs that gave a slot its labels, by doing the same sums again.
    fn retrace(&mut self, metric: &Metric, slot: usize) {
        self.descended[slot] = self.steps.len() as u32;
        vectorised(
            #[inline(always)]
            || {
                let (here, mut steps) = (self.labels[slot].0, [NO_STEP; LANES]);
                for arc in &metric.down[slot] {
                    let (above, step) = (self.labels[arc.slot as usize].0, step(arc.slot, arc.leg));
                    for lane in 0..LANES {
                        let tight = arc.cost + above[lane] == here[lane];
                        steps[lane] = if tight { step } else { steps[lane] };
                    }
                }
                self.steps.push(steps);
            },
        );
    }
}
