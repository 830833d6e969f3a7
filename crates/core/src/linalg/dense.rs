//! Dense products through faer.
//!
//! faer's own threading cuts work by the number of threads, which changes the rounding. So the
//! work is cut here, by size alone, and each tile goes to faer on one thread.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::tasks;

/// The columns that one thread takes of a product of matrices.
pub(super) const TILE: usize = 96;
/// The entries that one thread takes of a product with a vector.
const SHARD: usize = 1 << 18;

/// A matrix stored row after row.
#[derive(Clone, Debug, Default)]
pub struct Dense {
    pub rows: usize,
    pub columns: usize,
    pub values: Vec<f64>,
}

impl Dense {
    pub fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.columns..][..self.columns]
    }

    pub fn multiply(&self, x: &[f64], out: &mut [f64]) {
        multiply(self.view(), x, out);
    }

    pub fn multiply_transpose(&self, y: &[f64], out: &mut [f64]) {
        multiply(self.view().transpose(), y, out);
    }

    /// Overwrites the square `out` with the transpose of this matrix times itself.
    pub fn gram(&self, out: &mut [f64]) {
        let (n, matrix) = (self.columns, self.view());
        let tiles = out.chunks_mut((n * TILE).max(1));
        tasks::each(tiles.enumerate(), |(k, tile)| {
            let (start, width) = (k * TILE, tile.len() / n);
            let below = MatMut::from_column_major_slice_mut(tile, n, width).get_mut(start.., ..);
            let (left, right) = (matrix.get(.., start..), matrix.subcols(start, width));
            matmul(
                below,
                Accum::Replace,
                left.transpose(),
                right,
                1.0,
                Par::Seq,
            );
        });
        // Narrow bands keep the strided side of the copy in the cache.
        for band in (0..n).step_by(16) {
            for i in 0..n.min(band + 16) {
                for j in band.max(i + 1)..n.min(band + 16) {
                    out[j * n + i] = out[i * n + j];
                }
            }
        }
    }

    fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.values, self.rows, self.columns)
    }
}

fn multiply(matrix: MatRef<f64>, x: &[f64], out: &mut [f64]) {
    if out.len() > 128 && out.len() * x.len() > SHARD {
        let half = (out.len() / 2).next_multiple_of(8);
        let ((top, bottom), (first, second)) = (matrix.split_at_row(half), out.split_at_mut(half));
        tasks::join(|| multiply(top, x, first), || multiply(bottom, x, second));
    } else {
        let x = MatRef::from_column_major_slice(x, x.len(), 1);
        let out = MatMut::from_column_major_slice_mut(out, matrix.nrows(), 1);
        matmul(out, Accum::Replace, matrix, x, 1.0, Par::Seq);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(rows: usize, columns: usize, mut draw: impl FnMut() -> f64) -> Dense {
        let values = (0..rows * columns).map(|_| draw()).collect();
        Dense {
            rows,
            columns,
            values,
        }
    }

    /// The three products, with every vector starting `offset` values into its allocation.
    fn products(matrix: &Dense, offset: usize) -> [Vec<f64>; 3] {
        let (m, n) = (matrix.rows, matrix.columns);
        let ramp: Vec<f64> = (0..offset + m + n)
            .map(|i| i as f64 - offset as f64)
            .collect();
        let mut out = [m, n, n * n].map(|len| vec![f64::NAN; offset + len]);
        matrix.multiply(&ramp[offset..][..n], &mut out[0][offset..]);
        matrix.multiply_transpose(&ramp[offset..][..m], &mut out[1][offset..]);
        matrix.gram(&mut out[2][offset..]);
        out.map(|values| values[offset..].to_vec())
    }

    #[test]
    fn products_of_integers_are_exact() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (m, n) in [(0, 3), (3, 0), (1, 1), (5, 2), (30, TILE + 19)] {
            let matrix = sample(m, n, || rng.i8(..).into());
            let at = |i: usize, j: usize| matrix.row(i)[j];
            let [right, left, gram] = products(&matrix, 0);
            assert!((0..m).all(|i| right[i] == (0..n).map(|j| at(i, j) * j as f64).sum::<f64>()));
            assert!((0..n).all(|j| left[j] == (0..m).map(|i| at(i, j) * i as f64).sum::<f64>()));
            assert!(
                (0..n * n)
                    .all(|k| gram[k] == (0..m).map(|i| at(i, k / n) * at(i, k % n)).sum::<f64>())
            );
        }
    }

    #[test]
    fn the_bits_depend_on_neither_threads_nor_addresses() {
        let mut rng = fastrand::Rng::with_seed(2);
        let matrix = sample(701, 413, || rng.f64() - 0.5);
        let results = [1, 2, 5].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
            (pool.build().unwrap()).install(|| products(&matrix.clone(), threads))
        });
        assert!(results.iter().all(|result| *result == results[0]));
    }
}
