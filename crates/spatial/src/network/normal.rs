//! The matrix `A W Aᵀ + S` over the nodes, for positive diagonal W and S. Without losses and quotas it is a
//! grounded Laplacian.

use super::Network;
use super::arc::NONE;
use crate::restricted::cg;
use crate::restricted::elimination::{Edge, Elimination};
use equilibra_core::linalg::cholesky::Cholesky;
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::shards::update;
use equilibra_core::linalg::{tasks, trace};

/// An exact factor may take this many operations, and so many more for each entry of the matrix.
const AFFORDABLE: (f64, f64) = (3e7, 1e3);
/// The iterations of conjugate gradients that cost about as much as a factor, and the most with one.
const ITERATIONS: (usize, usize) = (150, 500);

/// An arc is weak beside one that weighs more than its own weight over this.
const WEAK: f64 = 0.01;

/// What earlier systems of a round have taught.
#[derive(Default)]
pub(super) struct Strategy {
    /// Whether the diagonal is too weak a preconditioner.
    is_hard: bool,
    /// Whether the exact factor costs too much: of the whole matrix, and without its weak arcs.
    fills_in: [bool; 2],
}

/// The entries off the diagonal in a stretch of rows. Those of one place add up.
#[derive(Default)]
struct Rows {
    ends: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Rows {
    fn iter(&self) -> impl Iterator<Item = (&[u32], &[f64])> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        (starts.zip(&self.ends)).map(|(start, &end)| {
            let span = start as usize..end as usize;
            (&self.columns[span.clone()], &self.values[span])
        })
    }
}

pub(super) struct Normal<'a> {
    network: &'a Network<'a>,
    weights: &'a [f64],
    ground: &'a [f64],
    pub diagonal: Vec<f64>,
    stretches: Vec<Rows>,
}

/// The inverse of the matrix, or of one near it.
pub(super) enum Factor {
    Exact(Box<Cholesky>),
    Approximate(Elimination),
}

impl Factor {
    pub fn solve(&self, x: &mut [f64]) {
        match self {
            Self::Exact(factor) => factor.solve(x),
            Self::Approximate(factor) => factor.solve(x),
        }
    }
}

impl<'a> Normal<'a> {
    pub fn new(network: &'a Network<'a>, weights: &'a [f64], ground: &'a [f64]) -> Self {
        let parts = network.by_nodes(|nodes| {
            let (mut rows, mut diagonal) = (Rows::default(), Vec::with_capacity(nodes.len()));
            for node in nodes {
                let mut degree = 0.0;
                for (arc, entry) in network
                    .touching(node)
                    .filter(|&(arc, _)| weights[arc] > 0.0)
                {
                    degree += weights[arc] * entry * entry;
                    for (other, value) in
                        network.arcs[arc].entries().filter(|e| e.0 as usize != node)
                    {
                        rows.columns.push(other);
                        rows.values.push(weights[arc] * entry * value);
                    }
                }
                rows.ends.push(rows.columns.len() as u32);
                // The excess keeps rounding from making a pivot negative.
                diagonal.push(degree * (1.0 + 1e-13) + ground[node]);
            }
            (rows, diagonal)
        });
        let (stretches, diagonal): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        Self {
            network,
            weights,
            ground,
            diagonal: diagonal.concat(),
            stretches,
        }
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        let stretch = self.stretches[0].ends.len();
        tasks::each(
            out.chunks_mut(stretch).zip(&self.stretches),
            |(out, rows)| {
                for (out, (columns, values)) in out.iter_mut().zip(rows.iter()) {
                    *out = (columns.iter().zip(values))
                        .fold(0.0, |sum, (&k, value)| sum + value * x[k as usize]);
                }
            },
        );
        update([&self.diagonal, x], out, |[diagonal, x], off| {
            diagonal * x + off
        });
    }

