//! Whether a square matrix is positive semidefinite, which makes its operator monotone.

use super::Matrix;
use crate::linalg::cholesky::Cholesky;

impl Matrix {
    /// The first row that is negative on the diagonal: the cheapest proof that it is not.
    #[doc(hidden)]
    pub fn negative_diagonal(&self) -> Option<usize> {
        (0..self.shape().0).find(|&j| self.get(j, j) < 0.0)
    }

    /// Factors the symmetric part, raised by an allowance for rounding, if that is affordable.
    #[doc(hidden)]
    pub fn is_semidefinite(&self) -> Option<bool> {
        let n = Some(self.shape().0).filter(|_| self.stored() <= 10_000_000)?;
        let halves = self.entries().flat_map(|(i, j, value)| {
            let (part, allowance) = (if i == j { value } else { value / 2.0 }, 1e-9 * value.abs());
            [
                (i.max(j), i.min(j), part),
                (i, i, allowance),
                (j, j, allowance),
            ]
        });
        let lower = Matrix::sparse(n, n, halves.chain((0..n).map(|j| (j, j, 1e-100)))).ok()?;
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for i in 0..n {
            for (j, value) in lower.row(i) {
                columns.push(j as u32);
                values.push(value);
            }
            starts.push(columns.len() as u32);
        }
        let mut cholesky = Cholesky::analyse(&starts, &columns).filter(|c| c.flops() <= 1e11)?;
        Some(cholesky.factor(&values) && cholesky.is_positive())
    }
}
