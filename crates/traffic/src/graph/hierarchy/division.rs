//! How ranks divide the work of customising.
//!
//! Each takes some whole subtrees of fronts, and all repeat the few fronts above those. What a rank
//! finds is what one alone would, to the bit.

use std::ops::Range;

use super::fronts::Front;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tree::Tree;

/// A subtree has at most this share of a rank's work. Smaller ones balance better, but leave more above.
const LARGEST: f64 = 0.25;

pub(super) struct Division<'a> {
    pub ranks: &'a Ranks,
    /// For each task, the rank that works on it, unless all do. Ranks ascend as the tasks do.
    owners: Vec<Option<usize>>,
}

impl<'a> Division<'a> {
    pub fn new(tree: &Tree, fronts: &[Front], ranks: &'a Ranks) -> Self {
        let mut owners = vec![None; tree.tasks.len()];
        if ranks.count() == 1 {
            return Self { ranks, owners };
        }
        let work = |task: &Range<usize>| fronts[task.clone()].iter().map(Front::work).sum();
        let mut below: Vec<f64> = tree.tasks.iter().map(work).collect();
        let most = LARGEST * below.iter().sum::<f64>() / ranks.count() as f64;
        for task in 0..below.len() {
            below[task] += tree.children(task).iter().map(|&k| below[k]).sum::<f64>();
        }
        let is_root = |&task: &usize| {
            below[task] <= most && tree.parent(task).is_none_or(|parent| below[parent] > most)
        };
        let roots = (0..below.len()).filter(is_root);
        let (total, mut dealt) = (roots.clone().map(|root| below[root]).sum::<f64>(), 0.0);
        for root in roots {
            let middle = (dealt + below[root] / 2.0) / total;
            owners[root] = Some((middle * ranks.count() as f64) as usize);
            dealt += below[root];
        }
        for task in (0..below.len()).rev() {
            owners[task] = owners[task].or(tree.parent(task).and_then(|parent| owners[parent]));
        }
        Self { ranks, owners }
    }

    pub fn is_common(&self, task: usize) -> bool {
        self.owners[task].is_none()
    }

    pub fn is_own(&self, task: usize) -> bool {
        self.owners[task] == Some(self.ranks.rank())
    }

    /// For each rank, the tasks from its first to its last.
    pub fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.ranks.count()).map(|rank| {
            let is_its = |owner: &Option<usize>| *owner == Some(rank);
            let end = self
                .owners
                .iter()
                .rposition(is_its)
                .map_or(0, |last| last + 1);
            self.owners.iter().position(is_its).unwrap_or(0)..end
        })
    }

    /// Gives all ranks the `values` that the owners of some tasks have, with those tasks ascending.
    pub fn share<'v, T: Parcel + 'v>(&self, values: impl Iterator<Item = (usize, &'v mut T)>) {
        let values = Vec::from_iter(values.filter(|(task, _)| !self.is_common(*task)));
        let mut own = Vec::new();
        for (_, value) in values.iter().filter(|(task, _)| self.is_own(*task)) {
            let start = own.len();
            own.push(0);
            value.pack(&mut own);
            own[start] = (own.len() - start) as u64;
        }
        let all = self.ranks.pool_words(&own);
        let mut rest = &all[..];
        for (task, value) in values {
            let words = rest.split_off(..rest[0] as usize).unwrap_or_default();
            if !self.is_own(task) {
                value.unpack(&words[1..]);
            }
        }
    }
}

/// What can be sent to other ranks.
pub(super) trait Parcel {
    fn pack(&self, words: &mut Vec<u64>);
    fn unpack(&mut self, words: &[u64]);
}
