//! Parallel passes up and down a tree whose nodes differ widely in their work.

use std::iter::successors;
use std::ops::Range;

use super::tasks::{each, join};

/// Large trees are cut into about this many subtrees.
const SUBTREES: f64 = 256.0;

type Visit<'a> = &'a (dyn Fn(usize) + Sync);

/// A tree cut into tasks: small subtrees, and single nodes above them.
///
/// A pass recurses only where a task has two children that are no leaves, so a tall tree needs no
/// deep stack. It allocates nothing.
pub struct Tree {
    /// The nodes of each task. They follow one another, and the last is the root of the others.
    pub tasks: Vec<Range<usize>>,
    /// The task above each. One more, which stands for no work, is above all.
    parents: Vec<usize>,
    /// For each task, that one included: its children, and those that have children themselves.
    children: Vec<Vec<usize>>,
    branches: Vec<Vec<usize>>,
}

impl Tree {
    /// For nodes in postorder, with these `parents` and this `work`. A root's parent is no node.
    /// Less work than `grain` is not worth handing to another thread.
    pub fn new(parents: &[usize], mut work: Vec<f64>, grain: f64) -> Self {
        let grain = grain.max(work.iter().sum::<f64>() / SUBTREES);
        for (node, &parent) in parents.iter().enumerate() {
            if parent < work.len() {
                work[parent] += work[node];
            }
        }
        let mut tasks: Vec<Range<usize>> = Vec::new();
        for (node, &parent) in parents.iter().enumerate() {
            if work.get(parent).is_none_or(|&work| work > grain) {
                tasks.push(tasks.last().map_or(0, |task| task.end)..node + 1);
            }
        }
        let task_of = |node: usize| tasks.partition_point(|task| task.end <= node);
        let parents = Vec::from_iter(tasks.iter().map(|task| task_of(parents[task.end - 1])));
        let [mut children, mut branches] = [0, 1].map(|_| vec![Vec::new(); tasks.len() + 1]);
        for (task, &parent) in parents.iter().enumerate() {
            branches[parent].extend((!children[task].is_empty()).then_some(task));
            children[parent].push(task);
        }
        Self {
            tasks,
            parents,
            children,
            branches,
        }
    }

    pub fn parent(&self, task: usize) -> Option<usize> {
        Some(self.parents[task]).filter(|&parent| parent < self.tasks.len())
    }

    /// In ascending order.
    pub fn children(&self, task: usize) -> &[usize] {
        &self.children[task]
    }

    /// Visits every task after its children.
    pub fn ascend(&self, visit: Visit) {
        self.ascend_to(self.tasks.len(), visit);
    }

    /// Visits every task before its children.
    pub fn descend(&self, visit: Visit) {
        self.descend_from(self.tasks.len(), visit);
    }

    fn ascend_to(&self, top: usize, visit: Visit) {
        self.below_trunk(top, visit, &|branch| self.ascend_to(branch, visit));
        let up = successors(self.trunk(top).last(), |&task| {
            self.parents.get(task).copied()
        });
        (up.take_while(|&task| task <= top && task < self.tasks.len())).for_each(visit);
    }

    fn descend_from(&self, top: usize, visit: Visit) {
        (self.trunk(top).filter(|&task| task < self.tasks.len())).for_each(visit);
        self.below_trunk(top, visit, &|branch| self.descend_from(branch, visit));
    }

    /// `top`, and then each only branch in turn.
    fn trunk(&self, top: usize) -> impl Iterator<Item = usize> + Send {
        successors(Some(top), |&task| match self.branches[task][..] {
            [only] => Some(only),
            _ => None,
        })
    }

    /// Works on the leaves along the trunk from `top`, and on the branches at its end.
    fn below_trunk(&self, top: usize, on_leaf: Visit, on_branch: Visit) {
        let end = self.trunk(top).last().unwrap_or(top);
        if end == top && self.branches[top].is_empty() {
            return each(self.children[top].iter().copied(), on_leaf);
        }
        let children = self.trunk(top).flat_map(|task| &self.children[task]);
        let leaves = children.filter(|&&task| self.children[task].is_empty());
        join(
            || each(self.branches[end].iter().copied(), on_branch),
            || each(leaves.copied(), on_leaf),
        );
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use super::*;

    #[test]
    fn passes_visit_each_task_once_and_in_order_however_tall_the_tree() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (nodes, most_children) in [(0, 1), (1, 1), (3000, 2), (3000, 5), (200_000, 0)] {
            let (mut parents, mut orphans) = (vec![usize::MAX; nodes], Vec::new());
            for node in 0..nodes {
                let count = match most_children {
                    0 => 2 * (node % 2),
                    most => rng.usize(..=most),
                };
                let first = orphans.len().saturating_sub(count);
                orphans
                    .drain(first..)
                    .for_each(|k: usize| parents[k] = node);
                orphans.push(node);
            }
            let tree = Tree::new(&parents, vec![1.0; nodes], 1.0);
            assert!(tree.tasks.iter().cloned().flatten().eq(0..nodes));
            for (pass, is_up) in [
                (Tree::ascend as fn(&Tree, Visit), true),
                (Tree::descend, false),
            ] {
                let turns = Vec::from_iter(tree.tasks.iter().map(|_| AtomicUsize::new(0)));
                let clock = AtomicUsize::new(1);
                pass(&tree, &|task| {
                    assert_eq!(turns[task].swap(clock.fetch_add(1, SeqCst), SeqCst), 0)
                });
                assert_eq!(clock.into_inner(), turns.len() + 1);
                for (task, turn) in turns.iter().enumerate() {
                    if let Some(parent) = tree.parent(task) {
                        assert_eq!(turn.load(SeqCst) < turns[parent].load(SeqCst), is_up);
                    }
                }
            }
        }
    }
}
