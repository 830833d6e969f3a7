//! The costs and the error that follow from a solution's flows.

use super::turns::Penalties;
use super::{costs, routes, share, sum, times};
use equilibra_traffic::{Delay, Principle, Problem, Solution, Worst};

/// A solution's flows, and the costs that follow from them. Flows are in passenger-car equivalents.
pub(super) struct Point<'a> {
    pub problem: &'a Problem,
    pub solution: &'a Solution,
    /// For each class and link.
    pub flows: Vec<Vec<f64>>,
    /// For each pair.
    pub served: Vec<f64>,
    pub least: Vec<f64>,
    /// For each link.
    pub time: Vec<f64>,
    /// For each link, the delay that one more vehicle causes the others, if routes heed it.
    pub external: Vec<f64>,
}

impl<'a> Point<'a> {
    pub fn new(problem: &'a Problem, solution: &'a Solution) -> Self {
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
        // A limit that leaves no room shuts a link, as a high enough toll would.
        point.least = routes::least_costs(problem, &tolled, 1.0, &|link| link.limit > link.preload);
        point
    }

    pub fn charge(&self, class: usize, link: usize) -> f64 {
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

    pub fn errors(&self) -> Vec<(&'static str, f64)> {
        let (problem, tolls) = (self.problem, &self.solution.link_toll);
        let untolled = self.total(&|class, link| self.cost(class, link)) + self.turn_cost();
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
                let wanted = self.wanted(k);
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

    /// The demand of an elastic pair at its least cost.
    fn wanted(&self, k: usize) -> f64 {
        let pair = &self.problem.pairs[k];
        let vehicles = (pair.demand - pair.sensitivity * self.least[k]).max(0.0);
        self.problem.classes[pair.class as usize].pce * vehicles
    }

    /// Only paths tell what each pair pays. Without them the stated excess is taken on trust.
    pub fn worst(&self) -> Worst {
        let (problem, solution) = (self.problem, self.solution);
        let mut worst = Worst::default();
        let means = self.means(&|class, link| self.cost(class, link) + solution.link_toll[link]);
        for (k, pair) in problem.pairs.iter().enumerate() {
            let (served, mut size) = (self.served[k], self.served[k]);
            if pair.sensitivity > 0.0 {
                let (most, wanted) = (
                    problem.classes[pair.class as usize].pce * pair.demand,
                    self.wanted(k),
                );
                size = size.max(wanted).max(most / 100.0);
                worst.pair_demand = worst.pair_demand.max(share((served - wanted).abs(), size));
            }
            if means[k] > self.least[k] {
                let excess = (1.0 - self.least[k] / means[k]) * share(served, size);
                worst.pair_excess = worst.pair_excess.max(excess);
            }
        }
        if let (true, Some(stated)) = (solution.paths.blocks.is_empty(), solution.errors.worst) {
            worst.pair_excess = stated.pair_excess;
        }
        for (k, link) in problem.network.links.iter().enumerate() {
            let (toll, time) = (
                solution.link_toll[k],
                (self.time[k] + self.external[k]).max(0.0),
            );
            if toll > 0.0 && link.limit > link.preload {
                let slack = (1.0 - (solution.link_flow[k] + link.preload) / link.limit).abs();
                worst.link_slack = worst.link_slack.max(slack * toll / (toll + time));
            }
        }
        let largest = worst
            .pair_excess
            .max(worst.pair_demand)
            .max(worst.link_slack);
        worst.local = largest / problem.pairs.len().clamp(100, 1000) as f64;
        worst
    }

    /// What each pair pays on its stored paths, or 0 if it has none: its turns' penalties, and for
    /// each link the `cost` to its class.
    pub fn means(&self, cost: &dyn Fn(usize, usize) -> f64) -> Vec<f64> {
        let (paths, pairs) = (&self.solution.paths, &self.problem.pairs);
        let mut means = vec![0.0; pairs.len()];
        for class in 0..self.problem.classes.len() {
            let penalties = Penalties::of(self.problem, class);
            let mut steps = Vec::from_iter((0..self.time.len()).map(|link| cost(class, link)));
            let along = |route: &[u32], steps: &[f64]| {
                sum(route.iter().map(|&k| steps[k as usize])) + penalties.along(paths, route)
            };
            for fork in paths.forks.iter() {
                let branches = fork
                    .iter()
                    .map(|(part, links)| times(part, along(links, &steps)));
                steps.push(sum(branches));
            }
            for block in &paths.blocks {
                let own = block.pairs.iter().enumerate();
                for (index, &pair) in
                    own.filter(|own| pairs[*own.1 as usize].class as usize == class)
                {
                    means[pair as usize] = along(block.route(index), &steps);
                }
            }
        }
        means
    }

    /// The time spent by all, the preload included, and the charges for tolls and distance.
    pub fn total_cost(&self) -> f64 {
        let links = self
            .problem
            .network
            .links
            .iter()
            .zip(&self.solution.link_flow);
        let spent = links
            .zip(&self.time)
            .map(|((link, flow), time)| (flow + link.preload) * time);
        sum(spent) + self.turn_cost() + self.total(&|class, link| self.charge(class, link))
    }

    /// Beckmann's objective, or the total cost for a system optimum, less the benefit of
    /// elastic trips. Links that affect one another have none. The second figure is the sum
    /// of the magnitudes.
    pub fn objective(&self) -> Option<[f64; 2]> {
        let (problem, links) = (self.problem, &self.problem.network.links);
        let gives_way = problem.principle == Principle::UserEquilibrium
            && (links.iter()).any(|link| link.delay == Delay::GiveWay && !link.closed);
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
        let cost = sum((0..links.len()).map(on_link)) + charges + self.turn_cost();
        Some([cost - benefit, cost.abs() + benefit.abs()])
    }
}
