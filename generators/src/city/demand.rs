//! Zones, and the trips between them by a gravity model.

use equilibra_core::linalg::tasks;

use super::land::Land;
use super::roads::Plan;
use super::{Class, Kind, Link, Pair, Point, Recipe, apportion, distance, tidy};
use crate::{Poll, Random};

/// An origin weighs this many destinations for each that it keeps, which keeps the work linear.
const CANDIDATES: usize = 8;

/// The share of peak trips that leave home. The rest run the other way.
const OUTBOUND: f64 = 0.7;

/// Name, share of the traffic in cars, cars per vehicle, and minutes per unit of money and per km.
const CLASSES: [(&str, f64, f64, f64, f64); 3] = [
    ("car", 0.70, 1.0, 4.0, 0.1),
    ("truck", 0.12, 2.0, 1.5, 0.3),
    ("business", 0.18, 1.0, 1.0, 0.0),
];

pub(super) struct Zone {
    pub block: usize,
    /// Its place in the block, from 0 to 1 in each direction.
    pub within: Point,
    pub at: Point,
    /// The nearest junction of the main roads.
    pub junction: u32,
    /// The trips that leave or arrive, whichever are more.
    pub load: f64,
    north_bank: bool,
    leaving: f64,
    arriving: f64,
}

pub(super) struct Demand {
    /// In the order of their blocks.
    pub zones: Vec<Zone>,
    /// For each origin: its destinations in order, with their trips.
    pub trips: Vec<Vec<(u32, f64)>>,
}

impl Demand {
    /// The trips are in proportion only, until [`scale`](Self::scale).
    pub fn new(recipe: &Recipe, land: &Land, plan: &Plan, random: Random, poll: Poll) -> Self {
        let mut zones = zones(recipe.zones, plan, random.stream(0));
        let counts = apportion(recipe.pairs, zones.iter().map(|_| 1.0));
        let range = 2.5 + 0.14 * land.radius * land.cell_km;
        let of_origin = |(origin, &count)| {
            poll();
            let random = random.stream(1).stream(origin as u64);
            destinations(&zones, origin, count, range, random)
        };
        let trips = tasks::map(counts.iter().enumerate(), of_origin);
        for &(destination, trips) in trips.iter().flatten() {
            zones[destination as usize].load += trips;
        }
        for zone in &mut zones {
            zone.load = zone.load.max(zone.leaving);
        }
        Self { zones, trips }
    }

    /// Multiplies the trips by `factor`.
    pub fn scale(&mut self, factor: f64) {
        self.trips
            .iter_mut()
            .flatten()
            .for_each(|trip| trip.1 *= factor);
        self.zones.iter_mut().for_each(|zone| zone.load *= factor);
    }

    /// The straight-line distance of all trips together.
    pub fn kilometres(&self) -> f64 {
        let of_origin = |(zone, trips): (&Zone, &Vec<(u32, f64)>)| -> f64 {
            let km = |to: u32| distance(zone.at, self.zones[to as usize].at);
            trips.iter().map(|&(to, trips)| trips * km(to)).sum()
        };
        let sums = tasks::map(self.zones.iter().zip(&self.trips), of_origin);
        sums.iter().sum()
    }

