//! Many short lists in one allocation.

use std::ops::{Index, Range};

use super::fresh::concatenate;
use super::tasks::map;

/// Lists laid end to end, such as the neighbours of each vertex.
#[derive(Clone)]
pub struct Lists<T> {
    /// Where each list starts, and where the last one ends.
    pub starts: Vec<u32>,
    pub items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self {
            starts: vec![0],
            items: Vec::new(),
        }
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline(always)]
    fn index(&self, list: usize) -> &[T] {
        &self.items[self.span(list..list + 1)]
    }
}

impl<T> Lists<T> {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Where the items of these lists lie.
    #[inline(always)]
    pub fn span(&self, lists: Range<usize>) -> Range<usize> {
        self.starts[lists.start] as usize..self.starts[lists.end] as usize
    }

    /// Makes a list of the items pushed since the last one.
    #[inline(always)]
    pub fn close(&mut self) {
        self.starts.push(self.items.len() as u32);
    }
}

impl<T: Copy + Default> Lists<T> {
    /// Puts each item in the list of its key, in the order given.
    pub fn group(lists: usize, keyed: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut starts = vec![0; lists + 2];
        (keyed.clone()).for_each(|(key, _)| starts[key as usize + 2] += 1);
        for list in 2..starts.len() {
            starts[list] += starts[list - 1];
        }
        let mut items = vec![T::default(); starts[lists + 1] as usize];
        keyed.for_each(|(key, item)| {
            let next = &mut starts[key as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        });
        starts.pop();
        Self { starts, items }
    }
}

/// Keyed items, which threads have sorted into *bins* of consecutive keys. A thread can then take a bin.
pub struct Bins<T> {
    keys: usize,
    /// The keys in a bin, which is a power of 2.
    pub width: usize,
    parts: Vec<Lists<(u32, T)>>,
}

impl<T: Copy + Default + Send + Sync> Bins<T> {
    /// About the most bins, and the fewest keys in one.
    const SIZES: (usize, usize) = (128, 256);

    /// Takes the items of some `parts`, whose keys are below `keys`.
    pub fn new<P, I>(keys: usize, parts: P, items: impl Fn(P::Item) -> I + Sync) -> Self
    where
        P: IntoIterator<IntoIter: ExactSizeIterator + Send>,
        I: Iterator<Item = (u32, T)> + Clone,
    {
        let width = (keys / Self::SIZES.0)
            .max(Self::SIZES.1)
            .next_power_of_two();
        let binned =
            |(key, item): (u32, T)| (key >> width.ilog2(), (key & (width as u32 - 1), item));
        let sort = |part| Lists::group(keys.div_ceil(width), items(part).map(binned));
        Self {
            keys,
            width,
            parts: map(parts, sort),
        }
    }

    /// The items of a bin in the order given, with keys that count from its first.
    pub fn items(&self, bin: usize) -> impl Iterator<Item = (u32, T)> + Clone {
        self.parts.iter().flat_map(move |part| &part[bin]).copied()
    }

    /// What [`Lists::group`] makes of all items.
    pub fn into_lists(self) -> Lists<T> {
        let bins = map((0..self.keys).step_by(self.width), |first| {
            let keys = self.width.min(self.keys - first);
            Lists::group(keys, self.items(first / self.width))
        });
        let mut starts = vec![0];
        for bin in &bins {
            let first = starts[starts.len() - 1];
            starts.extend(bin.starts[1..].iter().map(|end| first + end));
        }
        let items = concatenate(bins.iter().map(|bin| &bin.items[..]));
        Lists { starts, items }
    }
}

impl Lists<u32> {
    /// Sorts each list and drops its repeats.
    pub fn into_sets(mut self) -> Self {
        let mut sets = Self::default();
        sets.items.reserve(self.items.len());
        for list in 0..self.len() {
            let span = self.span(list..list + 1);
            let list = &mut self.items[span];
            list.sort_unstable();
            (sets.items).extend(list.chunk_by(|a, b| a == b).map(|run| run[0]));
            sets.close();
        }
        sets
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bins_keep_the_items_of_each_key_in_order() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (keys, len) in [(0, 0), (1, 9), (257, 0), (1000, 5000), (70_001, 200_000)] {
            let keyed = Vec::from_iter((0..len).map(|item| (rng.u32(..keys as u32), item)));
            let lists =
                Bins::new(keys, keyed.chunks(999), |part| part.iter().copied()).into_lists();
            let mut expected = vec![Vec::new(); keys];
            keyed
                .iter()
                .for_each(|&(key, item)| expected[key as usize].push(item));
            assert!((0..lists.len()).map(|key| &lists[key]).eq(&expected));
        }
    }
}
