//! Disjoint sets that threads join at the same time.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// Each set has its least member for a root, so the order of the joins does not matter.
///
/// A member's parent is never larger than it, and stays in its set. A stale one is thus only a longer way.
pub(crate) struct Forest(Vec<AtomicU32>);

impl Forest {
    pub fn new(len: usize) -> Self {
        Self((0..len as u32).map(AtomicU32::new).collect())
    }

    pub fn root(&self, mut k: usize) -> usize {
        loop {
            let parent = self.0[k].load(Relaxed);
            let next = self.0[parent as usize].load(Relaxed);
            if next == parent {
                return parent as usize;
            }
            self.0[k].store(next, Relaxed);
            k = next as usize;
        }
    }

    /// Returns whether they were apart.
    pub fn join(&self, mut a: usize, mut b: usize) -> bool {
        loop {
            (a, b) = (self.root(a), self.root(b));
            let (low, high) = (a.min(b) as u32, a.max(b));
            if a == b || (self.0[high].compare_exchange(high as u32, low, Relaxed, Relaxed)).is_ok()
            {
                return a != b;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_that_join_in_any_order_leave_the_least_members_as_roots() {
        let (len, sets) = (40_000, 7);
        let mut links = Vec::from_iter((sets..len).map(|k| (k, k - sets)));
        fastrand::Rng::with_seed(1).shuffle(&mut links);
        let forest = Forest::new(len);
        let join = || links.iter().filter(|&&(a, b)| forest.join(a, b)).count();
        let joined = std::thread::scope(|scope| {
            [(); 4]
                .map(|()| scope.spawn(join))
                .map(|thread| thread.join().unwrap())
        });
        assert_eq!(joined.iter().sum::<usize>(), links.len());
        assert!((0..len).all(|k| forest.root(k) == k % sets));
    }
}
