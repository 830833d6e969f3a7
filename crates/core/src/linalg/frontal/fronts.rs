//! The shape of a multifrontal factor.

use std::ops::Range;

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;

use super::panel::QUAD;
use crate::linalg::tasks::map;

/// Consecutive *pivots* that are eliminated in one dense matrix. That has a row and a column for
/// each of them, and then for each of the later ones that they reach, the *border*.
pub(super) struct Front {
    pub pivots: Range<usize>,
    pub border: Vec<u32>,
    /// The front of the first of the border, or none, and the row there of each of the border.
    pub parent: usize,
    pub rows_in_parent: Vec<u32>,
    pub children: Vec<usize>,
    /// The borders of all earlier fronts.
    pub before: usize,
}

impl Front {
    pub fn size(&self) -> usize {
        self.pivots.len() + self.border.len()
    }

    /// The row of the pivot with this `rank`.
    pub fn place(&self, rank: u32) -> usize {
        match (rank as usize) < self.pivots.end {
            true => rank as usize - self.pivots.start,
            false => self.pivots.len() + self.border.partition_point(|&other| other < rank),
        }
    }

    /// Roughly the nanoseconds of its part in a solve.
    pub fn solve_time(&self) -> f64 {
        solve_time(self.pivots.len(), self.border.len())
    }
}

fn solve_time(pivots: usize, border: usize) -> f64 {
    let entries = pivots.next_multiple_of(QUAD) * (border + pivots / 2);
    100.0 + 4.0 * (pivots + border) as f64 + 0.6 * entries as f64
}

/// The same for fifty solves, and for handing its border's matrix to the parent.
fn time(pivots: usize, border: usize) -> f64 {
    50.0 * solve_time(pivots, border) + 2.0 * (border as f64).powi(2)
}

/// The fronts in postorder, and the rank in that order of each column of faer's factor. A child
/// joins its parent wherever that saves time.
pub(super) fn build(nodes: &SymbolicSupernodalCholesky<u32>) -> (Vec<Front>, Vec<u32>) {
    let (begins, ends) = (nodes.supernode_begin(), nodes.supernode_end());
    let count = nodes.n_supernodes();
    let border = |node: usize| nodes.supernode(node).pattern();
    let mut children = vec![Vec::new(); count + 1];
    for node in 0..count {
        let holder = |&column: &u32| ends.partition_point(|&end| end <= column);
        children[border(node).first().map_or(count, holder)].push(node);
    }
    // Each node, and then its children from the widest on, is a postorder backwards.
    let (mut order, mut stack) = (Vec::new(), children.pop().unwrap_or_default());
    while let Some(node) = stack.pop() {
        order.push(node);
        children[node].sort_by_key(|&child| border(child).len());
        stack.extend(&children[node]);
    }

    let (mut ranks, mut merged) = (vec![0; nodes.nrows()], Vec::<(Range<usize>, usize)>::new());
    let mut end = 0;
    for &node in order.iter().rev() {
        let (own, mut start) = (begins[node] as usize..ends[node] as usize, end);
        for rank in &mut ranks[own] {
            (*rank, end) = (end as u32, end + 1);
        }
        let width = border(node).len();
        while let Some((pivots, _)) = merged.pop_if(|(pivots, last)| {
            let apart = time(pivots.len(), border(*last).len()) + time(end - start, width);
            // The last is a descendant if it reaches no higher than this node.
            (border(*last).first()).is_some_and(|&above| above < ends[node])
                && time(end - pivots.start, width) <= apart
        }) {
            start = pivots.start;
        }
        merged.push((start..end, node));
    }

    let mut fronts = map(&merged, |(pivots, node)| {
        let border = Vec::from_iter(border(*node).iter().map(|&column| ranks[column as usize]));
        let holder = |&rank: &u32| merged.partition_point(|front| front.0.end <= rank as usize);
        Front {
            pivots: pivots.clone(),
            parent: border.first().map_or(usize::MAX, holder),
            border,
            rows_in_parent: Vec::new(),
            children: Vec::new(),
            before: 0,
        }
    });
    let rows = map(&fronts, |front| {
        let row = |&rank: &u32| fronts[front.parent].place(rank) as u32;
        front.border.iter().map(row).collect()
    });
    let mut before = 0;
    for (child, rows) in rows.into_iter().enumerate() {
        let front = &mut fronts[child];
        (front.rows_in_parent, front.before) = (rows, before);
        before += front.border.len();
        let parent = front.parent;
        (fronts.get_mut(parent).into_iter()).for_each(|parent| parent.children.push(child));
    }
    (fronts, ranks)
}
