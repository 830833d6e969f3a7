//! The penalty matrix that undoes the coupling: the inverse of the rows' normal matrix.

use sprs::CsMatI;

use super::PenaltyMatrix;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::shards::update;
use crate::linalg::trace;

/// Entries below these shares of their diagonals move there, one share after another, until the
/// factor is small enough.
const THRESHOLDS: [f64; 6] = [0.0, 0.003, 0.01, 0.03, 0.1, 0.3];
/// What is added to the diagonal, relative to it, so that dependent rows leave a pivot.
const SHIFT: f64 = 1e-10;

/// `h K⁻¹` for `K = A W Aᵀ + S`, or for a sparser matrix that is no smaller than K.
///
/// With W the inverse of the blocks' metric, AᵀHA ≤ h W⁻¹ then holds however A is conditioned.
pub struct NormalInverse {
    h: f64,
    /// The inverse of the diagonal, for when there is no factor.
    diagonal: Vec<f64>,
    factor: Option<Cholesky>,
    has_failed: bool,
}

/// How an earlier matrix was thinned and ordered. Ordering is serial, and can take longer than the factor.
#[derive(Default)]
pub struct Plan {
    /// The names of its rows, in the order of their elimination.
    order: Vec<u32>,
    threshold: f64,
    /// The fill beyond which a new order pays.
    most_fill: usize,
}

impl Plan {
    fn of(factor: &Cholesky, threshold: f64, names: &[u32]) -> Self {
        let order = factor
            .order()
            .iter()
            .filter_map(|&row| names.get(row as usize));
        Self {
            order: order.copied().collect(),
            threshold,
            most_fill: factor.fill() + factor.fill() / 3,
        }
    }

    /// An order for rows with these ascending `names`. New ones come last, where they fill only themselves.
    fn order_of(&self, names: &[u32]) -> Option<Vec<u32>> {
        let known = self
            .order
            .iter()
            .filter_map(|name| names.binary_search(name).ok());
        let (mut order, mut is_new) = (
            Vec::from_iter(known.map(|row| row as u32)),
            vec![true; names.len()],
        );
        order.iter().for_each(|&row| is_new[row as usize] = false);
        let is_known = !order.is_empty();
        order.extend((0..names.len() as u32).filter(|&row| is_new[row as usize]));
        is_known.then_some(order)
    }
}

impl NormalInverse {
    /// What to tell the user of a solve in which one [`Self::has_failed`].
    pub const WARNING: &str =
        "the penalty matrix could not be factorised, and its diagonal stood in for it";

    /// Takes the upper triangle of a positive semidefinite K by columns. The factor gets at most
    /// `most_fill` values, and costs about as much as a hundred solves with so many, whose operations
    /// wait for memory and take ten times as long.
    pub fn new(upper: &CsMatI<f64, u32, usize>, h: f64, most_fill: usize) -> Self {
        Self::following(upper, h, most_fill, &[], &mut Plan::default())
    }

    /// The same, by the `plan` for earlier matrices while that serves. The rows' `names` ascend,
    /// and tell which are the same as theirs.
    pub fn following(
        upper: &CsMatI<f64, u32, usize>,
        h: f64,
        most_fill: usize,
        names: &[u32],
        plan: &mut Plan,
    ) -> Self {
        let _phase = trace::phase("assemble the matrix");
        let most = most_fill.max(4 * upper.cols());
        let is_small =
            |factor: &Cholesky| factor.fill() <= most && factor.flops() <= 4000.0 * most as f64;
        let planned = plan.order_of(names).and_then(|order| {
            let (starts, rows, values) = sparsify(upper, plan.threshold);
            let serves = |factor: &Cholesky| factor.fill() <= plan.most_fill && is_small(factor);
            Some((
                Cholesky::analyse_in(&starts, &rows, &order).filter(serves)?,
                values,
            ))
        });
        let mut thresholds = THRESHOLDS.into_iter().filter(|_| upper.cols() > 0);
        let analysed = planned.or_else(|| {
            thresholds.find_map(|threshold| {
                let (starts, rows, values) = sparsify(upper, threshold);
                // A factor seldom has less than four times the entries, and ordering is not cheap.
                let may_fit = (4 * rows.len()).min(upper.cols().pow(2)) <= most;
                let factor = may_fit.then(|| Cholesky::analyse(&starts, &rows));
                let factor = factor.flatten().filter(is_small)?;
                *plan = Plan::of(&factor, threshold, names);
                Some((factor, values))
            })
        });
        let is_analysed = analysed.is_some();
        let factor = analysed
            .and_then(|(mut factor, values)| factor.factor_positive(&values).then_some(factor));
        let has_failed = is_analysed && factor.is_none();
        let diagonal = match factor {
            Some(_) => Vec::new(),
            None => sparsify(upper, f64::INFINITY)
                .2
                .into_iter()
                .map(f64::recip)
                .collect(),
        };
        Self {
            h,
            diagonal,
            factor,
            has_failed,
        }
    }

    /// Whether the factorisation broke down, which leaves a diagonal that bounds K.
    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// The values that a product reads.
    pub fn fill(&self) -> usize {
        self.factor
            .as_ref()
            .map_or(self.diagonal.len(), Cholesky::fill)
    }
}

