//! Closed convex sets that are cheap to project on.

use std::sync::Arc;

use crate::Result;
use crate::error::require;
use crate::linalg::shards::{largest, sum, update};
use crate::linalg::tasks;

/// A closed, convex, non-empty set, known by its Euclidean projection.
pub trait Set: Send + Sync {
    /// Replaces `x` by the nearest point of the set.
    fn project(&self, x: &mut [f64]);

    /// The number of coordinates, unless the set fits any number.
    fn dimension(&self) -> Option<usize> {
        None
    }

    /// The lower and upper bound, if the set is the same interval in every coordinate.
    /// Methods then project without a pass of their own.
    fn interval(&self) -> Option<(f64, f64)> {
        None
    }

    /// Replaces the weights of coordinates that the set ties together by their mean, so that
    /// [`Set::project`] is also the projection in that diagonal metric. The default suits any set.
    fn even_out(&self, weights: &mut [f64]) {
        if self.interval().is_none() {
            weights.fill(weights.iter().sum::<f64>() / weights.len() as f64);
        }
    }
}

macro_rules! shared_set {
    ($($holder:ty),+) => {$(
        impl<S: Set + ?Sized> Set for $holder {
            fn project(&self, x: &mut [f64]) {
                (**self).project(x);
            }

            fn dimension(&self) -> Option<usize> {
                (**self).dimension()
            }

            fn interval(&self) -> Option<(f64, f64)> {
                (**self).interval()
            }

            fn even_out(&self, weights: &mut [f64]) {
                (**self).even_out(weights);
            }
        }
    )+};
}
shared_set!(&S, Box<S>, Arc<S>);

/// The nearest number between the bounds. A NaN stays one.
#[inline(always)]
pub fn clamp(x: f64, (lower, upper): (f64, f64)) -> f64 {
    let x = if x < lower { lower } else { x };
    if x > upper { upper } else { x }
}

macro_rules! interval_set {
    ($(#[$doc:meta])* $visibility:vis $name:ident = $bounds:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default)]
        $visibility struct $name;

        impl Set for $name {
            fn project(&self, x: &mut [f64]) {
                update([], x, |[], x| clamp(x, $bounds));
            }

            fn interval(&self) -> Option<(f64, f64)> {
                Some($bounds)
            }
        }
    };
}
interval_set! {
    /// The whole space.
    pub Free = (f64::NEG_INFINITY, f64::INFINITY)
}
interval_set! {
    /// The points with no negative coordinate.
    pub Orthant = (0.0, f64::INFINITY)
}
#[cfg(test)]
interval_set! {
    /// The multipliers of rows Ax ≤ b.
    pub NonPositive = (f64::NEG_INFINITY, 0.0)
}

/// A box: each coordinate has its own bounds, which may be infinite.
#[derive(Clone, Debug)]
pub struct Bounds {
    lower: Vec<f64>,
    upper: Vec<f64>,
    common: Option<(f64, f64)>,
}

impl Bounds {
    /// The points between `lower` and `upper`. It is an error if there are none.
    pub fn new(lower: impl Into<Vec<f64>>, upper: impl Into<Vec<f64>>) -> Result<Self> {
        let (lower, upper) = (lower.into(), upper.into());
        require!(
            lower.len() == upper.len(),
            "there are {} lower bounds but {} upper bounds",
            lower.len(),
            upper.len()
        );
        let mut pairs = lower.iter().copied().zip(upper.iter().copied());
        for (i, (low, high)) in pairs.clone().enumerate() {
            require!(
                low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY,
                "no number lies between the bounds {low} and {high} of coordinate {i}"
            );
        }
        let common = (pairs.next()).filter(|&first| pairs.all(|pair| pair == first));
        Ok(Self {
            lower,
            upper,
            common,
        })
    }
}

impl Set for Bounds {
    fn project(&self, x: &mut [f64]) {
        update([&self.lower, &self.upper], x, |[lower, upper], x| {
            clamp(x, (lower, upper))
        });
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.lower.len())
    }

    fn interval(&self) -> Option<(f64, f64)> {
        self.common
    }

    fn even_out(&self, _: &mut [f64]) {}
}

fn size(name: &str, value: f64) -> Result<f64> {
    require!(
        value >= 0.0 && value.is_finite(),
        "the {name} must be finite and not negative, but is {value}"
    );
    Ok(value)
}

/// A Euclidean ball round the origin.
#[derive(Clone, Copy, Debug)]
pub struct Ball {
    radius: f64,
}

