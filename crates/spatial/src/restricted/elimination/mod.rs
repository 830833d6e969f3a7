//! An approximate factor of a Laplacian that never fills in (Kyng and Sachdeva 2016; Gao, Kyng and
//! Spielman 2023).
//!
//! Eliminating a node joins all its neighbours to each other. In `columns` they are joined by a random
//! tree whose mean is that clique, so the edges only grow fewer. A large graph is cut into `parts`,
//! whose inner nodes threads eliminate at the same time. What is left is cut again, on the next *level*.

mod columns;
mod parts;
#[cfg(test)]
mod tests;

use self::columns::Columns;
use self::parts::Parts;
use crate::Problem;
use crate::restricted::graph::Graph;
use equilibra_core::linalg::fresh::{concatenate, tabulate};
use equilibra_core::linalg::lists::Lists;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::for_each;
use equilibra_core::linalg::tasks::{Pool, each, map};

/// The term `weight · (x − γ y)²` between two nodes. Its end at y has the weight times the *gain* γ squared.
#[derive(Clone, Copy, Default)]
pub(crate) struct Edge {
    ends: [u32; 2],
    weights: [f64; 2],
}

impl Edge {
    pub fn new(ends: [u32; 2], weight: f64, gain: f64) -> Self {
        let weights = [weight, weight * gain * gain];
        Self { ends, weights }
    }

    /// The routes of all ranks, each with one of its rank's `weights`.
    pub fn routes(problem: &Problem, ranks: &Ranks, graph: &Graph, weights: &[f64]) -> Vec<Self> {
        let [tails, heads, weights] = graph
            .tabulate(|row, k| {
                [
                    (problem.rows.start + row) as f64,
                    graph.heads[k].into(),
                    weights[k],
                ]
            })
            .map(|own| ranks.pool(own));
        tabulate(weights.len(), |k| {
            let ends = [tails[k] as u32, problem.supply as u32 + heads[k] as u32];
            Self::new(ends, weights[k], 1.0)
        })
    }
}

/// `L D Lᵀ`, which is positive definite whatever the draws.
pub(crate) struct Elimination {
    levels: Vec<Vec<Cell>>,
    /// A solve lays the cells' vectors end to end. For each node: its place in the cell that
    /// eliminates it, and its places in earlier ones.
    homes: Vec<u32>,
    copies: Lists<u32>,
    vectors: Pool<Vec<f64>>,
}

/// The columns of one part.
struct Cell {
    /// Its inner nodes, and then those on its border. The columns number them so.
    nodes: Vec<u32>,
    inner: usize,
    columns: Columns,
}

impl Cell {
    /// Also returns the ground of its nodes, which on the border is only what it adds, and the edges
    /// that it leaves. `places` is work space.
    fn new<const GAINS: bool>(
        inner: &[u32],
        edges: impl Iterator<Item = Edge>,
        ground: &[f64],
        seed: u64,
        places: &mut [u32],
    ) -> (Self, Vec<f64>, Vec<Edge>) {
        let mut nodes = inner.to_vec();
        (inner.iter().zip(0..)).for_each(|(&node, place)| places[node as usize] = place);
        let mut place = |node: u32| {
            let place = &mut places[node as usize];
            if nodes.get(*place as usize) != Some(&node) {
                *place = nodes.len() as u32;
                nodes.push(node);
            }
            *place
        };
        let edges = Vec::from_iter(edges.map(|Edge { ends, weights }| Edge {
            ends: ends.map(&mut place),
            weights,
        }));
        let mut own = Vec::from_iter(inner.iter().map(|&node| ground[node as usize]));
        own.resize(nodes.len(), 0.0);
        let inner = inner.len();
        let (columns, mut rest) = Columns::new::<GAINS>(inner, &mut own, &edges, seed);
        (rest.iter_mut()).for_each(|edge| edge.ends = edge.ends.map(|k| nodes[k as usize]));
        let cell = Self {
            nodes,
            inner,
            columns,
        };
        (cell, own, rest)
    }
}

impl Elimination {
    /// Factors the Laplacian of `edges` plus the diagonal `ground`. All weights are positive, and all
    /// gains are 1 unless there are `GAINS`.
    pub fn new<const GAINS: bool>(ground: Vec<f64>, edges: Vec<Edge>, seed: u64) -> Self {
        let nodes = Vec::from_iter(0..ground.len() as u32);
        let parts = Parts::new(ground.len(), &nodes, &edges);
        let parts = parts.unwrap_or_else(|| Parts::whole(&nodes, edges.len()));
        Self::from_parts::<GAINS>(parts, ground, edges, seed)
    }

    /// Whether a graph of so many nodes is large enough to be cut.
    pub fn may_be_cut(nodes: usize) -> bool {
        Parts::is_worthwhile(nodes)
    }

