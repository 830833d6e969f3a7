//! One predictor-corrector step (Mehrotra 1992, Gondzio 1996) on the homogeneous form of a
//! monotone complementarity problem (Andersen and Ye 1999).
//!
//! That form has a pair τ, κ beside the slacks and their duals. τ divides the whole point, so it is
//! scaled back to 1 after each step: a point that then grows without bound proves that there is no
//! solution. A direction is the sum of one at fixed τ and a multiple of one that moves τ by 1.

use super::layout::Layout;
use super::newton::Newton;
use super::polish::Binding;
use crate::linalg::shards::{largest, sum, update};
use crate::problem::clamp;

/// The share of the way to the boundary that a step takes.
const BOLDNESS: f64 = 0.995;
/// The range of the damping, which rises when rounding spoils a solve.
pub(super) const DAMPING: (f64, f64) = (1e-11, 1e-5);

/// The constraint sign · (level − bound) ≥ 0.
pub(super) struct Side {
    unknown: usize,
    sign: f64,
    bound: f64,
}

pub(super) fn sides(layout: &Layout) -> Vec<Side> {
    let open = (0..layout.len()).filter(|&k| layout.lower[k] < layout.upper[k]);
    let both = open.flat_map(|k| [(k, 1.0, layout.lower[k]), (k, -1.0, layout.upper[k])]);
    let side = |(unknown, sign, bound)| Side {
        unknown,
        sign,
        bound,
    };
    both.map(side)
        .filter(|side| side.bound.is_finite())
        .collect()
}

/// A point or a direction. The slacks end with τ, and their duals with κ.
#[derive(Clone)]
pub(super) struct Point {
    pub u: Vec<f64>,
    pub slack: Vec<f64>,
    pub dual: Vec<f64>,
}

impl Point {
    /// A point on the central path but for its residuals, `size` units inside the bounds.
    pub fn central(layout: &Layout, sides: &[Side], size: f64) -> Self {
        let unit = |k: usize| match layout.is_row(k) {
            true => size / layout.scale[k],
            false => size * layout.scale[k],
        };
        let level = |k: usize| {
            let (lower, upper) = (layout.lower[k], layout.upper[k]);
            let margin = unit(k).max(1e-6 * clamp(0.0, (lower, upper)).abs());
            match upper - lower > 2.0 * margin {
                true => clamp(0.0, (lower + margin, upper - margin)),
                false => lower.midpoint(upper),
            }
        };
        let slack = sides.iter().map(|side| {
            let room = side.sign * (level(side.unknown) - side.bound);
            let least = if layout.is_row(side.unknown) {
                1.0
            } else {
                1e-8
            };
            room.max(least * unit(side.unknown))
        });
        let slack: Vec<_> = slack.chain([1.0]).collect();
        let dual = slack.iter().map(|slack| size * size / slack).collect();
        let u = (0..layout.len()).map(|k| if layout.is_row(k) { 0.0 } else { level(k) });
        let mut point = Self {
            u: u.collect(),
            slack,
            dual,
        };
        point.tie(layout, sides);
        point
    }

    /// Makes the multiplier of each inequality the net dual of its sides.
    fn tie(&mut self, layout: &Layout, sides: &[Side]) {
        let rows =
            || (sides.iter().zip(&self.dual)).filter(|(side, _)| layout.is_row(side.unknown));
        rows().for_each(|(side, _)| self.u[side.unknown] = 0.0);
        rows().for_each(|(side, dual)| self.u[side.unknown] += side.sign * dual);
    }

    pub fn kappa(&self) -> f64 {
        self.dual[self.dual.len() - 1]
    }

    fn add(&mut self, factor: f64, other: &Self) {
        update([&other.u], &mut self.u, |[b], a| a + factor * b);
        update([&other.slack], &mut self.slack, |[b], a| a + factor * b);
        update([&other.dual], &mut self.dual, |[b], a| a + factor * b);
    }

    /// The longest step along `direction`, up to 1, that keeps the slacks and duals positive.
    fn room(&self, direction: &Self) -> f64 {
        let inputs = [
            &self.slack[..],
            &self.dual,
            &direction.slack,
            &direction.dual,
        ];
        let fastest = largest(inputs, |[s, z, ds, dz]| (-ds / s).max(-dz / z));
        (BOLDNESS / fastest).min(1.0)
    }
}

