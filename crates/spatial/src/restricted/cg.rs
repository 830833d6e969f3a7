//! Preconditioned conjugate gradients.

use equilibra_core::linalg::shards::{fuse, sum, update};

/// Solves to a relative `accuracy`, in at most `budget` iterations, and says whether it got there.
/// Each entry of a residual counts times its entry of `scale`. A truncated solve still descends.
pub(crate) fn solve(
    apply: &dyn Fn(&[f64], &mut [f64]),
    precondition: &dyn Fn(&mut [f64]),
    [right, scale]: [&[f64]; 2],
    accuracy: f64,
    budget: usize,
) -> (Vec<f64>, bool) {
    let [mut x, mut direction, mut image] = [(); 3].map(|()| vec![0.0; right.len()]);
    let (mut residual, mut energy) = (right.to_vec(), f64::INFINITY);
    let goal = accuracy * accuracy * sum([right, scale], |[r, scale]| [(r * scale).powi(2)])[0];
    for _ in 0..budget {
        update([&residual], &mut image, |[r], _| r);
        precondition(&mut image);
        let [next] = sum([&residual, &image], |[r, z]| [r * z]);
        let memory = next / std::mem::replace(&mut energy, next);
        update([&image], &mut direction, |[z], d| z + memory * d);
        apply(&direction, &mut image);
        let step = energy / sum([&direction, &image], |[d, image]| [d * image])[0];
        if !(step > 0.0 && step.is_finite()) {
            break;
        }
        let [square] = fuse(
            [&direction, &image, scale],
            [&mut x, &mut residual],
            |[d, image, scale], [x, r]| {
                (*x, *r) = (*x + step * d, *r - step * image);
                [(*r * scale).powi(2)]
            },
        );
        if square <= goal {
            return (x, true);
        }
    }
    (x, false)
}
