//! The routes of one spatial result, as a comparison names and lists them.

use std::collections::BTreeMap;

use super::{good, place};
use crate::compare::{Column, Frame};
use equilibra_io::spatial::export_routes;
use equilibra_spatial::{Listing, Problem, Route, Solution, Terms};

/// A route's supply market, and its position among the routes of that.
pub type Place = [usize; 2];

pub fn fields(problem: &Problem, [row, position]: Place) -> [(&'static str, f64); 7] {
    // No `..` in this pattern, so that a new input cannot be forgotten.
    let Listing {
        supply: _,
        demand: _,
        cost,
        tariff,
        slope,
        capacity,
        terms,
    } = problem.listing(row, position);
    let Terms {
        ad_valorem,
        loss,
        power,
        quota: _,
    } = terms;
    [
        ("cost", cost),
        ("tariff", tariff),
        ("slope", slope),
        ("capacity", capacity),
        ("ad_valorem", ad_valorem),
        ("loss", loss),
        ("power", power),
    ]
}

/// The name of a route's shared quota, or nothing.
pub fn quota(problem: &Problem, [row, position]: Place) -> &str {
    (problem.terms(row, position).quota).map_or("", |quota| &problem.quotas[quota as usize].name)
}

pub fn destination(problem: &Problem, [row, position]: Place) -> usize {
    match problem.listed() {
        Some(listed) => problem.supply + listed.row(row)[position].demand as usize,
        None => problem.supply + position,
    }
}

pub fn is_closed(problem: &Problem, [row, position]: Place) -> bool {
    problem.route(row, position).capacity == 0.0
}

/// Such as `2 of 3` for one of several routes between the same markets, and otherwise nothing.
fn rank(problem: &Problem, [row, position]: Place) -> String {
    let Some(routes) = problem.listed().map(|listed| listed.row(row)) else {
        return String::new();
    };
    let count = |some: &[Route]| {
        some.iter()
            .filter(|it| it.demand == routes[position].demand)
            .count()
    };
    match count(routes) {
        1 => String::new(),
        all => format!("{} of {all}", count(&routes[..=position])),
    }
}

pub fn name(problem: &Problem, route: Place) -> String {
    let (to, rank) = (destination(problem, route), rank(problem, route));
    let rank = if rank.is_empty() {
        rank
    } else {
        format!(" ({rank})")
    };
    format!(
        "{} to {}{}{rank}",
        place(problem, route[0]),
        place(problem, to),
        good(problem, to)
    )
}

/// The index in the solution of each route that has flow.
pub fn used_routes(solution: &Solution) -> BTreeMap<Place, usize> {
    let places = solution.route_supply.iter().zip(&solution.route_position);
    (places.map(|(&row, &k)| [row as usize, k as usize]).zip(0..)).collect()
}

/// The export of these routes, used or not.
pub fn table(
    problem: &Problem,
    solution: &Solution,
    places: &[Place],
    used: &BTreeMap<Place, usize>,
) -> Frame {
    let indices = |of: &dyn Fn(Place) -> usize| places.iter().map(|&it| of(it) as u32).collect();
    let values = |all: &[f64]| {
        let value = |place| used.get(place).map_or(0.0, |&k| all[k]);
        places.iter().map(value).collect()
    };
    let padded = Solution {
        route_supply: indices(&|place| place[0]),
        route_demand: indices(&|place| destination(problem, place) - problem.supply),
        route_position: indices(&|place| place[1]),
        route_flow: values(&solution.route_flow),
        route_rent: values(&solution.route_rent),
        ..solution.clone()
    };
    let mut table = Frame::of(|out| export_routes(out, problem, &padded));
    let ranks = Vec::from_iter(places.iter().map(|&place| rank(problem, place)));
    if ranks.iter().any(|rank| !rank.is_empty()) {
        table.push("parallel", Column::Text(ranks));
    }
    table
}

/// Adds the columns that the export leaves out where routes are plain.
pub fn with_terms(mut table: Frame) -> Frame {
    let [flows, tariffs] =
        ["flow", "tariff"].map(|name| table.numbers(name).unwrap_or_default().to_vec());
    let revenues = flows
        .iter()
        .zip(tariffs)
        .map(|(flow, tariff)| flow * tariff)
        .collect();
    let terms = [0, 1, 2].map(|k| (Terms::NAMES[k], vec![Terms::DEFAULTS[k]; flows.len()]));
    for (name, values) in terms
        .into_iter()
        .chain([("arrived", flows), ("revenue", revenues)])
    {
        if table.numbers(name).is_none() {
            table.push(name, Column::Numbers(values));
        }
    }
    table
}
