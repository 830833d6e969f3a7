//! What a spatial solve returns.

use crate::{Market, Problem};

/// The parts of the error, which is the larger of them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Errors {
    /// The worst distance of a market from its fixed quantity or its price function.
    pub markets: f64,
    /// The worst distance of a route from being used only where it breaks even.
    pub routes: f64,
}

/// Proof that the routes cannot serve the markets.
///
/// Either these markets must buy `needed`, and can get only `allowed` from each other and over the
/// routes into them; or they must sell `needed`, and can place only `allowed`.
#[derive(Clone, Debug, PartialEq)]
pub struct Certificate {
    pub markets: Vec<u32>,
    pub is_shortage: bool,
    pub needed: f64,
    pub allowed: f64,
}

/// The best point of a solve, with the used routes of all ranks in the problem's order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Solution {
    pub route_supply: Vec<u32>,
    pub route_demand: Vec<u32>,
    /// The route's place among those of its supply market.
    pub route_position: Vec<u32>,
    pub route_flow: Vec<f64>,
    /// The shadow price of a full route's capacity, and 0 on the others.
    pub route_rent: Vec<f64>,
    /// For each market, supply first.
    pub prices: Vec<f64>,
    pub quantities: Vec<f64>,
    pub errors: Errors,
    pub certificate: Option<Certificate>,
}

impl Solution {
    /// What the tariffs on this rank's routes bring in.
    pub fn tariff_revenue(&self, problem: &Problem) -> f64 {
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
