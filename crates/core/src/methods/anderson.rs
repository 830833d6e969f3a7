//! Safeguarded Anderson acceleration of a corrected step w ↦ w + α g(w).
//!
//! The next point is the combination of the last few steps whose combined g is shortest. Two
//! guards keep the method convergent. A jump that lengthens g too much is taken back. And the
//! jumps have a finite total, so the distance to a solution can grow by a finite amount only.

use std::array::from_fn;
use std::mem::swap;

use crate::Result;
use crate::linalg::archive::Archive;
use crate::linalg::shards::{fuse, sum};
use crate::linalg::tasks::map;
use crate::problem::{Point, StructuredVi};

/// The most earlier steps that are combined with the latest.
pub(super) const DEPTH: usize = 6;
/// A jump is taken back if ‖g‖² grows by more than this factor.
const SETBACK: f64 = 4.0;
/// Jump n is at most `REACH` / n^1.125 times as long as the first step.
const REACH: f64 = 1e6;

/// One remembered step.
#[derive(Clone)]
struct Sample {
    g: Point,
    /// w + β g. A common β makes this linear in w and g, although α varies.
    end: Point,
}

pub(super) struct Anderson {
    /// The newest comes first.
    samples: Vec<Sample>,
    /// How many of them are in use.
    len: u64,
    /// Their inner products.
    gram: [[f64; DEPTH + 1]; DEPTH + 1],
    beta: f64,
    /// The plain step that the latest jump replaced, and whether that jump awaits its verdict.
    plain: Point,
    on_trial: bool,
    jumps: u64,
    first_step: f64,
}

impl Anderson {
    pub fn new(problem: &StructuredVi, depth: usize) -> Self {
        let plain = problem.origin();
        let sample = |_| Sample {
            g: plain.clone(),
            end: plain.clone(),
        };
        Self {
            samples: map(0..depth + 1, sample),
            len: 0,
            gram: Default::default(),
            beta: 0.0,
            plain,
            on_trial: false,
            jumps: 0,
            first_step: 0.0,
        }
    }

    /// Forgets the steps so far, because the map or the metric changed.
    pub fn restart(&mut self) {
        (self.len, self.on_trial) = (0, false);
    }

    /// Improves `next`, the step of length `alpha` from `w`. Each part has a weight in the `metric`.
    /// If the multiplier's step is −α H`rho` with H a matrix, its metric is H⁻¹.
    pub fn accelerate(
        &mut self,
        problem: &StructuredVi,
        w: &Point,
        next: &mut Point,
        alpha: f64,
        (metric, rho): (&dyn Fn(usize) -> f64, Option<&[f64]>),
    ) {
        if alpha <= 0.0 || self.samples.len() < 2 {
            return self.restart();
        }
        self.remember(problem, w, next, alpha, (metric, rho));
        let acceptable = self.gram[0][0] <= SETBACK * self.gram[1][1];
        if std::mem::take(&mut self.on_trial) && !acceptable {
            swap(next, &mut self.plain);
            return self.restart();
        }
        if self.len < 2 {
            return;
        }
        let jump = self.combine(problem, next, metric);
        // The power is made of roots, which round alike on every platform.
        let n = (self.jumps + 1) as f64;
        if jump * n * n.sqrt().sqrt().sqrt() <= REACH * self.first_step {
            for (part, w) in problem.parts().zip(self.plain.parts_mut()) {
                part.set.project(w);
            }
            swap(next, &mut self.plain);
            (self.jumps, self.on_trial) = (self.jumps + 1, true);
        }
    }

