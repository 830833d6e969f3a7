//! The order of elimination, on which the number of shortcuts depends.
//!
//! Checkpoints of edition 1 use the numbering by minimum degree without storing it. So its results
//! must never change, which is why this crate pins faer. A better order goes beside it.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::NONE;
use super::fronts::inverse;
use equilibra_core::linalg::lists::Lists;
use equilibra_core::{Error, Result};

/// An order of the nodes, and the order of the links that follows from it.
pub(crate) struct Numbering {
    /// The nodes that routes may cross, as vertices, and the rank of each.
    pub(super) graph: Lists<u32>,
    pub(super) vertex_rank: Vec<u32>,
    /// By node: its rank, or `NONE`.
    pub(super) rank: Vec<u32>,
    /// By node: its rank, or else the least rank of a neighbour.
    pub position: Vec<u32>,
    /// The links, grouped by the rank of their lower end.
    pub(super) by_rank: Lists<u32>,
}

impl Numbering {
    pub fn by_minimum_degree(through: &[bool], ends: &[[u32; 2]], zones: &[u32]) -> Result<Self> {
        let (vertex, graph) = crossable(through, ends, zones);
        let vertex_rank = postorder(&graph, &elimination_order(&graph)?);
        let rank: Vec<u32> = (vertex.iter())
            .map(|&v| vertex_rank.get(v as usize).copied().unwrap_or(NONE))
            .collect();
        let lowest = |ends: &[u32; 2]| rank[ends[0] as usize].min(rank[ends[1] as usize]);
        let mut position = rank.clone();
        for link in ends {
            for &node in link.iter().filter(|&&node| !through[node as usize]) {
                position[node as usize] = position[node as usize].min(lowest(link));
            }
        }
        let keyed = ends.iter().zip(0..);
        let keyed = keyed.map(|(link, index)| (lowest(link).min(graph.len() as u32), index));
        let by_rank = Lists::group(graph.len() + 1, keyed);
        Ok(Self {
            graph,
            vertex_rank,
            rank,
            position,
            by_rank,
        })
    }

    /// The caller's index of each link.
    pub fn into_link_order(self) -> Vec<u32> {
        self.by_rank.items
    }
}

/// The undirected simple graph of the used nodes that routes may cross, and each node's vertex.
fn crossable(through: &[bool], ends: &[[u32; 2]], zones: &[u32]) -> (Vec<u32>, Lists<u32>) {
    let mut vertex = vec![NONE; through.len()];
    let mut vertices = 0;
    for &node in ends.as_flattened().iter().chain(zones) {
        if through[node as usize] && vertex[node as usize] == NONE {
            vertex[node as usize] = vertices;
            vertices += 1;
        }
    }
    let edges = (ends.iter())
        .map(|link| link.map(|node| vertex[node as usize]))
        .filter(|&[a, b]| a != b && a != NONE && b != NONE)
        .flat_map(|[a, b]| [(a, b), (b, a)]);
    let graph = Lists::group(vertices as usize, edges).into_sets();
    (vertex, graph)
}

/// The vertices of an undirected graph, in an order whose elimination adds few edges.
fn elimination_order(graph: &Lists<u32>) -> Result<Vec<u32>> {
    let n = graph.len();
    let (mut order, mut inverse) = (vec![0; n], vec![0; n]);
    let pattern = SymbolicSparseColMatRef::new_checked(n, n, &graph.starts, None, &graph.items);
    let mut scratch = MemBuffer::new(amd::order_scratch::<u32>(n, graph.items.len()));
    let stack = MemStack::new(&mut scratch);
    amd::order(&mut order, &mut inverse, pattern, Default::default(), stack)
        .map_err(|error| Error::System(format!("cannot order the network's nodes: {error}")))?;
    Ok(order)
}

/// The rank of each vertex in an order that has the shortcuts of `order`, and in which every
/// subtree of the elimination tree is contiguous, with the largest child last.
fn postorder(graph: &Lists<u32>, order: &[u32]) -> Vec<u32> {
    let n = order.len();
    let step = inverse(order);
    // Liu's algorithm, with a virtual root `n` above all.
    let (mut parent, mut ancestor) = (vec![n as u32; n], vec![NONE; n]);
    for (&vertex, v) in order.iter().zip(0..) {
        for &neighbour in &graph[vertex as usize] {
            let mut u = step[neighbour as usize];
            while u < v {
                let next = std::mem::replace(&mut ancestor[u as usize], v);
                if next == NONE {
                    parent[u as usize] = v;
                }
                u = next;
            }
        }
    }
    let (mut size, mut largest) = (vec![1; n + 1], vec![(0, NONE); n + 1]);
    for (v, &p) in parent.iter().enumerate() {
        size[p as usize] += size[v];
        largest[p as usize] = largest[p as usize].max((size[v], v as u32));
    }
    let (mut rank, mut free) = (vec![n as u32; n + 1], vec![n as u32 - largest[n].0; n + 1]);
    for v in (0..n).rev() {
        let p = parent[v] as usize;
        if largest[p].1 == v as u32 {
            rank[v] = rank[p] - 1;
        } else {
            rank[v] = free[p] - 1;
            free[p] -= size[v];
        }
        free[v] = rank[v] - largest[v].0;
    }
    step.iter().map(|&v| rank[v as usize]).collect()
}
