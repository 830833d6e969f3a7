//! Random numbers as a pure function of a seed and a counter.

/// 2⁶⁴ over the golden ratio.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// A stream of random numbers that can be read in any order, by any thread.
///
/// Number `i` is output `i` of SplitMix64 (Steele, Lea and Flood, 2014). It takes no branch, table
/// or conversion from an integer, so a loop over counters vectorises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Random {
    key: u64,
}

impl Random {
    /// The stream of a seed.
    pub fn new(seed: u64) -> Self {
        Self { key: 0 }.stream(seed)
    }

    /// An independent stream for each `label`, such as one for each quantity or row.
    #[inline(always)]
    pub fn stream(self, label: u64) -> Self {
        let key = Self { key: !self.key }.bits(label);
        Self { key }
    }

    /// The 64 bits at `counter`.
    #[inline(always)]
    pub fn bits(self, counter: u64) -> u64 {
        let step = counter.wrapping_add(1).wrapping_mul(GOLDEN);
        let z = self.key.wrapping_add(step);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    /// A number in `[0, 1)`.
    #[inline(always)]
    pub fn unit(self, counter: u64) -> f64 {
        f64::from_bits(1f64.to_bits() | (self.bits(counter) >> 12)) - 1.0
    }

    /// A number spread evenly from `low` to `high`.
    #[inline(always)]
    pub fn between(self, counter: u64, low: f64, high: f64) -> f64 {
        low + (high - low) * self.unit(counter)
    }

    /// A whole number below `bound`.
    #[inline(always)]
    pub fn below(self, counter: u64, bound: u64) -> u64 {
        ((u128::from(self.bits(counter)) * u128::from(bound)) >> 64) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_is_splitmix64() {
        // The reference implementation's first outputs from the state 1234567.
        let expected = [
            6457827717110365317,
            3203168211198807973,
            9817491932198370423,
        ];
        assert_eq!([0, 1, 2].map(|i| Random { key: 1234567 }.bits(i)), expected);
    }

    #[test]
    fn neighbouring_seeds_streams_and_counters_are_independent() {
        let root = Random::new(1);
        let pairs: [&dyn Fn(u64) -> [f64; 2]; 4] = [
            &|i| [root.unit(2 * i), root.unit(2 * i + 1)],
            &|i| [root.unit(i), Random::new(2).unit(i)],
            &|i| [root.unit(i), root.stream(i).unit(0)],
            &|i| [root.stream(0).unit(i), root.stream(1).unit(i)],
        ];
        for pair in pairs {
            let mut counts = [0.0f64; 64];
            for i in 0..64_000 {
                let [a, b] = pair(i).map(|unit| (8.0 * unit) as usize);
                counts[8 * a + b] += 1.0;
            }
            let chi_square: f64 = counts.iter().map(|n| (n - 1e3).powi(2) / 1e3).sum();
            // The 0.1% and 99.9% points for 63 degrees of freedom.
            assert!((33.9..103.5).contains(&chi_square), "{chi_square}");
        }
    }
}
