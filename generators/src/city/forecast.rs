//! A planner's forecast on the main roads alone, which fits lanes to traffic and traffic to lanes.
//!
//! It is a few rounds of successive averages, far from an equilibrium, but it makes cities of
//! every size and seed about equally congested.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::Kind;
use super::demand::Demand;
use super::roads::{Plan, Road};

/// The delay aimed at on the main roads, as a share of all free-flow time.
const DELAY: f64 = 1.0;

/// The minutes of a trip that are spent off the main roads.
const ACCESS: f64 = 1.5;

const ROUNDS: usize = 5;

/// Lanes are fitted after each of the first rounds. The rest let the traffic settle.
const BUILDING_ROUNDS: usize = 2;

/// Times are brought up to date after each batch of origins.
const BATCHES: usize = 6;

/// Loads are whole numbers of this part of a trip, so that the order of a sum does not matter.
const GRAIN: f64 = 1.0 / (1u64 << 32) as f64;

/// Sets the lanes and flows of the roads and scales the trips.
/// Returns the minutes that a trip takes for each kilometre in a straight line.
pub(super) fn balance(plan: &mut Plan, demand: &mut Demand) -> f64 {
    let graph = Graph::new(plan, demand);
    let trips: f64 = demand.trips.iter().flatten().map(|trip| trip.1).sum();
    let roads = &mut plan.roads;
    let mut batches = vec![vec![0.0; 2 * roads.len()]; BATCHES];
    let mut scale = 0.0;
    for round in 0..ROUNDS {
        for batch in 0..BATCHES {
            let loads = graph.load(batch, &times(roads, scale), demand);
            for (flow, load) in batches[batch].iter_mut().zip(loads) {
                *flow += (load as f64 * GRAIN - *flow) * 2.0 / (round as f64 + 2.0);
            }
            for (index, road) in roads.iter_mut().enumerate() {
                road.flow = [0, 1].map(|way| batches.iter().map(|b| b[2 * index + way]).sum());
            }
            if round < BUILDING_ROUNDS && batch == BATCHES - 1 {
                fit_lanes(roads);
            }
            scale = congesting_scale(roads, trips);
        }
    }
    demand.scale(scale);
    let times = times(roads, scale);
    let flows = roads.iter_mut().flat_map(|road| &mut road.flow);
    let minutes = flows.zip(times).map(|(flow, time)| {
        *flow *= scale;
        *flow * time
    });
    minutes.sum::<f64>() / demand.kilometres()
}

fn delay(road: &Road, flow: f64) -> f64 {
    let x = flow / road.capacity();
    road.free_time() * road.kind.b() * (x * x) * (x * x)
}

/// The time of each direction of each road, with its flow multiplied by `scale`.
fn times(roads: &[Road], scale: f64) -> Vec<f64> {
    let both = |road: &Road| {
        road.flow
            .map(|flow| road.free_time() + delay(road, scale * flow))
    };
    roads.iter().flat_map(both).collect()
}

/// The factor on the flows that makes the delay what is aimed at.
fn congesting_scale(roads: &[Road], trips: f64) -> f64 {
    let (mut free, mut delayed) = (ACCESS * trips, 0.0);
    for road in roads {
        for flow in road.flow {
            free += flow * road.free_time();
            delayed += flow * delay(road, flow);
        }
    }
    match delayed > 0.0 {
        true => (DELAY * free / delayed).sqrt().sqrt(),
        // No trip has reached a main road.
        false => Kind::Arterial.lane_capacity() / trips,
    }
}

