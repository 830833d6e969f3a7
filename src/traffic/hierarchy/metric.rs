//! A hierarchy's arcs under one set of link costs.

use std::sync::atomic::{AtomicU64, Ordering};

use super::eliminate::{Matrix, Output, Via};
use super::lists::Lists;
use super::prune::{Arcs, Distances};
use super::{Hierarchy, NONE, ROUNDING};
use crate::linalg::{meter, shards};

/// Subtrees whose fronts are no larger have too few beaten arcs to repay the search for them.
const NARROW: usize = 32;

/// A link or shortcut between a slot and a higher one.
#[derive(Clone, Copy, Default)]
pub(super) struct Arc {
    pub cost: f64,
    /// The higher end.
    pub slot: u32,
    pub leg: u32,
}

/// What [`Hierarchy::customize`] makes of link costs. Reusing one saves its allocations.
#[derive(Default)]
pub(crate) struct Metric {
    /// By slot: the arcs that lead up from it.
    pub(super) up: Lists<Arc>,
    /// By slot: the arcs that lead down to it.
    pub(super) down: Lists<Arc>,
    /// The slots from which arcs lead down to a zone, from the top down.
    pub(super) descent: Vec<u32>,
    /// By link: whether it can lie on a cycle and its cost can be lost in rounding.
    pub(super) free: Vec<bool>,
    /// Differs for every customisation, so that unpacked shortcuts are not used for another.
    pub(super) version: u64,
    /// The cost and the making of the arcs of every front.
    cost: Vec<f64>,
    via: Vec<u64>,
    /// By task: its part of `up` and `down`.
    kept: Vec<[Lists<Arc>; 2]>,
}

impl Metric {
    /// The two legs of the shortcut with this index.
    #[inline(always)]
    pub(super) fn halves(&self, arc: usize) -> [u32; 2] {
        Via(self.via[arc]).halves()
    }
}

impl Hierarchy {
    /// Fills `metric` for these link costs, which are at least 0, or infinite for closed links.
    pub(crate) fn customize(&self, cost: &[f64], metric: &mut Metric) {
        static VERSIONS: AtomicU64 = AtomicU64::new(1);
        assert_eq!(cost.len(), self.link_order.len(), "one cost for each link");
        metric.version = VERSIONS.fetch_add(1, Ordering::Relaxed);
        let longest = shards::sum([cost], |[cost]| [if cost.is_finite() { cost } else { 0.0 }])[0];
        metric.free.resize(cost.len(), false);
        shards::for_each(&mut metric.free, |link, free| {
            *free = (cost[link] <= ROUNDING * longest) & (self.cells[link][0] != NONE)
        });
        self.eliminate(cost, metric);
        self.prune(metric);
        self.gather(cost, metric);
        meter::streamed(2 * (size_of_val(&metric.cost[..]) + size_of_val(&metric.via[..])));
    }

    fn eliminate(&self, cost: &[f64], metric: &mut Metric) {
        let arcs = self.fronts.last().map_or(0, |front| front.arcs().end);
        if metric.cost.len() != arcs {
            (metric.cost, metric.via) = (vec![0.0; arcs], vec![0; arcs]);
        }
        let mut rest = Output {
            leg: cost.len(),
            cost: &mut metric.cost,
            via: &mut metric.via,
        };
        let outputs = (self.schedule.tasks.iter())
            .map(|task| self.fronts[task.end - 1].arcs().end - self.fronts[task.start].arcs_before)
            .map(|arcs| rest.take(arcs))
            .collect();
        (self.schedule).ascend(&self.fronts, outputs, |output, front, children, matrix| {
            Matrix::assemble(matrix, front, &self.cells, cost, children);
            matrix.eliminate(front, output.take(front.arcs().len()));
        });
    }

    fn prune(&self, metric: &mut Metric) {
        (metric.kept).resize_with(self.schedule.tasks.len(), Default::default);
        metric.kept.iter_mut().flatten().for_each(Lists::clear);
        let kept = metric.kept.iter_mut().collect();
        (self.schedule).descend(&self.fronts, kept, |kept, front, parent, distances| {
            let arcs = Arcs {
                leg: self.link_order.len() + front.arcs_before,
                cost: &metric.cost[front.arcs()],
                via: &metric.via[front.arcs()],
            };
            if front.widest > NARROW {
                Distances::inherit(distances, front, parent);
                distances.prune(front, arcs, &self.slot, kept);
            } else {
                arcs.keep_open(front, &self.slot, kept);
            }
        });
    }

    /// Lines up the kept arcs and the connectors by slot, and finds the slots that lead to a zone.
    fn gather(&self, cost: &[f64], metric: &mut Metric) {
        for (side, arcs) in [&mut metric.up, &mut metric.down].into_iter().enumerate() {
            arcs.clear();
            for kept in metric.kept.iter().rev() {
                arcs.append(&kept[side]);
            }
            for list in 0..self.connectors[side].len() {
                let connectors = self.connectors[side][list].iter().map(|&[slot, leg]| {
                    let cost = cost[leg as usize];
                    Arc { cost, slot, leg }
                });
                arcs.items.extend(connectors);
                arcs.close();
            }
        }
        let mut needed = vec![false; metric.down.len()];
        for &sink in &self.sinks {
            needed[sink as usize] = true;
        }
        metric.descent.clear();
        for slot in (0..needed.len()).rev() {
            if needed[slot] {
                metric.descent.push(slot as u32);
                for arc in &metric.down[slot] {
                    needed[arc.slot as usize] = true;
                }
            }
        }
        metric.descent.reverse();
    }
}
