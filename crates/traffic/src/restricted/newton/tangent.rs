//! The directions in which the forks' flows are free to move, for one Newton step.
//!
//! A *variable* moves flow from a fork's busiest column, its *base*, to another that is in use. Its
//! column of B is the difference of the two, from which their common links drop out.

use sprs::TriMatI;

use crate::restricted::Choices;
use crate::restricted::sweep::separate;
use equilibra_core::linalg::gram::Matrix;
use equilibra_core::linalg::incidence::{Shard, sum_at};

/// Columns are stored so many at a time, shortest first. The processor then foresees where each
/// ends, and neighbours still share the cache.
const WINDOW: usize = 512;

#[derive(Clone, Copy)]
struct Variable {
    column: u32,
    base: u32,
}

/// The variables of one shard.
#[derive(Default)]
pub(super) struct Tangent {
    variables: Vec<Variable>,
    /// For each variable, the rows that it adds flow to beside those that it takes it off. The
    /// shorter list is filled up with the last row of `part`, which stands for none.
    pairs: Vec<[u32; 2]>,
    /// Where each stored column starts, and whose it is.
    starts: Vec<usize>,
    order: Vec<u32>,
    /// The shard's part of a vector of rows.
    pub part: Vec<f64>,
    /// What each variable costs, and its curvature apart from links.
    pub gradient: Vec<f64>,
    pub own: Vec<f64>,
}

impl Tangent {
    /// At the flows `x` and the `cost` of all rows. A change of cost by `damping` moves a variable by
    /// no more than its flow.
    pub fn new(shard: &Shard, choices: &Choices, x: &[f64], cost: &[f64], damping: f64) -> Self {
        let mut tangent = Self {
            starts: vec![0],
            ..Self::default()
        };
        tangent.gather(shard, cost);
        let (mut apart, none) = (Default::default(), shard.rows.len() as u32);
        for columns in choices.iter() {
            let busiest = |&a: &usize, &b: &usize| x[a].total_cmp(&x[b]);
            let base = columns.clone().max_by(busiest).unwrap_or_default();
            let others = columns.clone().filter(|&j| j != base && x[j] > 0.0);
            let count = others.clone().count() as f64;
            for j in others {
                let rows = separate(shard.column(j), shard.column(base), &mut apart);
                let cost = |j: usize, rows| {
                    sum_at(&tangent.part, rows) + choices.offset[j] + choices.own[j] * x[j]
                };
                let gradient = cost(j, rows[0]) - cost(base, rows[1]);
                // Affine scaling, after Coleman and Li: alone, it would stop at its bound.
                let room = if gradient > 0.0 { x[j] } else { x[base] };
                let damping = gradient.abs() / room + damping / x[j];
                tangent.variables.push(Variable {
                    column: j as u32,
                    base: base as u32,
                });
                tangent.gradient.push(gradient);
                (tangent.own).push(choices.own[j] + count * choices.own[base] + damping);
                let pair = |k| rows.map(|rows| rows.get(k).copied().unwrap_or(none));
                (tangent.pairs).extend((0..rows[0].len().max(rows[1].len())).map(pair));
                tangent.starts.push(tangent.pairs.len());
            }
        }
        tangent.sorted()
    }

    fn sorted(self) -> Self {
        let mut order = Vec::from_iter(0..self.len() as u32);
        for window in order.chunks_mut(WINDOW) {
            window.sort_by_key(|&j| self.column(j as usize).len());
        }
        let (mut pairs, mut starts) = (Vec::with_capacity(self.pairs.len()), vec![0]);
        for &j in &order {
            pairs.extend_from_slice(self.column(j as usize));
            starts.push(pairs.len());
        }
        Self {
            pairs,
            starts,
            order,
            ..self
        }
    }

    pub fn len(&self) -> usize {
        self.variables.len()
    }

    pub fn nonzeros(&self) -> usize {
        2 * self.pairs.len()
    }

    #[inline(always)]
    fn column(&self, place: usize) -> &[[u32; 2]] {
        &self.pairs[self.starts[place]..self.starts[place + 1]]
    }

    /// The flow of each variable.
    pub fn flows(&self, x: &[f64]) -> impl Iterator<Item = f64> {
        (self.variables.iter()).map(|variable| x[variable.column as usize])
    }