impl PenaltyMatrix for NormalInverse {
    fn apply(&self, rows: &[f64], out: &mut [f64]) {
        let h = self.h;
        match &self.factor {
            Some(factor) => {
                update([rows], out, |[row], _| h * row);
                factor.solve(out);
            }
            None => update([rows, &self.diagonal], out, |[row, inverse], _| {
                h * inverse * row
            }),
        }
    }
}

/// The starts, rows and values of K without its small entries. Each is added to the two diagonals
/// as Ajiz and Jennings do, which only makes the matrix larger. An empty row gets a diagonal of 1.
fn sparsify(upper: &CsMatI<f64, u32, usize>, threshold: f64) -> (Vec<u32>, Vec<u32>, Vec<f64>) {
    let own = |j: usize| {
        upper
            .get(j, j)
            .copied()
            .filter(|&entry| entry > 0.0)
            .unwrap_or(1.0)
    };
    let mut diagonal = Vec::from_iter((0..upper.cols()).map(own));
    let roots = Vec::from_iter(diagonal.iter().map(|entry| entry.sqrt()));
    let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
    for (j, column) in upper.outer_iterator().enumerate() {
        for (i, &entry) in column.iter().filter(|&(i, _)| i != j) {
            if entry.abs() > threshold * roots[i] * roots[j] {
                rows.push(i as u32);
                values.push(entry);
            } else {
                diagonal[i] += entry.abs() * roots[i] / roots[j];
                diagonal[j] += entry.abs() * roots[j] / roots[i];
            }
        }
        rows.push(j as u32);
        values.push(0.0);
        starts.push(rows.len() as u32);
    }
    for (&end, entry) in starts[1..].iter().zip(diagonal) {
        values[end as usize - 1] = entry * (1.0 + SHIFT);
    }
    (starts, rows, values)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn upper(n: usize, entry: impl Fn(usize, usize) -> f64) -> CsMatI<f64, u32, usize> {
        let mut matrix = sprs::TriMatI::new((n, n));
        for (i, j) in (0..n).flat_map(|j| (0..=j).map(move |i| (i, j))) {
            matrix.add_triplet(i, j, entry(i, j));
        }
        matrix.to_csc()
    }

    #[test]
    fn the_coupling_is_bounded_at_any_fill_with_dependent_and_empty_rows() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (m, n) = (40, 60);
        let mut a = vec![vec![0.0; n]; m];
        for entry in a[2..].iter_mut().flatten() {
            *entry = f64::from(rng.u8(..8) == 0) * (rng.f64() - 0.3);
        }
        a[1] = a[2].clone();
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let normal = upper(m, |i, j| dot(&a[i], &a[j]));
        for most_fill in [0, 300, 600, usize::MAX / 1024] {
            let inverse = NormalInverse::new(&normal, 0.5, most_fill);
            assert!(!inverse.has_failed() && inverse.fill() <= most_fill.max(4 * m));
            // x is in the range of Aᵀ, where the exact inverse meets the bound.
            let y = Vec::from_iter((0..m).map(|_| rng.f64() - 0.5));
            let x = Vec::from_iter((0..n).map(|j| (0..m).map(|i| a[i][j] * y[i]).sum::<f64>()));
            let (image, mut out) = (Vec::from_iter(a.iter().map(|row| dot(row, &x))), y);
            inverse.apply(&image, &mut out);
            let ratio = dot(&image, &out) / dot(&x, &x);
            assert!(ratio > 0.0 && ratio <= 0.5 + 1e-9, "{most_fill}: {ratio}");
            assert!(most_fill < m * m || ratio > 0.5 - 1e-6);
        }
    }

    #[test]
    fn a_plan_serves_while_rows_come_and_go_and_is_dropped_when_it_fills_in() {
        // Every row is coupled to the `hub` alone, which fills in all that come after it.
        let star = |names: &[u32], hub: u32| {
            let entry = |i: usize, j: usize| match (i == j, names[i] == hub || names[j] == hub) {
                (true, _) => 100.0,
                (false, is_coupled) => f64::from(is_coupled),
            };
            upper(names.len(), entry)
        };
        let (mut plan, mut orders) = (Plan::default(), Vec::new());
        for (names, hub) in [(0..30, 7), (1..31, 7), (0..30, 0), (0..30, 29), (0..30, 15)] {
            let names = Vec::from_iter(names);
            let inverse =
                NormalInverse::following(&star(&names, hub), 1.0, 1 << 20, &names, &mut plan);
            let right = Vec::from_iter(
                names
                    .iter()
                    .map(|&name| if name == hub { 129.0 } else { 101.0 }),
            );
            let mut x = vec![0.0; names.len()];
            inverse.apply(&right, &mut x);
            assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-8));
            assert!(inverse.fill() <= 80, "{}", inverse.fill());
            orders.push(plan.order.clone());
        }
        assert!(orders[0] == orders[1] && orders[4] != orders[0]);
    }

    #[test]
    fn a_failed_factorisation_leaves_a_diagonal() {
        let inverse =
            NormalInverse::new(&upper(2, |i, j| if i == j { 1.0 } else { 3.0 }), 1.0, 100);
        let mut out = [0.0; 2];
        inverse.apply(&[4.0, 8.0], &mut out);
        assert!(inverse.has_failed() && (out[0] - 1.0).abs() + (out[1] - 2.0).abs() < 1e-9);
    }
}