/// What a step did.
pub(super) struct Stride {
    /// The factor by which the residuals fell.
    pub shrinkage: f64,
    /// The bounds whose slacks fell faster than their duals (Tapia's indicator).
    pub binding: Binding,
}

/// The problem linearised at a point.
struct Tangent<'a, 'b> {
    layout: &'a Layout<'b>,
    sides: &'a [Side],
    point: &'a Point,
    curvature: Vec<f64>,
    /// By how much each equation, and each side's definition of its slack, fails.
    residual: Vec<f64>,
    excess: Vec<f64>,
    /// The damping times u, in the units of the field.
    drag: Vec<f64>,
}

/// Moves `point`, where the problem has this `field`. `None` if no direction can be found.
pub(super) fn advance(
    layout: &Layout,
    sides: &[Side],
    newton: &mut Newton,
    point: &mut Point,
    field: &[f64],
    damping: &mut f64,
) -> Option<Stride> {
    let mut tangent = Tangent::new(layout, sides, point, field);
    let homogeneous = tangent.factor(newton, damping)?;
    let (direction, reduction) = tangent.predict_and_correct(newton, homogeneous);
    let length = point.room(&direction);
    let tau = 1.0 + length * direction.slack[sides.len()];
    if !(tau.is_normal() && direction.u.iter().all(|u| u.is_finite())) {
        return None;
    }
    let is_fixed = |k: usize| layout.lower[k] == layout.upper[k];
    let mut binding: Binding = (0..layout.len())
        .map(|k| is_fixed(k).then_some(layout.lower[k]))
        .collect();
    for (k, side) in sides.iter().enumerate() {
        if direction.slack[k] / point.slack[k] < direction.dual[k] / point.dual[k] {
            binding[side.unknown] = Some(side.bound);
        }
    }
    point.add(length, &direction);
    for values in [&mut point.u, &mut point.slack, &mut point.dual] {
        update([], values, |[], value| value / tau);
    }
    point.tie(layout, sides);
    for k in (0..layout.rows.start).filter(|&k| is_fixed(k)) {
        point.u[k] = layout.lower[k];
    }
    let shrinkage = 1.0 - length * reduction;
    Some(Stride { shrinkage, binding })
}

impl<'a, 'b> Tangent<'a, 'b> {
    fn new(layout: &'a Layout<'b>, sides: &'a [Side], point: &'a Point, field: &[f64]) -> Self {
        let equation = |k: usize| match (layout.is_row(k), layout.lower[k] == layout.upper[k]) {
            (false, false) => (field[k], 0.0),
            (true, false) => (0.0, 0.0),
            (false, true) => (0.0, f64::INFINITY),
            (true, true) => (field[k] - layout.lower[k], f64::INFINITY),
        };
        let (mut residual, mut curvature): (Vec<_>, Vec<_>) =
            (0..layout.len()).map(equation).unzip();
        let mut excess = vec![0.0; sides.len() + 1];
        for (i, side) in sides.iter().enumerate() {
            let (k, slack, dual) = (side.unknown, point.slack[i], point.dual[i]);
            excess[i] = side.sign * (layout.level(k, &point.u, field) - side.bound) - slack;
            curvature[k] += dual / slack;
            if !layout.is_row(k) {
                residual[k] -= side.sign * dual;
            }
        }
        Self {
            layout,
            sides,
            point,
            curvature,
            residual,
            excess,
            drag: Vec::new(),
        }
    }

    /// Factors the system with the least damping that rounding allows. Returns the direction that
    /// goes with moving τ by 1, less the point itself.
    fn factor(&mut self, newton: &mut Newton, damping: &mut f64) -> Option<Point> {
        let (layout, Point { u, slack, dual }) = (self.layout, self.point);
        let products: Vec<_> = slack.iter().zip(dual).map(|(s, z)| -2.0 * s * z).collect();
        loop {
            let diagonal = layout.diagonal(&self.curvature, u, *damping);
            let drag = |k: usize| match diagonal[k].is_finite() {
                true => *damping * u[k] / layout.scale[k].powi(2),
                false => 0.0,
            };
            self.drag = (0..u.len()).map(drag).collect();
            let is_last = *damping >= DAMPING.1;
            if newton.factor(diagonal, &u[layout.rows.clone()], &layout.scale) {
                let (direction, error) = self.solve(newton, 1.0, &products, 1.0);
                if error <= 1e-6 || is_last {
                    return Some(direction);
                }
            } else if is_last {
                return None;
            }
            *damping *= 30.0;
        }
    }

