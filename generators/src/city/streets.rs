//! The whole network: the main roads cut into links, and a share of the rest for each block.

use equilibra_core::linalg::tasks;

use super::block::{Frontage, Lot};
use super::demand::Zone;
use super::roads::{Control, Plan, Road};
use super::{Kind, Link, Point, Recipe, along, apportion, tidy};
use crate::{Poll, Random};

/// The share of all links that are gates of traffic-calmed blocks.
const CALMED: f64 = 0.03;

/// The money charged on a metered bridge, in cities with several classes.
const BRIDGE_TOLL: f64 = 0.5;

/// Returns the nodes (zones, main roads, then block after block) and exactly the links asked for.
pub(super) fn build(
    recipe: &Recipe,
    plan: &Plan,
    zones: &[Zone],
    random: Random,
    poll: Poll,
) -> (Vec<Point>, Vec<Link>) {
    let mut nodes: Vec<_> = zones.iter().map(|zone| zone.at).collect();
    nodes.extend(&plan.nodes);
    let density = plan
        .blocks
        .iter()
        .map(|block| libm::pow(block.homes + 0.3 * block.jobs, 0.8));
    let density: Vec<_> = density.collect();

    let mut pieces: Vec<_> = plan
        .roads
        .iter()
        .map(|road| 1 + u32::from(road.kind == Kind::Arterial))
        .collect();
    for (block, junctions) in plan
        .blocks
        .iter()
        .zip(apportion(recipe.links / 4, density.iter().copied()))
    {
        for side in block.sides {
            pieces[side] = pieces[side].max(junctions.isqrt() as u32);
        }
    }
    let mut links = Vec::with_capacity(recipe.links);
    let cut = |(road, pieces)| cut(recipe, road, pieces, &mut nodes, &mut links);
    let frontages: Vec<_> = plan.roads.iter().zip(pieces).map(cut).collect();

    let connectors = (recipe.links / (8 * recipe.zones)).min(3);
    let left = recipe.links - links.len() - 2 * connectors * recipe.zones;
    let mut quotas = apportion(left / 2, density.iter().copied());
    quotas.iter_mut().for_each(|quota| *quota *= 2);
    if let Some(largest) = quotas.iter_mut().max() {
        *largest += left % 2;
    }

    let (mut first_node, mut first_zone) = (nodes.len() as u32, 0);
    let mut lots = Vec::new();
    for (index, (block, quota)) in plan.blocks.iter().zip(quotas).enumerate() {
        let count = zones[first_zone..]
            .iter()
            .take_while(|zone| zone.block == index)
            .count();
        let random = random.stream(index as u64);
        let lot = Lot {
            block,
            grid: Lot::grid_for(quota, block, random),
            quota,
            first_node,
            frontages: block.sides.map(|side| frontages[side]),
            zones: &zones[first_zone..first_zone + count],
            first_zone: first_zone as u32,
            connectors,
            is_calmed: false,
            random,
        };
        first_node += lot.grid[0] * lot.grid[1];
        first_zone += count;
        lots.push(lot);
    }
    calm_the_busiest(&mut lots, CALMED * recipe.links as f64);

    let built = tasks::map(&lots, |lot| {
        poll();
        lot.build(plan, &nodes)
    });
    for (own_nodes, own_links) in built {
        nodes.extend(own_nodes);
        links.extend(own_links);
    }
    nodes.iter_mut().for_each(|node| *node = node.map(tidy));
    (nodes, links)
}

/// Cuts a road into links, and returns the nodes between them.
fn cut(
    recipe: &Recipe,
    road: &Road,
    pieces: u32,
    nodes: &mut Vec<Point>,
    links: &mut Vec<Link>,
) -> Frontage {
    let [start, end] = road.ends.map(|end| end + recipe.zones as u32);
    let (from, to) = (nodes[start as usize], nodes[end as usize]);
    let first = nodes.len() as u32;
    nodes.extend((1..pieces).map(|k| along(from, to, f64::from(k) / f64::from(pieces))));
    let is_tolled =
        recipe.classes > 1 && road.kind == Kind::Bridge && road.control != Control::None;
    for k in 0..pieces {
        let tail = if k == 0 { start } else { first + k - 1 };
        let head = if k + 1 == pieces { end } else { first + k };
        let link = Link {
            toll: if is_tolled { BRIDGE_TOLL } else { 0.0 },
            ..road.link([tail, head], pieces)
        };
        // One gate for each direction: equal limits in a row would share one toll.
        let limits = if k == pieces / 2 {
            road.limits()
        } else {
            [f64::INFINITY; 2]
        };
        let both = [link, link.reversed()].into_iter().zip(limits);
        links.extend(both.map(|(link, limit)| Link { limit, ..link }));
    }
    Frontage {
        first,
        count: pieces - 1,
    }
}

/// Puts cordons round the blocks with most traffic, until they have about `gates` gates in all.
fn calm_the_busiest(lots: &mut [Lot], mut gates: f64) {
    let mut lots: Vec<_> = lots.iter_mut().map(|lot| (lot.load(), lot)).collect();
    lots.sort_by(|a, b| b.0.total_cmp(&a.0));
    for (_, lot) in lots {
        lot.is_calmed = gates > 0.0;
        gates -= lot.gates();
    }
}

/// Pairs each street that enters an arterial with the arterial's links into the same junction.
pub(super) fn give_way(links: &[Link], nodes: usize) -> Vec<[u32; 2]> {
    let mut priority = vec![Vec::new(); nodes];
    let mut pairs = Vec::new();
    // The arterials come first among the links.
    for (index, link) in (0..).zip(links) {
        let priority = &mut priority[link.head as usize];
        match link.kind {
            Kind::Arterial => priority.push(index),
            Kind::SideStreet | Kind::Local | Kind::Collector => {
                pairs.extend(priority.iter().map(|&other| [index, other]));
            }
            _ => {}
        }
    }
    pairs
}
