//! Parallel passes up and down the tree of fronts.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::NONE;
use super::fronts::Front;
use super::lists::Lists;
use equilibra_core::linalg::tasks::each;

/// The least work, in nanoseconds, that is worth handing to another thread.
const GRAIN: f64 = 100e3;
/// Large trees are cut into about this many subtrees.
const SUBTREES: f64 = 256.0;

/// The tree of fronts, cut into tasks: small subtrees, and single fronts above them.
pub(super) struct Schedule {
    /// The fronts of each task. They follow one another, and the last of each is its root.
    pub tasks: Vec<Range<usize>>,
    parents: Vec<u32>,
    /// The tasks just below each task, and last those that have no parent.
    children: Lists<u32>,
}

impl Schedule {
    pub fn new(fronts: &[Front]) -> Self {
        let mut work: Vec<f64> = fronts.iter().map(Front::work).collect();
        let grain = GRAIN.max(work.iter().sum::<f64>() / SUBTREES);
        for (index, front) in fronts.iter().enumerate() {
            if front.parent != NONE {
                work[front.parent as usize] += work[index];
            }
        }
        let mut tasks: Vec<Range<usize>> = Vec::new();
        for (index, front) in fronts.iter().enumerate() {
            if front.parent == NONE || work[front.parent as usize] > grain {
                tasks.push(tasks.last().map_or(0, |task| task.end)..index + 1);
            }
        }
        let parents = (tasks.iter())
            .map(|task| fronts[task.end - 1].parent as usize)
            .map(|parent| tasks.partition_point(|task| task.end <= parent) as u32);
        let parents: Vec<u32> = parents.collect();
        let children = Lists::group(tasks.len() + 1, parents.iter().copied().zip(0..));
        Self {
            tasks,
            parents,
            children,
        }
    }

    /// Visits every front after its children, with its task's state and what they returned. Each
    /// visit overwrites a result that is no longer needed, to save allocating.
    pub fn ascend<S: Send, T: Default + Send>(
        &self,
        fronts: &[Front],
        states: Vec<S>,
        visit: impl Fn(&mut S, &Front, &[(&Front, T)], &mut T) + Sync,
    ) {
        let states = cells(states);
        let results: Vec<Mutex<Option<(&Front, T)>>> =
            states.iter().map(|_| Mutex::new(None)).collect();
        let tasks = 0..self.tasks.len();
        let waiting: Vec<_> = (tasks.clone())
            .map(|task| AtomicUsize::new(self.children[task].len()))
            .collect();
        let run = |task: usize| {
            let mut state = take(&states[task]);
            let below = self.children[task].iter();
            let mut done: Vec<_> = below.map(|&t| take(&results[t as usize])).collect();
            let mut spare = Vec::new();
            for index in self.tasks[task].clone() {
                let others = (done.iter()).rposition(|(front, _)| front.parent as usize != index);
                let children = others.map_or(0, |last| last + 1);
                let mut result = spare.pop().unwrap_or_default();
                visit(&mut state, &fronts[index], &done[children..], &mut result);
                spare.extend(done.drain(children..).map(|child| child.1));
                done.push((&fronts[index], result));
            }
            *results[task].lock().expect("no task panics") = done.pop();
        };
        let leaves: Vec<usize> = tasks.filter(|&t| self.children[t].is_empty()).collect();
        // Whoever finishes the last child goes on to the parent.
        each(leaves, |mut task| {
            loop {
                run(task);
                task = self.parents[task] as usize;
                if (waiting.get(task)).is_none_or(|left| left.fetch_sub(1, Ordering::AcqRel) > 1) {
                    break;
                }
            }
        });
    }

    /// Visits every searched front before its children, and the fronts of a task in descending
    /// order, with the task's state and what the parent returned.
    pub fn descend<S: Send, T: Default + Send + Sync>(
        &self,
        fronts: &[Front],
        states: Vec<S>,
        visit: impl Fn(&mut S, &Front, Option<&T>, &mut T) + Sync,
    ) {
        let states = cells(states);
        let run = |task: usize, above: Option<&T>| {
            let mut state = take(&states[task]);
            let (mut path, mut spare): (Vec<(usize, T)>, _) = (Vec::new(), Vec::new());
            for index in self.tasks[task].clone().rev() {
                let front = &fronts[index];
                if front.searched {
                    while let Some(done) = path.pop_if(|last| last.0 != front.parent as usize) {
                        spare.push(done.1);
                    }
                    let parent = path.last().map(|last| &last.1).or(above);
                    let mut result = spare.pop().unwrap_or_default();
                    visit(&mut state, front, parent, &mut result);
                    path.push((index, result));
                }
            }
            path.into_iter().next().map(|root| root.1)
        };
        rayon::in_place_scope(|scope| self.spawn_below(scope, self.tasks.len(), None, &run));
    }

    /// Runs the tasks below `task`. It loops and spawns, since the tree may be too deep to recurse.
    fn spawn_below<'a, T: Send + Sync + 'a>(
        &'a self,
        scope: &rayon::Scope<'a>,
        mut task: usize,
        mut result: Option<T>,
        run: &'a (impl Fn(usize, Option<&T>) -> Option<T> + Sync),
    ) {
        while let Some((&last, others)) = self.children[task].split_last() {
            let above = std::sync::Arc::new(result);
            for &child in others {
                let above = above.clone();
                scope.spawn(move |scope| {
                    let result = run(child as usize, Option::as_ref(&above));
                    drop(above);
                    if result.is_some() {
                        self.spawn_below(scope, child as usize, result, run);
                    }
                });
            }
            task = last as usize;
            result = run(task, Option::as_ref(&above));
            if result.is_none() {
                break;
            }
        }
    }
}

/// Lets each value be taken by whichever thread comes for it.
fn cells<T>(values: Vec<T>) -> Vec<Mutex<Option<T>>> {
    values.into_iter().map(|v| Mutex::new(Some(v))).collect()
}

fn take<T>(cell: &Mutex<Option<T>>) -> T {
    let value = cell.lock().expect("no task panics").take();
    value.expect("a task runs once, after those it needs")
}
