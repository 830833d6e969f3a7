//! faer's sparse `L D Lᵀ` factorisation, for `u32` and `f64` alone because it is slow to compile.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

use super::frontal::Frontal;
use super::tasks::Pool;
use super::trace;

/// A factorisation without pivoting, which suits positive definite and quasi-definite matrices.
///
/// Its bits do not depend on the number of threads. It runs on one, but for [`Self::factor_positive`].
pub struct Cholesky {
    pattern: SymbolicSparseColMat<u32>,
    symbolic: SymbolicCholesky<u32>,
    /// The factor is one of these.
    factor: Vec<f64>,
    frontal: Option<Frontal>,
    /// Work space for solves.
    scratch: Pool<MemBuffer>,
}

impl Cholesky {
    /// Orders a matrix for little fill, given its upper triangle by columns, diagonal included.
    ///
    /// Rows may come in any order, and repeated entries add up. Nothing of the factor's values is
    /// allocated yet. `None` means that the factor is too large to index.
    pub fn analyse(starts: &[u32], rows: &[u32]) -> Option<Self> {
        Self::analyse_by(starts, rows, SymmetricOrdering::Amd)
    }

    /// The same for a given `order`, which has each index once. That spares most of the time.
    pub fn analyse_in(starts: &[u32], rows: &[u32], order: &[u32]) -> Option<Self> {
        let mut places = vec![0; order.len()];
        (order.iter().zip(0..)).for_each(|(&index, place)| places[index as usize] = place);
        let order = PermRef::new_checked(order, &places, order.len());
        Self::analyse_by(starts, rows, SymmetricOrdering::Custom(order))
    }

    fn analyse_by(starts: &[u32], rows: &[u32], ordering: SymmetricOrdering<u32>) -> Option<Self> {
        let _phase = trace::phase("order the matrix");
        let n = starts.len() - 1;
        let pattern =
            SymbolicSparseColMat::new_unsorted_checked(n, n, starts.to_vec(), None, rows.to_vec());
        let symbolic = factorize_symbolic_cholesky(
            pattern.as_ref(),
            Side::Upper,
            ordering,
            Default::default(),
        );
        Some(Self {
            symbolic: symbolic.ok()?,
            pattern,
            factor: Vec::new(),
            frontal: None,
            scratch: Pool::default(),
        })
    }

    /// The indices in the order of their elimination.
    pub fn order(&self) -> &[u32] {
        self.symbolic.perm().map_or(&[], |order| order.arrays().0)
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
        self.frontal = None;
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

    /// Like [`Self::factor`], but false unless the matrix is positive definite. A factor with dense
    /// parts is made and applied by all threads.
    pub fn factor_positive(&mut self, values: &[f64]) -> bool {
        let (SymbolicCholeskyRaw::Supernodal(nodes), Some(order)) =
            (self.symbolic.raw(), self.symbolic.perm())
        else {
            return self.factor(values) && self.is_positive();
        };
        let _phase = trace::phase("factorise");
        let upper = SparseColMatRef::new(self.pattern.as_ref(), values);
        self.frontal = Frontal::new(nodes, order.arrays().1, upper);
        self.frontal.is_some()
    }

    /// Whether the matrix that [`Self::factor`] has just taken is positive definite.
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
        if let Some(frontal) = &self.frontal {
            return frontal.solve(right);
        }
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

    /// Cliques of near neighbours, some of them wide, on top of the identity times `shift`.
    fn cliques(seed: u64, n: u32, shift: f64) -> (Vec<u32>, Vec<u32>, Vec<f64>) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut columns = Vec::from_iter((0..n).map(|j| vec![(j, shift)]));
        // The last rows stay alone, so the tree has several roots.
        for _ in 0..n {
            let reach = if rng.u8(..8) == 0 { n - 3 } else { 20 };
            let start = rng.u32(..=n - 3 - reach);
            let rows = rng.choose_multiple(start..start + reach, 9);
            let clique = Vec::from_iter(rows.into_iter().map(|i| (i, rng.f64() - 0.5)));
            for &(j, b) in &clique {
                let above = clique.iter().filter(|entry| entry.0 <= j);
                columns[j as usize].extend(above.map(|&(i, a)| (i, a * b)));
            }
        }
        let starts = (0..=columns.len()).map(|j| columns[..j].iter().map(Vec::len).sum::<usize>());
        let (rows, values) = columns.concat().into_iter().unzip();
        (starts.map(|start| start as u32).collect(), rows, values)
    }

    #[test]
    fn all_threads_find_a_planted_solution_with_the_same_bits() {
        for (seed, n) in [(1, 500), (2, 701), (3, 1500)] {
            let (starts, rows, values) = cliques(seed, n, 0.01);
            let (planted, mut right) = (|i: usize| (i % 7) as f64 - 3.0, vec![0.0; n as usize]);
            for (j, span) in starts.windows(2).enumerate() {
                for k in span[0] as usize..span[1] as usize {
                    let i = rows[k] as usize;
                    right[i] += values[k] * planted(j);
                    right[j] += f64::from(i != j) * values[k] * planted(i);
                }
            }
            let solutions = [1, 3].map(|threads| {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
                pool.unwrap().install(|| {
                    let mut cholesky = Cholesky::analyse(&starts, &rows).unwrap();
                    assert!(!cholesky.factor_positive(&cliques(seed, n, -0.01).2));
                    assert!(cholesky.factor_positive(&values) && cholesky.frontal.is_some());
                    let mut x = right.clone();
                    cholesky.solve(&mut x);
                    x
                })
            });
            assert_eq!(solutions[0], solutions[1]);
            let errors = solutions[0].iter().enumerate().map(|(i, x)| x - planted(i));
            assert!(errors.map(f64::abs).all(|error| error < 1e-10));
        }
    }
}
