//! Trade that gains money at any volume, so that there is no equilibrium.
//!
//! Only routes with no slope, capacity or quota can carry it. Along those, a price at one place bounds the price at
//! the next, and the method of Bellman and Ford follows such bounds.

use super::Network;
use super::arc::NONE;
use crate::{Listing, Market, ROUNDING};
use equilibra_core::linalg::stop;

/// The most places of a cycle that a message names.
const NAMED: usize = 20;
/// A cycle has run away if it carries this many times what the markets trade.
const RUNAWAY: f64 = 1e4;
const REMEDY: &str = "give one of its routes a slope or a capacity";

impl Network<'_> {
    /// Describes a cycle, or a way from a supply to a demand, that is profitable at any volume.
    pub(super) fn arbitrage(&self) -> Option<String> {
        let (problem, mut cycle) = (self.layout.problem, None);
        if problem.transships() {
            // With no rate and no loss, what a cycle gains does not depend on the prices.
            let is_plain = |k: usize| self.routes[k].terms.markup() == 1.0;
            if self
                .routes
                .iter()
                .any(|route| route.cost + route.tariff < 0.0)
            {
                cycle = self.cycle(vec![0.0; self.prices.len()], is_plain);
            }
            // Any other gains at some prices only, so this is no proof. But the markets have kept the prices there.
            let traded: f64 = self.flows[self.routes.len()..]
                .iter()
                .take(problem.responses().count())
                .map(|q| q.abs())
                .sum();
            cycle = cycle
                .or_else(|| self.cycle(self.prices.clone(), |k| self.flows[k] > RUNAWAY * traded));
        }
        cycle.or_else(|| self.endless_trade())
    }

    /// Describes a cycle of the `chosen` routes that gains money when goods cost these `prices`.
    pub(super) fn cycle(
        &self,
        mut prices: Vec<f64>,
        chosen: impl Fn(usize) -> bool,
    ) -> Option<String> {
        let (sources, start) = self.follow(&mut prices, chosen);
        let start = start?;
        let mut places = vec![start];
        while places.len() == 1 || places[places.len() - 1] != start {
            places.push(sources[places[places.len() - 1]] as usize);
        }
        let names = places
            .iter()
            .rev()
            .take(NAMED)
            .map(|&k| self.layout.problem.describe_place(k));
        let more = if places.len() > NAMED { " → …" } else { "" };
        Some(format!(
            "the cycle {}{more} gains money at any volume; correct its costs and subsidies, or {REMEDY}",
            Vec::from_iter(names).join(" → ")
        ))
    }

    fn endless_trade(&self) -> Option<String> {
        let (layout, problem) = (&self.layout, self.layout.problem);
        let endless = || {
            problem
                .responses()
                .filter(|row| row.1.range().1 == f64::INFINITY && row.1.slope() == 0.0)
        };
        let mut prices = vec![f64::INFINITY; self.prices.len()];
        for (k, response) in endless().filter(|row| row.0 < problem.supply) {
            if let Market::Curve { intercept, .. } = response {
                prices[k] = prices[k].min(intercept);
            }
        }
        prices.iter().find(|price| price.is_finite())?;
        let (sources, None) = self.follow(&mut prices, |_| true) else {
            return None;
        };
        let (demand, _) =
            endless()
                .filter(|row| row.0 >= problem.supply)
                .find(|&(k, response)| {
                    let delivered = prices[layout.nodes[k] as usize];
                    match response {
                        Market::Curve { intercept, .. } => {
                            intercept - delivered > ROUNDING * intercept.abs().max(delivered.abs())
                        }
                        _ => delivered <= 0.0,
                    }
                })?;
        let mut supply = layout.nodes[demand] as usize;
        while sources[supply] != NONE {
            supply = sources[supply] as usize;
        }
        Some(format!(
            "trade from {} to {} is profitable at any volume; give a route or one of the markets a slope or a capacity",
            problem.describe(supply),
            problem.describe(demand)
        ))
    }

    /// Lowers each price to what it costs to bring a unit over the `chosen` routes that have no limit. Returns where
    /// each node gets it from, and a node on a cycle of those, if they come to form one.
    fn follow(
        &self,
        prices: &mut [f64],
        chosen: impl Fn(usize) -> bool,
    ) -> (Vec<u32>, Option<usize>) {
        let is_endless =
            |r: &Listing| r.slope == 0.0 && r.capacity == f64::INFINITY && r.terms.quota.is_none();
        let routes = Vec::from_iter(
            (0..self.routes.len()).filter(|&k| is_endless(&self.routes[k]) && chosen(k)),
        );
        let mut sources = vec![NONE; prices.len()];
        loop {
            stop::poll();
            let mut has_changed = false;
            for &k in &routes {
                let [tail, head] = self.arcs[k].ends();
                let wedge = self.routes[k].wedge(0.0, prices[tail], &[]);
                if prices[tail] + wedge + ROUNDING * (prices[tail].abs() + wedge.abs())
                    < prices[head]
                {
                    (prices[head], sources[head], has_changed) =
                        (prices[tail] + wedge, tail as u32, true);
                }
            }
            let looped = on_cycle(&sources);
            if !has_changed || looped.is_some() {
                return (sources, looped);
            }
        }
    }
}

/// A node from which the `sources` lead back to it.
fn on_cycle(sources: &[u32]) -> Option<usize> {
    let mut walks = vec![usize::MAX; sources.len()];
    (0..sources.len()).find_map(|walk| {
        let mut node = walk;
        while *walks.get(node)? == usize::MAX {
            (walks[node], node) = (walk, sources[node] as usize);
        }
        (walks[node] == walk).then_some(node)
    })
}
