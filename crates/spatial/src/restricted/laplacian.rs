//! The linear system of a Newton step: the Laplacian of the routes in use, plus a diagonal.

use std::ops::Range;

use crate::Problem;
use crate::model::or_one;
use crate::restricted::cg;
use crate::restricted::elimination::{Edge, Elimination};
use crate::restricted::graph::Graph;
use equilibra_core::Result;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::cholesky::Cholesky;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{fuse, sum, update};
use equilibra_core::linalg::trace;

/// What ordering a matrix costs, in iterations of conjugate gradients.
const ANALYSIS: u64 = 50;
/// The operations of a factorisation that take as long as one entry in such an iteration.
const FLOPS_PER_ENTRY: f64 = 10.0;
/// The most directions that the solver of an asymmetric system keeps.
const DIRECTIONS: usize = 60;
/// The most iterations of conjugate gradients for one system. A truncated solve still descends.
const MOST_ITERATIONS: u64 = 3200;
/// The same under an approximate factor.
const POLISHED: usize = 100;
/// The share by which the diagonal is raised, so that rounding makes no pivot negative.
const EXCESS: f64 = 1e-13;
/// The most values in a factor.
const MOST_FILL: usize = 1 << 25;
/// Ranks pool their edges only while that takes no more than this many numbers for each market.
const POOLED: usize = 8;

/// What earlier systems have taught about the choice between the two solvers.
pub(crate) struct Strategy {
    /// The iterations that conjugate gradients get before the fill is looked at.
    budget: u64,
    factors: bool,
}

impl Default for Strategy {
    fn default() -> Self {
        Self {
            budget: ANALYSIS,
            factors: false,
        }
    }
}

impl Strategy {
    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.count("newton/budget", &mut self.budget)?;
        archive.flag("newton/factors", &mut self.factors)
    }
}

/// A positive definite matrix over all markets, with `−weight` between the ends of each edge.
pub(crate) struct Laplacian<'a> {
    problem: &'a Problem,
    ranks: &'a Ranks,
    graph: &'a Graph,
    weights: &'a [f64],
    /// The weight of each market in the squared norm of a residual.
    norm: &'a [f64],
    diagonal: Vec<f64>,
    ground: &'a [f64],
    factor: Option<Factor>,
}

enum Factor {
    /// It has the demand markets first.
    Exact(Box<Cholesky>),
    /// A preconditioner, which all threads make and apply.
    Approximate(Elimination),
}

impl<'a> Laplacian<'a> {
    /// `ground` is what the diagonal has beyond the weights of its edges.
    pub fn new(
        problem: &'a Problem,
        ranks: &'a Ranks,
        graph: &'a Graph,
        weights: &'a [f64],
        ground: &'a [f64],
        norm: &'a [f64],
    ) -> Self {
        let mut diagonal = graph.total(problem, ranks, |_, k| [weights[k]; 2]);
        update([ground], &mut diagonal, |[ground], degree| {
            degree * (1.0 + EXCESS) + ground
        });
        Self {
            problem,
            ranks,
            graph,
            weights,
            norm,
            diagonal,
            ground,
            factor: None,
        }
    }

    #[inline(always)]
    fn edges(&self, span: Range<usize>) -> impl Iterator<Item = (usize, f64)> + Clone {
        let edges = self.graph.heads[span.clone()]
            .iter()
            .zip(&self.weights[span]);
        edges.map(|(&head, &weight)| (head as usize, weight))
    }

    fn apply(&self, x: &[f64]) -> Vec<f64> {
        let (own, heads) = (&x[self.problem.rows.clone()], &x[self.problem.supply..]);
        let mut product = self.graph.total(self.problem, self.ranks, |row, k| {
            [heads[self.graph.heads[k] as usize], own[row]].map(|x| self.weights[k] * x)
        });
        update([&self.diagonal, x], &mut product, |[d, x], off| d * x - off);
        product
    }

