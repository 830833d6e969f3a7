//! The shares of greatest entropy that keep the link flows, by Newton's method on the dual.
//!
//! The dual is `Σ trips · ln(Σ paths exp(Σ links θ)) − θ · flow`, and its gradient is the error of
//! the link flows. Flow is conserved, so the links of a spanning forest need no θ. The Hessian is
//! singular, and more so where some ways must end up with no flow: it is damped in proportion to the
//! error (Levenberg and Marquardt). Conjugate gradients solve for the step. Origins mostly have the same
//! cycles, which give a small matrix to precondition them.

use std::collections::HashMap;

use super::choices::Choices;
use super::{Graph, SHARDS, add_up};
use equilibra_core::linalg::cholesky::Cholesky;
use equilibra_core::linalg::lists::Lists;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::worst;
use equilibra_core::linalg::signed::{Marks, Piece, Signed};
use equilibra_core::linalg::tasks::map;

/// The error of a link's flow at which to stop, as a share of its scale, and that which will do if
/// the method ends sooner.
const TOLERANCE: f64 = 1e-9;
const ACCEPTABLE: f64 = 1e-7;
const MOST_STEPS: usize = 200;
/// The damping starts as this share of the error, so that no θ moves by much more than its inverse.
/// Each whole step relieves it, and each shortened one raises it.
const DAMPING: f64 = 0.01;
const RELIEF: f64 = 3.0;
const LEAST_DAMPING: f64 = 1e-6;
/// Conjugate gradients reduce the residual by this factor, in at most so many iterations.
const FORCING: f64 = 0.01;
const MOST_PRODUCTS: usize = 100;
/// A preconditioner that needs no more serves again, as a new one costs about so many. A heuristic.
const FEW_PRODUCTS: usize = 8;
/// The preconditioner's diagonal grows by the first of these shares that outweighs its rounding.
const SHIFTS: [f64; 3] = [1e-14, 1e-12, 1e-8];
/// The segments that are worth a task.
const GRAIN: usize = 10_000;

/// The shares of each bush, unless the method fails. `scale` is about each link's flow.
pub(super) fn maximise(
    graph: &Graph,
    mut choices: Vec<Choices>,
    scale: &[f64],
) -> Option<Vec<Vec<f64>>> {
    let scale = keep_variables(graph, &mut choices, scale);
    let shards = (choices.iter().map(Choices::len).sum::<usize>() / GRAIN).clamp(1, SHARDS);
    let shard = choices.len().div_ceil(shards).max(1);
    let mut dual = Dual {
        choices,
        shard,
        scale,
    };
    let mut point = dual.evaluate(vec![0.0; dual.scale.len()]);
    let (mut factor, mut kept) = (DAMPING, None);
    for _ in 0..MOST_STEPS {
        if point.error <= TOLERANCE {
            break;
        }
        let damping = Vec::from_iter(
            dual.scale
                .iter()
                .map(|scale| factor * point.error.min(1.0) * scale),
        );
        let Some(inverse) = kept.take().or_else(|| dual.preconditioner(&damping)) else {
            break;
        };
        let (step, products) = dual.newton_step(&point, &damping, &inverse);
        let Some((next, length)) = dual.search(&point, &step) else {
            break;
        };
        point = next;
        factor = (factor / if length == 1.0 { RELIEF } else { length }).max(LEAST_DAMPING);
        kept = (length == 1.0 && products <= FEW_PRODUCTS).then_some(inverse);
    }
    let is_close = dual.evaluate(point.theta).error <= ACCEPTABLE;
    is_close.then(|| dual.choices.iter().map(Choices::shares).collect())
}

/// Takes the links of a spanning forest out of the segments, numbers the others, and returns their
/// scales. The forest has the busiest links, as it inherits the errors of the rest.
fn keep_variables(graph: &Graph, choices: &mut [Choices], scale: &[f64]) -> Vec<f64> {
    let mut is_chosen = vec![false; graph.links];
    (choices.iter().flat_map(|own| &own.terms.items))
        .for_each(|&link| is_chosen[link as usize] = true);
    let mut links = Vec::from_iter((0..graph.links).filter(|&link| is_chosen[link]));
    links.sort_by(|&a, &b| scale[b].total_cmp(&scale[a]));

    // Kruskal's algorithm. The arcs of turns are not held, so their junction is one node again.
    let mut parents = Vec::from_iter(0..graph.nodes);
    let mut join = |link: usize| {
        let [a, b] = graph.ends[link].map(|node| {
            let mut node = node as usize;
            while parents[node] != node {
                parents[node] = parents[parents[node]];
                node = parents[node];
            }
            node
        });
        parents[a] = b;
        a != b
    };
    (graph.links..graph.ends.len()).for_each(|arc| _ = join(arc));
    links.retain(|&link| !join(link));
    let mut variables = vec![None; graph.links];
    (links.iter().zip(0..)).for_each(|(&link, number)| variables[link] = Some(number));
    for own in choices {
        let mut terms = Lists::default();
        for segment in 0..own.len() {
            (terms.items).extend(
                own.terms[segment]
                    .iter()
                    .filter_map(|&link| variables[link as usize]),
            );
            terms.close();
        }
        own.terms = terms;
    }
    links.into_iter().map(|link| scale[link]).collect()
}

struct Dual {
    choices: Vec<Choices>,
    /// The bushes in a shard.
    shard: usize,
    scale: Vec<f64>,
}

