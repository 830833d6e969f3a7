//! Who gains what at an equilibrium.

use crate::{Listing, Market, Problem, Solution};
use equilibra_core::linalg::ranks::Ranks;

/// The gains from trade, summed over all markets and routes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Welfare {
    /// NaN if a supply market has a fixed quantity, or a curve that other prices shift.
    pub producer_surplus: f64,
    /// NaN if a demand market has a fixed quantity, or a curve that other prices shift.
    pub consumer_surplus: f64,
    /// What the tariffs and the ad valorem rates bring in, less the subsidies.
    pub tariff_revenue: f64,
    /// What those who may use full routes and quotas earn by that.
    pub quota_rent: f64,
    /// What carriers earn on routes whose cost rises, where every unit pays what the last one costs.
    pub carrier_surplus: f64,
    /// The sum of all five.
    pub total: f64,
}

impl Solution {
    /// All ranks call this together.
    pub fn welfare(&self, problem: &Problem, ranks: &Ranks) -> Welfare {
        let total = |values: &[f64]| values.iter().fold(0.0, |total, value| total + value);
        let surpluses = self.surpluses(problem);
        let (producers, consumers) = surpluses.split_at(problem.supply);
        let rents = self.route_rent.iter().zip(&self.route_flow);
        let [tariff_revenue, carrier_surplus] = ranks.total(self.takings(problem));
        let (producer_surplus, consumer_surplus) = (total(producers), total(consumers));
        let quota_rent: f64 = rents.map(|(rent, flow)| rent * flow).sum();
        Welfare {
            producer_surplus,
            consumer_surplus,
            tariff_revenue,
            quota_rent,
            carrier_surplus,
            total: producer_surplus
                + consumer_surplus
                + tariff_revenue
                + quota_rent
                + carrier_surplus,
        }
    }

    /// The used route `k`, if this rank holds it.
    pub fn listing(&self, problem: &Problem, k: usize) -> Option<Listing> {
        let row = (self.route_supply[k] as usize).checked_sub(problem.rows.start)?;
        (row < problem.rows.len()).then(|| problem.listing(row, self.route_position[k] as usize))
    }

    /// What the duties on `route`, which is the used route `k`, bring in.
    pub fn revenue(&self, k: usize, route: &Listing) -> f64 {
        let (flow, bought) = (self.route_flow[k], self.prices[route.supply as usize]);
        let value = bought + route.cost + route.congestion(flow) + self.route_rent[k];
        // Adding 0 turns −0 into 0.
        flow * (route.tariff * (1.0 - route.terms.loss) + route.terms.ad_valorem * value) + 0.0
    }

    /// The revenue and the carriers' surplus on this rank's routes.
    fn takings(&self, problem: &Problem) -> [f64; 2] {
        let mut sums = [0.0; 2];
        for (k, &flow) in self.route_flow.iter().enumerate() {
            if let Some(route) = self.listing(problem, k) {
                let power = route.terms.power;
                sums[0] += self.revenue(k, &route);
                sums[1] += flow * route.congestion(flow) * power / (power + 1.0);
            }
        }
        sums
    }

    /// What this rank's routes ship under each shared quota.
    pub fn quota_flows(&self, problem: &Problem) -> Vec<f64> {
        let mut flows = vec![0.0; problem.quotas.len()];
        for (k, flow) in self.route_flow.iter().enumerate() {
            if let Some(quota) = self.listing(problem, k).and_then(|route| route.terms.quota) {
                flows[quota as usize] += flow;
            }
        }
        flows
    }

    /// The producers' or consumers' surplus of each market. It is NaN where it is not defined:
    /// for a fixed quantity, and for a curve that other prices shift.
    pub fn surpluses(&self, problem: &Problem) -> Vec<f64> {
        let mut surpluses = vec![0.0; problem.markets.len()];
        let quantities = problem.row_quantities(&self.quantities, &self.step_quantities);
        for ((k, response), quantity) in problem.responses().zip(quantities) {
            let (sign, price) = (problem.sign(k), self.prices[k]);
            surpluses[k] += match response {
                // That side of a place is not there.
                Market::Fixed(0.0) if problem.transships() => 0.0,
                Market::Curve {
                    intercept, slope, ..
                } => quantity * (sign * (price - intercept) - slope * quantity / 2.0),
                _ => sign * (price * quantity - response.area(sign, quantity)),
            };
        }
        for effect in &problem.effects {
            surpluses[effect.market as usize] = f64::NAN;
        }
        surpluses
    }
}

impl Problem {
    /// What each of the [`Self::responses`] trades, given the `quantities` of the markets and of the `steps`.
    pub fn row_quantities(&self, quantities: &[f64], steps: &[f64]) -> Vec<f64> {
        let mut rows = [quantities, steps].concat();
        (self.steps.iter().zip(steps)).for_each(|(step, own)| rows[step.market as usize] -= own);
        rows
    }
}
