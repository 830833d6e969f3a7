//! Anything that can move: a route, a row of a market, or the unused part of a quota.

use crate::restricted::arcs::clip;
use crate::{Listing, Market};

/// In place of a node.
pub(super) const NONE: u32 = u32::MAX;

/// A flow x from `least` to `most`, whose last unit costs `cost + scale · (x / reference)^power`. That never
/// falls as x grows. A demand's cost is the negative of its price.
///
/// A unit takes 1 from its `tail` and from its `quota`, and brings `arrival` to its `head`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Arc {
    pub tail: u32,
    pub head: u32,
    pub quota: u32,
    pub arrival: f64,
    pub cost: f64,
    pub scale: f64,
    reference: f64,
    power: f64,
    pub least: f64,
    pub most: f64,
}

impl Arc {
    const FREE: Self = Self {
        tail: NONE,
        head: NONE,
        quota: NONE,
        arrival: 1.0,
        cost: 0.0,
        scale: 0.0,
        reference: 1.0,
        power: 1.0,
        least: 0.0,
        most: f64::INFINITY,
    };

    /// As yet without its ad valorem duty.
    pub fn route([tail, head]: [u32; 2], quota: Option<u32>, route: &Listing) -> Self {
        let arrival = 1.0 - route.terms.loss;
        Self {
            tail,
            head,
            quota: quota.unwrap_or(NONE),
            arrival,
            cost: route.cost + arrival * route.tariff,
            scale: route.slope,
            power: if route.slope > 0.0 {
                route.terms.power
            } else {
                1.0
            },
            most: route.capacity,
            ..Self::FREE
        }
    }

    /// A row of a market on the side of this `sign`. A line that `is_endless` goes on below a quantity of 0.
    pub fn market(node: u32, sign: f64, response: Market, is_endless: bool) -> Self {
        let (tail, head) = if sign > 0.0 {
            (NONE, node)
        } else {
            (node, NONE)
        };
        let (least, most) = response.range();
        let arc = Self {
            tail,
            head,
            least,
            most,
            ..Self::FREE
        };
        match response {
            Market::Fixed(_) | Market::Elastic { capacity: 0.0, .. } => arc,
            Market::Curve {
                intercept, slope, ..
            } => Self {
                cost: sign * intercept,
                scale: slope,
                least: if is_endless { f64::NEG_INFINITY } else { 0.0 },
                ..arc
            },
            Market::Elastic {
                quantity,
                price,
                elasticity,
                ..
            } => Self {
                scale: sign * price,
                reference: quantity,
                power: sign / elasticity,
                ..arc
            },
        }
    }

    pub fn unused(quota: u32) -> Self {
        Self {
            tail: quota,
            ..Self::FREE
        }
    }

    /// Its column of A, by ascending node.
    #[inline(always)]
    pub fn entries(&self) -> impl Iterator<Item = (u32, f64)> + use<> {
        let (out, into) = ((self.tail, -1.0), (self.head, self.arrival));
        let [first, second] = match self.tail.cmp(&self.head) {
            std::cmp::Ordering::Less => [out, into],
            std::cmp::Ordering::Greater => [into, out],
            std::cmp::Ordering::Equal => [(self.tail, self.arrival - 1.0), (NONE, 0.0)],
        };
        [first, second, (self.quota, -1.0)]
            .into_iter()
            .filter(|entry| entry.0 != NONE)
    }

    /// A node of its good.
    pub fn node(&self) -> usize {
        self.tail.min(self.head) as usize
    }

    /// Its two ends, or the one twice.
    pub fn ends(&self) -> [usize; 2] {
        [self.tail, self.head].map(|end| {
            if end == NONE {
                self.node()
            } else {
                end as usize
            }
        })
    }

    pub fn is_linear(&self) -> bool {
        self.power == 1.0
    }

    /// Whether its cost has no bound as its flow goes to 0, as for a demand of constant elasticity.
    pub fn is_essential(&self) -> bool {
        self.power < 0.0
    }

    /// A flow to start from, near `flow`.
    pub fn admit(&self, flow: f64) -> f64 {
        let flow = if self.is_essential() && flow <= 0.0 {
            self.reference
        } else {
            flow
        };
        clip(flow, self.least, self.most)
    }

