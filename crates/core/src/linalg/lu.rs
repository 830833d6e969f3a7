//! Dense `L U` factorisation with partial pivoting, in tiles whose size fixes the rounding.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::lu::partial_pivoting::factor::lu_in_place;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::{Accum, MatMut, MatRef, Par};

use super::dense::TILE;
use super::shards::sum;
use super::tasks;

/// The factors of a square matrix. A singular one gives solutions that are not finite.
#[derive(Default)]
pub struct Lu {
    /// The factors of the transpose, by columns. A tile's row swaps leave earlier tiles alone.
    values: Vec<f64>,
    /// For each tile, the order of the rows from its diagonal down.
    orders: Vec<Vec<u32>>,
    n: usize,
}

impl Lu {
    /// Factors the `n × n` matrix that `fill` writes, row after row.
    pub fn factor(&mut self, n: usize, fill: &mut dyn FnMut(&mut [f64])) {
        self.n = n;
        self.values.resize(n * n, 0.0);
        fill(&mut self.values);
        let mut tiles: Vec<_> = self.values.chunks_mut((n * TILE).max(1)).collect();
        self.orders.clear();
        (self.orders).extend(tiles.first_mut().map(|tile| pivot(from_row(tile, n, 0))));
        for k in 1..tiles.len() {
            let start = (k - 1) * TILE;
            let ([.., panel], [next, rest @ ..]) = tiles.split_at_mut(k) else {
                unreachable!("both sides of the split hold a tile")
            };
            let (panel, order) = (from_row(panel, n, start), &self.orders[k - 1]);
            let update = |tile: &mut &mut [f64]| eliminate(panel.as_ref(), order, tile, n);
            // The next panel is factored while the other tiles are still being updated.
            let (order, ()) = tasks::join(
                || {
                    update(next);
                    pivot(from_row(next, n, start + TILE))
                },
                || tasks::each(rest, update),
            );
            self.orders.push(order);
        }
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&self, x: &mut [f64]) {
        let n = self.n;
        let column = |j: usize| &self.values[j * n..][..n];
        for j in 0..n {
            x[j] = (x[j] - dot(&column(j)[..j], &x[..j])) / column(j)[j];
        }
        let mut before = Vec::with_capacity(n);
        for (k, order) in self.orders.iter().enumerate().rev() {
            for j in (k * TILE..n.min((k + 1) * TILE)).rev() {
                x[j] -= dot(&column(j)[j + 1..], &x[j + 1..]);
            }
            let tail = &mut x[k * TILE..];
            tail.clone_into(&mut before);
            for (&row, &value) in order.iter().zip(&before) {
                tail[row as usize] = value;
            }
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum([a, b], |[a, b]| [a * b])[0]
}

fn from_row(tile: &mut [f64], n: usize, start: usize) -> MatMut<'_, f64> {
    let width = tile.len() / n;
    MatMut::from_column_major_slice_mut(tile, n, width).get_mut(start.., ..)
}

/// Factors a tall panel, and returns the order of its rows.
fn pivot(panel: MatMut<f64>) -> Vec<u32> {
    let (mut order, mut inverse) = (vec![0; panel.nrows()], vec![0; panel.nrows()]);
    let mut memory = MemBuffer::new(StackReq::new::<u32>(TILE));
    let (stack, parameters) = (MemStack::new(&mut memory), Default::default());
    lu_in_place(panel, &mut order, &mut inverse, Par::Seq, stack, parameters);
    order
}

/// Applies a factored panel to a tile on its right.
fn eliminate(panel: MatRef<f64>, order: &[u32], tile: &mut [f64], n: usize) {
    let start = n - order.len();
    let moves: Vec<_> = (0..).zip(order).filter(|(to, from)| to != *from).collect();
    let mut moved = Vec::with_capacity(moves.len());
    for column in tile.chunks_mut(n) {
        let column = &mut column[start..];
        moved.extend(moves.iter().map(|&(_, &from)| column[from as usize]));
        for (&(to, _), value) in moves.iter().zip(moved.drain(..)) {
            column[to as usize] = value;
        }
    }
    let (diagonal, below) = panel.split_at_row(TILE);
    let (mut top, bottom) = from_row(tile, n, start).split_at_row_mut(TILE);
    solve_unit_lower_triangular_in_place(diagonal, top.as_mut(), Par::Seq);
    matmul(bottom, Accum::Add, below, top.as_ref(), -1.0, Par::Seq);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn planted_solutions_are_found_with_the_same_bits_on_any_number_of_threads() {
        let mut rng = fastrand::Rng::with_seed(1);
        for n in [0, 2, 7, TILE, 3 * TILE + 5] {
            // A zero diagonal forces row swaps.
            let matrix: Vec<f64> = (0..n * n)
                .map(|k| f64::from(k % (n + 1) != 0) * (rng.f64() - 0.5))
                .collect();
            let planted: Vec<f64> = (0..n).map(|_| rng.f64()).collect();
            let solutions = [1, 3].map(|threads| {
                let mut x: Vec<_> = (0..n)
                    .map(|i| dot(&matrix[i * n..][..n], &planted))
                    .collect();
                let mut lu = Lu::default();
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
                (pool.unwrap()).install(|| lu.factor(n, &mut |out| out.copy_from_slice(&matrix)));
                lu.solve(&mut x);
                x
            });
            assert_eq!(solutions[0], solutions[1]);
            assert!((solutions[0].iter().zip(&planted)).all(|(x, y)| (x - y).abs() < 1e-9));
        }
    }
}