/// Busy roads get more lanes, though fewer than their traffic would ask for.
fn fit_lanes(roads: &mut [Road]) {
    let peak = |road: &Road| road.flow[0].max(road.flow[1]);
    let arterials = roads.iter().filter(|road| road.kind == Kind::Arterial);
    let mean = arterials.clone().map(peak).sum::<f64>() / arterials.count() as f64;
    for road in roads.iter_mut().filter(|_| mean > 0.0) {
        let (fewest, most) = match road.kind {
            Kind::Freeway => (2.0, 5.0),
            Kind::Bridge => (1.0, 4.0),
            _ => (1.0, 3.0),
        };
        let wanted = peak(road) / mean * Kind::Arterial.lane_capacity() / road.kind.lane_capacity();
        road.lanes = (1.6 * libm::pow(wanted, 0.8)).round().clamp(fewest, most);
    }
}

struct Graph {
    /// For each node: the arcs that leave it, each with its head. Road `i` has arcs `2i` and `2i + 1`.
    arcs: Vec<Vec<(u32, u32)>>,
    /// The junctions that zones are nearest to, with those zones.
    origins: Vec<(u32, Vec<usize>)>,
    /// For each zone.
    junction: Vec<u32>,
}

impl Graph {
    fn new(plan: &Plan, demand: &Demand) -> Self {
        let mut arcs = vec![Vec::new(); plan.nodes.len()];
        for (index, road) in (0..).zip(&plan.roads) {
            let [a, b] = road.ends;
            arcs[a as usize].push((2 * index, b));
            arcs[b as usize].push((2 * index + 1, a));
        }
        let junction: Vec<_> = demand.zones.iter().map(|zone| zone.junction).collect();
        let mut zones = vec![Vec::new(); plan.nodes.len()];
        for (zone, &junction) in junction.iter().enumerate() {
            zones[junction as usize].push(zone);
        }
        let origins = (0..).zip(zones).filter(|(_, zones)| !zones.is_empty());
        Self {
            arcs,
            origins: origins.collect(),
            junction,
        }
    }

    /// The load on each arc when the trips of one batch of origins take their quickest routes.
    fn load(&self, batch: usize, times: &[f64], demand: &Demand) -> Vec<u64> {
        let ticks: Vec<_> = times
            .iter()
            .map(|time| 1 + (1e3 * time.min(1e3)) as u32)
            .collect();
        let empty = || vec![0; times.len()];
        let origins = self.origins.par_iter().skip(batch).step_by(BATCHES);
        let loads = origins.fold(empty, |mut loads, (root, zones)| {
            let mut bound_for = vec![0; self.arcs.len()];
            for &(to, trips) in zones.iter().flat_map(|&zone| &demand.trips[zone]) {
                bound_for[self.junction[to as usize] as usize] += (trips / GRAIN) as u64;
            }
            for [node, parent, arc] in self.tree(*root, &ticks).into_iter().rev() {
                loads[arc as usize] += bound_for[node as usize];
                bound_for[parent as usize] += bound_for[node as usize];
            }
            loads
        });
        loads.reduce(empty, |a, b| a.iter().zip(b).map(|(a, b)| a + b).collect())
    }

    /// Dijkstra's tree: each node but the root, nearest first, with its parent and the arc from there.
    fn tree(&self, root: u32, ticks: &[u32]) -> Vec<[u32; 3]> {
        let mut best = vec![(u32::MAX, 0, 0); self.arcs.len()];
        best[root as usize].0 = 0;
        let mut tree = Vec::with_capacity(best.len());
        let mut queue = BinaryHeap::from([Reverse(u64::from(root))]);
        while let Some(Reverse(entry)) = queue.pop() {
            let node = entry as u32;
            let (time, parent, arc) = best[node as usize];
            if (entry >> 32) as u32 > time {
                continue;
            }
            if node != root {
                tree.push([node, parent, arc]);
            }
            for &(arc, head) in &self.arcs[node as usize] {
                let time = time.saturating_add(ticks[arc as usize]);
                if time < best[head as usize].0 {
                    best[head as usize] = (time, node, arc);
                    queue.push(Reverse(u64::from(time) << 32 | u64::from(head)));
                }
            }
        }
        tree
    }
}
