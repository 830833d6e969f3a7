//! Fused passes over vectors, in parallel and in SIMD lanes.
//!
//! Vectors are halved until a shard is small, and a shard is summed in eight lanes. Both depend
//! on the length alone, so every thread count and instruction set gives the same bits.

use std::array::from_fn;

use super::tasks::{each, join};

/// The most elements that one thread takes at a time. Shorter vectors skip rayon.
const SHARD: usize = 8192;
const LANES: usize = 8;

/// Runs `kernel`, compiled for the widest instructions of this processor.
///
/// Only inlined code benefits: mark the closure and what it calls `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<T>(kernel: impl FnOnce() -> T) -> T {
    struct Kernel<F>(F);
    impl<T, F: FnOnce() -> T> pulp::WithSimd for Kernel<F> {
        type Output = T;
        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) -> T {
            self.0()
        }
    }
    pulp::Arch::new().dispatch(Kernel(kernel))
}

/// Asks for the cache line of `values[index]`, which may lie beyond the end.
#[inline(always)]
pub fn prefetch<T>(values: &[T], index: usize) {
    let place = values.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(place.cast());
    }
    // Other processors are left to guess.
    let _ = place;
}

/// The larger of two numbers, or NaN if either is. `f64::max` would drop the NaN.
#[inline(always)]
pub fn worst(a: f64, b: f64) -> f64 {
    if a > b || a.is_nan() { a } else { b }
}

/// Calls `f` on the elements at each index, lets it change the outputs, and sums what it returns.
pub fn fuse<const I: usize, const O: usize, const N: usize>(
    inputs: [&[f64]; I],
    outputs: [&mut [f64]; O],
    f: impl Fn([f64; I], &mut [f64; O]) -> [f64; N] + Sync,
) -> [f64; N] {
    reduce(inputs, outputs, &f, &|a, b| a + b)
}

/// Sums `f` over the elements at each index.
pub fn sum<const I: usize, const N: usize>(
    inputs: [&[f64]; I],
    f: impl Fn([f64; I]) -> [f64; N] + Sync,
) -> [f64; N] {
    fuse(inputs, [], |values, _| f(values))
}

/// Replaces each element of `output` by `f` of the inputs and of that element.
pub fn update<const I: usize>(
    inputs: [&[f64]; I],
    output: &mut [f64],
    f: impl Fn([f64; I], f64) -> f64 + Sync,
) {
    fuse(inputs, [output], |values, [old]| {
        *old = f(values, *old);
        []
    });
}

/// The largest value of `f`, at least 0, and NaN if any value is.
pub fn largest<const I: usize>(inputs: [&[f64]; I], f: impl Fn([f64; I]) -> f64 + Sync) -> f64 {
    reduce(inputs, [], &|values, _| [f(values)], &worst)[0]
}

/// Calls `f` with the index of each element, in parallel if there are many.
pub fn for_each<T: Send>(items: &mut [T], f: impl Fn(usize, &mut T) + Sync) {
    const CHUNK: usize = SHARD / 4;
    let chunk = |(k, chunk): (usize, &mut [T])| {
        for (i, item) in chunk.iter_mut().enumerate() {
            f(k * CHUNK + i, item);
        }
    };
    each(items.chunks_mut(CHUNK).enumerate(), chunk);
}

/// The numbers below `len` that pass a test, ascending.
pub fn indices_where(len: usize, test: impl Fn(usize) -> bool + Sync) -> Vec<u32> {
    let part = |start: usize| {
        let passed = (start..len.min(start + SHARD)).filter(|&index| test(index));
        Vec::from_iter(passed.map(|index| index as u32))
    };
    super::tasks::map((0..len).step_by(SHARD), part).concat()
}