    /// Sets `part` to the shard's part of a vector of all rows.
    pub fn gather(&mut self, shard: &Shard, values: &[f64]) {
        self.part.clear();
        (self.part).extend(shard.rows.iter().map(|&row| values[row as usize]));
        self.part.push(0.0);
    }

    /// Sets `part` to B x if `sign` is −1, or to |B| x if it is 1.
    pub fn multiply(&mut self, sign: f64, x: &[f64]) {
        let mut part = std::mem::take(&mut self.part);
        part.fill(0.0);
        for (place, &j) in self.order.iter().enumerate() {
            let x = x[j as usize];
            for &[more, less] in self.column(place) {
                part[more as usize] += x;
                part[less as usize] += sign * x;
            }
        }
        self.part = part;
    }

    /// Gives `take` each entry of Bᵀ`part` or |B|ᵀ`part`, likewise.
    #[inline(always)]
    pub fn transposed(&self, sign: f64, mut take: impl FnMut(usize, f64)) {
        for (place, &j) in self.order.iter().enumerate() {
            let pair = |&rows: &[u32; 2]| rows.map(|row| self.part[row as usize]);
            let add = |sum: [f64; 2], pair: [f64; 2]| [sum[0] + pair[0], sum[1] + pair[1]];
            let [more, less] = self.column(place).iter().map(pair).fold([0.0; 2], add);
            take(j as usize, more + sign * less);
        }
    }

    /// The rows of B that have a place, of so many.
    pub fn select(&self, shard: &Shard, places: &[u32], count: usize) -> Matrix {
        let local = shard.rows.iter().map(|&row| places[row as usize]);
        let local = Vec::from_iter(local.chain([u32::MAX]));
        let mut matrix = TriMatI::new((count, self.len()));
        for (place, &j) in self.order.iter().enumerate() {
            for pair in self.column(place) {
                for (row, entry) in pair
                    .map(|row| local[row as usize])
                    .into_iter()
                    .zip([1.0, -1.0])
                {
                    if row != u32::MAX {
                        matrix.add_triplet(row as usize, j as usize, entry);
                    }
                }
            }
        }
        matrix.to_csc()
    }

    /// Shortens the steps that would leave a column of `x` with less than no flow, and pins them.
    pub fn clip(&self, x: &[f64], mut steps: &mut [f64], mut is_free: &mut [bool]) {
        for fork in self.variables.chunk_by(|a, b| a.base == b.base) {
            let steps = steps.split_off_mut(..fork.len()).unwrap_or_default();
            let is_free = is_free.split_off_mut(..fork.len()).unwrap_or_default();
            let (mut gained, mut left) = (0.0, x[fork[0].base as usize]);
            for ((variable, step), is_free) in fork.iter().zip(&mut *steps).zip(&mut *is_free) {
                if *step < -x[variable.column as usize] {
                    (*step, *is_free) = (-x[variable.column as usize], false);
                }
                (gained, left) = (gained + step.max(0.0), left - step.min(0.0));
            }
            if gained > left * (1.0 + 4.0 * f64::EPSILON) {
                let gaining = steps.iter_mut().filter(|step| **step > 0.0);
                gaining.for_each(|step| *step *= left / gained);
                is_free.fill(false);
            }
        }
    }

    /// Along some steps: the objective's slope, and the curvature of the columns' own costs.
    pub fn along(&self, choices: &Choices, mut steps: &[f64]) -> [f64; 2] {
        let slope = self.gradient.iter().zip(steps).map(|(g, d)| g * d).sum();
        let mut curvature = 0.0;
        for fork in self.variables.chunk_by(|a, b| a.base == b.base) {
            let steps = steps.split_off(..fork.len()).unwrap_or_default();
            let own = |(v, d): (&Variable, &f64)| choices.own[v.column as usize] * d * d;
            curvature += fork.iter().zip(steps).map(own).sum::<f64>()
                + choices.own[fork[0].base as usize] * steps.iter().sum::<f64>().powi(2);
        }
        [slope, curvature]
    }

    /// Moves the flows `x` by `length` times some steps.
    pub fn advance(&self, x: &mut [f64], steps: &[f64], length: f64) {
        for (&Variable { column, base }, step) in self.variables.iter().zip(steps) {
            x[column as usize] += length * step;
            x[base as usize] -= length * step;
        }
        for variable in &self.variables {
            x[variable.base as usize] = x[variable.base as usize].max(0.0);
        }
    }
}