    /// Like [`Self::new`], if the graph is large and falls into parts. Then the factor is cheap, too.
    pub fn in_parts(ground: &[f64], edges: Vec<Edge>) -> Option<Self> {
        let nodes = Vec::from_iter(0..ground.len() as u32);
        let parts = Parts::new(ground.len(), &nodes, &edges)?;
        Some(Self::from_parts::<false>(parts, ground.to_vec(), edges, 0))
    }

    fn from_parts<const GAINS: bool>(
        mut parts: Parts,
        mut ground: Vec<f64>,
        mut edges: Vec<Edge>,
        seed: u64,
    ) -> Self {
        let (len, mut levels, spaces) = (ground.len(), Vec::new(), Pool::default());
        loop {
            let of_part = |part: usize| parts.edges[part].iter().map(|&k| edges[k as usize]);
            let made = map(0..parts.len(), |part| {
                let seed =
                    seed ^ (parts.nodes.starts[part] as u64).wrapping_mul(0xbf58_476d_1ce4_e5b9);
                spaces.with(
                    || vec![0; len],
                    |places| {
                        Cell::new::<GAINS>(&parts.nodes[part], of_part(part), &ground, seed, places)
                    },
                )
            });
            let between = &parts.edges[parts.len()];
            let between = tabulate(between.len(), |k| edges[between[k] as usize]);
            edges = concatenate(
                [&between]
                    .into_iter()
                    .chain(made.iter().map(|made| &made.2))
                    .map(Vec::as_slice),
            );
            let mut cells = Vec::new();
            let mut nodes = parts.nodes[parts.len()].to_vec();
            for (cell, own, _) in made {
                for &k in &cell.columns.rest {
                    let (node, own) = (cell.nodes[k as usize], own[k as usize]);
                    if (k as usize) < cell.inner {
                        nodes.push(node);
                        ground[node as usize] = own;
                    } else {
                        ground[node as usize] += own;
                    }
                }
                cells.push(cell);
            }
            levels.push(cells);
            if nodes.is_empty() {
                return Self::of(len, levels);
            }
            // Levels that gain little would never end.
            let has_shrunk = 4 * nodes.len() <= 3 * parts.nodes.items.len();
            let next = has_shrunk
                .then(|| Parts::new(len, &nodes, &edges))
                .flatten();
            parts = next.unwrap_or_else(|| Parts::whole(&nodes, edges.len()));
        }
    }

    fn of(len: usize, levels: Vec<Vec<Cell>>) -> Self {
        let (mut homes, mut copies, mut start) = (vec![0; len], Vec::new(), 0);
        for Cell { nodes, columns, .. } in levels.iter().flatten() {
            (columns.pivots()).for_each(|k| homes[nodes[k] as usize] = start + k as u32);
            copies.extend(columns.rest.iter().map(|&k| (nodes[k as usize], start + k)));
            start += nodes.len() as u32;
        }
        Self {
            levels,
            homes,
            copies: Lists::group(len, copies.iter().copied()),
            vectors: Pool::default(),
        }
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&self, x: &mut [f64]) {
        let len = self.homes.len() + self.copies.items.len();
        let size = |cells: &[Cell]| cells.iter().map(|cell| cell.nodes.len()).sum::<usize>();
        let room = || vec![0.0; len];
        self.vectors.with(room, |vectors| {
            let mut start = 0;
            for cells in &self.levels {
                let (earlier, own) = vectors.split_at_mut(start);
                each(share_out(cells, own), |(cell, own)| {
                    own.fill(0.0);
                    for k in cell.columns.pivots() {
                        let (node, value) =
                            (cell.nodes[k] as usize, |&k: &u32| earlier[k as usize]);
                        own[k] = x[node] + self.copies[node].iter().map(value).sum::<f64>();
                    }
                    cell.columns.forward(own);
                });
                start += size(cells);
            }
            for cells in self.levels.iter().rev() {
                let (end, (rest, later)) = (start, vectors.split_at_mut(start));
                start -= size(cells);
                each(share_out(cells, &mut rest[start..]), |(cell, own)| {
                    for &k in &cell.columns.rest {
                        let home = self.homes[cell.nodes[k as usize] as usize];
                        own[k as usize] = later[home as usize - end];
                    }
                    cell.columns.backward(own);
                });
            }
            for_each(x, |node, x| *x = vectors[self.homes[node] as usize]);
        });
    }
}

/// Each cell with its part of the `vectors`.
fn share_out<'a>(
    cells: &'a [Cell],
    mut vectors: &'a mut [f64],
) -> impl Iterator<Item = (&'a Cell, &'a mut [f64])> {
    cells.iter().map(move |cell| {
        let own = vectors.split_off_mut(..cell.nodes.len());
        (cell, own.unwrap_or_default())
    })
}