fn reduce<const I: usize, const O: usize, const N: usize>(
    inputs: [&[f64]; I],
    mut outputs: [&mut [f64]; O],
    f: &(impl Fn([f64; I], &mut [f64; O]) -> [f64; N] + Sync),
    combine: &(impl Fn(f64, f64) -> f64 + Sync),
) -> [f64; N] {
    let mut lengths = (inputs.iter().map(|v| v.len())).chain(outputs.iter().map(|v| v.len()));
    let len = lengths.next().unwrap_or(0);
    assert!(
        lengths.all(|other| other == len),
        "vectors differ in length"
    );
    if len <= SHARD {
        super::bandwidth::streamed(8 * len * (I + 2 * O));
        return vectorised(
            #[inline(always)]
            || reduce_shard(len, inputs, outputs, f, combine),
        );
    }
    let half = (len / 2).next_multiple_of(LANES);
    let right = (outputs.each_mut()).map(|v| v.split_off_mut(half..).unwrap_or_default());
    let (a, b) = join(
        || reduce(inputs.map(|v| &v[..half]), outputs, f, combine),
        || reduce(inputs.map(|v| &v[half..]), right, f, combine),
    );
    from_fn(|n| combine(a[n], b[n]))
}

#[inline(always)]
#[allow(clippy::needless_range_loop)] // Plain loops over constants are what the compiler unrolls.
fn reduce_shard<const I: usize, const O: usize, const N: usize>(
    len: usize,
    inputs: [&[f64]; I],
    outputs: [&mut [f64]; O],
    f: &impl Fn([f64; I], &mut [f64; O]) -> [f64; N],
    combine: &impl Fn(f64, f64) -> f64,
) -> [f64; N] {
    let mut totals = [[0.0; LANES]; N];
    let (mut read, mut written) = ([[0.0; LANES]; I], [[0.0; LANES]; O]);
    macro_rules! block {
        ($start:expr, $width:expr) => {
            let range = $start..$start + $width;
            for k in 0..I {
                read[k][..$width].copy_from_slice(&inputs[k][range.clone()]);
            }
            for k in 0..O {
                written[k][..$width].copy_from_slice(&outputs[k][range.clone()]);
            }
            for lane in 0..$width {
                let mut out = from_fn(|k| written[k][lane]);
                let terms = f(from_fn(|k| read[k][lane]), &mut out);
                for k in 0..O {
                    written[k][lane] = out[k];
                }
                for n in 0..N {
                    totals[n][lane] = combine(totals[n][lane], terms[n]);
                }
            }
            for k in 0..O {
                outputs[k][range.clone()].copy_from_slice(&written[k][..$width]);
            }
        };
    }
    for block in 0..len / LANES {
        block!(block * LANES, LANES);
    }
    block!(len - len % LANES, len % LANES);
    totals.map(|lanes| lanes.into_iter().fold(0.0, combine))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fused_pass_writes_and_sums_every_element() {
        for len in [0, 1, 7, 8, 9, SHARD + 3, 5 * SHARD + 1] {
            let x: Vec<f64> = (1..=len).map(|i| i as f64).collect();
            let mut y = vec![1.0; len];
            let [total] = fuse([&x], [&mut y], |[x], [y]| {
                *y += 2.0 * x;
                [x]
            });
            assert_eq!(total, (len * (len + 1) / 2) as f64);
            assert!(y.iter().zip(&x).all(|(&y, x)| y == 1.0 + 2.0 * x));
        }
    }

    #[test]
    fn sums_have_the_same_bits_on_any_number_of_threads() {
        let mut rng = fastrand::Rng::with_seed(1);
        let x: Vec<f64> = (0..100_003).map(|_| (rng.f64() - 0.5).tan()).collect();
        let sums = [1, 2, 7].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
            pool.build().unwrap().install(|| sum([&x], |[x]| [x])[0])
        });
        assert_eq!(sums.map(f64::to_bits), [sums[0].to_bits(); 3]);
    }

    #[test]
    fn the_largest_value_keeps_a_nan_wherever_it_is() {
        for place in [0, 11, 3 * SHARD - 1] {
            let mut x = vec![1.0; 3 * SHARD];
            x[place] = 5.0;
            assert_eq!(largest([&x], |[x]| x), 5.0);
            x[place] = f64::NAN;
            assert!(largest([&x], |[x]| x).is_nan());
        }
    }
}
