//! A multifrontal Cholesky factorisation (Duff and Reid, 1983) on faer's ordering and dense kernels.
//!
//! faer's own cuts its work by the number of threads, which would change the bits. Here the tasks
//! are the subtrees of `fronts` and the tiles of a `panel`, which the matrix alone decides.

mod fronts;
mod panel;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;

use self::fronts::Front;
use self::panel::{Panel, WIDTH};
use super::lists::Lists;
use super::tasks::{Pool, each, lock, map};
use super::tree::Tree;

/// The nanoseconds of a solve that are worth handing to another thread.
const GRAIN: f64 = 10e3;

pub(super) struct Frontal {
    /// The matrix's index of each rank.
    order: Vec<u32>,
    fronts: Vec<Front>,
    tree: Tree,
    /// For each front, its columns of L.
    panels: Vec<Vec<Panel>>,
    /// Work space: for a solve, the unknowns and then all borders; for a task, one front's vector.
    cells: Pool<Vec<Cell>>,
    vectors: Pool<Vec<f64>>,
    widest: usize,
}

/// A number that tasks pass on. The tree orders their turns.
#[derive(Default)]
struct Cell(AtomicU64);

impl Cell {
    fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }

    fn set_all(cells: &[Self], values: &[f64]) {
        (cells.iter().zip(values)).for_each(|(cell, x)| cell.0.store(x.to_bits(), Relaxed));
    }
}

impl Frontal {
    /// Factors the matrix with this `upper` triangle, whose index `i` is the column `columns[i]` of
    /// `nodes`. `None` if it is not positive definite.
    pub fn new(
        nodes: &SymbolicSupernodalCholesky<u32>,
        columns: &[u32],
        upper: SparseColMatRef<u32, f64>,
    ) -> Option<Self> {
        let (fronts, ranks) = fronts::build(nodes);
        let ranks = Vec::from_iter(columns.iter().map(|&column| ranks[column as usize]));
        let mut order = vec![0; ranks.len()];
        ((0..).zip(&ranks)).for_each(|(index, &rank)| order[rank as usize] = index);
        let lower = lower(upper, &ranks);
        let parents = Vec::from_iter(fronts.iter().map(|front| front.parent));
        let tree = Tree::new(
            &parents,
            fronts.iter().map(Front::solve_time).collect(),
            GRAIN,
        );

        let made = Vec::from_iter(fronts.iter().map(|_| Mutex::new(Vec::new())));
        let has_failed = AtomicBool::new(false);
        tree.ascend(&|task| {
            for number in tree.tasks[task].clone() {
                let front = &fronts[number];
                let border = |&child: &usize| {
                    let pivots = fronts[child].pivots.len().div_ceil(WIDTH);
                    (&fronts[child], lock(&made[child]).split_off(pivots))
                };
                let children = Vec::from_iter(front.children.iter().map(border));
                let mut panels = assemble(front, &lower, &children);
                drop(children);
                if !eliminate(&mut panels, front.pivots.len().div_ceil(WIDTH)) {
                    has_failed.store(true, Relaxed);
                }
                *lock(&made[number]) = panels;
            }
        });
        let take = |made: Mutex<_>| made.into_inner().unwrap_or_else(PoisonError::into_inner);
        (!has_failed.into_inner()).then(|| Self {
            order,
            widest: fronts.iter().map(Front::size).max().unwrap_or(0),
            fronts,
            tree,
            panels: made.into_iter().map(take).collect(),
            cells: Pool::default(),
            vectors: Pool::default(),
        })
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&self, right: &mut [f64]) {
        let borders = self.fronts.last().map_or(0, |last| last.before);
        let cells = || {
            (0..self.order.len() + borders)
                .map(|_| Cell::default())
                .collect()
        };
        let vector = || vec![0.0; self.widest];
        self.cells.with(cells, |cells| {
            let (x, borders) = cells.split_at(self.order.len());
            self.tree.ascend(&|task| {
                self.vectors.with(vector, |vector| {
                    for number in self.tree.tasks[task].clone() {
                        self.forward(number, right, [x, borders], vector);
                    }
                })
            });
            self.tree.descend(&|task| {
                self.vectors.with(vector, |vector| {
                    for number in self.tree.tasks[task].clone().rev() {
                        self.backward(number, x, vector);
                    }
                })
            });
            (self.order.iter().zip(x)).for_each(|(&index, x)| right[index as usize] = x.get());
        });
    }

