//! Fitting lanes to traffic and traffic to lanes, so that all cities are about equally congested.

use super::demand::Demand;
use super::forecast::{Aim, Forecast};
use super::roads::{Control, Plan, Road};
use super::{Kind, Link};
use crate::Poll;

/// The streets take traffic off the main roads, which leaves a delay of about 0.4 in all.
const ON_MAIN_ROADS: Aim = Aim {
    delay: 1.25,
    access: 1.5,
};

/// An equilibrium has a little less delay than a forecast.
const ON_ALL_ROADS: Aim = Aim {
    delay: 0.5,
    access: 0.0,
};

/// Sets the lanes and flows of the main roads and scales the trips, by a forecast on those roads.
/// Returns the minutes that a trip takes for each kilometre in a straight line.
pub(super) fn fit_main_roads(plan: &mut Plan, demand: &mut Demand, poll: Poll) -> f64 {
    let links = |roads: &[Road]| -> Vec<_> {
        let links = roads.iter().map(|road| road.link(road.ends, 1));
        links.flat_map(|link| [link, link.reversed()]).collect()
    };
    let note = |roads: &mut [Road], forecast: &Forecast| {
        for (road, flows) in roads.iter_mut().zip(forecast.flows.as_chunks().0) {
            road.flow = flows.map(|flow| flow * forecast.scale);
        }
    };
    let junctions = demand.zones.iter().map(|zone| zone.junction).collect();
    let mut forecast = Forecast::new(
        links(&plan.roads),
        plan.nodes.len(),
        junctions,
        demand,
        ON_MAIN_ROADS,
    );
    for _ in 0..2 {
        forecast.advance(1, poll);
        note(&mut plan.roads, &forecast);
        fit_lanes(&mut plan.roads);
        forecast.links = links(&plan.roads);
        forecast.rescale();
    }
    forecast.advance(3, poll);
    note(&mut plan.roads, &forecast);
    let minutes: f64 = forecast
        .times()
        .zip(&forecast.flows)
        .map(|(time, flow)| time * flow)
        .sum();
    let scale = forecast.scale;
    let pace = minutes / demand.kilometres();
    demand.scale(scale);
    pace
}

/// With few links or few zones, the streets at each zone's door decide how congested a city is.
/// A forecast on the whole network is then affordable too, and corrects the trips.
pub(super) fn fit_small_city(links: &[Link], nodes: usize, demand: &mut Demand, poll: Poll) {
    let zones = demand.zones.len();
    if zones <= 32 || zones * links.len() <= 500_000 {
        let entrances = (0..zones as u32).collect();
        let mut forecast = Forecast::new(links.into(), nodes, entrances, demand, ON_ALL_ROADS);
        forecast.advance(6, poll);
        let scale = forecast.scale;
        demand.scale(scale);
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
            // An open bridge takes what the metered ones turn away.
            Kind::Bridge if road.control == Control::None => (3.0, 5.0),
            Kind::Bridge => (1.0, 4.0),
            _ => (1.0, 3.0),
        };
        let wanted = peak(road) / mean * Kind::Arterial.lane_capacity() / road.kind.lane_capacity();
        road.lanes = (1.6 * libm::pow(wanted, 0.8)).round().clamp(fewest, most);
    }
}
