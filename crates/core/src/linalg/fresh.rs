//! New vectors that all threads write.
//!
//! `vec![0.0; len]` and `clone` leave one thread to fill a long vector, and to fault its pages in.
//! That would be a fifth of the serial work of a large market. Pages also come to lie near the threads
//! that first touch them.

use super::shards::for_each;
use super::tasks::each;

/// The items that one thread copies at a time.
const PIECE: usize = 1 << 14;

/// The vector of `item(index)`.
pub fn tabulate<T: Send>(len: usize, item: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let mut items = Vec::with_capacity(len);
    for_each(&mut items.spare_capacity_mut()[..len], |index, place| {
        place.write(item(index));
    });
    // SAFETY: `for_each` returns only when it has visited every place.
    unsafe { items.set_len(len) };
    items
}

pub fn zeros(len: usize) -> Vec<f64> {
    tabulate(len, |_| 0.0)
}

pub fn copy<T: Copy + Send + Sync>(items: &[T]) -> Vec<T> {
    concatenate([items])
}

/// Some parts, one after another.
pub fn concatenate<'a, T: Copy + Send + Sync + 'a>(
    parts: impl IntoIterator<Item = &'a [T]>,
) -> Vec<T> {
    let pieces = Vec::from_iter(parts.into_iter().flat_map(|part| part.chunks(PIECE)));
    let len = pieces.iter().map(|piece| piece.len()).sum();
    let mut whole = Vec::with_capacity(len);
    let mut rest = &mut whole.spare_capacity_mut()[..len];
    let place = |piece: &'a [T]| {
        (
            rest.split_off_mut(..piece.len()).expect("lengths add up"),
            piece,
        )
    };
    each(pieces.into_iter().map(place), |(places, piece)| {
        for (place, &item) in places.iter_mut().zip(piece) {
            place.write(item);
        }
    });
    // SAFETY: the pieces cover all places, and `each` returns only when it has written them all.
    unsafe { whole.set_len(len) };
    whole
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vectors_of_any_length_are_written_whole() {
        for len in [0, 1, PIECE, 3 * PIECE + 5] {
            let expected = Vec::from_iter(0..len);
            assert_eq!(tabulate(len, |index| index), expected);
            let (first, second) = expected.split_at(len / 3);
            assert_eq!(concatenate([first, &[], second]), expected);
        }
    }
}
