//! A hierarchy's arcs under one set of link costs.

use std::ops::Range;
use std::sync::{MutexGuard, PoisonError};

use super::division::Division;
use super::eliminate::{Matrix, Output, Via};
use super::prune::{Arc, Arcs, Distances};
use super::{Hierarchy, NONE, ROUNDING};
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::lists::Lists;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::{bandwidth, shards, tasks, trace};

/// Subtrees whose fronts are no larger have too few beaten arcs to repay the search for them.
const NARROW: usize = 32;

/// What [`Hierarchy::customize`] makes of link costs.
pub struct Metric {
    /// By slot: the arcs that lead up from it.
    pub(super) up: Lists<Arc>,
    /// By slot: the arcs that lead down to it, the nearest last. A search reads them from end to end.
    pub(super) down: Lists<Arc>,
    /// The slots from which arcs lead down to a zone, from the top down.
    pub(super) descent: Vec<u32>,
    /// By link: whether it can lie on a cycle and its cost can be lost in rounding. Empty if none is.
    free: Vec<bool>,
    /// The making of the arcs of every front.
    via: Vec<u64>,
}

/// Room that an earlier metric has left. Fresh pages would take a quarter of the time of customising
/// a large network.
#[derive(Default)]
pub(super) struct Spare {
    cost: Vec<f64>,
    via: Vec<u64>,
    kept: [Vec<Arc>; 2],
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
        self.customize_on(&Ranks::default(), cost)
    }

    /// The same, for all `ranks` together.
    pub(crate) fn customize_on(&self, ranks: &Ranks, cost: &[f64]) -> Metric {
        let _phase = trace::phase("customise");
        assert_eq!(cost.len(), self.link_order.len(), "one cost for each link");
        let longest = shards::sum([cost], |[cost]| [if cost.is_finite() { cost } else { 0.0 }])[0];
        let mut free = tabulate(cost.len(), |link| {
            (cost[link] <= ROUNDING * longest) & (self.cells[link][0] != NONE)
        });
        if !free.contains(&true) {
            free = Vec::new();
        }
        let division = Division::new(&self.schedule.0, &self.fronts, ranks);
        let (arc_cost, mut via) = self.eliminate(cost, &division);
        bandwidth::streamed(4 * size_of_val(&via[..]));
        let mut kept = self.prune(&arc_cost, &via, &division);
        self.spare().cost = arc_cost;
        if ranks.count() > 1 {
            ranks.exchange(&mut via, division.spans().map(|tasks| self.arcs_of(tasks)));
            let sides = kept.iter_mut().enumerate();
            division.share(sides.flat_map(|(task, sides)| sides.each_mut().map(|own| (task, own))));
        }
        let descending = || {
            let down = self.line_up(&kept, 1, cost);
            (self.descent(&down), down)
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
        let mut spare = self.spare();
        (spare.via, spare.kept) = (metric.via, [metric.up.items, metric.down.items]);
    }

    fn spare(&self) -> MutexGuard<'_, Spare> {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Where the arcs of some consecutive tasks lie.
    fn arcs_of(&self, tasks: Range<usize>) -> Range<usize> {
        let tasks = &self.schedule.0.tasks[tasks];
        (tasks.first().zip(tasks.last())).map_or(0..0, |(first, last)| {
            self.fronts[first.start].arcs_before..self.fronts[last.end - 1].arcs().end
        })
    }

    /// The cost and the making of the arcs of every front that this rank works on.
    fn eliminate(&self, cost: &[f64], division: &Division) -> (Vec<f64>, Vec<u64>) {
        let arcs = self.fronts.last().map_or(0, |front| front.arcs().end);
        // Every arc that is read is written first.
        let arc_cost = std::mem::take(&mut self.spare().cost);
        let via = std::mem::take(&mut self.spare().via);
        let (mut arc_cost, mut via) = tasks::join(|| room(arc_cost, arcs), || room(via, arcs));
        let mut rest = Output {
            leg: cost.len(),
            cost: &mut arc_cost,
            via: &mut via,
        };
        let tasks = 0..self.schedule.0.tasks.len();
        let outputs = (tasks.map(|task| rest.take(self.arcs_of(task..task + 1).len()))).collect();
        let work = (&self.fronts[..], division);
        (self.schedule).ascend(work, outputs, |output, front, children, matrix| {
            Matrix::assemble(matrix, front, &self.cells, cost, children);
            matrix.eliminate(front, output.take(front.arcs().len()));
        });
        (arc_cost, via)
    }

    fn prune(&self, arc_cost: &[f64], via: &[u64], division: &Division) -> Kept {
        let mut kept: Kept = vec![Default::default(); self.schedule.0.tasks.len()];
        let (parts, work) = (kept.iter_mut().collect(), (&self.fronts[..], division));
        (self.schedule).descend(work, parts, |kept, front, parent, distances| {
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

    /// Lines up the kept arcs and the connectors of one side by slot. Those that lead down are reversed.
    fn line_up(&self, kept: &Kept, side: usize, cost: &[f64]) -> Lists<Arc> {
        let arc = |&[slot, leg]: &[u32; 2]| Arc {
            cost: cost[leg as usize],
            slot,
            leg,
        };
        let connectors = Lists {
            starts: self.connectors[side].starts.clone(),
            items: self.connectors[side].items.iter().map(arc).collect(),
        };
        let parts = (kept.iter().rev().map(|kept| &kept[side])).chain([&connectors]);
        let mut items = std::mem::take(&mut self.spare().kept[side]);
        items.resize(
            parts.clone().map(|part| part.items.len()).sum(),
            Arc::default(),
        );
        let mut starts = vec![0; self.slots + 1];
        let (mut rest, mut ends, mut before) = (&mut items[..], &mut starts[1..], 0);
        let places = parts.map(|part| {
            before += part.items.len() as u32;
            let items = rest.split_off_mut(..part.items.len()).unwrap_or_default();
            let ends = ends.split_off_mut(..part.len()).unwrap_or_default();
            (part, before - part.items.len() as u32, items, ends)
        });
        tasks::each(places, |(part, before, items, ends)| {
            items.copy_from_slice(&part.items);
            for (list, end) in ends.iter_mut().enumerate() {
                *end = before + part.starts[list + 1];
                if side == 1 {
                    items[part.span(list..list + 1)].reverse();
                }
            }
        });
        Lists { starts, items }
    }

    /// The slots that lead down to a zone.
    fn descent(&self, down: &Lists<Arc>) -> Vec<u32> {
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
        descent
    }
}

/// A vector of this length, which is `spare` if that fits.
fn room<T: Clone + Default>(spare: Vec<T>, len: usize) -> Vec<T> {
    match spare.len() == len {
        true => spare,
        false => vec![T::default(); len],
    }
}