    /// Solves to a relative `accuracy`, with the cross-price effects added to the matrix.
    pub fn solve(&mut self, right: &[f64], accuracy: f64, strategy: &mut Strategy) -> Vec<f64> {
        if self.problem.effects.is_empty() {
            return self.solve_symmetric(right, accuracy, strategy);
        }
        // Generalised conjugate residuals, preconditioned by the system without the effects.
        let dot = |a: &[f64], b: &[f64]| sum([a, b, self.norm], |[a, b, n]| [a * b * n])[0];
        let add = |to: &mut [f64], times: f64, x: &[f64]| update([x], to, |[x], to| to + times * x);
        let goal = accuracy.powi(4) * dot(right, right);
        let (mut solution, mut residual) = (vec![0.0; right.len()], right.to_vec());
        let mut basis: Vec<(Vec<f64>, Vec<f64>, f64)> = Vec::new();
        while basis.len() < DIRECTIONS && dot(&residual, &residual) > goal {
            let mut x = self.solve_symmetric(&residual, accuracy, strategy);
            let mut image = self.apply(&x);
            add(&mut image, 1.0, &self.problem.cross_excess(&x));
            for (earlier, earlier_image, square) in &basis {
                let overlap = dot(&image, earlier_image) / square;
                add(&mut x, -overlap, earlier);
                add(&mut image, -overlap, earlier_image);
            }
            let square = or_one(dot(&image, &image));
            let step = dot(&residual, &image) / square;
            add(&mut solution, step, &x);
            add(&mut residual, -step, &image);
            basis.push((x, image, square));
        }
        solution
    }

    /// Factors or iterates, whichever is likely to cost less.
    fn solve_symmetric(
        &mut self,
        right: &[f64],
        accuracy: f64,
        strategy: &mut Strategy,
    ) -> Vec<f64> {
        let mut analysis = None;
        loop {
            if let Some(factor) = &self.factor {
                return self.solve_by(factor, right, accuracy);
            }
            if !strategy.factors {
                let (x, converged) = self.iterate(right, accuracy, strategy.budget);
                if converged || strategy.budget >= MOST_ITERATIONS {
                    strategy.factors = !converged;
                    return x;
                }
                strategy.budget *= 2;
            }
            let affordable = |(cholesky, values): &mut (Cholesky, Vec<f64>)| {
                let iterations = cholesky.flops() / (FLOPS_PER_ENTRY * values.len() as f64);
                ANALYSIS + iterations as u64 <= strategy.budget && cholesky.factor(values)
            };
            self.factor = analysis.is_none().then(|| self.approximate()).flatten();
            if self.factor.is_none() {
                let analysis = analysis.get_or_insert_with(|| self.analyse());
                let exact = analysis.take_if(affordable);
                self.factor = exact.map(|(cholesky, _)| Factor::Exact(cholesky.into()));
            }
            strategy.factors = self.factor.is_some();
        }
    }

    fn solve_by(&self, factor: &Factor, right: &[f64], accuracy: f64) -> Vec<f64> {
        match factor {
            Factor::Exact(factor) => {
                let mut x = right.to_vec();
                x.rotate_left(self.problem.supply);
                factor.solve(&mut x);
                x.rotate_right(self.problem.supply);
                x
            }
            Factor::Approximate(factor) => {
                let mut scale = self.norm.to_vec();
                update([], &mut scale, |[], norm| norm.sqrt());
                let apply = |x: &[f64], out: &mut [f64]| update([&self.apply(x)], out, |[y], _| y);
                let precondition = |x: &mut [f64]| {
                    let _phase = trace::phase("apply the factor");
                    factor.solve(x)
                };
                cg::solve(&apply, &precondition, [right, &scale], accuracy, POLISHED).0
            }
        }
    }

    /// Whether the edges of all ranks are few enough for each to factor.
    fn may_pool(&self) -> bool {
        let most = match self.ranks.count() {
            1 => MOST_FILL,
            _ => POOLED * self.diagonal.len(),
        };
        self.ranks.total([self.weights.len() as f64])[0] as usize <= most
    }

    /// A factor of a large graph that falls into parts, as where markets trade with their neighbours.
    fn approximate(&self) -> Option<Factor> {
        let _phase = trace::phase("factorise");
        if !(Elimination::may_be_cut(self.ground.len()) && self.may_pool()) {
            return None;
        }
        let edges = Edge::routes(self.problem, self.ranks, self.graph, self.weights);
        let mut ground = self.ground.to_vec();
        update([&self.diagonal], &mut ground, |[all], own| {
            own + EXCESS * all
        });
        Elimination::in_parts(&ground, edges).map(Factor::Approximate)
    }

