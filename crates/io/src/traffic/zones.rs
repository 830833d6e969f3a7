//! Routes through zones. A centroid's connectors are no roads, but as links they make short cuts.

use super::index::Zones;
use crate::facts::rounded;
use crate::text::{counted, listed};
use equilibra_traffic::{Link, Network, Problem, Solution};

/// Lets no route pass through a zone's node, or any node at which trips start or end.
pub fn close_zones(problem: &mut Problem) {
    for node in Zones::of(problem).nodes {
        problem.network.through[node as usize] = false;
    }
}

/// Whether the zones hang on connectors. A heuristic tells that they do: most of them are linked
/// to no other zone.
fn has_connectors(zones: &Zones, network: &Network) -> bool {
    let count = zones.nodes.len();
    let mut is_centroid = vec![true; count];
    for link in &network.links {
        let [tail, head] = [link.tail, link.head].map(|node| zones.place(node));
        if tail.max(head) < count {
            (is_centroid[tail], is_centroid[head]) = (false, false);
        }
    }
    2 * is_centroid.iter().filter(|&&is| is).count() > count
}

/// Which links are connectors: those at a zone that routes may not cross, and where the zones hang
/// on connectors, those at any zone that their traffic hardly slows. This is a heuristic.
pub fn connectors(problem: &Problem, times: &[f64]) -> Vec<bool> {
    let (zones, network) = (Zones::of(problem), &problem.network);
    let has_connectors = has_connectors(&zones, network);
    let is_connector = |(link, &time): (&Link, &f64)| {
        let is_free = has_connectors && time <= 1.01 * link.free_time;
        [link.tail, link.head].into_iter().any(|node| {
            zones.place(node) < zones.nodes.len() && (is_free || !network.through[node as usize])
        })
    };
    network.links.iter().zip(times).map(is_connector).collect()
}

/// A warning, if trips pass through zones in a network that has connectors.
pub fn trips_through_zones(problem: &Problem, solution: &Solution) -> Option<String> {
    let (zones, network) = (Zones::of(problem), &problem.network);
    if !has_connectors(&zones, network) {
        return None;
    }
    let count = zones.nodes.len();
    let mut entering = vec![0.0; count];
    for (link, flow) in network.links.iter().zip(&solution.link_flow) {
        if let Some(entering) = entering.get_mut(zones.place(link.head)) {
            *entering += flow;
        }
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
