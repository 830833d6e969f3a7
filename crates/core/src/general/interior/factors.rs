//! The two ways to factor a Newton system. Both work on the weighted matrix.

use sprs::{CsMatI, TriMatI};

use super::{balls, unknowns};
use crate::general::matrix::compress;
use crate::general::{LinearProblem, Matrix};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::dense::Dense;
use crate::linalg::lu::Lu;
use crate::linalg::shards::update;
use crate::linalg::tasks;

/// The most values in sparse factors: 4 GiB.
const MOST_FILL: usize = 1 << 29;

pub(super) enum Factors {
    Dense(Box<Condensed>),
    Sparse(Box<QuasiDefinite>),
}

impl Factors {
    pub fn analyse(problem: &LinearProblem) -> Option<Self> {
        let (n, m) = (problem.c.len(), problem.rows.len());
        let columns = unknowns(problem) - m;
        if problem.h.as_dense().is_some() && columns * (columns + m) <= 4 * problem.stored() + n {
            let flops = (columns as f64).powi(2) * (m as f64 + columns as f64 / 1.5);
            Some(Self::Dense(Box::new(Condensed {
                flops,
                ..Condensed::default()
            })))
        } else {
            QuasiDefinite::analyse(problem).map(|factors| Self::Sparse(Box::new(factors)))
        }
    }

    pub fn flops(&self) -> f64 {
        match self {
            Self::Dense(dense) => dense.flops,
            Self::Sparse(sparse) => sparse.cholesky.flops(),
        }
    }

    pub fn factor(
        &mut self,
        problem: &LinearProblem,
        theta: &[f64],
        y: &[f64],
        weights: &[f64],
    ) -> bool {
        let weighted = |(theta, w): (&f64, &f64)| if *w == 0.0 { 1.0 } else { theta * w * w };
        let diagonal: Vec<_> = theta.iter().zip(weights).map(weighted).collect();
        match self {
            Self::Dense(dense) => {
                dense.factor(problem, &diagonal, y, weights);
                true
            }
            Self::Sparse(sparse) => sparse.factor(problem, &diagonal, y, weights),
        }
    }

    pub fn solve(&self, problem: &LinearProblem, values: &mut [f64]) {
        match self {
            Self::Dense(dense) => dense.solve(values),
            Self::Sparse(sparse) => sparse.solve(problem, values),
        }
    }
}

/// Eliminates the multipliers, which leaves H + Θ + BᵀB for a dense `L U`.
#[derive(Default)]
pub(super) struct Condensed {
    flops: f64,
    /// The unknowns that are not held, other than multipliers.
    columns: Vec<usize>,
    /// The multipliers that are not held, each with the root of its diagonal.
    rows: Vec<(usize, f64)>,
    /// [A Y], with each row divided by that root.
    b: Dense,
    lu: Lu,
}

impl Condensed {
    fn factor(&mut self, problem: &LinearProblem, diagonal: &[f64], y: &[f64], weights: &[f64]) {
        let (n, m) = (problem.c.len(), y.len());
        let moves = |k: &usize| weights[*k] > 0.0;
        self.columns = (0..n).chain(n + m..weights.len()).filter(moves).collect();
        self.rows = ((n..n + m).filter(moves).map(|k| (k, diagonal[k].sqrt()))).collect();
        let (columns, width) = (&self.columns, self.columns.len());
        let variables = &columns[..columns.partition_point(|&k| k < n)];
        let own: Vec<_> = variables.iter().map(|&j| weights[j]).collect();
        let add_row =
            |matrix: &Matrix, i: usize, weight: f64, out: &mut [f64]| match matrix.as_dense() {
                Some(dense) => {
                    let row = dense.row(i);
                    for ((out, &j), own) in out.iter_mut().zip(variables).zip(&own) {
                        *out += weight * row[j] * own;
                    }
                }
                None => matrix.row(i).for_each(|(j, value)| {
                    if let Ok(place) = variables.binary_search(&j) {
                        out[place] += weight * value * own[place];
                    }
                }),
            };

        (self.b.rows, self.b.columns) = (self.rows.len(), width);
        self.b.values.resize(self.rows.len() * width, 0.0);
        each_line(&mut self.b.values, width, &|line, out| {
            let (k, root) = self.rows[line];
            let (i, weight) = (k - n, weights[k] / root);
            out.fill(0.0);
            add_row(&problem.rows.matrix, i, weight, out);
            let ball = problem.rows.ball.map(|len| n + m + i / len);
            if let Some(place) = ball.and_then(|ball| columns.binary_search(&ball).ok()) {
                out[place] = weight * y[i] * weights[columns[place]];
            }
        });
        self.lu.factor(width, &mut |matrix| {
            self.b.gram(matrix);
            each_line(matrix, width, &|place, out| {
                let k = columns[place];
                out[place] += diagonal[k];
                if k < n {
                    add_row(&problem.h, k, weights[k], out);
                }
            });
        });
    }

