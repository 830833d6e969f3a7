//! The totals of two spatial results.

use super::Both;
use crate::compare::Figure;
use crate::compare::matching::{Row, latest};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_spatial::{Market, Problem, Solution};

impl Both<'_> {
    /// The totals whose change is defined. The margin of each sum of money is this `share` of the
    /// value of all trade.
    pub fn figures(&self, share: f64) -> Vec<Figure> {
        let (problems, solutions) = (self.problems, self.solutions);
        let value = |it: &Solution| -> f64 {
            (it.prices
                .iter()
                .zip(&it.quantities)
                .map(|(p, q)| (p * q).abs()))
            .sum()
        };
        let margin = share * value(solutions[0]).max(value(solutions[1]));
        let money = |name, values| Figure::new(name, "money", values, 0.0).within(margin);
        let welfare = [0, 1].map(|s| solutions[s].welfare(problems[s], &Ranks::default()));
        // A rent is a difference of prices, and its error is that of the prices on full routes.
        let full = |s: usize| -> f64 {
            let (it, prices) = (solutions[s], &solutions[s].prices[problems[s].supply..]);
            let routes = (0..it.route_rent.len()).filter(|&k| it.route_rent[k] > 0.0);
            (routes.map(|k| it.route_flow[k] * prices[it.route_demand[k] as usize].abs())).sum()
        };
        let bought = |s: usize| match problems[s]
            .responses()
            .any(|(k, it)| is_boundless(problems[s], k, it))
        {
            true => f64::NAN,
            false => welfare[s].consumer_surplus,
        };
        let [producers, consumers] = self.surplus_changes();
        let parts = [
            Figure {
                change: consumers,
                ..money("consumer_surplus", [0, 1].map(bought))
            },
            Figure {
                change: producers,
                ..money("producer_surplus", welfare.map(|it| it.producer_surplus))
            },
            money("tariff_revenue", welfare.map(|it| it.tariff_revenue)),
            money("quota_rent", welfare.map(|it| it.quota_rent))
                .within(share * full(0).max(full(1))),
            money("carrier_surplus", welfare.map(|it| it.carrier_surplus)),
        ];
        let sum = |of: fn(&Figure) -> f64| parts.iter().map(of).sum::<f64>();
        let mut figures = vec![Figure {
            change: sum(|it| it.change),
            ..money("welfare", [sum(|it| it.base), sum(|it| it.other)])
        }];
        figures.extend(parts);
        let flows = solutions.map(|it| it.route_flow.iter().sum());
        figures.extend([
            money(
                "transport_cost",
                [0, 1].map(|s| transport(problems[s], solutions[s])),
            ),
            Figure::new("total_flow", "goods", flows, share),
        ]);
        figures.retain(|it| it.change.is_finite() && (it.base != 0.0 || it.other != 0.0));
        figures
    }

    /// What the producers and the consumers gain. A fixed quantity, or a curve that other prices
    /// shift, has no surplus; but as long as it stays the same it gains `± Δprice · mean quantity`.
    fn surplus_changes(&self) -> [f64; 2] {
        let (problems, solutions) = (self.problems, self.solutions);
        let surpluses = [0, 1].map(|s| solutions[s].surpluses(problems[s]));
        let rows = problems.map(|problem| {
            let mut rows = vec![Vec::new(); problem.markets.len()];
            (problem.responses()).for_each(|(k, response)| rows[k].push(response));
            rows
        });
        let gain = |row: Row| {
            let [base, other] = [0, 1].map(|s| row[s].map_or(0.0, |k| surpluses[s][k]));
            let is_same = matches!(row, [Some(i), Some(j)] if rows[0][i] == rows[1][j]);
            let has_no_level = |s: usize| {
                row[s].is_some_and(|k| {
                    rows[s][k]
                        .iter()
                        .any(|&it| is_boundless(problems[s], k, it))
                })
            };
            match row {
                _ if !is_same && (has_no_level(0) || has_no_level(1)) => f64::NAN,
                [Some(i), Some(j)] if is_same && (other - base).is_nan() => {
                    let quantity = solutions[0].quantities[i].midpoint(solutions[1].quantities[j]);
                    problems[0].sign(i)
                        * (solutions[1].prices[j] - solutions[0].prices[i])
                        * quantity
                }
                _ => other - base,
            }
        };
        let mut sums = [0.0; 2];
        for row in self.markets.rows() {
            let (s, k) = latest(row);
            sums[usize::from(k >= problems[s].supply)] += gain(row);
        }
        sums
    }
}

/// Whether the area under a market's curve is infinite, so that its surplus is counted from its
/// reference price.
fn is_boundless(problem: &Problem, market: usize, response: Market) -> bool {
    let is_inelastic = matches!(response, Market::Elastic { elasticity, capacity, .. } if elasticity <= 1.0 && capacity > 0.0);
    market >= problem.supply && is_inelastic
}

/// What is paid to carry the goods.
fn transport(problem: &Problem, solution: &Solution) -> f64 {
    let places = solution.route_supply.iter().zip(&solution.route_position);
    let paid = |((&row, &position), flow): ((&u32, &u32), &f64)| {
        let route = problem.listing(row as usize, position as usize);
        flow * (route.cost + route.congestion(*flow))
    };
    places.zip(&solution.route_flow).map(paid).sum()
}