    /// The best factor that can be afforded.
    pub fn factor(&self, strategy: &mut Strategy, seed: u64) -> Factor {
        let _phase = trace::phase("factorise");
        let [whole, strong] = &mut strategy.fills_in;
        ((!*whole).then(|| self.exact(whole)).flatten())
            .or_else(|| {
                (!*strong)
                    .then(|| self.exact_but_for_weak_arcs(strong))
                    .flatten()
            })
            .unwrap_or_else(|| self.approximate(seed))
    }

    /// Arcs that are far lighter than others at both their ends are kept on the diagonal alone. Where costs have
    /// no slope the rest is nearly a forest, which does not fill in.
    fn exact_but_for_weak_arcs(&self, fills_in: &mut bool) -> Option<Factor> {
        let (network, all) = (self.network, self.weights);
        let heaviest = network.gather(f64::max, |arc, _| all[arc]);
        let weights = tabulate(all.len(), |k| {
            let is_weak = network.arcs[k]
                .ends()
                .iter()
                .all(|&end| all[k] < WEAK * heaviest[end]);
            if is_weak { 0.0 } else { all[k] }
        });
        let strong = Normal {
            diagonal: self.diagonal.clone(),
            ..Normal::new(network, &weights, self.ground)
        };
        strong.exact(fills_in)
    }

    fn exact(&self, fills_in: &mut bool) -> Option<Factor> {
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        for (node, row) in (0..).zip(self.stretches.iter().flat_map(Rows::iter)) {
            for (&other, &value) in row.0.iter().zip(row.1).filter(|entry| *entry.0 < node) {
                rows.push(other);
                values.push(value);
            }
            rows.push(node);
            values.push(self.diagonal[node as usize]);
            starts.push(rows.len() as u32);
        }
        let budget = AFFORDABLE.0 + AFFORDABLE.1 * values.len() as f64;
        let cholesky =
            Cholesky::analyse(&starts, &rows).filter(|cholesky| cholesky.flops() <= budget);
        *fills_in = cholesky.is_none();
        let mut cholesky = Box::new(cholesky?);
        (cholesky.factor(&values) && cholesky.is_positive()).then_some(Factor::Exact(cholesky))
    }

    /// That of the graph of the routes. The quotas are kept on the diagonal alone.
    fn approximate(&self, seed: u64) -> Factor {
        let (mut ground, mut edges) = (self.ground.to_vec(), Vec::new());
        for (arc, &weight) in self
            .network
            .arcs
            .iter()
            .zip(self.weights)
            .filter(|pair| *pair.1 > 0.0)
        {
            let is_edge = arc.tail != arc.head && arc.tail.max(arc.head) != NONE;
            if is_edge {
                edges.push(Edge::new([arc.tail, arc.head], weight, arc.arrival));
            }
            for (node, entry) in arc
                .entries()
                .filter(|entry| !is_edge || entry.0 == arc.quota)
            {
                ground[node as usize] += weight * entry * entry;
            }
        }
        Factor::Approximate(Elimination::new::<true>(ground, edges, seed))
    }

    /// Solves to a relative `accuracy`, with each node's residual taken over its size.
    pub fn solve(
        &self,
        right: &[f64],
        sizes: &[f64],
        accuracy: f64,
        strategy: &mut Strategy,
    ) -> Vec<f64> {
        let scale = tabulate(sizes.len(), |node| sizes[node].recip());
        let iterate = |precondition: &dyn Fn(&mut [f64]), budget: usize| {
            let apply = |x: &[f64], out: &mut [f64]| self.apply(x, out);
            cg::solve(&apply, precondition, [right, &scale], accuracy, budget)
        };
        if !strategy.is_hard {
            let (x, converged) = iterate(
                &|r| update([&self.diagonal], r, |[d], r| r / d),
                ITERATIONS.0,
            );
            if converged {
                return x;
            }
            strategy.is_hard = true;
        }
        let factor = self.factor(strategy, 0);
        iterate(&|r| factor.solve(r), ITERATIONS.1).0
    }
}
