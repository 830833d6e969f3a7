//! A point of the whole problem, with its costs and its error.

use crate::graph::roads::Roads;
use crate::limits::Limits;
use crate::pricing::Totals;
use crate::routes::working::{Batch, WorkingSet};
use crate::{Errors, Principle, Solution, Worst};
use equilibra_core::Result;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::fresh::{copy, tabulate};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{sum, update};
use equilibra_core::linalg::tasks::{Pool, each, map};

/// Links are in the solver's order, and flows in passenger-car equivalents.
#[derive(Default)]
pub(crate) struct Point {
    /// The flow of each class, and of all.
    class_flow: Vec<Vec<f64>>,
    pub flow: Vec<f64>,
    /// The time by which routes are chosen.
    time: Vec<f64>,
    pub toll: Vec<f64>,
    pub errors: Errors,
    /// Flow times least cost, tolls included.
    pub least_cost: f64,
    /// Flow times cost, without the tolls that enforce limits.
    pub untolled_cost: f64,
    /// The mean cost of a link to those who use it, without passing jams: the scale of tolls.
    pub link_time: f64,
}

/// `part / whole`, where nothing out of nothing is no error, and something out of nothing
/// is a huge one but no divergence.
fn share(part: f64, whole: f64) -> f64 {
    if part == 0.0 {
        0.0
    } else {
        part / whole.max(1e-30 * part.abs())
    }
}

/// The lower quartile of the pairs' positive least costs, raised to a power of 2, or infinity.
pub(crate) fn short_trip(batches: &[Batch], ranks: &Ranks) -> f64 {
    const MANTISSA: u32 = f64::MANTISSA_DIGITS - 1;
    let mut counts = Pool::default();
    each(batches, |batch| {
        let count = |counts: &mut Vec<u32>| {
            for cost in batch
                .least
                .iter()
                .filter(|cost| cost.is_normal() && **cost > 0.0)
            {
                counts[(cost.to_bits() >> MANTISSA) as usize] += 1;
            }
        };
        counts.with(|| vec![0; 2047], count)
    });
    let mut by_exponent = vec![0.0; 2047];
    for counts in counts.all() {
        (by_exponent.iter_mut().zip(counts)).for_each(|(sum, count)| *sum += f64::from(*count));
    }
    ranks.sum(&mut by_exponent);
    let mut wanted = (by_exponent.iter().sum::<f64>() / 4.0).max(1.0);
    let exponent = by_exponent.iter().position(|count| {
        wanted -= count;
        wanted <= 0.0
    });
    exponent.map_or(f64::INFINITY, |e| {
        f64::from_bits((e as u64 + 1) << MANTISSA)
    })
}

impl Point {
    pub fn new(roads: &Roads) -> Self {
        let zeros = || vec![0.0; roads.len()];
        Self {
            class_flow: roads.charges.iter().map(|_| zeros()).collect(),
            flow: zeros(),
            time: zeros(),
            toll: zeros(),
            ..Self::default()
        }
    }

    /// Moves to the flows of these paths and the tolls of these limits.
    pub fn load(&mut self, roads: &mut Roads, set: &WorkingSet, limits: &Limits, ranks: &Ranks) {
        for (class, flow) in self.class_flow.iter_mut().enumerate() {
            set.load(class, ranks, flow);
        }
        for (&link, &toll) in roads.limited.iter().zip(&limits.toll) {
            self.toll[link as usize] = toll;
        }
        self.evaluate(roads);
    }

    /// Works out the whole flows and the times.
    pub fn evaluate(&mut self, roads: &mut Roads) {
        for (class, flow) in self.class_flow.iter().enumerate() {
            update([flow], &mut self.flow, |[flow], sum| {
                if class == 0 { flow } else { sum + flow }
            });
        }
        roads.times.evaluate(&self.flow, &mut self.time);
    }

    pub fn is_finite(&self) -> bool {
        sum([&self.time, &self.toll], |[time, toll]| [time + toll])[0].is_finite()
    }

    /// What each link costs all classes alike.
    pub fn time_and_toll(&self) -> Vec<f64> {
        tabulate(self.time.len(), |a| self.time[a] + self.toll[a])
    }

    /// What each link costs a class.
    pub fn cost(&self, roads: &Roads, class: usize) -> Vec<f64> {
        let charge = &roads.charges[class];
        tabulate(roads.len(), |a| self.time[a] + charge[a] + self.toll[a])
    }

    /// What all classes are charged for tolls in the data and for distance.
    fn charged(&self, roads: &Roads) -> f64 {
        let paid = |[flow, charge]: [f64; 2]| [if flow > 0.0 { flow * charge } else { 0.0 }];
        let classes = self.class_flow.iter().zip(&roads.charges);
        classes
            .map(|(flow, charge)| sum([flow, charge], paid)[0])
            .sum()
    }