struct Point {
    theta: Vec<f64>,
    value: f64,
    /// A bound on the rounding of `value`.
    noise: f64,
    gradient: Vec<f64>,
    error: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `a + factor · b`.
fn plus(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

impl Dual {
    /// Moves the choices to `theta`.
    fn evaluate(&mut self, theta: Vec<f64>) -> Point {
        let len = theta.len();
        // The value and its size follow the gradient.
        let parts = map(self.choices.chunks_mut(self.shard), |choices| {
            let (mut sums, mut space) = (vec![0.0; len + 2], Vec::new());
            for own in choices {
                let [value, size] = own.evaluate(&theta, &mut sums, &mut space);
                sums[len] += value;
                sums[len + 1] += size;
            }
            sums
        });
        let mut gradient = add_up(len + 2, parts);
        let (value, noise) = (gradient[len], 1e-13 * gradient[len + 1]);
        gradient.truncate(len);
        let errors = gradient
            .iter()
            .zip(&self.scale)
            .map(|(error, scale)| error.abs() / scale);
        Point {
            error: errors.fold(0.0, worst),
            theta,
            value,
            noise,
            gradient,
        }
    }

    /// Halves the step until Armijo's condition holds, and returns the share that is left.
    fn search(&mut self, from: &Point, step: &[f64]) -> Option<(Point, f64)> {
        let slope = dot(&from.gradient, step);
        (0..40)
            .map(|halvings| 0.5_f64.powi(halvings))
            .find_map(|length| {
                let point = self.evaluate(plus(&from.theta, length, step));
                (point.value <= from.value + 0.1 * length * slope + from.noise)
                    .then_some((point, length))
            })
    }

    /// The step, and the products that it took.
    fn newton_step(&self, point: &Point, damping: &[f64], inverse: &Cholesky) -> (Vec<f64>, usize) {
        let len = damping.len();
        let mut residual = Vec::from_iter(point.gradient.iter().map(|slope| -slope));
        let [mut step, mut direction, mut scaled] = [0, 1, 2].map(|_| vec![0.0; len]);
        let (mut goal, mut last) = (None, f64::INFINITY);
        for products in 0..MOST_PRODUCTS {
            scaled.copy_from_slice(&residual);
            inverse.solve(&mut scaled);
            let norm = dot(&residual, &scaled);
            if norm <= *goal.get_or_insert(FORCING.powi(2) * norm) {
                return (step, products);
            }
            direction = plus(
                &scaled,
                norm / std::mem::replace(&mut last, norm),
                &direction,
            );
            let image = self.multiply(&direction, damping);
            let length = norm / dot(&direction, &image);
            (step, residual) = (
                plus(&step, length, &direction),
                plus(&residual, -length, &image),
            );
        }
        (step, MOST_PRODUCTS)
    }

    /// The damped Hessian times a vector.
    fn multiply(&self, vector: &[f64], damping: &[f64]) -> Vec<f64> {
        let parts = map(self.choices.chunks(self.shard), |choices| {
            let (mut image, mut space) = (vec![0.0; vector.len()], Default::default());
            (choices.iter()).for_each(|own| own.multiply(vector, &mut image, &mut space));
            image
        });
        let damped = vector.iter().zip(damping).map(|(a, b)| a * b).collect();
        add_up(vector.len(), parts.into_iter().chain([damped]))
    }

    fn preconditioner(&self, damping: &[f64]) -> Option<Cholesky> {
        let (mut numbers, mut weights, mut cycles) = (HashMap::new(), Vec::new(), Lists::default());
        let mut terms = Vec::new();
        for own in &self.choices {
            own.cycles(|hash, weight, walk| {
                let number = *numbers.entry(hash).or_insert_with(|| {
                    terms.clear();
                    walk(&mut |variable, sign| terms.push((variable, sign)));
                    terms.sort_unstable_by_key(|term| term.0);
                    // What is on both sides cancels.
                    let once = terms
                        .chunk_by(|a, b| a.0 == b.0)
                        .filter(|run| run.len() == 1);
                    cycles.items.extend(once.map(|run| run[0]));
                    cycles.close();
                    weights.push(0.0);
                    weights.len() - 1
                });
                weights[number] += weight;
            });
        }
        // Cycles that the damping outweighs would only fill the factor.
        let counts = |&number: &usize| {
            (cycles[number].iter()).any(|term| weights[number] > 0.1 * damping[term.0 as usize])
        };
        let numbers = Vec::from_iter((0..weights.len()).filter(counts));
        let mut sides = Lists::default();
        for (&number, is_plus) in numbers.iter().flat_map(|k| [(k, true), (k, false)]) {
            let terms = cycles[number]
                .iter()
                .filter(|term| (term.1 > 0.0) == is_plus);
            sides.items.extend(terms.map(|term| term.0));
            sides.close();
        }
        let columns =
            Vec::from_iter((0..numbers.len()).map(|k| [&sides[2 * k], &sides[2 * k + 1]]));
        let piece = Piece::new(damping.len(), &columns, &mut Marks::default());
        let weights = |_| numbers.iter().map(|&number| weights[number]).collect();
        let mut matrix = Signed::new(damping.len(), vec![piece]).gram(&weights, &Ranks::default());
        (matrix.diag_iter_mut().flatten().zip(damping)).for_each(|(entry, more)| *entry += more);
        let starts = Vec::from_iter(matrix.proper_indptr().iter().map(|&start| start as u32));
        let mut factor = Cholesky::analyse(&starts, matrix.indices())?;
        let is_factored = SHIFTS.into_iter().any(|shift| {
            matrix
                .diag_iter_mut()
                .flatten()
                .for_each(|entry| *entry *= 1.0 + shift);
            factor.factor(matrix.data()) && factor.is_positive()
        });
        is_factored.then_some(factor)
    }
}
