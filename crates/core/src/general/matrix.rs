//! The matrices that users give.

use std::ops::Deref;

use sprs::{CsMatBase, CsMatI, SpIndex, TriMatI};

use crate::Result;
use crate::error::require;
use crate::linalg::dense::Dense;
use crate::problem::Sparse;

/// A matrix of finite numbers. It is stored dense or sparse, whichever suits its entries.
#[derive(Clone, Debug)]
pub struct Matrix(Storage);

#[derive(Clone, Debug)]
enum Storage {
    Dense(Dense),
    Sparse(Sparse),
}

impl Matrix {
    /// The most rows or columns, which leaves room to index a Newton system with `u32`.
    #[doc(hidden)]
    pub const MOST_LINES: usize = 1 << 29;

    /// The matrix with these values, row after row.
    pub fn dense(rows: usize, columns: usize, values: impl Into<Vec<f64>>) -> Result<Self> {
        Self::from_values(rows, columns, values.into())
    }

    /// The matrix with these `(row, column, value)` entries, counted from 0. Repeats add up.
    pub fn sparse(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        Self::from_entries(rows, columns, &mut entries.into_iter())
    }

    /// The matrix with the entries of one from [`sprs`], stored by rows or by columns.
    pub fn from_sprs<I, P, Starts, Indices, Values>(
        matrix: &CsMatBase<f64, I, Starts, Indices, Values, P>,
    ) -> Result<Self>
    where
        I: SpIndex,
        P: SpIndex,
        Starts: Deref<Target = [P]>,
        Indices: Deref<Target = [I]>,
        Values: Deref<Target = [f64]>,
    {
        let entries = matrix
            .iter()
            .map(|(&value, (i, j))| (i.index(), j.index(), value));
        Self::sparse(matrix.rows(), matrix.cols(), entries)
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        match &self.0 {
            Storage::Dense(dense) => (dense.rows, dense.columns),
            Storage::Sparse(sparse) => sparse.by_row().shape(),
        }
    }

    fn from_values(rows: usize, columns: usize, values: Vec<f64>) -> Result<Self> {
        check_shape(rows, columns)?;
        require!(
            rows.checked_mul(columns) == Some(values.len()),
            "a {rows} by {columns} matrix cannot be made of {} values",
            values.len()
        );
        let nonzeros = values.iter().filter(|&&value| value != 0.0).count();
        if is_full(rows, columns, nonzeros) && values.iter().all(|value| value.is_finite()) {
            return Ok(Self(Storage::Dense(Dense {
                rows,
                columns,
                values,
            })));
        }
        let mut entries = (values.iter().enumerate()).map(|(k, &v)| (k / columns, k % columns, v));
        Self::from_entries(rows, columns, &mut entries)
    }

    fn from_entries(
        rows: usize,
        columns: usize,
        entries: &mut dyn Iterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        check_shape(rows, columns)?;
        let mut triplets = TriMatI::new((rows, columns));
        for (i, j, value) in entries {
            require!(
                i < rows && j < columns,
                "the entry ({i}, {j}) lies outside a {rows} by {columns} matrix, counting from 0"
            );
            if value != 0.0 {
                triplets.add_triplet(i, j, value);
            }
        }
        let sparse = compress(&triplets);
        for (value, (i, j)) in &sparse {
            require!(
                value.is_finite(),
                "the entry ({i}, {j}) of a matrix is {value}, but must be finite"
            );
        }
        if !is_full(rows, columns, sparse.nnz()) {
            return Ok(Self(Storage::Sparse(Sparse::new(sparse))));
        }
        let mut values = vec![0.0; rows * columns];
        for (&value, (i, j)) in &sparse {
            values[i as usize * columns + j as usize] = value;
        }
        Self::from_values(rows, columns, values)
    }

    #[doc(hidden)]
    pub fn zero(rows: usize, columns: usize) -> Self {
        Self(Storage::Sparse(Sparse::new(CsMatI::zero((rows, columns)))))
    }

    #[doc(hidden)]
    pub fn as_dense(&self) -> Option<&Dense> {
        match &self.0 {
            Storage::Dense(dense) => Some(dense),
            Storage::Sparse(_) => None,
        }
    }

    /// The number of values stored, which is the work of a product.
    #[doc(hidden)]
    pub fn stored(&self) -> usize {
        match &self.0 {
            Storage::Dense(dense) => dense.values.len(),
            Storage::Sparse(sparse) => sparse.by_row().nnz(),
        }
    }

    #[doc(hidden)]
    pub fn multiply(&self, x: &[f64], out: &mut [f64]) {
        match &self.0 {
            Storage::Dense(dense) => dense.multiply(x, out),
            Storage::Sparse(sparse) => sparse.multiply(x, out),
        }
    }

    #[doc(hidden)]
    pub fn multiply_transpose(&self, y: &[f64], out: &mut [f64]) {
        match &self.0 {
            Storage::Dense(dense) => dense.multiply_transpose(y, out),
            Storage::Sparse(sparse) => sparse.multiply_transpose(y, out),
        }
    }

    /// The column and value of each nonzero of row `i`, in order.
    #[doc(hidden)]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> {
        let (full, columns, values): (&[f64], &[u32], &[f64]) = match &self.0 {
            Storage::Dense(dense) => (dense.row(i), &[], &[]),
            Storage::Sparse(sparse) => {
                let matrix = sparse.by_row();
                let range = matrix.indptr().outer_inds_sz(i);
                (&[], &matrix.indices()[range.clone()], &matrix.data()[range])
            }
        };
        let listed = columns.iter().zip(values).map(|(&j, &v)| (j as usize, v));
        (full.iter().copied().enumerate().chain(listed)).filter(|&(_, value)| value != 0.0)
    }

    /// The row, column and value of each nonzero, row after row.
    #[doc(hidden)]
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..self.shape().0).flat_map(|i| self.row(i).map(move |(j, value)| (i, j, value)))
    }

    #[doc(hidden)]
    pub fn get(&self, i: usize, j: usize) -> f64 {
        match &self.0 {
            Storage::Dense(dense) => dense.row(i)[j],
            Storage::Sparse(sparse) => sparse.by_row().get(i, j).copied().unwrap_or(0.0),
        }
    }

    /// Whether a square matrix is symmetric, up to the rounding of the product that made it.
    #[doc(hidden)]
    pub fn is_symmetric(&self) -> bool {
        let size = |i: usize| self.get(i, i).abs().sqrt();
        self.entries().all(|(i, j, value)| {
            let gap = (value - self.get(j, i)).abs();
            gap == 0.0 || gap <= 1e-14 * size(i) * size(j)
        })
    }
}

/// Sorts entries into rows and adds up repeats.
pub(super) fn compress(triplets: &TriMatI<f64, u32>) -> CsMatI<f64, u32, usize> {
    triplets.to_csr()
}

fn check_shape(rows: usize, columns: usize) -> Result<()> {
    require!(
        rows.max(columns) <= Matrix::MOST_LINES,
        "a {rows} by {columns} matrix is too large: the limit is {} either way",
        Matrix::MOST_LINES
    );
    Ok(())
}

fn is_full(rows: usize, columns: usize, nonzeros: usize) -> bool {
    nonzeros > rows.saturating_mul(columns) / 4
}
