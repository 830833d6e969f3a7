//! Shortest paths by a customisable contraction hierarchy (Dibbelt, Strasser and Wagner, 2016).
//!
//! There are three stages. [`Hierarchy::new`] looks at the shape of the network alone and orders
//! its nodes. [`Hierarchy::customize`] takes link costs and eliminates the nodes in that order, as a
//! multifrontal factorisation would with (min, +) in place of (+, ×), and keeps the shortcuts that
//! lie on shortest paths. A [`Search`] then goes once up and once down the order for [`LANES`]
//! origins at a time, and visits only the nodes that lead to a zone.
//!
//! A node has three numbers: the caller's; its *rank* in the order of elimination, which only nodes
//! that routes may cross have; and, if searches visit it, a *slot*, counted from the top down.

mod descents;
mod division;
mod eliminate;
mod fronts;
mod lanes;
mod metric;
mod numbering;
mod prune;
mod schedule;
mod search;
#[cfg(test)]
mod tests;
mod unpack;

use std::sync::Mutex;

pub(crate) use descents::Descents;
use equilibra_core::Result;
use equilibra_core::linalg::lists::Lists;
use equilibra_core::linalg::tasks;
use fronts::Front;
pub use metric::Metric;
pub(crate) use numbering::Numbering;
use schedule::Schedule;
pub use search::Search;

/// The origins that one search serves.
pub const LANES: usize = 16;

const NONE: u32 = u32::MAX;

/// A bound on the relative rounding error of a route's cost, for up to a million links.
const ROUNDING: f64 = 1e-9;

/// What can be known of shortest paths before the costs are.
pub struct Hierarchy {
    fronts: Vec<Front>,
    schedule: Schedule,
    /// The caller's index of each link.
    link_order: Vec<u32>,
    /// The tail of each link, by the caller's number.
    tails: Vec<u32>,
    /// Each link's row and column in its front, or `NONE` if routes cannot run on from both ends.
    cells: Vec<[u32; 2]>,
    /// By node: its rank, or else the least rank of a neighbour.
    position: Vec<u32>,
    /// By rank: the slot, or `NONE`.
    slot: Vec<u32>,
    /// By node: the slots at which routes from it start and routes to it end. They differ for a
    /// zone that routes may not cross.
    terminals: Vec<[u32; 2]>,
    /// For each slot below those of the ranked nodes, the other end's slot and the index of the
    /// links that lead up from it, and of those that lead down to it.
    connectors: [Lists<[u32; 2]>; 2],
    /// The slots at which routes end.
    sinks: Vec<u32>,
    slots: usize,
    spare: Mutex<metric::Spare>,
}

impl Hierarchy {
    /// Prepares for routes between `zones` over links with these tails and heads.
    ///
    /// Routes may start or end at a node that is not `through`, but not cross it. A network whose
    /// shortcuts would not fit in memory is refused.
    pub fn new(through: &[bool], ends: &[[u32; 2]], zones: &[u32]) -> Result<Self> {
        let Numbering {
            graph,
            vertex_rank,
            rank,
            position,
            by_rank,
        } = Numbering::by_minimum_degree(through, ends, zones)?;
        let mut fronts = fronts::build(&graph, &vertex_rank, ends.len())?;
        let ranked = vertex_rank.len();
        let ends: Vec<[u32; 2]> = by_rank.items.iter().map(|&l| ends[l as usize]).collect();
        for front in &mut fronts {
            front.links = by_rank.span(front.ranks());
        }
        let mut cells = vec![[NONE; 2]; ends.len()];
        let mut rest = &mut cells[..];
        let parts = fronts.chunks(1024).map(|fronts| {
            let links = fronts.iter().map(|front| front.links.len()).sum();
            (fronts, rest.split_off_mut(..links).unwrap_or_default())
        });
        tasks::each(parts, |(fronts, cells)| {
            let links = fronts.iter().flat_map(|front| {
                ends[front.links.clone()]
                    .iter()
                    .map(move |link| (front, link))
            });
            for ((front, link), cell) in links.zip(cells) {
                let [a, b] = link.map(|node| rank[node as usize]);
                if a != b && a != NONE && b != NONE {
                    *cell = [front.place(a), front.place(b)];
                }
            }
        });

        let mut hierarchy = Self {
            schedule: Schedule::new(&fronts),
            fronts,
            link_order: by_rank.items,
            tails: ends.iter().map(|&[tail, _]| tail).collect(),
            cells,
            position,
            slot: vec![NONE; ranked],
            terminals: vec![[NONE; 2]; through.len()],
            connectors: Default::default(),
            sinks: zones.to_vec(),
            slots: 0,
            spare: Mutex::default(),
        };
        hierarchy.assign_slots(&rank, &ends);
        Ok(hierarchy)
    }

