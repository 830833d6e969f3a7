//! Checking a traffic solution with plain code that the solver does not share.

mod balance;
mod costs;
mod routes;

use crate::verdict::Verdict;
use equilibra_traffic::{Certificate, Delay, Principle, Problem, Solution};

/// How far stored figures that follow from one another may differ, as a share of their size.
const CONSISTENT: f64 = 1e-9;

/// Recomputes the error of `solution`, or checks its certificate if it has one.
pub fn verify(problem: &Problem, solution: &Solution) -> Verdict {
    if let Some(certificate) = &solution.certificate {
        return Verdict {
            certificate: Some(proves(certificate, problem)),
            ..Verdict::default()
        };
    }
    let amounts = [
        &solution.link_flow,
        &solution.link_toll,
        &solution.pair_flow,
    ];
    let mut all = amounts.into_iter().chain(&solution.class_flow).flatten();
    if !all.all(|value| value.is_finite()) || solution.link_toll.iter().any(|&toll| toll < 0.0) {
        return Verdict {
            errors: vec![("gap", f64::NAN)],
            faults: vec!["a flow or a toll is not finite, or a toll is negative".into()],
            ..Verdict::default()
        };
    }
    let point = Point::new(problem, solution);
    Verdict {
        errors: point.errors(),
        objective: point.objective(),
        faults: point.faults(),
        ..Verdict::default()
    }
}

/// Whether every routing of the fixed demand is longer, under the weights, than the limits allow.
fn proves(certificate: &Certificate, problem: &Problem) -> bool {
    let weights = &certificate.weights;
    if !weights.iter().all(|&w| w >= 0.0 && w.is_finite()) {
        return false;
    }
    let least = routes::least_costs(problem, &|_, link| weights[link]);
    let pairs = problem.pairs.iter().zip(least);
    let needed = sum(pairs
        .filter(|(pair, _)| pair.sensitivity == 0.0)
        .map(|(pair, least)| {
            times(
                problem.classes[pair.class as usize].pce * pair.demand,
                least,
            )
        }));
    let links = problem.network.links.iter().zip(weights);
    let allowed = sum(links.map(|(link, &weight)| times(weight, link.limit - link.preload)));
    needed > allowed * (1.0 + 1e-12)
}

/// A solution's flows, and the costs that follow from them. Flows are in passenger-car equivalents.
struct Point<'a> {
    problem: &'a Problem,
    solution: &'a Solution,
    /// For each class and link.
    flows: Vec<Vec<f64>>,
    /// For each pair.
    served: Vec<f64>,
    least: Vec<f64>,
    /// For each link.
    time: Vec<f64>,
    /// For each link, the delay that one more vehicle causes the others, if routes heed it.
    external: Vec<f64>,
}

impl<'a> Point<'a> {
    fn new(problem: &'a Problem, solution: &'a Solution) -> Self {
        let (links, classes) = (&problem.network.links, &problem.classes);
        let flows = match &solution.class_flow[..] {
            [] => vec![solution.link_flow.clone()],
            vehicles => (vehicles.iter().zip(classes))
                .map(|(flows, class)| flows.iter().map(|flow| flow * class.pce).collect())
                .collect(),
        };
        let served = (problem.pairs.iter().zip(&solution.pair_flow)).map(|(pair, &stored)| {
            let fixed = pair.sensitivity == 0.0;
            classes[pair.class as usize].pce * if fixed { pair.demand } else { stored }
        });
        let total = |link: usize| solution.link_flow[link].max(0.0) + links[link].preload;
        let mut side = vec![0.0; links.len()];
        for term in &problem.network.cross {
            side[term.link as usize] += term.weight * total(term.other as usize);
        }
        let (time, external) = (links.iter().enumerate())
            .map(
                |(k, link)| match (costs::time(link, total(k), side[k]), problem.principle) {
                    _ if link.closed => (0.0, 0.0),
                    ((time, _), Principle::UserEquilibrium) => (time, 0.0),
                    ((time, slope), Principle::SystemOptimum) => (time, total(k) * slope),
                },
            )
            .unzip();
        let mut point = Self {
            problem,
            solution,
            flows,
            served: served.collect(),
            least: Vec::new(),
            time,
            external,
        };
        let tolled = |class, link| point.cost(class, link) + solution.link_toll[link];
        point.least = routes::least_costs(problem, &tolled);
        point
    }

    fn charge(&self, class: usize, link: usize) -> f64 {
        let (class, link) = (
            &self.problem.classes[class],
            &self.problem.network.links[link],
        );
        class.toll_factor * link.toll + class.distance_factor * link.length
    }

    /// The cost by which routes are chosen, without the toll that enforces the limit.
    fn cost(&self, class: usize, link: usize) -> f64 {
        // Rounding can leave the time of an empty conical link just below zero.
        (self.time[link] + self.external[link] + self.charge(class, link)).max(0.0)
    }

    /// The sum of flow times `cost` over all classes and links.
    fn total(&self, cost: &dyn Fn(usize, usize) -> f64) -> f64 {
        sum(self.flows.iter().enumerate().flat_map(|(class, flows)| {
            (flows.iter().enumerate()).map(move |(link, &flow)| times(flow, cost(class, link)))
        }))
    }

