//! Which part of one scenario is which of the other. A *side* is 0 for the base and 1 for the other.

use std::collections::HashMap;
use std::hash::Hash;

/// A part's index on each side, where it exists.
pub(super) type Row = [Option<usize>; 2];

pub(super) struct Matching {
    /// For each part of each side, its index on the opposite side.
    partners: [Vec<Option<usize>>; 2],
}

impl Matching {
    /// Nothing is matched yet.
    pub fn new(lengths: [usize; 2]) -> Self {
        let partners = lengths.map(|len| vec![None; len]);
        Self { partners }
    }

    /// Matches the parts that are left by `key(side, index)`. Equal keys match in their order.
    pub fn by<K: Hash + Eq>(mut self, key: impl Fn(usize, usize) -> K) -> Self {
        let [base, other] = [0, 1].map(|side| Vec::from_iter(self.unmatched(side)));
        // Most scenarios list their parts alike, which spares the hashing.
        let in_step = base.iter().zip(&other);
        let alike = in_step
            .take_while(|&(&i, &j)| key(0, i) == key(1, j))
            .count();
        (0..alike).for_each(|k| self.join(base[k], other[k]));

        // For each key the first part that is free, and for each part the next with its key.
        let (mut first, mut next) = (HashMap::new(), vec![None; self.partners[1].len()]);
        for &j in other[alike..].iter().rev() {
            next[j] = first.insert(key(1, j), Some(j)).flatten();
        }
        for &i in &base[alike..] {
            if let Some(free) = first.get_mut(&key(0, i))
                && let Some(j) = *free
            {
                *free = next[j];
                self.join(i, j);
            }
        }
        self
    }

    fn join(&mut self, i: usize, j: usize) {
        (self.partners[0][i], self.partners[1][j]) = (Some(j), Some(i));
    }

    pub fn unmatched(&self, side: usize) -> impl Iterator<Item = usize> {
        (0..self.partners[side].len()).filter(move |&k| self.partners[side][k].is_none())
    }

    /// The parts that both sides have.
    pub fn shared(&self) -> impl Iterator<Item = [usize; 2]> {
        (self.partners[0].iter().enumerate()).filter_map(|(i, &j)| Some([i, j?]))
    }

    /// The parts of the base, and then the new ones.
    pub fn rows(&self) -> impl Iterator<Item = Row> {
        let base = self.partners[0].iter().enumerate();
        let new = self.unmatched(1).map(|j| [None, Some(j)]);
        base.map(|(i, &j)| [Some(i), j]).chain(new)
    }

    /// A number that a part shares with its partner alone. It is below the sum of the lengths.
    pub fn key(&self, side: usize, index: usize) -> usize {
        match side {
            0 => index,
            _ => self.partners[1][index].unwrap_or(self.partners[0].len() + index),
        }
    }
}

/// The side and the index by which a row is named: the other's, unless it was removed.
pub(super) fn latest([base, other]: Row) -> (usize, usize) {
    other.map_or((0, base.unwrap_or_default()), |index| (1, index))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_keys_match_in_their_order_and_each_part_once() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let mut draw = || Vec::from_iter((0..random.usize(..9)).map(|_| random.u8(..4)));
            let keys = [draw(), draw()];
            let matching = Matching::new([0, 1].map(|s| keys[s].len())).by(|s, k| keys[s][k]);
            let places = |s: usize, key: u8| {
                Vec::from_iter((0..keys[s].len()).filter(|&k| keys[s][k] == key))
            };
            let pairs = (0..4).flat_map(|key| places(0, key).into_iter().zip(places(1, key)));
            let mut expected = Vec::from_iter(pairs.map(<[usize; 2]>::from));
            expected.sort_unstable();
            assert_eq!(Vec::from_iter(matching.shared()), expected, "{keys:?}");
            let all = keys[0].len() + keys[1].len() - expected.len();
            assert_eq!(matching.rows().count(), all);
        }
    }
}
