//! A planner's forecast: a few rounds of successive averages, with the trips scaled all along to a
//! given level of congestion. It is far from an equilibrium, but close enough to size a city by.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use equilibra_core::linalg::tasks;

use super::demand::Demand;
use super::{Kind, Link};
use crate::Poll;

/// Times are brought up to date after each batch of origins.
const BATCHES: usize = 6;

/// Loads are whole numbers of this part of a trip, so that the order of a sum does not matter.
const GRAIN: f64 = 1.0 / (1u64 << 32) as f64;

pub(super) struct Forecast<'a> {
    pub links: Vec<Link>,
    /// The factor on the trips that gives the delay aimed at.
    pub scale: f64,
    /// On each link, before scaling.
    pub flows: Vec<f64>,
    /// The part of `flows` that is due to each batch.
    batches: Vec<Vec<f64>>,
    rounds: usize,
    aim: Aim,
    demand: &'a Demand,
    trips: f64,
    /// For each node: the links that leave it, each with its head.
    leaving: Vec<Vec<(u32, u32)>>,
    /// The nodes where trips start, with their zones.
    origins: Vec<(u32, Vec<usize>)>,
    /// For each zone.
    entrances: Vec<u32>,
    /// The number of nodes, from the first on, that are zones themselves.
    zones: u32,
}

/// A level of congestion.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    /// The delay, as a share of all free-flow time.
    pub delay: f64,
    /// The free-flow minutes of each trip that are spent off the links given.
    pub access: f64,
}

impl<'a> Forecast<'a> {
    /// The trips of each zone start and end at its node among `entrances`.
    pub fn new(
        links: Vec<Link>,
        nodes: usize,
        entrances: Vec<u32>,
        demand: &'a Demand,
        aim: Aim,
    ) -> Self {
        let mut leaving = vec![Vec::new(); nodes];
        for (index, link) in (0..).zip(&links) {
            leaving[link.tail as usize].push((index, link.head));
        }
        let mut zones = vec![Vec::new(); nodes];
        for (zone, &node) in entrances.iter().enumerate() {
            zones[node as usize].push(zone);
        }
        let origins = (0..).zip(zones).filter(|(_, zones)| !zones.is_empty());
        Self {
            scale: 0.0,
            flows: vec![0.0; links.len()],
            batches: vec![vec![0.0; links.len()]; BATCHES],
            rounds: 0,
            trips: demand.trips.iter().flatten().map(|trip| trip.1).sum(),
            origins: origins.collect(),
            zones: match links.iter().any(|link| link.kind == Kind::Connector) {
                true => entrances.len() as u32,
                false => 0,
            },
            links,
            aim,
            demand,
            leaving,
            entrances,
        }
    }

    /// Runs `rounds` more rounds, or several times as many where origins are too few to even out.
    pub fn advance(&mut self, rounds: usize, poll: Poll) {
        for _ in 0..rounds * (100 / self.origins.len()).clamp(1, 8) {
            let step = 2.0 / (self.rounds as f64 + 2.0);
            for batch in 0..BATCHES.min(self.origins.len()) {
                let loads = self.load(batch, poll);
                for ((total, own), load) in self
                    .flows
                    .iter_mut()
                    .zip(&mut self.batches[batch])
                    .zip(loads)
                {
                    let change = step * (load as f64 * GRAIN - *own);
                    *own += change;
                    *total += change;
                }
                self.rescale();
            }
            self.rounds += 1;
        }
    }

    /// The minutes on each link.
    pub fn times(&self) -> impl Iterator<Item = f64> {
        let time = |(link, flow): (&Link, &f64)| link.free_time + delay(link, self.scale * flow);
        self.links.iter().zip(&self.flows).map(time)
    }

    /// Fits the scale to the flows and the links.
    pub fn rescale(&mut self) {
        let (mut free, mut delayed) = (self.aim.access * self.trips, 0.0);
        for (link, &flow) in self.links.iter().zip(&self.flows) {
            free += flow * link.free_time;
            delayed += flow * delay(link, flow);
        }
        self.scale = match delayed > 0.0 {
            true => (self.aim.delay * free / delayed).sqrt().sqrt(),
            // No trip uses the links given.
            false => Kind::Arterial.lane_capacity() / self.trips,
        };
    }

    /// The load on each link when the trips of one batch of origins take their quickest routes.
    fn load(&self, batch: usize, poll: Poll) -> Vec<u64> {
        let ticks: Vec<_> = self
            .times()
            .map(|time| 1 + (1e3 * time.min(1e3)) as u32)
            .collect();
        let empty = || vec![0; ticks.len()];
        let origins = self.origins.iter().skip(batch).step_by(BATCHES);
        let mut parts = tasks::Pool::default();
        tasks::each(origins, |(root, zones)| {
            poll();
            let mut bound_for = vec![0; self.leaving.len()];
            for &(to, trips) in zones.iter().flat_map(|&zone| &self.demand.trips[zone]) {
                bound_for[self.entrances[to as usize] as usize] += (trips / GRAIN) as u64;
            }
            parts.with(empty, |loads| {
                for [node, parent, link] in self.tree(*root, &ticks).into_iter().rev() {
                    loads[link as usize] += bound_for[node as usize];
                    bound_for[parent as usize] += bound_for[node as usize];
                }
            });
        });
        let add = |a: Vec<u64>, b: &Vec<u64>| a.iter().zip(b).map(|(a, b)| a + b).collect();
        parts.all().iter().fold(empty(), add)
    }

    /// Dijkstra's tree: each node but the root, nearest first, with its parent and the link from there.
    fn tree(&self, root: u32, ticks: &[u32]) -> Vec<[u32; 3]> {
        let mut best = vec![(u32::MAX, 0, 0); self.leaving.len()];
        best[root as usize].0 = 0;
        let mut tree = Vec::with_capacity(best.len());
        let mut queue = BinaryHeap::from([Reverse(u64::from(root))]);
        while let Some(Reverse(entry)) = queue.pop() {
            let node = entry as u32;
            let (time, parent, link) = best[node as usize];
            if (entry >> 32) as u32 > time {
                continue;
            }
            if node != root {
                tree.push([node, parent, link]);
                // No route passes through a zone.
                if node < self.zones {
                    continue;
                }
            }
            for &(link, head) in &self.leaving[node as usize] {
                let time = time.saturating_add(ticks[link as usize]);
                if time < best[head as usize].0 {
                    best[head as usize] = (time, node, link);
                    queue.push(Reverse(u64::from(time) << 32 | u64::from(head)));
                }
            }
        }
        tree
    }
}

fn delay(link: &Link, flow: f64) -> f64 {
    let x = flow / link.capacity;
    link.free_time * link.b * (x * x) * (x * x)
}
