//! The seam through which sums over shards extend across processes.

use std::sync::Arc;

/// Operations that all ranks call together, in the same order, outside parallel loops.
///
/// Each leaves the same bits on every rank.
pub(crate) trait Collective: Send + Sync {
    fn rank(&self) -> usize;
    fn count(&self) -> usize;
    fn sum(&self, values: &mut [f64]);
    fn sum_integers(&self, values: &mut [i64]);
    fn max(&self, values: &mut [f64]);
}

/// The processes that share one solve. The default is this process alone.
#[derive(Clone, Default)]
pub(crate) struct Ranks(pub Option<Arc<dyn Collective>>);

impl Ranks {
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |world| world.rank())
    }

    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, |world| world.count())
    }

    /// This rank's part of `len` items. It is empty when the ranks outnumber them.
    pub fn share(&self, len: usize) -> std::ops::Range<usize> {
        len * self.rank() / self.count()..len * (self.rank() + 1) / self.count()
    }

    pub fn sum(&self, values: &mut [f64]) {
        if let Some(world) = &self.0 {
            world.sum(values);
        }
    }

    pub fn sum_integers(&self, values: &mut [i64]) {
        if let Some(world) = &self.0 {
            world.sum_integers(values);
        }
    }

    /// The sums of a few scalars.
    pub fn total<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        self.sum(&mut values);
        values
    }

    /// The maxima of a few scalars. Across ranks a NaN becomes infinity, which MPI cannot drop.
    pub fn largest<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        if let Some(world) = &self.0 {
            values = values.map(|value| if value.is_nan() { f64::INFINITY } else { value });
            world.max(&mut values);
        }
        values
    }
}

impl std::fmt::Debug for Ranks {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "rank {} of {}", self.rank(), self.count())
    }
}
