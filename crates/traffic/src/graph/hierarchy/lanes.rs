//! The (min, +) kernels, in explicit SIMD.
//!
//! Left to itself the compiler vectorises the loops around them, with gathers, at a third of the
//! speed. Sums and comparisons are exact in each lane, so every instruction set gives the same bits.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

/// Evaluates `$body` with `$simd` bound to the widest instructions of this processor. What it calls
/// must be `#[inline(always)]`.
macro_rules! in_lanes {
    (|$simd:ident| $body:expr) => {
        match pulp::Arch::new() {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4($simd) => $simd.vectorize(
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($simd) => $simd.vectorize(
                #[inline(always)]
                || $body,
            ),
            _ => {
                let $simd = pulp::Scalar128b;
                $body
            }
        }
    };
}
pub(super) use in_lanes;

/// The entries of a front's row that are relaxed at once.
pub(super) const WIDTH: usize = 8;

/// Costs that fill whole cache lines.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Costs<const N: usize>(pub [f64; N]);

impl<const N: usize> Costs<N> {
    pub const INFINITE: Self = Self([f64::INFINITY; N]);

    /// Lowers each lane to `cost + onward`, if that is less.
    #[inline(always)]
    pub fn relax<S: Simd>(&mut self, simd: S, cost: f64, onward: &Self) {
        let (best, onward) = (self.vectors_mut::<S>(), onward.vectors::<S>());
        for i in 0..N / S::F64_LANES {
            best[i] = simd.min_f64s(simd.add_f64s(simd.splat_f64s(cost), onward[i]), best[i]);
        }
    }

    /// Like `relax`, and sets the mark of each lowered lane to `mark | onward_marks`.
    #[inline(always)]
    pub fn relax_marking<S: Simd>(
        &mut self,
        simd: S,
        marks: &mut [u64; N],
        (cost, mark): (f64, u64),
        (onward, onward_marks): (&Self, &[u64; N]),
    ) {
        let (best, onward) = (self.vectors_mut::<S>(), onward.vectors::<S>());
        let marks: &mut [S::u64s] = cast_slice_mut(marks);
        let onward_marks: &[S::u64s] = cast_slice(onward_marks);
        for i in 0..N / S::F64_LANES {
            let total = simd.add_f64s(simd.splat_f64s(cost), onward[i]);
            let mark = simd.or_u64s(simd.splat_u64s(mark), onward_marks[i]);
            marks[i] = simd.select_u64s(simd.less_than_f64s(total, best[i]), mark, marks[i]);
            best[i] = simd.min_f64s(total, best[i]);
        }
    }

    /// Sets to `mark` the marks of the lanes that equal `cost + onward`.
    #[inline(always)]
    pub fn mark_tight<S: Simd>(
        &self,
        simd: S,
        marks: &mut [u64; N],
        (cost, mark): (f64, u64),
        onward: &Self,
    ) {
        let (best, onward) = (self.vectors::<S>(), onward.vectors::<S>());
        let marks: &mut [S::u64s] = cast_slice_mut(marks);
        for i in 0..N / S::F64_LANES {
            let tight = simd.equal_f64s(simd.add_f64s(simd.splat_f64s(cost), onward[i]), best[i]);
            marks[i] = simd.select_u64s(tight, simd.splat_u64s(mark), marks[i]);
        }
    }

    #[inline(always)]
    fn vectors<S: Simd>(&self) -> &[S::f64s] {
        cast_slice(&self.0)
    }

    #[inline(always)]
    fn vectors_mut<S: Simd>(&mut self) -> &mut [S::f64s] {
        cast_slice_mut(&mut self.0)
    }
}