    fn forward(
        &self,
        number: usize,
        right: &[f64],
        [x, borders]: [&[Cell]; 2],
        vector: &mut [f64],
    ) {
        let front = &self.fronts[number];
        let (vector, pivots) = (&mut vector[..front.size()], front.pivots.len());
        for (value, &index) in vector.iter_mut().zip(&self.order[front.pivots.clone()]) {
            *value = right[index as usize];
        }
        vector[pivots..].fill(0.0);
        for child in front.children.iter().map(|&child| &self.fronts[child]) {
            for (&row, cell) in child.rows_in_parent.iter().zip(&borders[child.before..]) {
                vector[row as usize] += cell.get();
            }
        }
        (self.panels[number].iter()).for_each(|panel| panel.forward(vector));
        Cell::set_all(&x[front.pivots.clone()], vector);
        Cell::set_all(&borders[front.before..], &vector[pivots..]);
    }

    fn backward(&self, number: usize, x: &[Cell], vector: &mut [f64]) {
        let front = &self.fronts[number];
        let (own, rest) = vector[..front.size()].split_at_mut(front.pivots.len());
        (own.iter_mut().zip(&x[front.pivots.clone()])).for_each(|(value, x)| *value = x.get());
        (rest.iter_mut().zip(&front.border)).for_each(|(value, &i)| *value = x[i as usize].get());
        let vector = &mut vector[..front.size()];
        (self.panels[number].iter().rev()).for_each(|panel| panel.backward(vector));
        Cell::set_all(&x[front.pivots.clone()], vector);
    }
}

/// The lower triangle of the matrix by ranks, as the rows and values of each column.
type Lower = Lists<(u32, f64)>;

fn lower(upper: SparseColMatRef<u32, f64>, ranks: &[u32]) -> Lower {
    let entries = (0..ranks.len()).flat_map(|j| {
        let values = upper.val_of_col(j);
        let column = upper.symbolic().row_idx_of_col_raw(j).iter().zip(values);
        let ranks = column.map(move |(&i, &a)| (ranks[i as usize], ranks[j], a));
        ranks.map(|(i, j, a)| (i.min(j), (i.max(j), a)))
    });
    Lists::group(ranks.len(), entries)
}

/// A front's matrix, from the pivots' own entries and the panels of the `children`'s borders.
fn assemble(front: &Front, lower: &Lower, children: &[(&Front, Vec<Panel>)]) -> Vec<Panel> {
    let (pivots, size) = (front.pivots.len(), front.size());
    let cut = |start, end: usize| {
        (start..end)
            .step_by(WIDTH)
            .map(move |j| j..end.min(j + WIDTH))
    };
    let columns = Vec::from_iter(cut(0, pivots).chain(cut(pivots, size)));
    map(columns, |columns| {
        let mut panel = Panel::new(columns.clone(), size);
        for (j, rank) in front
            .pivots
            .clone()
            .skip(columns.start)
            .take(WIDTH)
            .enumerate()
        {
            for &(row, value) in &lower[rank] {
                panel.row_mut(front.place(row))[j] += value;
            }
        }
        for (child, sources) in children {
            let (rows, first) = (&child.rows_in_parent, child.pivots.len());
            let [start, end] = [columns.start, columns.end]
                .map(|column| first + rows.partition_point(|&row| (row as usize) < column));
            for source in sources {
                let own = start.max(source.columns.start)..end.min(source.columns.end);
                for i in (own.start..child.size()).take_while(|_| !own.is_empty()) {
                    let target = panel.row_mut(rows[i - first] as usize);
                    let values = &source.row(i)[own.start - source.columns.start..];
                    let places = &rows[own.start - first..own.end.min(i + 1) - first];
                    for (&j, value) in places.iter().zip(values) {
                        target[j as usize - columns.start] += value;
                    }
                }
            }
        }
        panel
    })
}

/// Factors so many of a front's first panels, and leaves the Schur complement in the others.
fn eliminate(panels: &mut [Panel], count: usize) -> bool {
    (0..count).all(|k| {
        let (done, later) = panels.split_at_mut(k + 1);
        let is_positive = done[k].factor();
        each(later, |panel| panel.update(&done[k]));
        is_positive
    })
}
