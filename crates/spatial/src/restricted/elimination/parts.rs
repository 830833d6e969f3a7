//! Cutting a graph into parts whose inner nodes threads can eliminate at the same time.

use std::collections::VecDeque;

use super::Edge;
use equilibra_core::linalg::lists::Lists;

/// The nodes of a part. More parts suit more cores, but leave more nodes on their borders.
pub(super) const SIZE: usize = 2048;
/// A graph of fewer parts than this gains less from threads than its factor loses by being cut.
const FEWEST: usize = 8;
const NONE: u32 = u32::MAX;

/// No edge joins the inner nodes of two parts. The last list of each kind has what belongs to no part.
pub(super) struct Parts {
    pub nodes: Lists<u32>,
    /// The numbers of the edges that have an inner node of the part.
    pub edges: Lists<u32>,
}

impl Parts {
    /// Parts of the graph of some `nodes` among so many, or `None` if most would lie on borders.
    pub fn new(len: usize, nodes: &[u32], edges: &[Edge]) -> Option<Self> {
        if nodes.len() <= 2 * SIZE || len <= FEWEST * SIZE {
            return None;
        }
        let (owner, count) = (grow(len, nodes, edges), nodes.len().div_ceil(SIZE));
        let mut inner = owner.clone();
        for &Edge { ends, .. } in edges {
            let [a, b] = ends.map(|node| owner[node as usize]);
            if a != b {
                inner[ends[usize::from(a < b)] as usize] = count as u32;
            }
        }
        let part = |node: u32| inner[node as usize];
        let nodes = Lists::group(count + 1, nodes.iter().map(|&node| (part(node), node)));
        let parts = edges
            .iter()
            .map(|edge| part(edge.ends[0]).min(part(edge.ends[1])));
        (2 * nodes[count].len() <= nodes.items.len()).then(|| Self {
            nodes,
            edges: Lists::group(count + 1, parts.zip(0..)),
        })
    }

    /// One part, which has all.
    pub fn whole(nodes: &[u32], edges: usize) -> Self {
        Self {
            nodes: Lists::group(2, nodes.iter().map(|&node| (0, node))),
            edges: Lists::group(2, (0..edges as u32).map(|edge| (0, edge))),
        }
    }

    pub fn len(&self) -> usize {
        self.nodes.len() - 1
    }
}

/// The part of each node. Parts grow breadth first, each from the oldest node left beside the others.
fn grow(len: usize, nodes: &[u32], edges: &[Edge]) -> Vec<u32> {
    let halves = (edges.iter()).flat_map(|&Edge { ends: [a, b], .. }| [(a, b), (b, a)]);
    let (graph, mut owner) = (Lists::group(len, halves), vec![NONE; len]);
    let (mut queue, mut left, mut taken) = (VecDeque::new(), VecDeque::new(), 0);
    let mut fresh = nodes.iter().copied();
    while let Some(node) = (queue.pop_front().or_else(|| left.pop_front())).or_else(|| fresh.next())
    {
        if owner[node as usize] == NONE {
            (owner[node as usize], taken) = ((taken / SIZE) as u32, taken + 1);
            let neighbours = graph[node as usize].iter();
            queue.extend(neighbours.filter(|&&other| owner[other as usize] == NONE));
            if taken % SIZE == 0 {
                left.append(&mut queue);
            }
        }
    }
    owner
}
