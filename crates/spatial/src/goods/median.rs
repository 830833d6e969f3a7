//! The median of many positive numbers, on all threads.

use equilibra_core::linalg::tasks::map;

/// The values that a thread takes at a time, and about as many as make a sample.
const PART: usize = 4096;

/// It is 0 if there are none.
///
/// The middle twelfth of a sample brackets the median all but surely, as Floyd and Rivest found.
/// Threads then have only to count what lies below, and to pick what lies within.
pub(super) fn median(values: &[f64]) -> f64 {
    let len = values.len();
    let bracketed = || {
        let mut sample = Vec::from_iter(values.iter().copied().step_by(len / PART));
        sample.sort_unstable_by(f64::total_cmp);
        let [low, high] = [11, 13].map(|parts| sample[sample.len() * parts / 24]);
        let parts = map(values.chunks(PART), |part| {
            let within = part
                .iter()
                .copied()
                .filter(|&value| (low <= value) & (value <= high));
            (
                part.iter().filter(|&&value| value < low).count(),
                Vec::from_iter(within),
            )
        });
        let below = parts.iter().map(|part| part.0).sum();
        middle(
            parts.into_iter().flat_map(|part| part.1).collect(),
            below,
            len,
        )
    };
    let found = (len > 4 * PART).then(bracketed).flatten();
    found
        .or_else(|| middle(values.to_vec(), 0, len))
        .unwrap_or(0.0)
}

/// The median of `len` values, if it lies among `some` that follow the least so many.
fn middle(mut some: Vec<f64>, below: usize, len: usize) -> Option<f64> {
    let (is_even, place) = (len.is_multiple_of(2), (len / 2).checked_sub(below)?);
    (usize::from(is_even)..some.len())
        .contains(&place)
        .then(|| {
            let (lower, &mut middle, _) = some.select_nth_unstable_by(place, f64::total_cmp);
            match is_even {
                true => (lower.iter().copied().fold(0.0, f64::max) + middle) / 2.0,
                false => middle,
            }
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_matches_a_sort_with_ties_and_with_samples_that_mislead() {
        let mut rng = fastrand::Rng::with_seed(1);
        assert_eq!(median(&[]), 0.0);
        for len in [1, 2, 5, 6 * PART, 6 * PART + 1] {
            for shape in 0..4 {
                let value = |k: usize| match shape {
                    0 => rng.f64() + 0.1,
                    1 => f64::from(rng.u8(1..3)),
                    2 if k.is_multiple_of(6) => 0.01,
                    _ if k.is_multiple_of(6) => 9.0,
                    _ => rng.f64() + 1.0,
                };
                let mut values = Vec::from_iter((0..len).map(value));
                let found = median(&values);
                values.sort_by(f64::total_cmp);
                assert_eq!(found, (values[(len - 1) / 2] + values[len / 2]) / 2.0);
            }
        }
    }
}
