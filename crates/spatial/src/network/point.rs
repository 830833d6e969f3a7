//! A method's iterate as it is reported, and its error.

use super::{Network, most};
use crate::gauge::{Gauge, QUANTITY_NOISE, beyond};
use crate::model::or_one;
use crate::working::Column;
use crate::{Definition, Errors, Listing, Market, Route};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{self, worst};

pub(super) struct Point {
    /// For each of the network's routes.
    pub flows: Vec<f64>,
    /// Those that have flow.
    pub used: Vec<u32>,
    /// For each market.
    pub prices: Vec<f64>,
    pub quantities: Vec<f64>,
    /// For each step.
    pub steps: Vec<f64>,
    /// For each quota.
    pub rents: Vec<f64>,
    /// For each node, what its routes bring and what they take.
    carried: [Vec<f64>; 2],
}

impl Network<'_> {
    /// The iterate, without the traces of flow that a method leaves where nothing can be traded.
    pub(super) fn point(&self) -> Point {
        let (layout, problem, routes) = (&self.layout, self.layout.problem, self.routes.len());
        let (len, mut rows) = (problem.markets.len(), self.flows[routes..].to_vec());
        let is_stranded = |k: usize| layout.is_stranded.get(k) == Some(&true);
        for ((k, response), quantity) in problem.responses().zip(&mut rows) {
            if is_stranded(k) {
                *quantity = response.range().0;
            }
        }
        let mut quantities = vec![0.0; len];
        (problem.responses().zip(&rows)).for_each(|((k, _), quantity)| quantities[k] += quantity);
        let is_idle = |node: usize| match node < layout.places {
            true => !problem.transships() && quantities[node] == 0.0,
            false => layout.endowment[node] == 0.0,
        };
        let is_idle = |k: usize| {
            let arc = &self.arcs[k];
            is_stranded(arc.tail as usize) || arc.entries().any(|(node, _)| is_idle(node as usize))
        };
        let used = shards::indices_where(routes, |k| self.flows[k] > 0.0 && !is_idle(k));
        let (mut flows, mut carried) = (
            vec![0.0; routes],
            [(); 2].map(|()| vec![0.0; self.prices.len()]),
        );
        for &k in &used {
            let (arc, flow) = (&self.arcs[k as usize], self.flows[k as usize]);
            flows[k as usize] = flow;
            carried[0][arc.head as usize] += arc.arrival * flow;
            carried[1][arc.tail as usize] += flow;
            if let Some(used) = carried[1].get_mut(arc.quota as usize) {
                *used += flow;
            }
        }
        if !problem.transships() {
            quantities = Vec::from_iter((0..len).map(|k| carried[0][k] + carried[1][k]));
        }
        let (steps, unused) = rows[len..].split_at(problem.steps.len());
        let rent = |(price, unused): (&f64, &f64)| if *unused > 0.0 { 0.0 } else { price.max(0.0) };
        Point {
            flows,
            used,
            prices: layout
                .nodes
                .iter()
                .map(|&node| self.prices[node as usize])
                .collect(),
            quantities,
            steps: steps.to_vec(),
            rents: self.prices[layout.places..]
                .iter()
                .zip(unused)
                .map(rent)
                .collect(),
            carried,
        }
    }

    /// The used routes, with their flows.
    fn shipments(&self, point: &Point) -> impl Iterator<Item = (&Listing, f64)> {
        point
            .used
            .iter()
            .map(|&k| (&self.routes[k as usize], point.flows[k as usize]))
    }

    /// For each market, the median charge of its good's used routes.
    pub(super) fn usual(&self, point: &Point) -> Vec<f64> {
        let (problem, goods, alone) = (self.layout.problem, &self.layout.goods, Ranks::default());
        let used = self.shipments(point);
        let charges = used.map(|(r, flow)| {
            (
                r.supply as usize,
                (r.cost + r.tariff + r.congestion(flow)).abs(),
            )
        });
        let mut usual = goods.medians(&alone, charges);
        if usual.contains(&0.0) {
            let curves = (problem.markets.iter().zip(&point.quantities))
                .map(|(market, traded)| market.intercept().abs() + market.slope() * traded);
            let levels = goods.medians(&alone, curves.enumerate());
            for (usual, level) in usual.iter_mut().zip(levels).filter(|(u, _)| **u == 0.0) {
                *usual = or_one(level);
            }
        }
        usual
    }

    /// The error on the working set, and its scales.
    pub(super) fn measure(&self, point: &Point, usual: &[f64]) -> (Errors, Gauge) {
        let (layout, problem) = (&self.layout, self.layout.problem);
        let mut own = Vec::from_iter(problem.markets.iter().map(|market| market.range().0));
        (problem.steps.iter().zip(&point.steps))
            .for_each(|(step, q)| own[step.market as usize] += q);
        (own.iter_mut().zip(&point.quantities))
            .for_each(|(size, traded)| *size = size.max(*traded));
        let noise = layout.goods.largest(|k| QUANTITY_NOISE * own[k]);
        let divisor = |(size, noise): (&f64, &f64)| size.max(*noise).max(f64::MIN_POSITIVE);
        let mut gauge = Gauge {
            sizes: own.iter().zip(&noise).map(divisor).collect(),
            noise,
            usual: usual.to_vec(),
        };
        let markets = worst(
            self.row_error(point, &gauge),
            self.place_error(point, &own, &mut gauge),
        );

        let route = |k: usize| {
            let (listing, flow) = (&self.routes[k], point.flows[k]);
            let [supply, demand] = layout.ends(listing);
            let cost = listing.wedge(flow, point.prices[supply], &point.rents);
            if flow == 0.0 && point.prices[supply] + cost >= point.prices[demand] {
                return 0.0;
            }
            let route = Route {
                cost,
                slope: 0.0,
                ..listing.route()
            };
            let column = Column {
                position: 0,
                route,
                flow,
            };
            gauge.residual(
                problem,
                (&point.prices, &point.quantities),
                (supply, &column),
            )
        };
        let quota = |quota: usize| {
            let node = layout.places + quota;
            let (k, capacity, used) = (
                layout.markets[node],
                layout.endowment[node],
                point.carried[1][node],
            );
            let room =
                beyond(capacity - used, gauge.noise[k]) / capacity.max(used).max(f64::MIN_POSITIVE);
            room.min(point.rents[quota] / usual[k]).abs()
        };
        let errors = Errors {
            markets,
            routes: worst(
                most(self.routes.len(), route),
                most(point.rents.len(), quota),
            ),
            definition: Definition::OwnScale,
        };
        (errors, gauge)
    }

    /// How far the worst row of a market is from its quantity or its curve.
    fn row_error(&self, point: &Point, gauge: &Gauge) -> f64 {
        let (problem, len) = (self.layout.problem, point.prices.len());
        let quantities = problem.row_quantities(&point.quantities, &point.steps);
        let shifts = problem.shifts(&point.prices);
        most(quantities.len(), |row| {
            let (k, response) = match row.checked_sub(len).map(|step| problem.steps[step]) {
                Some(step) => (step.market as usize, step.response),
                None => (row, problem.markets[row]),
            };
            let (traded, sign, sold) = (quantities[row], problem.sign(k), point.prices[k]);
            let over = |bound: f64| beyond(traded - bound, gauge.noise[k]) / gauge.sizes[k];
            let bounded = |loss: f64| -worst(-worst(loss, over(response.range().1)), -over(0.0));
            let error = match response {
                Market::Fixed(quantity) => over(quantity),
                Market::Curve {
                    intercept,
                    slope,
                    capacity,
                } => {
                    let rise = slope * (traded - shifts[k]);
                    let loss = (sign * (intercept - sold) + rise)
                        / (intercept.abs() + rise.abs() + gauge.usual[k]);
                    if self.layout.is_line[k] {
                        worst(loss, over(capacity))
                    } else {
                        bounded(loss)
                    }
                }
                // The curve is flat in one place and upright in another, so either distance will do.
                Market::Elastic {
                    quantity,
                    price,
                    elasticity,
                    capacity,
                } => {
                    let asked = price * (traded.max(0.0) / quantity).powf(sign / elasticity);
                    let loss = sign * (1.0 - (sold + gauge.usual[k]) / (asked + gauge.usual[k]));
                    let wanted = quantity * (sold.max(0.0) / price).powf(sign * elasticity);
                    -worst(-bounded(loss).abs(), -over(wanted.min(capacity)).abs())
                }
            };
            error.abs()
        })
    }

    /// The worst imbalance of a place that passes goods on. Gives the `gauge` the places' sizes, in place of
    /// the markets' `own`.
    fn place_error(&self, point: &Point, own: &[f64], gauge: &mut Gauge) -> f64 {
        let (problem, goods) = (self.layout.problem, &self.layout.goods);
        if !problem.transships() {
            return 0.0;
        }
        // An idle hub has no size of its own, and what goes round in circles must hide nothing.
        let traded = |k: usize| if own[k] > 0.0 { own[k] } else { f64::INFINITY };
        let least = goods.fold(f64::INFINITY, f64::min, traded);
        let total = goods.fold(0.0, |a, b| a + b, |k| own[k]);
        let mut error = 0.0;
        for (supply, &home) in problem.homes.iter().enumerate() {
            let demand = problem.supply + home as usize;
            let came = point.quantities[supply] + point.carried[0][supply];
            let went = point.quantities[demand] + point.carried[1][supply];
            let size = match total[supply] > 0.0 {
                true => came.max(went).max(least[supply]).min(total[supply]),
                false => came.max(went),
            };
            let size = size.max(gauge.noise[supply]).max(f64::MIN_POSITIVE);
            error = worst(error, beyond(came - went, gauge.noise[supply]).abs() / size);
            (gauge.sizes[supply], gauge.sizes[demand]) = (size, size);
        }
        error
    }

    /// The cost of shipping and supplying, less the worth of what is bought.
    pub(super) fn objective(&self, point: &Point) -> Option<f64> {
        let problem = self.layout.problem;
        problem
            .has_objective()
            .then(|| {
                let used = self.shipments(point);
                let routes = used.map(|(r, flow)| {
                    flow * (r.cost + r.tariff + r.congestion(flow) / (r.terms.power + 1.0))
                });
                let rows = problem
                    .responses()
                    .zip(problem.row_quantities(&point.quantities, &point.steps));
                let markets =
                    (rows.filter(|row| !row.0.1.is_fixed())).map(|((k, response), traded)| {
                        problem.sign(k) * response.area(problem.sign(k), traded)
                    });
                routes.chain(markets).sum()
            })
            .filter(|objective: &f64| objective.is_finite())
    }
}
