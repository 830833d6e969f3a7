//! What has no objective, taken at earlier prices.
//!
//! An ad valorem duty at an *assessed* price is a duty for each unit, and a cross-price effect is a shift of an
//! intercept. With those a stage is convex, and its solution is an equilibrium if its prices are the assessed
//! ones. Between stages the assessed prices move towards the stage's.
//!
//! A duty is assessed on the demand price, of which it is the share `rate / (1 + rate)`, and a subsidy on the
//! supply price. Either share is below 1 in size, so on a single route the iteration contracts. In a network
//! nothing is guaranteed, and Aitken's rule (Irons and Tuck 1969) shortens the moves if they swing, or lengthens them if they creep.

use super::{Network, TASK, most};
use crate::network::arc::NONE;
use equilibra_core::Result;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::shards::{largest, sum, update};
use equilibra_core::linalg::tasks;

/// The least share of the way that the assessed prices move.
const SLOWEST: f64 = 0.02;

#[derive(Clone, Default)]
pub(super) struct Assessor {
    /// For each node.
    pub prices: Vec<f64>,
    /// How far the stage's prices were from those last time, and the share of that way which they moved.
    gap: Vec<f64>,
    pace: f64,
}

impl Assessor {
    pub fn new(prices: &[f64]) -> Self {
        Self {
            prices: prices.to_vec(),
            gap: vec![0.0; prices.len()],
            pace: 1.0,
        }
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.slice("network/assessed/prices", &mut self.prices)?;
        archive.slice("network/assessed/gap", &mut self.gap)?;
        archive.float("network/assessed/pace", &mut self.pace)
    }
}

impl Network<'_> {
    fn is_assessed(&self) -> bool {
        let problem = self.layout.problem;
        problem.given_terms()[0] || !problem.effects.is_empty()
    }

    /// Sets the costs of the arcs at the assessed prices.
    pub(super) fn charge(&mut self) {
        if !self.is_assessed() {
            return;
        }
        let (layout, assessed) = (&self.layout, &self.assessor.prices);
        let (routes, rows) = self.arcs.split_at_mut(self.routes.len());
        tasks::each(
            routes.chunks_mut(TASK).zip(self.routes.chunks(TASK)),
            |(arcs, routes)| {
                for (arc, route) in arcs.iter_mut().zip(routes) {
                    let (rate, tariff) = (route.terms.ad_valorem, arc.arrival * route.tariff);
                    if rate > 0.0 {
                        let duty = rate * arc.arrival * assessed[arc.head as usize];
                        arc.cost = route.cost + (tariff + duty) / (1.0 + rate);
                    } else if rate < 0.0 {
                        let rent = if arc.quota == NONE {
                            0.0
                        } else {
                            assessed[arc.quota as usize]
                        };
                        arc.cost = (1.0 + rate) * route.cost
                            + tariff
                            + rate * (assessed[arc.tail as usize] + rent);
                        arc.scale = (1.0 + rate) * route.slope;
                    }
                }
            },
        );
        let prices = Vec::from_iter(layout.nodes.iter().map(|&node| assessed[node as usize]));
        let shifts = layout.problem.shifts(&prices);
        for k in layout
            .problem
            .effects
            .iter()
            .map(|effect| effect.market as usize)
        {
            rows[k].cost = layout.arcs[k].cost - layout.arcs[k].scale * shifts[k];
        }
    }

    /// How far the prices are from the assessed ones, relative to themselves and their `units`.
    pub(super) fn lag(&self, units: &[f64]) -> f64 {
        match self.is_assessed() {
            true => largest(
                [&self.prices, &self.assessor.prices, units],
                |[price, assessed, unit]| (price - assessed).abs() / (price.abs() + unit),
            ),
            false => 0.0,
        }
    }

    /// Ends a stage: settles the open levels of prices, and moves the assessed ones.
    pub(super) fn reassess(&mut self, units: &[f64]) {
        self.level();
        if !self.is_assessed() {
            return;
        }
        // A share near 1 closes little of the gap in a stage, so the moves may then go beyond the stage's prices.
        let fastest = most(self.routes.len(), |k| {
            let factor = 1.0 + self.routes[k].terms.ad_valorem;
            if self.flows[k] > 0.0 {
                factor.max(1.0 / factor) / 2.0
            } else {
                0.0
            }
        });
        let fastest = fastest.max(1.0);
        let Assessor { prices, gap, pace } = &mut self.assessor;
        let [along, change] = sum(
            [&self.prices, prices, gap, units],
            |[price, assessed, gap, unit]| {
                let (change, weight) = (price - assessed - gap, (price.abs() + unit).powi(-2));
                [-gap * change * weight, change * change * weight]
            },
        );
        // A gap that grows without turning is no reason to slow down.
        let factor = if along > 0.0 { along / change } else { 2.0 };
        *pace = (*pace * factor.min(2.0)).clamp(SLOWEST, fastest);
        update([&self.prices, prices], gap, |[price, assessed], _| {
            price - assessed
        });
        update([gap], prices, |[gap], assessed| assessed + *pace * gap);
        self.charge();
    }

    /// Makes the lowest supply price 0 in each good whose level of prices is open.
    pub(super) fn level(&mut self) {
        let layout = &self.layout;
        if !layout.is_open.contains(&true) {
            return;
        }
        let (problem, ranges) = (layout.problem, layout.problem.ranges());
        let lowest = layout.goods.fold(f64::INFINITY, f64::min, |k| {
            match layout.is_open[k] && k < problem.supply && ranges[k].0 > 0.0 {
                true => self.prices[layout.nodes[k] as usize],
                false => f64::INFINITY,
            }
        });
        for (price, lowest) in self.prices[..layout.places].iter_mut().zip(lowest) {
            *price -= if lowest.is_finite() { lowest } else { 0.0 };
        }
    }
}
