//! Parallel passes up and down the tree of fronts.

use std::sync::{Arc, Mutex};

use super::division::{Division, Parcel};
use super::fronts::Front;
use equilibra_core::linalg::tree::Tree;

/// The least work, in nanoseconds, that is worth handing to another thread.
const GRAIN: f64 = 100e3;

pub(super) struct Schedule(pub Tree);

impl Schedule {
    pub fn new(fronts: &[Front]) -> Self {
        let parents = Vec::from_iter(fronts.iter().map(|front| front.parent as usize));
        let work = fronts.iter().map(Front::work).collect();
        Self(Tree::new(&parents, work, GRAIN))
    }

    /// Visits every front after its children, with its task's state and what they returned. Each
    /// visit overwrites a result that is no longer needed, to save allocating.
    pub fn ascend<S: Send, T: Default + Send + Parcel>(
        &self,
        (fronts, division): (&[Front], &Division),
        states: Vec<S>,
        visit: impl Fn(&mut S, &Front, &[(&Front, T)], &mut T) + Sync,
    ) {
        let (tree, states) = (&self.0, cells(states));
        let results: Vec<Cell<(&Front, T)>> = states.iter().map(|_| Cell::default()).collect();
        let run = |task: usize, is_due: bool| {
            let Some(mut state) = is_due.then(|| take(&states[task])).flatten() else {
                return;
            };
            let below = tree.children(task).iter();
            let mut done: Vec<_> = below.filter_map(|&child| take(&results[child])).collect();
            let mut spare = Vec::new();
            for index in tree.tasks[task].clone() {
                let others = (done.iter()).rposition(|(front, _)| front.parent as usize != index);
                let children = others.map_or(0, |last| last + 1);
                let mut result = spare.pop().unwrap_or_default();
                visit(&mut state, &fronts[index], &done[children..], &mut result);
                spare.extend(done.drain(children..).map(|child| child.1));
                done.push((&fronts[index], result));
            }
            give(&results[task], done.pop());
        };
        if division.ranks.count() > 1 {
            tree.ascend(&|task| run(task, division.is_own(task)));
            let is_root = |&task: &usize| {
                !division.is_common(task)
                    && tree.parent(task).is_some_and(|k| division.is_common(k))
            };
            let root = |task| {
                (
                    task,
                    take::<(_, T)>(&results[task]).map_or_else(T::default, |own| own.1),
                )
            };
            let mut roots = Vec::from_iter((0..results.len()).filter(is_root).map(root));
            division.share(roots.iter_mut().map(|(task, result)| (*task, result)));
            for (task, result) in roots {
                give(
                    &results[task],
                    Some((&fronts[tree.tasks[task].end - 1], result)),
                );
            }
        }
        tree.ascend(&|task| run(task, division.is_common(task)));
    }

    /// Visits every searched front before its children, and the fronts of a task in descending
    /// order, with the task's state and what the parent returned.
    pub fn descend<S: Send, T: Default + Send + Sync>(
        &self,
        (fronts, division): (&[Front], &Division),
        states: Vec<S>,
        visit: impl Fn(&mut S, &Front, Option<&T>, &mut T) + Sync,
    ) {
        let (tree, states) = (&self.0, cells(states));
        let inherited: Vec<Cell<Arc<T>>> = states.iter().map(|_| Cell::default()).collect();
        tree.descend(&|task| {
            let (Some(mut state), above) = (take(&states[task]), take(&inherited[task])) else {
                return;
            };
            if !division.is_common(task) && !division.is_own(task) {
                return;
            }
            let (mut path, mut spare): (Vec<(usize, T)>, _) = (Vec::new(), Vec::new());
            for index in tree.tasks[task].clone().rev() {
                let front = &fronts[index];
                if front.searched {
                    while let Some(done) = path.pop_if(|last| last.0 != front.parent as usize) {
                        spare.push(done.1);
                    }
                    let parent = path.last().map(|last| &last.1).or(above.as_deref());
                    let mut result = spare.pop().unwrap_or_default();
                    visit(&mut state, front, parent, &mut result);
                    path.push((index, result));
                }
            }
            let root = path.into_iter().next().map(|root| Arc::new(root.1));
            (tree.children(task).iter()).for_each(|&child| give(&inherited[child], root.clone()));
        });
    }
}

/// Lets a value be taken by whichever thread comes for it.
type Cell<T> = Mutex<Option<T>>;

fn cells<T>(values: Vec<T>) -> Vec<Cell<T>> {
    values.into_iter().map(|v| Mutex::new(Some(v))).collect()
}

fn take<T>(cell: &Cell<T>) -> Option<T> {
    cell.lock().expect("no task panics").take()
}

fn give<T>(cell: &Cell<T>, value: Option<T>) {
    *cell.lock().expect("no task panics") = value;
}
