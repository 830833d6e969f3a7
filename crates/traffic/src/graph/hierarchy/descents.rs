//! The part of the way down that leads to each search's own destinations (after RPHAST, by Delling,
//! Goldberg and Werneck, 2011).

use super::{Hierarchy, Metric};
use equilibra_core::linalg::tasks::map;

const BITS: usize = u64::BITS as usize;

/// For each group of 64 searches and each slot, a bit for each search that must visit it.
pub(crate) struct Descents(Vec<Vec<u64>>);

impl Descents {
    /// For some `searches`, each of which is asked only for its `destinations`.
    pub fn new<'a, S: Sync, D: IntoIterator<Item = &'a u32>>(
        hierarchy: &Hierarchy,
        metric: &Metric,
        searches: &'a [S],
        destinations: impl Fn(&'a S) -> D + Sync,
    ) -> Self {
        Self(map(searches.chunks(BITS), |searches| {
            let mut visitors = vec![0; hierarchy.slots];
            for (bit, search) in searches.iter().enumerate() {
                for &zone in destinations(search) {
                    visitors[hierarchy.terminals[zone as usize][1] as usize] |= 1 << bit;
                }
            }
            for &slot in metric.descent.iter().rev() {
                let here = visitors[slot as usize];
                for arc in &metric.down[slot as usize] {
                    visitors[arc.slot as usize] |= here;
                }
            }
            visitors
        }))
    }

    /// Writes the slots of one search, from the top down.
    pub(super) fn list(&self, metric: &Metric, search: usize, slots: &mut Vec<u32>) {
        let (visitors, mut end) = (&self.0[search / BITS], 0);
        slots.resize(metric.descent.len(), 0);
        for &slot in &metric.descent {
            slots[end] = slot;
            end += (visitors[slot as usize] >> (search % BITS) & 1) as usize;
        }
        slots.truncate(end);
    }
}
