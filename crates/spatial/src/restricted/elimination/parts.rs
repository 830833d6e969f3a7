//! Cutting a graph into parts whose inner nodes threads can eliminate at the same time.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::Edge;
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::lists::{Bins, Lists};
use equilibra_core::linalg::tasks::{each, map};

/// The nodes of a part. More parts suit more cores, but leave more nodes on their borders.
pub(super) const SIZE: usize = 2048;
/// A graph of fewer parts than this gains less from threads than its factor loses by being cut.
const FEWEST: usize = 8;
/// The edges that a thread takes at a time.
const EDGES: usize = 4096;
const NONE: u32 = u32::MAX;

/// No edge joins the inner nodes of two parts. The last list of each kind has what belongs to no part.
pub(super) struct Parts {
    pub nodes: Lists<u32>,
    /// The numbers of the edges that have an inner node of the part.
    pub edges: Vec<Vec<u32>>,
}

impl Parts {
    /// Parts of the graph of some `nodes` among so many, or `None` if most would lie on borders.
    pub fn new(len: usize, nodes: &[u32], edges: &[Edge]) -> Option<Self> {
        if nodes.len() <= 2 * SIZE || !Self::is_worthwhile(len) {
            return None;
        }
        let (owner, count) = (grow(len, nodes, edges), nodes.len().div_ceil(SIZE));
        let inner = tabulate(len, |node| AtomicU32::new(owner[node]));
        each(edges.chunks(EDGES), |edges| {
            for &Edge { ends, .. } in edges {
                let [a, b] = ends.map(|node| owner[node as usize]);
                if a != b {
                    inner[ends[usize::from(a < b)] as usize].store(count as u32, Relaxed);
                }
            }
        });
        let part = |node: u32| inner[node as usize].load(Relaxed);
        let nodes = Lists::group(count + 1, nodes.iter().map(|&node| (part(node), node)));
        if 2 * nodes[count].len() > nodes.items.len() {
            return None;
        }
        let sorted = map(edges.chunks(EDGES).enumerate(), |(chunk, edges)| {
            let parts = Vec::from_iter(
                edges
                    .iter()
                    .map(|edge| part(edge.ends[0]).min(part(edge.ends[1]))),
            );
            Lists::group(
                count + 1,
                parts.iter().copied().zip((chunk * EDGES) as u32..),
            )
        });
        let edges = map(0..count + 1, |part| {
            Vec::from_iter(sorted.iter().flat_map(|lists| &lists[part]).copied())
        });
        Some(Self { nodes, edges })
    }

    /// Whether a graph of so many nodes gains from being cut.
    pub fn is_worthwhile(len: usize) -> bool {
        len > FEWEST * SIZE
    }

    /// One part, which has all.
    pub fn whole(nodes: &[u32], edges: usize) -> Self {
        Self {
            nodes: Lists::group(2, nodes.iter().map(|&node| (0, node))),
            edges: vec![Vec::from_iter(0..edges as u32), Vec::new()],
        }
    }

    pub fn len(&self) -> usize {
        self.nodes.len() - 1
    }
}

/// The part of each node. Parts grow breadth first, each from the oldest node left beside the others.
fn grow(len: usize, nodes: &[u32], edges: &[Edge]) -> Vec<u32> {
    let halves = Bins::new(len, edges.chunks(EDGES), |edges| {
        (edges.iter()).flat_map(|&Edge { ends: [a, b], .. }| [(a, b), (b, a)])
    });
    let (graph, mut owner) = (halves.into_lists(), vec![NONE; len]);
    // By node: 1 more than the last part that has queued it, or `NONE` once it is taken.
    let (mut met, mut queue) = (vec![0; len], Vec::new());
    let (mut left, mut fresh) = (VecDeque::new(), nodes.iter().copied());
    let (mut next, mut end) = (0, 0);
    for taken in 0..nodes.len() {
        let part = (taken / SIZE) as u32;
        if taken % SIZE == 0 {
            left.extend(&queue[next..end]);
            (next, end) = (0, 0);
        }
        let node = if next < end {
            next += 1;
            queue[next - 1]
        } else {
            let mut seeds = std::iter::from_fn(|| left.pop_front()).chain(&mut fresh);
            seeds
                .find(|&node| owner[node as usize] == NONE)
                .expect("a node is left")
        };
        (owner[node as usize], met[node as usize]) = (part, NONE);
        let neighbours = &graph[node as usize];
        queue.resize(queue.len().max(end + neighbours.len()), 0);
        // Without branches, which the processor could not predict.
        for &other in neighbours {
            let met = &mut met[other as usize];
            queue[end] = other;
            end += usize::from(*met <= part);
            *met = (*met).max(part + 1);
        }
    }
    owner
}