    /// Works out the errors from what pricing found, and returns the largest. `short_trip` is from
    /// [`short_trip`].
    pub fn assess(
        &mut self,
        roads: &Roads,
        limits: &Limits,
        totals: &Totals,
        short_trip: f64,
    ) -> f64 {
        let limited: Vec<f64> = roads
            .limited
            .iter()
            .map(|&a| self.flow[a as usize])
            .collect();
        let [violation, slack] = limits.errors(&limited);
        self.least_cost = totals.least;
        self.untolled_cost =
            sum([&self.flow, &self.time], |[v, t]| [v * t])[0] + self.charged(roads);
        let [volume, time] = sum([&self.flow, &self.time], |sums| sums);
        // Nobody will pay more than the least cost, or than an elastic trip is worth.
        let cost = (self.untolled_cost.min(totals.least)).min(totals.fixed + totals.benefit);
        let scales = [cost / volume, time / roads.len() as f64];
        let mean = scales.into_iter().find(|&scale| scale > 0.0).unwrap_or(1.0);
        // A prohibitive link would otherwise set the scale for all who never use it.
        self.link_time = mean.min(4.0 * short_trip);
        let link_slack = |(k, &a): (usize, &u32)| {
            let (toll, time) = (limits.toll[k], self.time[a as usize].max(0.0));
            share(toll, toll + time) * (limits.room[k] - limited[k]).abs() / limits.limit[k]
        };
        let link_slack = (roads.limited.iter().enumerate().map(link_slack)).fold(0.0, f64::max);
        let worst = [totals.pair_excess, totals.pair_demand, link_slack];
        self.errors = Errors {
            worst: Some(Worst::new(worst, roads.problem.pairs.len())),
            gap: share(totals.excess, totals.least),
            violation,
            complementarity: share(slack, self.untolled_cost),
            demand: share(totals.mismatch, totals.elastic),
        };
        self.errors.largest()
    }

    /// The error that better route choice can mend, and the cost that makes it an excess cost.
    ///
    /// Methods see only sums. Once those are within the `tolerance` and the worst pair is not, the
    /// same excess cost stands for that pair's error, so that methods go on reducing it.
    pub fn gap(&self, tolerance: f64) -> [f64; 2] {
        let gap = self.errors.gap.max(self.errors.demand);
        let sums = Errors {
            worst: None,
            ..self.errors
        };
        let (local, total) = (
            self.errors.largest(),
            self.least_cost.max(self.untolled_cost),
        );
        let [gap, total] = match sums.largest() <= tolerance {
            true => [local, total * gap.max(1e-20) / local],
            false => [gap, total],
        };
        [gap, total.max(f64::MIN_POSITIVE)]
    }

    /// The sum of `term(link, flow)` over the open links.
    fn total(&self, roads: &Roads, term: impl Fn(usize, f64) -> f64 + Sync) -> f64 {
        let terms = roads.map(|a, link| {
            if link.closed {
                0.0
            } else {
                term(a, self.flow[a])
            }
        });
        sum([&terms], |term| term)[0] + self.charged(roads)
    }

    fn total_cost(&self, roads: &Roads) -> f64 {
        let links = &roads.times;
        self.total(roads, |a, v| {
            (v + links.link(a).preload) * links.travel_time(a, v).value
        })
    }

    /// The function that the equilibrium minimises, if there is one.
    pub fn objective(&self, roads: &Roads, totals: &Totals) -> Option<f64> {
        let integral = |a, v| roads.times.link(a).integral(v).unwrap_or(f64::NAN);
        let cost = match roads.problem.principle {
            _ if !roads.problem.network.cross.is_empty() => return None,
            Principle::UserEquilibrium => self.total(roads, integral),
            Principle::SystemOptimum => self.total_cost(roads),
        };
        cost.is_finite().then_some(cost - totals.benefit)
    }

    /// All but the whole flows and the times.
    pub fn persist(&mut self, archive: &mut dyn Archive, group: &str) -> Result<()> {
        for (class, flow) in self.class_flow.iter_mut().enumerate() {
            archive.slice(&format!("{group}/flow_{class}"), flow)?;
        }
        archive.slice(&format!("{group}/toll"), &mut self.toll)?;
        let parts = |w: Worst| [w.pair_excess, w.pair_demand, w.link_slack, w.local];
        let mut worst = Vec::from_iter(self.errors.worst.into_iter().flat_map(parts));
        archive.floats(&format!("{group}/worst"), &mut worst)?;
        self.errors.worst =
            (worst.first_chunk()).map(|&[pair_excess, pair_demand, link_slack, local]| Worst {
                pair_excess,
                pair_demand,
                link_slack,
                local,
            });
        let figures = [
            ("gap", &mut self.errors.gap),
            ("violation", &mut self.errors.violation),
            ("complementarity", &mut self.errors.complementarity),
            ("demand", &mut self.errors.demand),
            ("least_cost", &mut self.least_cost),
            ("untolled_cost", &mut self.untolled_cost),
            ("link_time", &mut self.link_time),
        ];
        (figures.into_iter())
            .try_for_each(|(name, value)| archive.float(&format!("{group}/{name}"), value))
    }
}