    fn remember(
        &mut self,
        problem: &StructuredVi,
        w: &Point,
        next: &Point,
        alpha: f64,
        (metric, rho): (&dyn Fn(usize) -> f64, Option<&[f64]>),
    ) {
        if self.len == 0 {
            self.beta = alpha.min(2.0);
        }
        self.samples.rotate_right(1);
        self.len = (self.len + 1).min(self.samples.len() as u64);
        let (newest, earlier) = self.samples[..self.len as usize].split_at_mut(1);
        let (Sample { g, end }, beta, scale) = (&mut newest[0], self.beta, 1.0 / alpha);
        let mut row = [0.0; DEPTH + 1];
        for (i, part) in problem.parts().enumerate() {
            // Places that are not in use read w again, which is in the cache.
            let inputs: [&[f64]; DEPTH + 2] = from_fn(|k| match k {
                0 => &next[i][..],
                _ => earlier.get(k - 1).map_or(&w[i], |sample| &sample.g[i]),
            });
            let sums: [f64; DEPTH + 1] = fuse(inputs, [&mut g[i], &mut end[i]], |read, out| {
                let w = read[DEPTH + 1];
                let g = scale * (read[0] - w);
                *out = [g, w + beta * g];
                from_fn(|k| g * if k == 0 { g } else { read[k] })
            });
            let (weight, sums) = match rho.filter(|_| i == problem.blocks.len()) {
                None => (metric(i), part.ranks.total(sums)),
                Some(rho) => {
                    let inputs: [&[f64]; DEPTH + 2] = from_fn(|k| match k {
                        0 => &g[i][..],
                        _ => earlier.get(k - 1).map_or(rho, |sample| &sample.g[i]),
                    });
                    (
                        -1.0,
                        sum(inputs, |read| from_fn(|k| read[DEPTH + 1] * read[k])),
                    )
                }
            };
            for (total, sum) in row.iter_mut().zip(sums) {
                *total += weight * sum;
            }
        }
        let old = self.gram;
        self.gram = from_fn(|j| {
            from_fn(|k| match j.min(k) {
                0 => row[j + k],
                _ => old[j - 1][k - 1],
            })
        });
        if self.first_step == 0.0 {
            self.first_step = alpha * row[0].sqrt();
        }
    }

    /// The η that minimise ‖g₀ + Σ η_k (g_k − g₀)‖, regularised.
    fn coefficients(&self) -> [f64; DEPTH] {
        let (gram, n) = (&self.gram, self.len as usize - 1);
        let mut normal = [[0.0; DEPTH + 1]; DEPTH];
        for (j, row) in normal[..n].iter_mut().enumerate() {
            for (k, entry) in row[..n].iter_mut().enumerate() {
                *entry = gram[j + 1][k + 1] - gram[j + 1][0] - gram[0][k + 1] + gram[0][0];
            }
            row[j] += 1e-8 * gram[0][0] + 1e-10 * row[j];
            row[DEPTH] = gram[0][0] - gram[j + 1][0];
        }
        // The matrix is positive definite, so elimination needs no pivoting.
        for j in 0..n {
            let pivot = normal[j].map(|entry| entry / normal[j][j]);
            for row in &mut normal[..n] {
                *row = from_fn(|k| row[k] - row[j] * pivot[k]);
            }
            normal[j] = pivot;
        }
        normal.map(|row| row[DEPTH])
    }

    /// Writes the combination to `plain`, and returns its distance from `next`.
    fn combine(
        &mut self,
        problem: &StructuredVi,
        next: &Point,
        metric: &dyn Fn(usize) -> f64,
    ) -> f64 {
        let (eta, used) = (self.coefficients(), &self.samples[..self.len as usize]);
        let mut jump = 0.0;
        for (i, part) in problem.parts().enumerate() {
            let inputs: [&[f64]; DEPTH + 2] =
                from_fn(|k| &used.get(k).map_or(&next[i], |sample| &sample.end[i])[..]);
            let sums = fuse(inputs, [&mut self.plain[i]], |ends, [out]| {
                *out =
                    (0..DEPTH).fold(0.0, |sum, k| sum + eta[k] * (ends[k + 1] - ends[0])) + ends[0];
                [(*out - ends[DEPTH + 1]) * (*out - ends[DEPTH + 1])]
            });
            jump += metric(i) * part.ranks.total(sums)[0];
        }
        jump.sqrt()
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.flag("anderson/on_trial", &mut self.on_trial)?;
        archive.count("anderson/len", &mut self.len)?;
        archive.count("anderson/jumps", &mut self.jumps)?;
        self.len = self.len.min(self.samples.len() as u64);
        archive.float("anderson/beta", &mut self.beta)?;
        archive.float("anderson/first_step", &mut self.first_step)?;
        archive.slice("anderson/gram", self.gram.as_flattened_mut())?;
        for (k, sample) in self.samples.iter_mut().enumerate() {
            sample.g.persist(archive, &format!("anderson/g_{k}"))?;
            sample.end.persist(archive, &format!("anderson/end_{k}"))?;
        }
        self.plain.persist(archive, "anderson/plain")
    }
}