    /// The flows about `flow` at which a curve that grows ever steeper has risen by at most this `factor`, or
    /// by `leeway`. Beyond them a straight line is no guide to it.
    pub fn trusted(&self, flow: f64, factor: f64, leeway: f64) -> [f64; 2] {
        if self.is_essential() {
            [flow * factor.powf(self.power.recip().max(-1.0)), self.most]
        } else if self.power > 1.0 {
            let rise = factor * self.rise(flow) + leeway;
            let most = self.reference * (rise / self.scale).powf(self.power.recip());
            [self.least, most.max(flow).min(self.most)]
        } else {
            [self.least, self.most]
        }
    }

    /// What `flow` adds to the cost.
    #[inline(always)]
    pub fn rise(&self, flow: f64) -> f64 {
        match self.is_linear() {
            true => self.scale * (flow / self.reference),
            false => self.scale * (flow / self.reference).powf(self.power),
        }
    }

    /// The derivative of the cost. It may be infinite at 0.
    pub fn slope(&self, flow: f64) -> f64 {
        let slope = self.scale / self.reference;
        match self.is_linear() {
            true => slope,
            false => slope * self.power * (flow / self.reference).powf(self.power - 1.0),
        }
    }

    /// The flow x within the bounds that is nearest to `rise(x) + lift · x = drive`, and its derivative by the
    /// drive. `lift` is positive unless the arc is a line with a slope. The search starts at `near`.
    #[inline(always)]
    pub fn respond(&self, drive: f64, lift: f64, near: f64) -> [f64; 2] {
        let [wish, weight] = if self.is_linear() {
            let weight = 1.0 / (self.scale / self.reference + lift);
            [drive * weight, weight]
        } else if drive <= 0.0 && !self.is_essential() {
            [0.0; 2]
        } else {
            self.invert(drive, lift, near)
        };
        let is_free = self.least < wish && wish < self.most;
        [
            clip(wish, self.least, self.most),
            if is_free { weight } else { 0.0 },
        ]
    }

    /// Newton's method on `ln(the positive terms / the negative ones) = 0` in `ln x`. That function rises, and is
    /// convex or concave throughout, so the method converges from any start.
    fn invert(&self, drive: f64, lift: f64, near: f64) -> [f64; 2] {
        let mut flow = if near > 0.0 { near } else { self.reference };
        let mut weight = 0.0;
        for _ in 0..60 {
            let (rise, pull) = (self.rise(flow), lift * flow);
            let up = pull + rise.max(0.0) + (-drive).max(0.0);
            let down = drive.max(0.0) + (-rise).max(0.0);
            let steepness =
                (pull + self.power * rise.max(0.0)) / up + self.power * rise.min(0.0) / down;
            let step = ((down / up).ln() / steepness).clamp(-30.0, 30.0);
            if step.is_nan() {
                // A power has overflowed or vanished, which it does not at the reference.
                flow = (flow * self.reference).sqrt();
                continue;
            }
            weight = flow / (self.power * rise + pull);
            flow = (flow * step.exp()).max(f64::MIN_POSITIVE);
            if step.abs() < 1e-8 || flow == f64::MIN_POSITIVE {
                break;
            }
        }
        [flow, weight]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_planted_flow_is_found_from_any_start() {
        let mut rng = fastrand::Rng::with_seed(1);
        for case in 0..2000 {
            let mut draw = |decades: f64| 10f64.powf(decades * (2.0 * rng.f64() - 1.0));
            let response = Market::Elastic {
                quantity: draw(4.0),
                price: draw(4.0),
                elasticity: draw(1.0),
                capacity: f64::INFINITY,
            };
            let arc = Arc::market(0, [1.0, -1.0][case % 2], response, false);
            let flow = arc.reference * draw(1.0);
            let lift = arc.slope(flow) * draw(3.0);
            let [found, weight] = arc.respond(arc.rise(flow) + lift * flow, lift, flow * draw(6.0));
            assert!((found / flow - 1.0).abs() < 1e-12, "{arc:?}");
            assert!(
                (weight * (arc.slope(flow) + lift) - 1.0).abs() < 1e-6,
                "{arc:?}"
            );
        }
    }
}
