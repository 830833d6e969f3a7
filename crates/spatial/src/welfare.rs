//! Who gains what at an equilibrium.

use crate::{Market, Problem, Solution};
use equilibra_core::linalg::ranks::Ranks;

/// The gains from trade, summed over all markets and routes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Welfare {
    /// NaN if a supply market has a fixed quantity, or a curve that other prices shift.
    pub producer_surplus: f64,
    /// NaN if a demand market has a fixed quantity, or a curve that other prices shift.
    pub consumer_surplus: f64,
    /// What the tariffs bring in.
    pub tariff_revenue: f64,
    /// What those who may use full routes earn by that.
    pub quota_rent: f64,
}

impl Solution {
    /// All ranks call this together.
    pub fn welfare(&self, problem: &Problem, ranks: &Ranks) -> Welfare {
        let total = |values: &[f64]| values.iter().fold(0.0, |total, value| total + value);
        let surpluses = self.surpluses(problem);
        let (producers, consumers) = surpluses.split_at(problem.supply);
        let rents = self.route_rent.iter().zip(&self.route_flow);
        Welfare {
            producer_surplus: total(producers),
            consumer_surplus: total(consumers),
            tariff_revenue: ranks.total([self.tariff_revenue(problem)])[0],
            quota_rent: rents.map(|(rent, flow)| rent * flow).sum(),
        }
    }

    /// What the tariffs on this rank's routes bring in.
    fn tariff_revenue(&self, problem: &Problem) -> f64 {
        let routes = (self.route_supply.iter().zip(&self.route_position)).zip(&self.route_flow);
        let revenue = routes.filter_map(|((&supply, &position), flow)| {
            let row = (supply as usize)
                .checked_sub(problem.rows.start)
                .filter(|&row| row < problem.rows.len())?;
            Some(flow * problem.charges(row, position as usize)[1])
        });
        revenue.sum()
    }

    /// The producers' or consumers' surplus of each market. It is NaN where it is not defined:
    /// for a fixed quantity, and for a curve that other prices shift.
    pub fn surpluses(&self, problem: &Problem) -> Vec<f64> {
        let surplus = |(k, market): (usize, &Market)| match *market {
            Market::Fixed(_) => f64::NAN,
            Market::Curve {
                intercept, slope, ..
            } => {
                let quantity = self.quantities[k];
                let gain = problem.sign(k) * (self.prices[k] - intercept);
                // Adding 0 turns −0 into 0.
                quantity * (gain - slope * quantity / 2.0) + 0.0
            }
        };
        let mut surpluses: Vec<f64> = problem.markets.iter().enumerate().map(surplus).collect();
        for effect in &problem.effects {
            surpluses[effect.market as usize] = f64::NAN;
        }
        surpluses
    }
}