    fn solve(&self, values: &mut [f64]) {
        let mut given: Vec<_> = self
            .rows
            .iter()
            .map(|&(k, root)| values[k] / root)
            .collect();
        let mut x = vec![0.0; self.columns.len()];
        self.b.multiply_transpose(&given, &mut x);
        x.iter_mut()
            .zip(&self.columns)
            .for_each(|(x, &k)| *x += values[k]);
        self.lu.solve(&mut x);
        x.iter()
            .zip(&self.columns)
            .for_each(|(x, &k)| values[k] = *x);
        self.b.multiply(&x, &mut given);
        for (taken, &(k, root)) in given.iter().zip(&self.rows) {
            values[k] = (values[k] / root - taken) / root;
        }
    }
}

/// Calls `f` in parallel on each row of a matrix, with its number.
fn each_line(matrix: &mut [f64], width: usize, f: &(dyn Fn(usize, &mut [f64]) + Sync)) {
    const LINES: usize = 64;
    tasks::each(
        matrix.chunks_mut(LINES * width.max(1)).enumerate(),
        |(k, lines)| {
            (k * LINES..)
                .zip(lines.chunks_mut(width))
                .for_each(|(line, out)| f(line, out));
        },
    );
}

/// With the rows of the multipliers negated, the matrix is M + N: M is symmetric and
/// quasi-definite, and N is the skew part of H. So M has an `L D Lᵀ` in any order, and so has
/// [M N; −N −M], which takes (u, u) to (r, −r) when (M + N) u = r.
///
/// That doubled system keeps the symmetric ordering, whose fill is known beforehand and is not
/// ruined by a dense row, as that of a pivoting `L U` is.
pub(super) struct QuasiDefinite {
    /// The lower triangle by rows, before weighting. Θ and Y have ±1 as placeholders.
    pattern: CsMatI<f64, u32, usize>,
    cholesky: Cholesky,
}

impl QuasiDefinite {
    fn analyse(problem: &LinearProblem) -> Option<Self> {
        let (n, len) = (problem.c.len(), unknowns(problem));
        let copies = if problem.is_symmetric() { 1 } else { 2 };
        if copies * copies * (problem.stored() + 2 * len) > MOST_FILL {
            return None;
        }
        let mut lower = TriMatI::new((copies * len, copies * len));
        let mut add = |i: usize, j: usize, value: f64| {
            lower.add_triplet(i.max(j), i.min(j), value);
            if copies == 2 {
                lower.add_triplet(len + i.max(j), len + i.min(j), -value);
            }
        };
        let mut skew = Vec::new();
        for (i, j, h) in problem.h.entries().filter(|(i, j, _)| i != j) {
            let mirror = problem.h.get(j, i);
            if i > j || mirror == 0.0 {
                if h != -mirror {
                    add(i, j, (h + mirror) / 2.0);
                }
                if h != mirror && copies == 2 {
                    skew.push((i, j, (h - mirror) / 2.0));
                }
            }
        }
        (problem.rows.matrix.entries()).for_each(|(i, j, a)| add(n + i, j, -a));
        balls(problem).for_each(|(_, k, ball)| add(ball, k, -1.0));
        let multipliers = n..n + problem.rows.len();
        (0..len).for_each(|k| add(k, k, if multipliers.contains(&k) { -1.0 } else { 1.0 }));
        for (i, j, value) in skew {
            lower.add_triplet(len + i, j, -value);
            lower.add_triplet(len + j, i, value);
        }
        let pattern = compress(&lower);
        let starts: Vec<_> = pattern.proper_indptr().iter().map(|&k| k as u32).collect();
        let cholesky = Cholesky::analyse(&starts, pattern.indices())?;
        (cholesky.fill() <= MOST_FILL).then_some(Self { pattern, cholesky })
    }

    fn factor(
        &mut self,
        problem: &LinearProblem,
        diagonal: &[f64],
        y: &[f64],
        weights: &[f64],
    ) -> bool {
        let (n, len) = (problem.c.len(), weights.len());
        let own = |k: usize| if k < len { k } else { k - len };
        let mut values = Vec::with_capacity(self.pattern.nnz());
        for (i, row) in self.pattern.outer_iterator().enumerate() {
            let i = own(i);
            values.extend(row.iter().map(|(j, &value)| match own(j) {
                j if j == i && i < n => {
                    value * (diagonal[i] + problem.h.get(i, i) * weights[i].powi(2))
                }
                j if j == i => value * diagonal[i],
                j if i >= n + y.len() => value * y[j - n] * weights[i] * weights[j],
                j => value * weights[i] * weights[j],
            }));
        }
        self.cholesky.factor(&values)
    }

    fn solve(&self, problem: &LinearProblem, values: &mut [f64]) {
        let (n, len) = (problem.c.len(), values.len());
        values[n..n + problem.rows.len()]
            .iter_mut()
            .for_each(|value| *value = -*value);
        if self.pattern.rows() == len {
            return self.cholesky.solve(values);
        }
        let negated = values.iter().map(|value| -value);
        let mut both: Vec<_> = values.iter().copied().chain(negated).collect();
        self.cholesky.solve(&mut both);
        update([&both[..len], &both[len..]], values, |[u, v], _| {
            (u + v) / 2.0
        });
    }
}
