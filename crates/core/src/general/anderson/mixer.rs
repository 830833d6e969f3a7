//! Anderson's extrapolation of a fixed-point iteration (type II, as in Walker and Ni 2011).
//!
//! It serves costly operators, so it remembers dozens of steps and makes a pass for each. On a
//! skew operator that takes 526 evaluations, where a memory of six takes 1,404. `methods::anderson`
//! remembers six, because one fused pass over a huge problem can take in no more, and works on
//! blocks, ranks and a penalty matrix. With 20,000 variables an iteration of this costs 1.7 times
//! as much.

use crate::Result;
use crate::linalg::archive::Archive;
use crate::linalg::lu::Lu;
use crate::linalg::shards::{fuse, sum, update};

/// Damps the weights by the size of the changes, so that a steady drift is not extrapolated
/// (Fu, Zhang and Boyd 2020).
const DAMPING: f64 = 1e-8;

/// The latest changes in the images g of the iterates w, and in the residuals g − w.
pub(super) struct Mixer {
    /// Rings with one vector for each step remembered. The residuals are scaled.
    image_changes: Vec<Vec<f64>>,
    residual_changes: Vec<Vec<f64>>,
    /// The inner products of the changes in the residuals, damped on the diagonal.
    gram: Vec<f64>,
    image: Vec<f64>,
    residual: Vec<f64>,
    /// The steps taken in since the last [`Self::forget`].
    seen: u64,
    weights: Vec<f64>,
    lu: Lu,
}

impl Mixer {
    pub fn new(memory: usize, len: usize) -> Self {
        Self {
            image_changes: vec![vec![0.0; len]; memory],
            residual_changes: vec![vec![0.0; len]; memory],
            gram: vec![0.0; memory * memory],
            image: vec![0.0; len],
            residual: vec![0.0; len],
            seen: 0,
            weights: Vec::with_capacity(memory),
            lu: Lu::default(),
        }
    }

    /// Call this whenever the map changes.
    pub fn forget(&mut self) {
        self.seen = 0;
    }

    /// Takes in the step from `w` to `image`. If it can, replaces `w` by the combination of images
    /// whose residual, divided by `scale`, promises to be least.
    pub fn extrapolate(&mut self, w: &mut [f64], image: &[f64], scale: &[f64]) -> bool {
        let memory = self.image_changes.len();
        if memory == 0 {
            return false;
        }
        let slot = (self.seen.saturating_sub(1) % memory as u64) as usize;
        let outputs = [
            &mut self.image[..],
            &mut self.residual,
            &mut self.image_changes[slot],
            &mut self.residual_changes[slot],
        ];
        let [size] = fuse([w, image, scale], outputs, |[w, g, scale], out| {
            let residual = (g - w) / scale;
            *out = [g, residual, g - out[0], residual - out[1]];
            [(out[2] / scale).powi(2) + out[3] * out[3]]
        });
        let count = self.seen.min(memory as u64) as usize;
        self.seen += 1;

        self.weights.clear();
        for (k, change) in self.residual_changes[..count].iter().enumerate() {
            let inputs = [&change[..], &self.residual_changes[slot], &self.residual];
            let [product, right] = sum(inputs, |[change, new, r]| [change * new, change * r]);
            let product = product + if k == slot { DAMPING * size } else { 0.0 };
            self.gram[k * memory + slot] = product;
            self.gram[slot * memory + k] = product;
            self.weights.push(right);
        }
        self.lu.factor(count, &mut |matrix| {
            for (k, value) in matrix.iter_mut().enumerate() {
                *value = self.gram[k / count * memory + k % count];
            }
        });
        self.lu.solve(&mut self.weights);
        if count == 0 || !self.weights.iter().all(|weight| weight.is_finite()) {
            self.seen = 1;
            return false;
        }
        w.copy_from_slice(image);
        for (change, &weight) in self.image_changes.iter().zip(&self.weights) {
            update([change], w, |[change], w| w - weight * change);
        }
        true
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        let rings = (self.image_changes.iter_mut()).chain(&mut self.residual_changes);
        let others = [&mut self.gram, &mut self.image, &mut self.residual];
        for (k, values) in others.into_iter().chain(rings).enumerate() {
            archive.slice(&format!("mixer/vector_{k}"), values)?;
        }
        archive.count("mixer/seen", &mut self.seen)
    }
}