impl Ball {
    /// The points no longer than `radius`.
    pub fn new(radius: f64) -> Result<Self> {
        size("radius of a ball", radius).map(|radius| Self { radius })
    }
}

impl Set for Ball {
    fn project(&self, x: &mut [f64]) {
        let mut norm = sum([x], |[x]| [x * x])[0].sqrt();
        if norm == f64::INFINITY {
            let peak = largest([x], |[x]| x.abs());
            norm = peak * sum([x], |[x]| [(x / peak).powi(2)])[0].sqrt();
        }
        if norm > self.radius {
            let shrinkage = self.radius / norm;
            update([], x, |[], x| x * shrinkage);
        }
    }
}

/// The part of a [`Ball`] in the [`Orthant`].
#[derive(Clone, Copy, Debug)]
pub struct NonNegativeBall(Ball);

impl NonNegativeBall {
    /// The points no longer than `radius` with no negative coordinate.
    pub fn new(radius: f64) -> Result<Self> {
        Ball::new(radius).map(Self)
    }
}

impl Set for NonNegativeBall {
    fn project(&self, x: &mut [f64]) {
        Orthant.project(x);
        self.0.project(x);
    }
}

/// The ways to share out a total.
#[derive(Clone, Copy, Debug)]
pub struct Simplex {
    total: f64,
}

impl Simplex {
    /// The points whose coordinates are not negative and sum to `total`.
    pub fn new(total: f64) -> Result<Self> {
        size("total of a simplex", total).map(|total| Self { total })
    }
}

impl Set for Simplex {
    fn project(&self, x: &mut [f64]) {
        project_simplex(x, self.total);
    }
}

/// Projects on the simplex by raising a level until what stands above it is `total`
/// (Michelot 1986).
#[inline]
pub fn project_simplex(x: &mut [f64], total: f64) {
    // Heights are taken from the peak, so that large coordinates do not swallow the total.
    let peak = x.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let (mut level, mut support) = (-total, usize::MAX);
    loop {
        let above = x.iter().map(|x| x - peak).filter(|&height| height > level);
        let (count, sum) = above.fold((0, 0.0), |(count, sum), height| (count + 1, sum + height));
        if count == 0 || count >= support {
            break;
        }
        (level, support) = ((sum - total) / count as f64, count);
    }
    for x in x {
        *x = clamp(*x - peak - level, (0.0, f64::INFINITY));
    }
}

/// A Cartesian product: consecutive runs of coordinates, each in a set of its own.
#[derive(Default)]
pub struct Product<'a> {
    factors: Vec<(std::ops::Range<usize>, Box<dyn Set + 'a>)>,
}

impl<'a> Product<'a> {
    /// A product with no factors yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Puts the next `len` coordinates in `set`.
    pub fn with(mut self, len: usize, set: impl Set + 'a) -> Result<Self> {
        let dimension = set.dimension().unwrap_or(len);
        require!(
            dimension == len,
            "factor {} of the product is given {len} coordinates, but its set has {dimension}",
            self.factors.len()
        );
        let start = self.len();
        self.factors.push((start..start + len, Box::new(set)));
        Ok(self)
    }

    fn len(&self) -> usize {
        self.factors.last().map_or(0, |(range, _)| range.end)
    }

    fn project_factors(&self, which: std::ops::Range<usize>, x: &mut [f64]) {
        const SERIAL: usize = 4096;
        let factors = &self.factors[which.clone()];
        let offset = factors.first().map_or(0, |(range, _)| range.start);
        if factors.len() > 1 && x.len() > SERIAL {
            let middle = which.start.midpoint(which.end);
            let (left, right) = x.split_at_mut(self.factors[middle].0.start - offset);
            tasks::join(
                || self.project_factors(which.start..middle, left),
                || self.project_factors(middle..which.end, right),
            );
        } else {
            for (range, set) in factors {
                set.project(&mut x[range.start - offset..range.end - offset]);
            }
        }
    }
}

impl Set for Product<'_> {
    fn project(&self, x: &mut [f64]) {
        self.project_factors(0..self.factors.len(), x);
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.len())
    }

    fn even_out(&self, weights: &mut [f64]) {
        for (range, set) in &self.factors {
            set.even_out(&mut weights[range.clone()]);
        }
    }
}

impl std::fmt::Debug for Product<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let ranges = self.factors.iter().map(|(range, _)| range);
        write!(f, "Product ")?;
        f.debug_list().entries(ranges).finish()
    }
}