    fn errors(&self) -> Vec<(&'static str, f64)> {
        let (problem, tolls) = (self.problem, &self.solution.link_toll);
        let untolled = self.total(&|class, link| self.cost(class, link));
        let spent = untolled + self.total(&|_, link| tolls[link]);
        let needed = sum((self.served.iter().zip(&self.least)).map(|(&d, &u)| times(d, u)));

        let (mut violation, mut slack) = (0.0_f64, Vec::new());
        for (k, link) in problem.network.links.iter().enumerate() {
            let excess = self.solution.link_flow[k] + link.preload - link.limit;
            if excess > 0.0 {
                violation = violation.max(excess / link.limit);
            }
            slack.push(times(tolls[k], excess.abs()));
        }

        let (mut missed, mut elastic) = (0.0, 0.0);
        for (k, pair) in problem.pairs.iter().enumerate() {
            if pair.sensitivity > 0.0 {
                let vehicles = (pair.demand - pair.sensitivity * self.least[k]).max(0.0);
                let wanted = problem.classes[pair.class as usize].pce * vehicles;
                missed += (self.served[k] - wanted).abs();
                elastic += self.served[k].max(wanted);
            }
        }
        vec![
            ("gap", share(spent - needed, needed)),
            ("violation", violation),
            ("complementarity", share(sum(slack.into_iter()), untolled)),
            ("demand_error", share(missed, elastic)),
        ]
    }

    /// Beckmann's objective, or the total cost for a system optimum, less the benefit of
    /// elastic trips. Links that affect one another have none.
    fn objective(&self) -> Option<f64> {
        let (problem, links) = (self.problem, &self.problem.network.links);
        let gives_way = links.iter().any(|link| link.delay == Delay::GiveWay);
        if gives_way || !problem.network.cross.is_empty() {
            return None;
        }
        let on_link = |k: usize| match (self.solution.link_flow[k].max(0.0), problem.principle) {
            _ if links[k].closed => 0.0,
            (flow, Principle::UserEquilibrium) => costs::integral(&links[k], flow),
            (flow, Principle::SystemOptimum) => (flow + links[k].preload) * self.time[k],
        };
        let elastic = (0..problem.pairs.len()).filter(|&k| problem.pairs[k].sensitivity > 0.0);
        let benefit = sum(elastic.map(|k| {
            let (pair, vehicles) = (&problem.pairs[k], self.solution.pair_flow[k]);
            self.served[k] * (pair.demand - vehicles / 2.0) / pair.sensitivity
        }));
        let charges = self.total(&|class, link| self.charge(class, link));
        Some(sum((0..links.len()).map(on_link)) + charges - benefit)
    }

    fn faults(&self) -> Vec<String> {
        let (problem, solution, network) = (self.problem, self.solution, &self.problem.network);
        let mut faults = Vec::new();
        let at_nodes = balance::at_nodes(problem, &self.flows, &self.served);
        if at_nodes > CONSISTENT {
            faults.push(format!(
                "flow is not conserved, by {at_nodes:.1e} of the demand"
            ));
        }
        if !solution.paths.blocks.is_empty()
            && balance::of_paths(problem, solution, &self.served) > CONSISTENT
        {
            faults.push("the paths do not add up to the flows and the demand".into());
        }

        let banned = problem.classes.iter().zip(&self.flows);
        let mut barred = banned.flat_map(|(class, flows)| {
            let closed = (0..flows.len()).filter(|&k| network.links[k].closed);
            let shut = closed.chain(class.banned.iter().map(|&k| k as usize));
            shut.filter(|&k| flows[k] != 0.0)
        });
        let mut blame = |link: Option<usize>, fault: &str| {
            faults.extend(link.map(|k| format!("link {}: {fault}", network.link_ids.get(k))));
        };
        blame(
            barred.next(),
            "it carries flow that is closed out or banned",
        );
        let open = || (0..network.links.len()).filter(|&k| !network.links[k].closed);
        let of_classes = |k: usize| self.flows.iter().map(|flows| flows[k]).sum();
        blame(
            open().find(|&k| differ(solution.link_flow[k], of_classes(k))),
            "its flow is not the sum over the classes",
        );
        blame(
            open().find(|&k| differ(solution.link_cost[k], self.time[k] + self.charge(0, k))),
            "its stored cost does not follow from the flows",
        );
        let marginal = |k: usize| solution.marginal_toll.get(k).copied().unwrap_or(0.0);
        blame(
            open().find(|&k| differ(marginal(k), self.external[k])),
            "its marginal toll does not follow from its flow",
        );

        let wrong = problem.pairs.iter().enumerate().position(|(k, pair)| {
            let pce = problem.classes[pair.class as usize].pce;
            differ(pce * solution.pair_flow[k], self.served[k])
                || self.served[k] < 0.0
                || (self.served[k] > 0.0 && differ(solution.pair_cost[k], self.least[k]))
        });
        faults.extend(wrong.map(|k| {
            format!(
                "OD pair {}: its stored flow or cost is wrong",
                problem.pair_name(k)
            )
        }));
        faults
    }
}

fn differ(stored: f64, found: f64) -> bool {
    let agree = (stored - found).abs() <= CONSISTENT * found.abs().max(1.0);
    !(agree && found.is_finite())
}

/// A product in which no amount of anything, even of infinity, is nothing.
fn times(amount: f64, price: f64) -> f64 {
    if amount == 0.0 { 0.0 } else { amount * price }
}

fn share(part: f64, whole: f64) -> f64 {
    if part == 0.0 { 0.0 } else { part / whole }
}

/// A sum that carries its rounding errors along (Neumaier), since gaps go down to 1e-14.
fn sum(values: impl Iterator<Item = f64>) -> f64 {
    let (mut total, mut lost) = (0.0_f64, 0.0);
    for value in values {
        let (large, small) = if total.abs() >= value.abs() {
            (total, value)
        } else {
            (value, total)
        };
        total += value;
        lost += (large - total) + small;
    }
    if total.is_finite() {
        total + lost
    } else {
        total
    }
}
