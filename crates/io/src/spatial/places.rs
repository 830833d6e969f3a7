//! Places that are on both sides. Their supply and their demand are separate markets, which is
//! not what everyone who writes such tables means.

use std::collections::HashSet;
use std::path::Path;

use super::markets::Markets;
use super::routes::is_complete;
use crate::text::{Findings, listed, quoted};
use equilibra_spatial::Listing;

/// The search for a way through a place gives up after this many pairs of routes.
const MOST_PROBES: usize = 1 << 22;

/// Warns of places that cannot sell at home, and of goods that would have to pass through one.
pub(super) fn examine(
    folder: &Path,
    markets: &Markets,
    routes: &[Listing],
    findings: &mut Findings,
) {
    if markets.transships {
        return examine_hubs(folder, markets, routes, findings);
    }
    let [supply, demand] = &markets.sides;
    let name = |side: usize, market: u32| {
        let side = &markets.sides[side];
        &side.places.names[side.keys[market as usize].0 as usize]
    };
    let homes = markets.homes();
    if is_complete(routes, [supply.keys.len(), demand.keys.len()])
        || homes.iter().all(Option::is_none)
    {
        return;
    }
    let (mut buyers, mut sellers) = (vec![vec![]; homes.len()], vec![vec![]; demand.keys.len()]);
    for route in routes {
        buyers[route.supply as usize].push(route.demand);
        sellers[route.demand as usize].push(route.supply);
    }
    let joined: HashSet<_> = routes
        .iter()
        .map(|route| (route.supply, route.demand))
        .collect();
    let both = (0..)
        .zip(&homes)
        .filter_map(|(market, &home)| Some((market, home?)));

    let cut_off = both.clone().filter(|ends| !joined.contains(ends));
    let mut names: Vec<_> = cut_off.map(|(market, _)| name(0, market).clone()).collect();
    names.sort();
    names.dedup();
    let folder = folder.display();
    if !names.is_empty() {
        findings.warn(format!(
            "{folder}: a place that is on both sides has no route to itself, so it cannot sell at \
             home: {}. If it can, list that route, at a cost of 0, or use --transship",
            listed(&names)
        ));
    }

    let chains = both.flat_map(|(via, home)| {
        let onward = &buyers[via as usize];
        let from = sellers[home as usize].iter();
        from.flat_map(move |&from| onward.iter().map(move |&to| (from, via, to)))
    });
    let is_needed = |&(from, via, to): &(u32, u32, u32)| {
        let is_home = |market: u32| homes[market as usize] == Some(to);
        !joined.contains(&(from, to)) && !is_home(from) && !is_home(via)
    };
    if let Some((from, via, to)) = chains.take(MOST_PROBES).find(is_needed) {
        let [from, via, to] = [name(0, from), name(0, via), name(1, to)].map(|name| quoted(name));
        findings.warn(format!(
            "{folder}: goods do not pass through places, so {from} cannot reach {to} by way of \
             {via}. If it can, list a route from {from} to {to}, or use --transship"
        ));
    }
}

/// Warns of hubs that nothing can pass through, as when a name is misspelt, and of routes that cannot matter.
fn examine_hubs(folder: &Path, markets: &Markets, routes: &[Listing], findings: &mut Findings) {
    let (folder, homes) = (folder.display(), markets.homes());
    let mut is_end = (markets.sides.each_ref()).map(|side| vec![false; side.places.names.len()]);
    let mut idle = Vec::new();
    for route in routes {
        let places = [0, 1].map(|side| {
            markets.sides[side].keys[[route.supply, route.demand][side] as usize].0 as usize
        });
        if homes[route.supply as usize] != Some(route.demand) {
            (is_end[0][places[0]], is_end[1][places[1]]) = (true, true);
        } else if route.cost + route.tariff > 0.0 || route.slope > 0.0 || route.capacity.is_finite()
        {
            idle.push(markets.sides[0].places.names[places[0]].clone());
        }
    }
    let is_passed = |name: &str| {
        (0..2).all(|side| {
            (markets.sides[side].places.get(name)).is_some_and(|place| is_end[side][place as usize])
        })
    };
    let dead_ends = Vec::from_iter(markets.hubs.iter().filter(|name| !is_passed(name)).cloned());
    if !markets.hubs.is_empty() {
        let hubs = listed(&markets.hubs);
        findings.assume(format!(
            "{folder}: the places that only routes name are hubs: {hubs}"
        ));
    }
    if !dead_ends.is_empty() {
        findings.warn(format!(
            "{folder}: a place that only routes name is a hub, but has no route in or none out, so its \
             name may be misspelt: {}",
            listed(&dead_ends)
        ));
    }
    idle.sort();
    idle.dedup();
    if !idle.is_empty() {
        findings.warn(format!(
            "{folder}: with --transship a place sells to itself at no cost and without limit, whatever \
             its route to itself says: {}",
            listed(&idle)
        ));
    }
}