    /// Splits the trips into classes. Elastic demand equals the fixed one at the expected cost,
    /// which is `pace` minutes for each kilometre in a straight line.
    pub fn by_class(&self, recipe: &Recipe, links: &[Link], pace: f64) -> (Vec<Class>, Vec<Pair>) {
        let kinds = match recipe.classes {
            1 => &[("all", 1.0, 1.0, 0.0, 0.0)],
            count => &CLASSES[..count],
        };
        let all: f64 = kinds.iter().map(|kind| kind.1).sum();
        let (mut classes, mut pairs) = (Vec::new(), Vec::new());
        for (class, &(name, share, pce, toll_factor, distance_factor)) in (0..).zip(kinds) {
            let banned = (0..)
                .zip(links)
                .filter(|(_, link)| link.kind == Kind::SideStreet);
            classes.push(Class {
                name,
                pce,
                toll_factor,
                distance_factor,
                banned: match name {
                    "truck" => banned.map(|(index, _)| index).collect(),
                    _ => Vec::new(),
                },
            });
            let pair = |origin: usize, (destination, cars): (u32, f64)| {
                let vehicles = tidy(cars * share / (all * pce)).max(1e-4);
                let km = distance(self.zones[origin].at, self.zones[destination as usize].at);
                let minutes = 1.0 + (pace + distance_factor) * km;
                Pair {
                    origin: origin as u32,
                    destination,
                    class,
                    demand: vehicles * (1.0 + recipe.elasticity),
                    sensitivity: vehicles * recipe.elasticity / minutes,
                }
            };
            let rows = tasks::map(self.trips.iter().enumerate(), |(origin, trips)| {
                Vec::from_iter(trips.iter().map(|&trip| pair(origin, trip)))
            });
            pairs.reserve_exact(rows.iter().map(Vec::len).sum());
            rows.into_iter().for_each(|row| pairs.extend(row));
        }
        (classes, pairs)
    }
}

/// Zones are smaller where the city is dense, but not so much that all are equally busy.
fn zones(count: usize, plan: &Plan, random: Random) -> Vec<Zone> {
    let density = plan
        .blocks
        .iter()
        .map(|block| (block.homes + block.jobs).sqrt());
    let mut zones = Vec::with_capacity(count);
    for (index, count) in apportion(count, density).into_iter().enumerate() {
        let block = &plan.blocks[index];
        let size =
            random.stream(index as u64).between(0, 0.7, 1.3) / (block.homes + block.jobs).sqrt();
        for _ in 0..count {
            let own = random.stream(index as u64).stream(zones.len() as u64);
            let within = [0, 1].map(|axis| own.between(axis, 0.15, 0.85));
            let homes = size * block.homes * own.between(2, 0.5, 1.5);
            let jobs = size * block.jobs * own.between(3, 0.5, 1.5);
            zones.push(Zone {
                block: index,
                within,
                at: plan.within(block, within),
                junction: block.corners
                    [usize::from(within[0] > 0.5) + 2 * usize::from(within[1] > 0.5)],
                load: 0.0,
                north_bank: block.north_bank,
                leaving: OUTBOUND * homes + (1.0 - OUTBOUND) * jobs,
                arriving: OUTBOUND * jobs + (1.0 - OUTBOUND) * homes,
            });
        }
    }
    zones
}

/// Draws `count` destinations by priority sampling (Duffield, Lund and Thorup, 2007): the strong
/// ones keep their trips, and a few weak ones stand in for the rest.
fn destinations(
    zones: &[Zone],
    origin: usize,
    count: usize,
    range: f64,
    random: Random,
) -> Vec<(u32, f64)> {
    let (from, others) = (&zones[origin], zones.len() as u64 - 1);
    let strata = others.min((CANDIDATES * count) as u64);
    let candidate = |stratum: u64| {
        let [start, end] = [stratum, stratum + 1].map(|edge| edge * others / strata);
        let other = (start + random.below(2 * stratum, end - start)) as usize;
        let destination = other + usize::from(other >= origin);
        let to = &zones[destination];
        let km = distance(from.at, to.at);
        let river = if from.north_bank == to.north_bank {
            1.0
        } else {
            0.4
        };
        let weight = to.arriving * river * libm::exp(-km / range) / (1.0 + km).sqrt();
        let priority = weight / (1.0 - random.unit(2 * stratum + 1));
        (priority, destination as u32, weight)
    };
    let mut drawn: Vec<_> = (0..strata).map(candidate).collect();
    let mut least = 0.0;
    if count < drawn.len() {
        let by_priority =
            |a: &(f64, u32, f64), b: &(f64, u32, f64)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
        least = drawn.select_nth_unstable_by(count, by_priority).1.0;
        drawn.truncate(count);
        drawn.sort_unstable_by_key(|draw| draw.1);
    }
    let sum: f64 = drawn.iter().map(|draw| draw.2.max(least)).sum();
    let trips = |&(_, to, weight): &(f64, u32, f64)| (to, from.leaving * weight.max(least) / sum);
    drawn.iter().map(trips).collect()
}