    /// The caller's index of each link, in an order that keeps neighbours together. Costs and
    /// paths are given in this order.
    pub fn link_order(&self) -> &[u32] {
        &self.link_order
    }

    /// A key that is close for nodes that are close. Searches are faster for close origins.
    pub fn position(&self, node: u32) -> u32 {
        self.position[node as usize]
    }

    /// Gives slots to the fronts above a zone, and below them to the zones that have no rank.
    fn assign_slots(&mut self, rank: &[u32], ends: &[[u32; 2]]) {
        let mut zones = std::mem::take(&mut self.sinks);
        zones.sort_unstable_by_key(|&zone| (std::cmp::Reverse(self.position(zone)), zone));
        zones.dedup();
        let (open, closed): (Vec<u32>, Vec<u32>) =
            zones.iter().partition(|&&zone| rank[zone as usize] != NONE);
        let mut is_closed = vec![false; rank.len()];
        for &zone in &closed {
            is_closed[zone as usize] = true;
        }
        let connectors = (ends.iter().zip(0..))
            .filter(|&(&[a, b], _)| a != b && (is_closed[a as usize] || is_closed[b as usize]));
        let connectors: Vec<(&[u32; 2], u32)> = connectors.collect();

        let mut visited = vec![false; self.slot.len()];
        for &node in open.iter().chain(connectors.iter().flat_map(|link| link.0)) {
            if let Some(visited) = visited.get_mut(rank[node as usize] as usize) {
                *visited = true;
            }
        }
        for front in &mut self.fronts {
            front.searched = visited[front.ranks()].contains(&true);
            if let Some(&above) = front.border.first() {
                visited[above as usize] |= front.searched;
            }
        }
        let mut core = 0;
        for front in self.fronts.iter().rev().filter(|front| front.searched) {
            for rank in front.ranks().rev() {
                self.slot[rank] = core;
                core += 1;
            }
        }
        for (terminal, &rank) in self.terminals.iter_mut().zip(rank) {
            *terminal = [self.slot.get(rank as usize).copied().unwrap_or(NONE); 2];
        }
        // Sources lie below sinks, so a link from one closed zone to another leads up.
        for (&zone, sink) in closed.iter().zip(core..) {
            self.terminals[zone as usize] = [sink + closed.len() as u32, sink];
        }
        let terminals = &self.terminals;
        let arcs = (connectors.iter())
            .map(|&(&[a, b], link)| (terminals[a as usize][0], terminals[b as usize][1], link))
            .filter(|&(from, to, _)| from != NONE && to != NONE);
        let up = arcs.clone().filter(|&(from, to, _)| from > to);
        let down = arcs.filter(|&(from, to, _)| from < to);
        let slots = 2 * closed.len();
        self.slots = core as usize + slots;
        self.connectors = [
            Lists::group(slots, up.map(|(from, to, link)| (from - core, [to, link]))),
            Lists::group(
                slots,
                down.map(|(from, to, link)| (to - core, [from, link])),
            ),
        ];
        self.sinks = zones.iter().map(|&z| terminals[z as usize][1]).collect();
    }
}
