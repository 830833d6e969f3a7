//! Some columns of a front's lower triangle, stored by rows.

use std::array::from_fn;
use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::linalg::bandwidth;
use crate::linalg::shards::vectorised;
use crate::linalg::tasks::{each, join};

/// The most columns of a panel.
pub(super) const WIDTH: usize = 128;
/// Rows are filled up with zeros to a multiple of this, for SIMD.
pub(super) const QUAD: usize = 4;
/// The values that one thread takes at a time.
const TILE: usize = 1 << 14;

type Quads = [[f64; QUAD]; WIDTH / QUAD];

pub(super) struct Panel {
    pub columns: Range<usize>,
    stride: usize,
    /// From the row of its first column on.
    values: Vec<f64>,
}

impl Panel {
    /// Zeros, in a front of this `size`.
    pub fn new(columns: Range<usize>, size: usize) -> Self {
        let stride = columns.len().next_multiple_of(QUAD);
        Self {
            values: vec![0.0; (size - columns.start) * stride],
            columns,
            stride,
        }
    }

    fn len(&self) -> usize {
        self.values.len()
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[(row - self.columns.start) * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.values[(row - self.columns.start) * self.stride..][..self.stride]
    }

    /// Makes it a part of the factor L. False if the matrix is not positive definite.
    pub fn factor(&mut self) -> bool {
        let (width, stride) = (self.columns.len(), self.stride);
        let (top, below) = self.values.split_at_mut(width * stride);
        let mut l = Mat::from_fn(width, width, |i, j| top[i * stride + j]);
        let scratch = cholesky_in_place_scratch::<f64>(width, Par::Seq, Default::default());
        let (mut scratch, (none, usual)) = (MemBuffer::new(scratch), Default::default());
        let stack = MemStack::new(&mut scratch);
        if cholesky_in_place(l.as_mut(), none, Par::Seq, stack, usual).is_err() {
            return false;
        }
        for (i, row) in top.chunks_mut(stride).enumerate() {
            row.fill(0.0);
            (0..=i).for_each(|j| row[j] = l[(i, j)]);
        }
        each(below.chunks_mut(TILE / stride * stride), |rows| {
            let turned = MatMut::from_column_major_slice_mut(rows, stride, rows.len() / stride);
            solve_lower_triangular_in_place(l.as_ref(), turned.subrows_mut(0, width), Par::Seq);
        });
        true
    }

    /// Takes off what an `earlier` panel of L adds to L Lᵀ here.
    pub fn update(&mut self, earlier: &Self) {
        let (width, rows) = (self.columns.len(), self.len() / self.stride);
        let values = &earlier.values[earlier.len() - rows * earlier.stride..];
        let l = MatRef::from_row_major_slice(values, rows, earlier.stride);
        let own = MatMut::from_column_major_slice_mut(&mut self.values, self.stride, rows);
        let (own, top) = (own.subrows_mut(0, width), l.subrows(0, width));
        matmul(own, Accum::Add, top, l.transpose(), -1.0, Par::Seq);
    }

    /// Its step of solving with L, on a front's vector.
    pub fn forward(&self, vector: &mut [f64]) {
        let (own, rest) = vector[self.columns.start..].split_at_mut(self.columns.len());
        let (top, below) = self.values.split_at(own.len() * self.stride);
        let mut y = Quads::default();
        vectorised(
            #[inline(always)]
            || {
                for (i, (own, row)) in own.iter_mut().zip(top.chunks(self.stride)).enumerate() {
                    *own = (*own - dot(&row[..i.next_multiple_of(QUAD)], &y)) / row[i];
                    y[i / QUAD][i % QUAD] = *own;
                }
            },
        );
        self.subtract(below, &y, rest);
    }

    /// Takes the product of some `rows` with `y` off `rest`.
    fn subtract(&self, rows: &[f64], y: &Quads, rest: &mut [f64]) {
        if rows.len() > TILE {
            let (first, second) = rows.split_at(rest.len() / 2 * self.stride);
            let (a, b) = rest.split_at_mut(rest.len() / 2);
            join(
                || self.subtract(first, y, a),
                || self.subtract(second, y, b),
            );
            return;
        }
        bandwidth::streamed(size_of_val(rows));
        vectorised(
            #[inline(always)]
            || {
                for (rest, row) in rest.iter_mut().zip(rows.chunks_exact(self.stride)) {
                    *rest -= dot(row, y);
                }
            },
        );
    }

    /// Its step of solving with Lᵀ.
    pub fn backward(&self, vector: &mut [f64]) {
        let (own, rest) = vector[self.columns.start..].split_at_mut(self.columns.len());
        let (top, below) = self.values.split_at(own.len() * self.stride);
        let mut sums = Quads::default();
        self.combine(below, rest, &mut sums);
        vectorised(
            #[inline(always)]
            || {
                for (i, (own, row)) in own
                    .iter_mut()
                    .zip(top.chunks(self.stride))
                    .enumerate()
                    .rev()
                {
                    *own = (*own - sums[i / QUAD][i % QUAD]) / row[i];
                    add(&mut sums, *own, &row[..i.next_multiple_of(QUAD)]);
                }
            },
        );
    }

    /// Adds some `rows`, each times its entry of `x`, to `sums`.
    fn combine(&self, rows: &[f64], x: &[f64], sums: &mut Quads) {
        if rows.len() > TILE {
            let (first, second) = rows.split_at(x.len() / 2 * self.stride);
            let ((a, b), mut more) = (x.split_at(x.len() / 2), Quads::default());
            join(
                || self.combine(first, a, sums),
                || self.combine(second, b, &mut more),
            );
            return add(sums, 1.0, more.as_flattened());
        }
        bandwidth::streamed(size_of_val(rows));
        vectorised(
            #[inline(always)]
            || {
                // Four rows at a time spare three quarters of the writes.
                let (fours, last) = x.as_chunks::<4>();
                let (most, rest) = rows.split_at(4 * fours.len() * self.stride);
                for (x, rows) in fours.iter().zip(most.chunks_exact(4 * self.stride)) {
                    let quads = self.stride / QUAD;
                    let [a, b, c, d] =
                        from_fn(|k| &rows.as_chunks::<QUAD>().0[k * quads..][..quads]);
                    for (k, sums) in sums[..quads].iter_mut().enumerate() {
                        let term = |l: usize| {
                            (x[0] * a[k][l] + x[1] * b[k][l]) + (x[2] * c[k][l] + x[3] * d[k][l])
                        };
                        *sums = from_fn(|lane| sums[lane] + term(lane));
                    }
                }
                for (&x, row) in last.iter().zip(rest.chunks_exact(self.stride)) {
                    add(sums, x, row);
                }
            },
        );
    }
}

#[inline(always)]
fn dot(row: &[f64], y: &Quads) -> f64 {
    let mut sums = [0.0; QUAD];
    for (a, b) in row.as_chunks::<QUAD>().0.iter().zip(y) {
        sums = from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

#[inline(always)]
fn add(sums: &mut Quads, factor: f64, row: &[f64]) {
    for (sums, a) in sums.iter_mut().zip(row.as_chunks::<QUAD>().0) {
        *sums = from_fn(|lane| sums[lane] + factor * a[lane]);
    }
}
