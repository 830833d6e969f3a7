//! Many short lists in one allocation.

use std::ops::{Index, Range};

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