/// The best point so far.
pub(crate) struct Kept {
    /// Its whole flows and its times are left empty until the end, as they follow from the rest.
    point: Point,
    /// For each batch, the flow of each pair and its least cost.
    pairs: Vec<[Vec<f64>; 2]>,
    /// Whether the batches still hold this point's paths.
    pub is_current: bool,
}

impl Kept {
    pub fn new(roads: &Roads, batches: &[Batch]) -> Self {
        let zeros = |batch: &Batch| [0, 1].map(|_| vec![0.0; batch.least.len()]);
        Self {
            point: Point {
                flow: Vec::new(),
                time: Vec::new(),
                ..Point::new(roads)
            },
            pairs: map(batches, zeros),
            is_current: false,
        }
    }

    pub fn keep(&mut self, point: &Point, batches: &[Batch]) {
        self.point.class_flow = point.class_flow.iter().map(|flow| copy(flow)).collect();
        self.point.toll = copy(&point.toll);
        self.point.errors = point.errors;
        self.is_current = true;
        each(
            self.pairs.iter_mut().zip(batches),
            |([flow, least], batch)| {
                flow.copy_from_slice(&batch.routes.flows);
                least.copy_from_slice(&batch.least);
            },
        );
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.point.persist(archive, "best")?;
        let mut pairs: Vec<f64> = self.pairs.iter().flatten().flatten().copied().collect();
        archive.slice("best/pairs", &mut pairs)?;
        let places = self.pairs.iter_mut().flatten().flatten();
        places.zip(pairs).for_each(|(place, value)| *place = value);
        archive.flag("best/is_current", &mut self.is_current)
    }

    /// The point in the problem's own order and units.
    pub fn into_solution(self, roads: &mut Roads, set: WorkingSet, ranks: &Ranks) -> Solution {
        let (mut point, problem) = (self.point, roads.problem);

        [point.flow, point.time] = [0, 1].map(|_| vec![0.0; roads.len()]);
        point.evaluate(roads);
        let (roads, classes) = (&*roads, &problem.classes);
        let [mut pair_flow, mut pair_cost] = [0, 1].map(|_| vec![0.0; problem.pairs.len()]);
        for (batch, [flow, least]) in set.batches.iter().zip(&self.pairs) {
            for (k, &pair) in batch.routes.pairs.iter().enumerate() {
                pair_flow[pair as usize] = flow[k] / classes[batch.class].pce;
                pair_cost[pair as usize] = least[k];
            }
        }
        ranks.sum(&mut pair_flow);
        ranks.sum(&mut pair_cost);

        // A full link was never offered. Its toll is one that nobody would pay.
        let would_pay = problem
            .pairs
            .iter()
            .zip(&pair_cost)
            .map(|(pair, &cost)| match cost {
                f64::INFINITY if pair.sensitivity > 0.0 => pair.demand / pair.sensitivity,
                f64::INFINITY => 0.0,
                _ => cost,
            });
        let prohibitive = would_pay.fold(0.0, f64::max);
        let toll = roads.map(|a, link| {
            if link.is_full() {
                prohibitive
            } else {
                point.toll[a]
            }
        });
        let time = |a: usize| roads.times.travel_time(a, point.flow[a]).value;
        let cost = roads.map(|a, link| {
            if link.closed {
                0.0
            } else {
                time(a) + classes[0].charge(link)
            }
        });
        let vehicles = |(flow, class): (&Vec<f64>, &crate::Class)| {
            roads.reorder(&roads.map(|a, _| flow[a] / class.pce))
        };
        Solution {
            link_flow: roads.reorder(&point.flow),
            link_cost: roads.reorder(&cost),
            link_toll: roads.reorder(&toll),
            marginal_toll: match problem.principle {
                Principle::UserEquilibrium => Vec::new(),
                Principle::SystemOptimum => {
                    roads.reorder(&roads.map(|a, _| (point.time[a] - time(a)).max(0.0)))
                }
            },
            class_flow: match classes.len() {
                1 => Vec::new(),
                _ => point.class_flow.iter().zip(classes).map(vehicles).collect(),
            },
            turn_flow: Vec::new(),
            pair_flow,
            pair_cost,
            paths: match self.is_current {
                true => set.into_paths(&roads.times.ids),
                false => crate::Paths::default(),
            },
            errors: point.errors,
            total_cost: point.total_cost(roads),
            certificate: None,
        }
    }
}
