//! The natural units of a linear problem, which do not depend on those that it is stated in.
//!
//! Equilibrating the matrix `[H −Aᵀ; A 0]` settles the units of the unknowns beside one another.
//! The costs and bounds then settle the size of each part that shares no entry with the rest.

use super::LinearProblem;
use crate::linalg::shards::{largest, update};
use crate::problem::clamp;

/// The most passes that even out the mean entries of rows, and then their largest.
const PASSES: [usize; 2] = [40, 12];
/// Data this far below the largest are taken for the rounding of zeros.
const DUST: f64 = 1e-12;

/// Variable or multiplier k is expected to be at most about `size · scale[k]`, and its field
/// `size / scale[k]`.
#[derive(Clone)]
pub(super) struct Units {
    pub scale: Vec<f64>,
    pub size: f64,
    /// A usual magnitude of each unknown, and of its field. Infinite where the data suggest none.
    pub usual: [Vec<f64>; 2],
}

/// The scaled data of one part.
#[derive(Clone, Default)]
struct Data {
    costs: Vec<f64>,
    /// The bounds that keep something away from 0, the other bounds of rows, and those of variables.
    bounds: [Vec<f64>; 3],
    curvature: f64,
}

impl Units {
    pub fn of(problem: &LinearProblem) -> Self {
        let (n, mut scale) = (problem.c.len(), equilibrate(problem));
        let (part, data) = parts(problem, &scale);
        let sizes = Vec::from_iter(data.into_iter().map(Data::sizes));
        let size = (sizes
            .iter()
            .filter_map(|([primal, dual], _)| Some((*primal)?.sqrt() * (*dual)?.sqrt())))
        .reduce(f64::max)
        .or_else(|| {
            sizes
                .iter()
                .flat_map(|sizes| sizes.0)
                .flatten()
                .reduce(f64::max)
        })
        .unwrap_or(1.0);
        let mut usual = [scale.clone(), scale.clone()];
        for (k, scale) in scale.iter_mut().enumerate() {
            let (mut large, mut common) = sizes[part[k]];
            if k >= n {
                large.reverse();
                common.reverse();
            }
            (usual[0][k], usual[1][k]) = (common[0] * *scale, common[1] / *scale);
            // Where the data of a part leave a size open, it is made to suit the other parts.
            *scale *= match large {
                [Some(own), Some(field)] => (own / field).sqrt(),
                [Some(own), None] => own / size,
                [None, Some(field)] => size / field,
                [None, None] => 1.0,
            };
        }
        Self { scale, size, usual }
    }
}

/// Calls `f` with the two unknowns and the magnitude of each entry of H and A.
fn for_each_entry(problem: &LinearProblem, mut f: impl FnMut(usize, usize, f64)) {
    for (matrix, offset) in [(&problem.h, 0), (&problem.rows.matrix, problem.c.len())] {
        (matrix.entries()).for_each(|(i, j, value)| f(offset + i, j, value.abs()));
    }
}

/// Scales the matrix alike on both sides, until the largest entry of each row and its column is
/// near 1 (Ruiz 2001). Many scalings do that, and which is found depends on the start. So it first
/// brings the mean of their nonzeros near 1, which only one scaled matrix does (Sinkhorn 1967).
fn equilibrate(problem: &LinearProblem) -> Vec<f64> {
    let (n, rows) = (problem.c.len(), &problem.rows);
    let mut scale = vec![1.0; n + rows.len()];
    let (mut sizes, mut counts) = (scale.clone(), vec![0.0; scale.len()]);
    for_each_entry(problem, |i, j, _| {
        [i, j].into_iter().for_each(|k| counts[k] += 1.0)
    });
    for (passes, by_mean) in PASSES.into_iter().zip([true, false]) {
        for _ in 0..passes {
            sizes.fill(0.0);
            for_each_entry(problem, |i, j, entry| {
                let entry = entry * scale[i] * scale[j];
                for k in [i, j] {
                    sizes[k] = if by_mean {
                        sizes[k] + entry
                    } else {
                        sizes[k].max(entry)
                    };
                }
            });
            if by_mean {
                update([&counts], &mut sizes, |[count], sum| sum / count.max(1.0));
            }
            rows.even_out(&mut sizes[n..]);
            update(
                [],
                &mut sizes,
                |[], size| if size.is_normal() { size } else { 1.0 },
            );
            update([&sizes], &mut scale, |[size], scale| scale / size.sqrt());
            let spread = largest([&sizes], |[size]| size.max(size.recip()));
            if spread < if by_mean { 1.2 } else { 2.0 } {
                break;
            }
        }
    }
    scale
}

