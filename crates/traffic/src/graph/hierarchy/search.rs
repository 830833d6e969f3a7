//! Shortest paths from many origins at once, one in each SIMD lane (after PHAST, by Delling,
//! Goldberg, Nowatzyk and Werneck, 2013).

use pulp::Simd;

use super::lanes::{Costs, in_lanes};
use super::unpack::Unpacker;
use super::{Descents, Hierarchy, LANES, Metric, NONE};
use equilibra_core::linalg::bandwidth;
use equilibra_core::linalg::shards::prefetch;

type Labels = Costs<LANES>;

/// In each lane, the slot that a route comes from and the leg that it comes by.
type Steps = [u64; LANES];

const NO_STEP: u64 = u64::MAX;

/// How many arcs ahead the way down asks for them. Reads of labels hide the stream from the processor.
const AHEAD: usize = 64;

#[inline(always)]
fn step(from: u32, leg: u32) -> u64 {
    u64::from(from) << 32 | u64::from(leg)
}

/// One thread's workspace, which holds the shortest paths from the origins of its last run.
pub struct Search<'a> {
    hierarchy: &'a Hierarchy,
    metric: &'a Metric,
    origins: [u32; LANES],
    /// By slot: the distance from each origin.
    labels: Vec<Labels>,
    /// By slot: the index in `steps` of the last steps on the way up, or `NONE` if none reach it.
    climbed: Vec<u32>,
    /// By slot: likewise on the way down, or `NONE` until a path asks. Most runs trace few paths.
    descended: Vec<u32>,
    steps: Vec<Steps>,
    /// The slots of the last way down, if it was not the whole.
    descent: Vec<u32>,
    /// One path's legs, from the last to the first.
    legs: Vec<u32>,
    unpacker: Unpacker,
}

impl<'a> Search<'a> {
    pub fn new(hierarchy: &'a Hierarchy, metric: &'a Metric) -> Self {
        let slots = hierarchy.slots;
        Self {
            hierarchy,
            metric,
            origins: [NONE; LANES],
            labels: vec![Labels::INFINITE; slots],
            climbed: vec![NONE; slots],
            descended: vec![NONE; slots],
            steps: Vec::new(),
            descent: Vec::new(),
            legs: Vec::new(),
            unpacker: Unpacker::new(hierarchy),
        }
    }

    /// Finds the distances to every zone from up to [`LANES`] zones, which take the lanes in turn.
    pub fn run(&mut self, origins: &[u32]) {
        self.sweep(origins, &self.metric.descent);
    }

    /// Like [`Self::run`], for the destinations of the search with this `number` alone.
    pub(crate) fn run_to(&mut self, origins: &[u32], descents: &Descents, number: usize) {
        let mut descent = std::mem::take(&mut self.descent);
        descents.list(self.metric, number, &mut descent);
        self.sweep(origins, &descent);
        self.descent = descent;
    }

    /// Goes up from the origins, and down through these slots.
    fn sweep(&mut self, origins: &[u32], descent: &[u32]) {
        let (hierarchy, metric) = (self.hierarchy, self.metric);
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
        in_lanes!(|simd| self.climb(simd, metric));
        in_lanes!(|simd| self.descend(simd, metric, descent));
        let arcs = size_of_val(&metric.down.items[..]) / metric.down.len().max(1);
        bandwidth::streamed((size_of::<Labels>() + arcs) * descent.len());
    }

    /// The cost of a shortest path to a zone, which is infinite if there is no route.
    #[inline]
    pub fn distance(&self, lane: usize, destination: u32) -> f64 {
        self.labels[self.hierarchy.terminals[destination as usize][1] as usize].0[lane]
    }

    /// Appends the links of a shortest path to a zone, from the last to the first. It visits no
    /// node twice, and is empty if there is no route.
    pub fn path(&mut self, lane: usize, destination: u32, links: &mut Vec<u32>) {
        let (hierarchy, metric) = (self.hierarchy, self.metric);
        if destination == self.origins[lane] || self.distance(lane, destination) == f64::INFINITY {
            return;
        }
        self.legs.clear();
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
            self.legs.push(step as u32);
            self.unpacker.expect(step as u32);
            slot = (step >> 32) as usize;
        }
        let start = links.len();
        let free = self.unpacker.append(metric, &self.legs, links);
        // A shortest walk can hold a cycle only if its links, two at least, are all free.
        if free >= 2 {
            (self.unpacker).cut_cycles(hierarchy, destination, links, start);
        }
    }

    /// The index in `steps` of a slot that the way up has come to.
    #[inline(always)]
    fn reach(&mut self, slot: usize) -> usize {
        if self.climbed[slot] == NONE {
            self.climbed[slot] = self.steps.len() as u32;
            self.steps.push([NO_STEP; LANES]);
            self.labels[slot] = Labels::INFINITE;
        }
        self.climbed[slot] as usize
    }

    #[inline(always)]
    fn climb(&mut self, simd: impl Simd, metric: &Metric) {
        let mut slot = self.climbed.len();
        while let Some(next) = self.climbed[..slot].iter().rposition(|&at| at != NONE) {
            slot = next;
            let here = self.labels[slot];
            let arcs = &metric.up[slot];
            for (k, arc) in arcs.iter().enumerate() {
                prefetch(arcs, k.wrapping_sub(2 * AHEAD));
                let at = self.reach(arc.slot as usize);
                let (labels, steps) = (&mut self.labels[arc.slot as usize], &mut self.steps[at]);
                let arc = (arc.cost, step(slot as u32, arc.leg));
                labels.relax_marking(simd, steps, arc, (&here, &[0; LANES]));
            }
        }
    }

    #[inline(always)]
    fn descend(&mut self, simd: impl Simd, metric: &Metric, descent: &[u32]) {
        let labels = &mut self.labels[..];
        for &slot in descent {
            let slot = slot as usize;
            let climbed = self.climbed[slot] != NONE;
            let mut best =
                *std::hint::select_unpredictable(climbed, &labels[slot], &Labels::INFINITE);
            // The nearest node's labels were written last, so they are read last.
            let arcs = &metric.down[slot];
            for (k, arc) in arcs.iter().enumerate() {
                prefetch(arcs, k + AHEAD);
                best.relax(simd, arc.cost, &labels[arc.slot as usize]);
            }
            labels[slot] = best;
        }
    }

    /// Finds the arcs that gave a slot its labels, by doing the same sums again.
    fn retrace(&mut self, metric: &Metric, slot: usize) {
        self.descended[slot] = self.steps.len() as u32;
        in_lanes!(|simd| {
            let (here, mut steps) = (self.labels[slot], [NO_STEP; LANES]);
            for arc in metric.down[slot].iter().rev() {
                let above = &self.labels[arc.slot as usize];
                here.mark_tight(simd, &mut steps, (arc.cost, step(arc.slot, arc.leg)), above);
            }
            self.steps.push(steps);
        });
    }
}
