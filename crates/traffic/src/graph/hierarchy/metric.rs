//! A hierarchy's arcs under one set of link costs.

use std::sync::{MutexGuard, PoisonError};

use super::eliminate::{Matrix, Output, Via};
use super::lists::Lists;
use super::prune::{Arc, Arcs, Distances};
use super::{Hierarchy, NONE, ROUNDING};
use equilibra_core::linalg::trace;
use equilibra_core::linalg::{bandwidth, shards, tasks};

/// Subtrees whose fronts are no larger have too few beaten arcs to repay the search for them.
const NARROW: usize = 32;

/// What [`Hierarchy::customize`] makes of link costs.
pub struct Metric {
    /// By slot: the arcs that lead up from it.
    pub(super) up: Lists<Arc>,
    /// By slot of the `descent`: the arcs that lead down to it, the nearest last. A search reads them
    /// from end to end.
    pub(super) down: Lists<Arc>,
    /// The slots from which arcs lead down to a zone, from the top down.
    pub(super) descent: Vec<u32>,
    /// By link: whether it can lie on a cycle and its cost can be lost in rounding. Empty if none is.
    free: Vec<bool>,
    /// The making of the arcs of every front.
    via: Vec<u64>,
}

/// By task: its part of `up` and `down`.
type Kept = Vec<[Lists<Arc>; 2]>;

impl Metric {
    /// The two legs of the shortcut with this index.
    #[inline(always)]
    pub(super) fn halves(&self, arc: usize) -> [u32; 2] {
        Via(self.via[arc]).halves()
    }

    /// Says that the halves of a shortcut will soon be asked for.
    #[inline(always)]
    pub(super) fn expect(&self, arc: usize) {
        shards::prefetch(&self.via, arc);
    }

    /// 1 for a free link, and otherwise 0.
    #[inline(always)]
    pub(super) fn free(&self, link: u32) -> u32 {
        (self.free.get(link as usize) == Some(&true)).into()
    }
}

impl Hierarchy {
    /// The metric for these link costs, which are at least 0, or infinite for closed links.
    pub fn customize(&self, cost: &[f64]) -> Metric {
        let _phase = trace::phase("customise");
        assert_eq!(cost.len(), self.link_order.len(), "one cost for each link");
        let longest = shards::sum([cost], |[cost]| [if cost.is_finite() { cost } else { 0.0 }])[0];
        let mut free = vec![false; cost.len()];
        shards::for_each(&mut free, |link, free| {
            *free = (cost[link] <= ROUNDING * longest) & (self.cells[link][0] != NONE)
        });
        if !free.contains(&true) {
            free = Vec::new();
        }
        let (arc_cost, via) = self.eliminate(cost);
        bandwidth::streamed(4 * size_of_val(&via[..]));
        let kept = self.prune(&arc_cost, &via);
        self.spare().0 = arc_cost;
        let descending = || {
            let down = self.line_up(&kept, 1, cost);
            self.descent(&down)
        };
        let (up, (descent, down)) = tasks::join(|| self.line_up(&kept, 0, cost), descending);
        Metric {
            up,
            down,
            descent,
            free,
            via,
        }
    }

    /// Lets the next metric use the memory of one that has served.
    pub(crate) fn recycle(&self, metric: Metric) {
        self.spare().1 = metric.via;
    }

    fn spare(&self) -> MutexGuard<'_, (Vec<f64>, Vec<u64>)> {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The cost and the making of the arcs of every front.
    fn eliminate(&self, cost: &[f64]) -> (Vec<f64>, Vec<u64>) {
        let arcs = self.fronts.last().map_or(0, |front| front.arcs().end);
        // Every arc that is read is written first.
        let (arc_cost, via) = std::mem::take(&mut *self.spare());
        let (mut arc_cost, mut via) = tasks::join(|| room(arc_cost, arcs), || room(via, arcs));
        let mut rest = Output {
            leg: cost.len(),
            cost: &mut arc_cost,
            via: &mut via,
        };
        let outputs = (self.schedule.0.tasks.iter())
            .map(|task| self.fronts[task.end - 1].arcs().end - self.fronts[task.start].arcs_before)
            .map(|arcs| rest.take(arcs))
            .collect();
        (self.schedule).ascend(&self.fronts, outputs, |output, front, children, matrix| {
            Matrix::assemble(matrix, front, &self.cells, cost, children);
            matrix.eliminate(front, output.take(front.arcs().len()));
        });
        (arc_cost, via)
    }

    fn prune(&self, arc_cost: &[f64], via: &[u64]) -> Kept {
        let mut kept: Kept = vec![Default::default(); self.schedule.0.tasks.len()];
        let parts = kept.iter_mut().collect();
        (self.schedule).descend(&self.fronts, parts, |kept, front, parent, distances| {
            let arcs = Arcs {
                leg: self.link_order.len() + front.arcs_before,
                cost: &arc_cost[front.arcs()],
                via: &via[front.arcs()],
            };
            if front.widest > NARROW {
                Distances::inherit(distances, front, parent);
                distances.prune(front, arcs, &self.slot, kept);
            } else {
                arcs.keep_open(front, &self.slot, kept);
            }
        });
        kept
    }

    /// Lines up the kept arcs and the connectors of one side by slot.
    fn line_up(&self, kept: &Kept, side: usize, cost: &[f64]) -> Lists<Arc> {
        let (mut arcs, connectors) = (Lists::default(), &self.connectors[side]);
        let count: usize = kept.iter().map(|kept| kept[side].items.len()).sum();
        arcs.items.reserve_exact(count + connectors.items.len());
        kept.iter().rev().for_each(|kept| arcs.append(&kept[side]));
        for list in 0..connectors.len() {
            let arc = |&[slot, leg]: &[u32; 2]| Arc {
                cost: cost[leg as usize],
                slot,
                leg,
            };
            arcs.items.extend(connectors[list].iter().map(arc));
            arcs.close();
        }
        arcs
    }

    /// The slots that lead down to a zone, and the arcs that they need.
    fn descent(&self, down: &Lists<Arc>) -> (Vec<u32>, Lists<Arc>) {
        let mut needed = vec![false; down.len()];
        for &sink in &self.sinks {
            needed[sink as usize] = true;
        }
        let mut descent = Vec::new();
        for slot in (0..needed.len()).rev() {
            if needed[slot] {
                descent.push(slot as u32);
                for arc in &down[slot] {
                    needed[arc.slot as usize] = true;
                }
            }
        }
        descent.reverse();
        let mut arcs = Lists::default();
        arcs.items.reserve_exact(down.items.len());
        for (slot, &needed) in needed.iter().enumerate() {
            if needed {
                arcs.items.extend(down[slot].iter().rev());
            }
            arcs.close();
        }
        (descent, arcs)
    }
}

/// A vector of this length, which is `spare` if that fits.
fn room<T: Clone + Default>(spare: Vec<T>, len: usize) -> Vec<T> {
    match spare.len() == len {
        true => spare,
        false => vec![T::default(); len],
    }
}