    /// The direction at fixed τ that removes the share `reduction` of the residuals, changes the
    /// products of slacks and duals by `products`, and meets `dragged` times the drag.
    fn solve(
        &self,
        newton: &mut Newton,
        reduction: f64,
        products: &[f64],
        dragged: f64,
    ) -> (Point, f64) {
        let (layout, Point { slack, dual, .. }) = (self.layout, self.point);
        let mut pull = vec![0.0; layout.len()];
        for (i, side) in self.sides.iter().enumerate() {
            let change = products[i] - dual[i] * reduction * self.excess[i];
            pull[side.unknown] += side.sign * change / slack[i];
        }
        let right = (0..layout.len()).map(|k| {
            let is_yielding = layout.is_row(k) && self.curvature[k] > 0.0;
            let pull = if is_yielding {
                pull[k] / self.curvature[k]
            } else {
                pull[k]
            };
            pull - reduction * self.residual[k] - dragged * self.drag[k]
        });
        let (u, error) = newton.solve(&Vec::from_iter(right));
        let slack_change = self.sides.iter().zip(&self.excess).map(|(side, excess)| {
            let k = side.unknown;
            let level = if layout.is_row(k) {
                (pull[k] - u[k]) / self.curvature[k]
            } else {
                u[k]
            };
            side.sign * level + reduction * excess
        });
        let ds: Vec<_> = slack_change.chain([0.0]).collect();
        let dz = (0..ds.len()).map(|i| (products[i] - dual[i] * ds[i]) / slack[i]);
        let direction = Point {
            u,
            dual: dz.collect(),
            slack: ds,
        };
        (direction, error)
    }

    /// The product of a direction with the residuals less the drag, which sets the move of τ.
    fn work(&self, direction: &Point) -> f64 {
        let [equations] = sum(
            [&direction.u, &self.residual, &self.drag],
            |[u, r, drag]| [u * (r - drag)],
        );
        equations + dot(&direction.dual, &self.excess)
    }

    /// The direction to take, and the share of the residuals that it removes.
    fn predict_and_correct(&self, newton: &mut Newton, mut homogeneous: Point) -> (Point, f64) {
        let point = self.point;
        let gap = dot(&point.slack, &point.dual);
        // Monotonicity makes this at least κ.
        let pivot = (gap - self.work(&homogeneous) + dot(&point.u, &self.drag)).max(point.kappa());
        homogeneous.add(1.0, point);
        let correctors = (newton.passes() / 8.0).clamp(1.0, 3.0) as usize;
        let mut solve = |reduction: f64, products: &[f64]| {
            let (mut direction, _) = self.solve(newton, reduction, products, 0.0);
            let total = products.iter().sum::<f64>() + reduction * gap + self.work(&direction);
            direction.add(total / pivot, &homogeneous);
            direction
        };

        let mut products = vec![0.0; point.slack.len()];
        update([&point.slack, &point.dual], &mut products, |[s, z], _| {
            -s * z
        });
        let affine = solve(1.0, &products);
        let centring = (1.0 - point.room(&affine)).powi(3).max(1e-4);
        let target = centring * gap / products.len() as f64;
        update(
            [&affine.slack, &affine.dual],
            &mut products,
            |[ds, dz], sz| sz + target - ds * dz,
        );
        let mut direction = solve(1.0 - centring, &products);

        for _ in 0..correctors {
            let room = point.room(&direction);
            if room > 0.9 {
                break;
            }
            let hoped = (1.1 * room + 0.2).min(1.0);
            let inputs = [
                &point.slack[..],
                &point.dual,
                &direction.slack,
                &direction.dual,
            ];
            update(inputs, &mut products, |[s, z, ds, dz], change| {
                let product = (s + hoped * ds) * (z + hoped * dz);
                let wanted = clamp(product, (0.1 * target, 10.0 * target));
                change + (wanted - product).max(-10.0 * target)
            });
            let corrected = solve(1.0 - centring, &products);
            if point.room(&corrected) < 1.01 * room {
                break;
            }
            direction = corrected;
        }
        (direction, 1.0 - centring)
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum([a, b], |[a, b]| [a * b])[0]
}
