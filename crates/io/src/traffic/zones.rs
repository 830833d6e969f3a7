//! Routes through zones. A centroid's connectors are no roads, but as links they make short cuts.

use super::index::Zones;
use crate::facts::rounded;
use crate::text::{counted, listed};
use equilibra_traffic::{Problem, Solution};

/// Lets no route pass through a zone's node, or any node at which trips start or end.
pub fn close_zones(problem: &mut Problem) {
    for node in Zones::of(problem).nodes {
        problem.network.through[node as usize] = false;
    }
}

/// A warning, if trips pass through zones in a network that has connectors. A heuristic tells that
/// it has: most of its zones are linked to no other zone.
pub fn trips_through_zones(problem: &Problem, solution: &Solution) -> Option<String> {
    let (zones, network) = (Zones::of(problem), &problem.network);
    let count = zones.nodes.len();
    let zone = |node: u32| Some(zones.place(node)).filter(|&zone| zone < count);
    let (mut is_centroid, mut entering) = (vec![true; count], vec![0.0; count]);
    for (link, flow) in network.links.iter().zip(&solution.link_flow) {
        let Some(head) = zone(link.head) else {
            continue;
        };
        entering[head] += flow;
        if let Some(tail) = zone(link.tail) {
            (is_centroid[tail], is_centroid[head]) = (false, false);
        }
    }
    if 2 * is_centroid.iter().filter(|&&is| is).count() <= count {
        return None;
    }
    let mut passing = entering.clone();
    for (pair, flow) in problem.pairs.iter().zip(&solution.pair_flow) {
        passing[zones.place(pair.destination)] -= flow * problem.classes[pair.class as usize].pce;
    }
    // Loads are rounded on the scale of the whole network.
    let noise = 1e-9 * entering.iter().sum::<f64>();
    let is_crossed =
        |&zone: &usize| network.through[zones.nodes[zone] as usize] && passing[zone] > noise;
    let mut crossed: Vec<_> = (0..count).filter(is_crossed).collect();
    crossed.sort_by(|&a, &b| passing[b].total_cmp(&passing[a]));
    let trips: f64 = crossed.iter().map(|&zone| passing[zone]).sum();
    let most: Vec<_> = crossed
        .iter()
        .take(3)
        .map(|&zone| zones.names[zone].clone())
        .collect();
    (!crossed.is_empty()).then(|| {
        format!(
            "{} trips pass through {} on their way, most of all {}. If the links of zones are \
             connectors and not roads, give --close-zones",
            rounded(trips),
            counted(crossed.len(), "zone"),
            listed(&most)
        )
    })
}
