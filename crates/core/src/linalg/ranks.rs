//! The seam through which sums over shards extend across processes.

use std::ops::Range;
use std::sync::Arc;

use super::stop::{self, Flag};

/// Operations that all ranks call together, in the same order, outside parallel loops.
///
/// Each leaves the same bits on every rank.
pub trait Collective: Send + Sync {
    fn rank(&self) -> usize;
    fn count(&self) -> usize;
    fn sum(&self, values: &mut [f64]);
    fn sum_integers(&self, values: &mut [i64]);
    fn max(&self, values: &mut [f64]);
    /// Gives all the `words` of the rank `root`.
    fn broadcast(&self, root: usize, words: &mut [u64]);
}

/// The processes that share one solve. The default is this process alone.
#[derive(Clone, Default)]
pub struct Ranks(pub Option<Arc<dyn Collective>>);

impl Ranks {
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |world| world.rank())
    }

    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, |world| world.count())
    }

    /// This rank's part of `len` items. It is empty when the ranks outnumber them.
    pub fn share(&self, len: usize) -> Range<usize> {
        len * self.rank() / self.count()..len * (self.rank() + 1) / self.count()
    }

    /// The other ranks, once they too are at this reduction.
    fn world(&self) -> Option<&dyn Collective> {
        let world = self.0.as_deref()?;
        stop::keep_in_step(|has_left| vote(world, has_left));
        Some(world)
    }

    /// Runs `work` on all ranks, or gives `None` on all if `flag` makes one of them abandon it.
    pub fn attempt<T>(&self, flag: &Flag, work: impl FnOnce() -> T) -> Option<T> {
        let vote = |has_left| self.0.as_deref().is_some_and(|all| vote(all, has_left));
        stop::attempt(flag, vote, work)
    }

    pub fn sum(&self, values: &mut [f64]) {
        if let Some(world) = self.world() {
            world.sum(values);
        }
    }

    pub fn sum_integers(&self, values: &mut [i64]) {
        if let Some(world) = self.world() {
            world.sum_integers(values);
        }
    }

    pub fn max(&self, values: &mut [f64]) {
        if let Some(world) = self.world() {
            world.max(values);
        }
    }

    /// Gives all ranks the `parts` of `words`, one for each rank, that they have filled.
    pub fn exchange(&self, words: &mut [u64], parts: impl Iterator<Item = Range<usize>>) {
        if let Some(world) = self.world() {
            let parts = parts.enumerate().filter(|(_, part)| !part.is_empty());
            parts.for_each(|(root, part)| world.broadcast(root, &mut words[part]));
        }
    }

    /// The words of all ranks, one rank after another.
    pub fn pool_words(&self, own: &[u64]) -> Vec<u64> {
        let lengths = self.gather(own.len() as i64);
        let part = |end: &mut usize, &len: &i64| {
            *end += len as usize;
            Some(*end - len as usize..*end)
        };
        let parts = Vec::from_iter(lengths.iter().scan(0, part));
        let mut all = vec![0; parts[self.count() - 1].end];
        all[parts[self.rank()].clone()].copy_from_slice(own);
        self.exchange(&mut all, parts.into_iter());
        all
    }

    /// The `own` value of each rank.
    pub fn gather(&self, own: i64) -> Vec<i64> {
        let mut all = vec![0; self.count()];
        all[self.rank()] = own;
        self.sum_integers(&mut all);
        all
    }

    /// Where this rank's `len` items stand among those of all ranks, and how many those are.
    pub fn place(&self, len: usize) -> (usize, usize) {
        let lengths = self.gather(len as i64);
        let total = |lengths: &[i64]| lengths.iter().sum::<i64>() as usize;
        (total(&lengths[..self.rank()]), total(&lengths))
    }

    /// The values of all ranks, one rank after another.
    pub fn pool(&self, own: Vec<f64>) -> Vec<f64> {
        if self.count() == 1 {
            return own;
        }
        let all = self.pool_words(bytemuck::cast_slice(&own));
        all.into_iter().map(f64::from_bits).collect()
    }

    /// The sums of a few scalars.
    pub fn total<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        self.sum(&mut values);
        values
    }

    /// The maxima of a few scalars. Across ranks a NaN becomes infinity, which MPI cannot drop.
    pub fn largest<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        if let Some(world) = self.world() {
            values = values.map(|value| if value.is_nan() { f64::INFINITY } else { value });
            world.max(&mut values);
        }
        values
    }
}

/// Whether any rank says yes.
fn vote(world: &dyn Collective, yes: bool) -> bool {
    let mut votes = [i64::from(yes)];
    world.sum_integers(&mut votes);
    votes[0] > 0
}

impl std::fmt::Debug for Ranks {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "rank {} of {}", self.rank(), self.count())
    }
}

/// Runs `work` on `count` ranks that are threads of this process, and returns their results.
pub fn on_ranks<T: Send>(count: usize, work: impl Fn(Ranks) -> T + Sync) -> Vec<T> {
    use std::sync::{Barrier, Mutex};

    struct Thread(usize, Arc<(Barrier, Vec<Mutex<Vec<u64>>>)>);
    impl Thread {
        fn reduce<V: bytemuck::Pod>(&self, values: &mut [V], combine: fn(V, V) -> V) {
            let (barrier, parts) = &*self.1;
            *parts[self.0].lock().unwrap() = bytemuck::cast_slice(values).to_vec();
            barrier.wait();
            for (rank, part) in parts.iter().enumerate() {
                let part = part.lock().unwrap();
                assert_eq!(part.len(), values.len(), "the ranks are out of step");
                for (value, &other) in values.iter_mut().zip(bytemuck::cast_slice(&part)) {
                    *value = if rank == 0 {
                        other
                    } else {
                        combine(*value, other)
                    };
                }
            }
            barrier.wait();
        }
    }
    impl Collective for Thread {
        fn rank(&self) -> usize {
            self.0
        }
        fn count(&self) -> usize {
            self.1.1.len()
        }
        fn sum(&self, values: &mut [f64]) {
            self.reduce(values, |a, b| a + b);
        }
        fn sum_integers(&self, values: &mut [i64]) {
            self.reduce(values, |a, b| a + b);
        }
        fn max(&self, values: &mut [f64]) {
            self.reduce(values, f64::max);
        }
        fn broadcast(&self, root: usize, words: &mut [u64]) {
            if self.0 != root {
                words.fill(0);
            }
            self.reduce(words, |a, b| a | b);
        }
    }

    let parts = (0..count).map(|_| Mutex::default()).collect();
    let world = Arc::new((Barrier::new(count), parts));
    std::thread::scope(|scope| {
        let start = |rank| {
            let (work, ranks) = (&work, Ranks(Some(Arc::new(Thread(rank, world.clone())))));
            // A pool of its own keeps a waiting rank from holding up another's work.
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
            scope.spawn(move || pool.unwrap().install(|| work(ranks)))
        };
        let threads: Vec<_> = (0..count).map(start).collect();
        threads.into_iter().map(|t| t.join().unwrap()).collect()
    })
}
