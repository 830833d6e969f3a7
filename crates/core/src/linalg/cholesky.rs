//! faer's sparse `L D Lᵀ` factorisation, for `u32` and `f64` alone because it is slow to compile.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

use super::tasks::Pool;
use super::trace;

/// A factorisation without pivoting, which suits positive definite and quasi-definite matrices.
///
/// It runs on one thread, so that its bits do not depend on their number.
pub struct Cholesky {
    pattern: SymbolicSparseColMat<u32>,
    symbolic: SymbolicCholesky<u32>,
    factor: Vec<f64>,
    /// Work space for solves.
    scratch: Pool<MemBuffer>,
}

impl Cholesky {
    /// Orders a matrix for little fill, given its upper triangle by columns, diagonal included.
    ///
    /// Rows may come in any order, and repeated entries add up. Nothing of the factor's values is
    /// allocated yet. `None` means that the factor is too large to index.
    pub fn analyse(starts: &[u32], rows: &[u32]) -> Option<Self> {
        let _phase = trace::phase("order the matrix");
        let n = starts.len() - 1;
        let pattern =
            SymbolicSparseColMat::new_unsorted_checked(n, n, starts.to_vec(), None, rows.to_vec());
        let (ordering, parameters) = Default::default();
        let symbolic =
            factorize_symbolic_cholesky(pattern.as_ref(), Side::Upper, ordering, parameters);
        Some(Self {
            symbolic: symbolic.ok()?,
            pattern,
            factor: Vec::new(),
            scratch: Pool::default(),
        })
    }

    /// The number of values in the factor.
    pub fn fill(&self) -> usize {
        self.symbolic.len_val()
    }

    /// About how many floating-point operations [`Self::factor`] takes.
    pub fn flops(&self) -> f64 {
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(columns) => (columns.col_ptr().windows(2))
                .map(|column| f64::from(column[1] - column[0]).powi(2))
                .sum(),
            SymbolicCholeskyRaw::Supernodal(nodes) => (0..nodes.n_supernodes())
                .map(|s| {
                    let width = f64::from(nodes.supernode_end()[s] - nodes.supernode_begin()[s]);
                    let below = f64::from(nodes.nnz_per_super()[s]);
                    ((width + below).powi(3) - below.powi(3)) / 3.0
                })
                .sum(),
        }
    }

    /// Factors the matrix with these values in the analysed pattern. False if a pivot is zero.
    pub fn factor(&mut self, values: &[f64]) -> bool {
        let _phase = trace::phase("factorise");
        self.factor.resize(self.fill(), 0.0);
        let scratch =
            (self.symbolic).factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let factored = self.symbolic.factorize_numeric_ldlt(
            &mut self.factor,
            SparseColMatRef::new(self.pattern.as_ref(), values),
            Side::Upper,
            Default::default(),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(scratch)),
            Default::default(),
        );
        factored.is_ok()
    }

    /// Whether the matrix just factored is positive definite.
    pub fn is_positive(&self) -> bool {
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(columns) => {
                (columns.col_ptr().windows(2)).all(|column| self.factor[column[0] as usize] > 0.0)
            }
            SymbolicCholeskyRaw::Supernodal(nodes) => (0..nodes.n_supernodes()).all(|s| {
                let block = SupernodalLdltRef::new(nodes, &self.factor)
                    .supernode(s)
                    .val();
                (0..block.ncols()).all(|k| block[(k, k)] > 0.0)
            }),
        }
    }

    /// Replaces a right-hand side by the solution. Only a thread's first solve allocates.
    pub fn solve(&self, right: &mut [f64]) {
        let _phase = trace::phase("apply the factor");
        let (n, symbolic) = (right.len(), &self.symbolic);
        let make = || MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        self.scratch.with(make, |scratch| {
            LdltRef::new(symbolic, &self.factor).solve_in_place_with_conj(
                Conj::No,
                MatMut::from_column_major_slice_mut(right, n, 1),
                Par::Seq,
                MemStack::new(scratch),
            );
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `shift · I + 1 1ᵀ`, with the rows reversed and every entry given in two halves.
    fn shifted_ones(n: u32, shift: f64) -> Cholesky {
        let (mut starts, mut rows, mut values) = (vec![0], vec![], vec![]);
        for column in 0..n {
            for row in (0..=column).rev().chain(0..=column) {
                rows.push(row);
                values.push((1.0 + shift * f64::from(row == column)) / 2.0);
            }
            starts.push(rows.len() as u32);
        }
        let mut cholesky = Cholesky::analyse(&starts, &rows).unwrap();
        assert!(cholesky.factor(&values));
        cholesky
    }

    #[test]
    fn small_and_large_systems_are_solved_and_their_signs_told() {
        for n in [3, 300] {
            for shift in [2.0, -0.3] {
                let cholesky = shifted_ones(n, shift);
                assert_eq!(cholesky.is_positive(), shift > 0.0);
                assert!((0.3..0.6).contains(&(cholesky.flops() / f64::from(n).powi(3))));
                let mut x = vec![f64::from(n) + shift; n as usize];
                cholesky.solve(&mut x);
                assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-9));
            }
        }
    }
}