    /// Orders the matrix of all ranks, and returns its values too.
    fn analyse(&self) -> Option<(Cholesky, Vec<f64>)> {
        let (ranks, demand) = (self.ranks, self.problem.demand());
        if !self.may_pool() {
            return None;
        }
        let lengths = self
            .graph
            .starts
            .windows(2)
            .map(|span| (span[1] - span[0]) as f64);
        let lengths = ranks.pool(lengths.collect());
        let heads = ranks.pool(self.graph.heads.iter().map(|&head| head.into()).collect());
        let weights = ranks.pool(self.weights.to_vec());

        let mut starts: Vec<u32> = (0..=demand as u32).collect();
        let mut rows = starts[..demand].to_vec();
        let mut values = self.diagonal[self.problem.supply..].to_vec();
        let mut span = 0..0;
        for (supply, length) in lengths.into_iter().enumerate() {
            span = span.end..span.end + length as usize;
            rows.extend(heads[span.clone()].iter().map(|&head| head as u32));
            values.extend(weights[span.clone()].iter().map(|weight| -weight));
            rows.push((demand + supply) as u32);
            values.push(self.diagonal[supply]);
            starts.push(rows.len() as u32);
        }
        let cholesky = Cholesky::analyse(&starts, &rows)?;
        (cholesky.fill() <= MOST_FILL).then_some((cholesky, values))
    }

    /// Conjugate gradients with a diagonal preconditioner, on the demand prices alone: each rank
    /// eliminates its supply prices. Says whether they converged.
    fn iterate(&self, right: &[f64], accuracy: f64, budget: u64) -> (Vec<f64>, bool) {
        let (problem, graph, ranks) = (self.problem, self.graph, self.ranks);
        let (own_right, diagonal) = (
            &right[problem.rows.clone()],
            &self.diagonal[problem.supply..],
        );
        let inverse: Vec<f64> = self.diagonal[problem.rows.clone()]
            .iter()
            .map(|d| 1.0 / d)
            .collect();
        let mut own = vec![0.0; inverse.len()];
        let [mut residual, mut scale, mut product, mut x] =
            [(); 4].map(|()| vec![0.0; diagonal.len()]);

        let weights = self.weights;
        graph.traverse(&mut own, &mut residual, &|row, span, terms| {
            span.for_each(|k| terms.set(k, weights[k] * (own_right[row] * inverse[row])));
            0.0
        });
        graph.traverse(&mut own, &mut scale, &|row, span, terms| {
            span.for_each(|k| terms.set(k, weights[k] * weights[k] * inverse[row]));
            0.0
        });
        ranks.sum(&mut residual);
        ranks.sum(&mut scale);
        let norm = &self.norm[problem.supply..];
        let [mut energy, mut square] = fuse(
            [&right[problem.supply..], diagonal, norm],
            [&mut residual, &mut scale, &mut product],
            |[right, diagonal, norm], [r, scale, direction]| {
                (*r, *scale) = (*r + right, 1.0 / (diagonal - *scale));
                *direction = *r * *scale;
                [*r * *direction, *r * *r * norm]
            },
        );
        let mut direction = product.clone();
        let goal = accuracy * accuracy * sum([right, self.norm], |[r, n]| [r * r * n])[0];

        for _ in 0..budget {
            if square <= goal {
                break;
            }
            graph.traverse(&mut own, &mut product, &|row, span, terms| {
                let edges = self
                    .edges(span.clone())
                    .map(|(head, w)| w * direction[head]);
                let value = inverse[row] * edges.sum::<f64>();
                span.for_each(|k| terms.set(k, weights[k] * value));
                0.0
            });
            ranks.sum(&mut product);
            let [curvature] = fuse(
                [diagonal, &direction],
                [&mut product],
                |[diagonal, d], [product]| {
                    *product = diagonal * d - *product;
                    [d * *product]
                },
            );
            if curvature <= 0.0 {
                break;
            }
            let (step, previous) = (energy / curvature, energy);
            [energy, square] = fuse(
                [&direction, &product, &scale, norm],
                [&mut x, &mut residual],
                |[d, product, scale, norm], [x, r]| {
                    (*x, *r) = (*x + step * d, *r - step * product);
                    [*r * *r * scale, *r * *r * norm]
                },
            );
            let memory = energy / previous;
            update([&residual, &scale], &mut direction, |[r, scale], d| {
                r * scale + memory * d
            });
        }

        let mut solution = vec![0.0; right.len()];
        graph.for_rows(&mut solution[problem.rows.clone()], |row, price| {
            let edges = self.edges(graph.span(row));
            *price = inverse[row] * edges.fold(own_right[row], |sum, (head, w)| sum + w * x[head]);
        });
        ranks.sum(&mut solution[..problem.supply]);
        solution[problem.supply..].copy_from_slice(&x);
        (solution, square <= goal)
    }
}
