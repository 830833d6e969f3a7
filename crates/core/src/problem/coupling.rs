//! The matrices that tie blocks together.

use std::sync::Arc;

use sprs::CsMatI;

use super::Operator;

/// A matrix A, known by its products. Each overwrites all of `out`.
///
/// A block spread over ranks gives the product of its own columns only.
pub trait Coupling: Send {
    fn apply(&mut self, x: &[f64], out: &mut [f64]);
    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]);

    /// Whether AᵀA = I, which gives some subproblems a closed form.
    fn is_isometry(&self) -> bool {
        false
    }
}

/// An operator and a coupling that share their passes, as when f(x) = Bᵀt(Bx) and A is some rows
/// of B. IPSALM and APBPCM then get Ax and Aᵀλ for nothing.
pub trait Fused: Operator + Coupling {
    /// Moves to x, and sets `image` to Ax, summed over the ranks.
    fn load(&mut self, x: &[f64], image: &mut [f64]);

    /// Sets `out` to f(x) − Aᵀλ at the x last loaded.
    fn force(&mut self, lambda: &[f64], out: &mut [f64]);
}

/// A fixed symmetric positive definite matrix on the rows, known by its products. It is the same
/// on every rank, and blocks may ask for products at the same time.
pub trait PenaltyMatrix: Send + Sync {
    /// Overwrites `out` with the matrix times `rows`.
    fn apply(&self, rows: &[f64], out: &mut [f64]);
}

/// The coupling of a slack block.
pub struct Identity;

impl Coupling for Identity {
    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(x);
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        out.copy_from_slice(y);
    }

    fn is_isometry(&self) -> bool {
        true
    }
}

type Matrix = CsMatI<f64, u32, usize>;

/// A sparse matrix stored by rows and by columns, so that both products gather in parallel.
#[derive(Clone, Debug)]
pub struct Sparse {
    by_row: Matrix,
    by_column: Matrix,
}

impl Sparse {
    pub fn new(matrix: Matrix) -> Self {
        let other = matrix.to_other_storage();
        let (by_row, by_column) = if matrix.is_csr() {
            (matrix, other)
        } else {
            (other, matrix)
        };
        Self { by_row, by_column }
    }

    pub fn by_row(&self) -> &Matrix {
        &self.by_row
    }

    pub fn multiply(&self, x: &[f64], out: &mut [f64]) {
        gather(&self.by_row, x, out);
    }

    pub fn multiply_transpose(&self, y: &[f64], out: &mut [f64]) {
        gather(&self.by_column, y, out);
    }
}

/// Sets each element of `out` to the inner product of `x` with that outer vector of the matrix.
fn gather(matrix: &Matrix, x: &[f64], out: &mut [f64]) {
    /// About as many nonzeros as make a parallel task worth its cost.
    const TASK: usize = 16384;
    assert_eq!(
        (out.len(), x.len()),
        (matrix.outer_dims(), matrix.inner_dims())
    );
    let (starts, indices, data) = (matrix.proper_indptr(), matrix.indices(), matrix.data());
    let lines = (out.len().div_ceil(matrix.nnz() / TASK + 1)).max(1);
    let task = |(k, out): (usize, &mut [f64])| {
        for (out, ends) in out.iter_mut().zip(starts[k * lines..].windows(2)) {
            let entries = (indices[ends[0]..ends[1]].iter()).zip(&data[ends[0]..ends[1]]);
            *out = entries.fold(0.0, |sum, (&j, a)| sum + a * x[j as usize]);
        }
    };
    crate::linalg::tasks::each(out.chunks_mut(lines).enumerate(), task);
}

macro_rules! sparse_coupling {
    ($($holder:ty),+) => {$(
        impl Coupling for $holder {
            fn apply(&mut self, x: &[f64], out: &mut [f64]) {
                self.multiply(x, out);
            }

            fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
                self.multiply_transpose(y, out);
            }
        }
    )+};
}
sparse_coupling!(Sparse, &Sparse, Arc<Sparse>);