/// The number of each unknown's part, and the data of each part.
fn parts(problem: &LinearProblem, scale: &[f64]) -> (Vec<usize>, Vec<Data>) {
    let (n, rows) = (problem.c.len(), &problem.rows);
    // A forest in which every unknown points to an earlier one of its part.
    let mut part = Vec::from_iter(0..scale.len());
    let mut unite = |i: usize, j: usize| {
        let [a, b] = [i, j].map(|mut k| {
            while part[k] != k {
                part[k] = part[part[k]];
                k = part[k];
            }
            k
        });
        part[a.max(b)] = a.min(b);
    };
    for_each_entry(problem, |i, j, _| unite(i, j));
    (0..rows.len()).for_each(|i| unite(n + i, n + i - i % rows.ball.unwrap_or(1)));

    let mut data = Vec::new();
    for k in 0..part.len() {
        part[k] = if part[k] == k {
            data.len()
        } else {
            part[part[k]]
        };
        data.resize(data.len().max(part[k] + 1), Data::default());
        let own = &mut data[part[k]];
        let (bounds, factor, kind) = match k.checked_sub(n) {
            Some(i) => ((rows.lower[i], rows.upper[i]), scale[k], 1),
            None => ((problem.lower[k], problem.upper[k]), scale[k].recip(), 2),
        };
        let note =
            |list: &mut Vec<f64>, value: f64| list.extend(value.is_normal().then_some(value.abs()));
        match clamp(0.0, bounds) {
            0.0 => [bounds.0, bounds.1]
                .into_iter()
                .for_each(|b| note(&mut own.bounds[kind], b * factor)),
            nearest => note(&mut own.bounds[0], nearest * factor),
        }
        if k < n {
            note(&mut own.costs, problem.c[k] * scale[k]);
        }
    }
    for (i, j, h) in problem.h.entries() {
        let curvature = &mut data[part[i]].curvature;
        *curvature = curvature.max(h.abs() * scale[i] * scale[j]);
    }
    (part, data)
}

impl Data {
    /// Guesses at the sizes of the variables and of the multipliers: a large one, and a common one.
    fn sizes(mut self) -> ([Option<f64>; 2], [f64; 2]) {
        let [forced, of_rows, of_variables] = self.bounds.each_mut().map(|bounds| median(bounds));
        let costs = median(&mut self.costs);
        // Bounds that allow 0 may be far from binding, and H may stop the variables before them.
        let stopped = costs
            .map(|costs| costs / self.curvature)
            .filter(|size| size.is_finite());
        let loose = of_rows
            .or(of_variables)
            .into_iter()
            .chain(stopped)
            .reduce(f64::min);
        let primal = forced.into_iter().chain(loose).reduce(f64::max);
        let resisted =
            |primal: Option<f64>| Some(self.curvature * primal?).filter(|size| size.is_normal());
        let dual = costs.into_iter().chain(resisted(primal)).reduce(f64::max);
        let common = [primal, dual].map(|size| size.unwrap_or(f64::INFINITY));

        let costs = root_mean_square(&self.costs);
        let primal = primal
            .into_iter()
            .chain(root_mean_square(&self.bounds[0]))
            .reduce(f64::max);
        let dual = costs.into_iter().chain(resisted(primal)).reduce(f64::max);
        ([primal, dual], common)
    }
}

/// The lower median, which a few prohibitive costs or idle bounds do not move.
fn median(values: &mut [f64]) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    let floor = DUST * values.last()?;
    let values = &values[values.partition_point(|&value| value < floor)..];
    Some(values[(values.len() - 1) / 2])
}

fn root_mean_square(values: &[f64]) -> Option<f64> {
    let squares: f64 = values.iter().map(|value| value * value).sum();
    Some((squares / values.len() as f64).sqrt()).filter(|size| size.is_normal())
}
