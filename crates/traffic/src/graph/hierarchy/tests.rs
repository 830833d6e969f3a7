//! The hierarchy against Dijkstra's algorithm, on seeded networks full of awkward cases.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use fastrand::Rng;

use super::*;
use equilibra_core::linalg::ranks::{Ranks, on_ranks};

struct Network {
    through: Vec<bool>,
    ends: Vec<[u32; 2]>,
    zones: Vec<u32>,
}

impl Network {
    /// Links between random nodes: parallel links, loops, unused nodes and separate parts.
    fn tangle(rng: &mut Rng) -> Self {
        let nodes = rng.u32(1..70);
        let links = rng.u32(0..5 * nodes);
        let ends = (0..links).map(|_| [rng.u32(..nodes), rng.u32(..nodes)]);
        Self::with_zones(nodes, ends.collect(), rng)
    }

    /// A grid with gaps and one-way streets.
    fn grid(columns: u32, rows: u32, rng: &mut Rng) -> Self {
        let nodes = columns * rows;
        let mut ends = Vec::new();
        for a in 0..nodes {
            let east = Some(a + 1).filter(|b| b % columns != 0);
            for b in east
                .into_iter()
                .chain(Some(a + columns).filter(|&b| b < nodes))
            {
                ends.extend([[a, b], [b, a]].into_iter().filter(|_| rng.f64() < 0.9));
            }
        }
        Self::with_zones(nodes, ends, rng)
    }

    fn with_zones(nodes: u32, ends: Vec<[u32; 2]>, rng: &mut Rng) -> Self {
        let zones: Vec<u32> = (0..rng.u32(1..40)).map(|_| rng.u32(..nodes)).collect();
        let closed = [0.0, 0.3, 1.0][rng.usize(..3)];
        let mut through: Vec<bool> = (0..nodes).map(|_| rng.f64() > 0.1 * closed).collect();
        for &zone in &zones {
            through[zone as usize] = rng.f64() >= closed;
        }
        Self {
            through,
            ends,
            zones,
        }
    }

    fn hierarchy(&self) -> Hierarchy {
        Hierarchy::new(&self.through, &self.ends, &self.zones).unwrap()
    }

    /// Plain costs; many ties; free and closed links; or sizes that rounding swallows.
    fn costs(&self, kind: usize, rng: &mut Rng) -> Vec<f64> {
        let cost = |_| match kind {
            0 => 0.1 + rng.f64(),
            1 => 0.1 * f64::from(rng.u8(1..4)),
            2 => [0.0, 0.0, 0.0, 0.1, 0.7, rng.f64(), f64::INFINITY][rng.usize(..7)],
            _ => rng.f64() * 10f64.powi(rng.i32(-25..5)),
        };
        self.ends.iter().map(cost).collect()
    }

    fn dijkstra(&self, leaving: &[Vec<(u32, f64)>], origin: u32) -> Vec<f64> {
        let mut distance = vec![f64::INFINITY; self.through.len()];
        // Floats that are not negative are ordered as their bits are.
        let mut queue = BinaryHeap::from([Reverse((0, origin))]);
        while let Some(Reverse((bits, node))) = queue.pop() {
            let here = f64::from_bits(bits);
            if here < distance[node as usize] {
                distance[node as usize] = here;
                if node == origin || self.through[node as usize] {
                    let onward = leaving[node as usize].iter();
                    queue.extend(onward.map(|&(to, cost)| Reverse(((here + cost).to_bits(), to))));
                }
            }
        }
        distance
    }

    /// Checks every distance and path under each kind of costs, and returns the paths end to end.
    fn check(&self, rng: &mut Rng) -> Vec<u32> {
        let hierarchy = self.hierarchy();
        let order = hierarchy.link_order();
        assert_eq!(order.iter().collect::<HashSet<_>>().len(), self.ends.len());
        let ends: Vec<[u32; 2]> = order.iter().map(|&l| self.ends[l as usize]).collect();

        let mut paths = Vec::new();
        for kind in 0..4 {
            let cost = self.costs(kind, rng);
            let mut leaving = vec![Vec::new(); self.through.len()];
            for (&[tail, head], &cost) in ends.iter().zip(&cost) {
                leaving[tail as usize].push((head, cost));
            }
            let metric = hierarchy.customize(&cost);
            let mut search = Search::new(&hierarchy, &metric);
            for origins in self.zones.chunks(LANES) {
                search.run(origins);
                for (lane, &origin) in origins.iter().enumerate() {
                    let expected = self.dijkstra(&leaving, origin);
                    for &zone in &self.zones {
                        let (expected, start) = (expected[zone as usize], paths.len());
                        assert_close(search.distance(lane, zone), expected);
                        search.path(lane, zone, &mut paths);
                        let path = &paths[start..];
                        if expected.is_finite() {
                            assert_close(path.iter().map(|&l| cost[l as usize]).sum(), expected);
                            self.check_route(path.iter().map(|&l| ends[l as usize]), origin, zone);
                        } else {
                            assert!(path.is_empty());
                        }
                    }
                }
            }
            hierarchy.recycle(metric);
        }
        paths
    }

    fn check_route(&self, backwards: impl Iterator<Item = [u32; 2]>, origin: u32, zone: u32) {
        let mut nodes = vec![zone];
        for [tail, head] in backwards {
            assert_eq!(Some(&head), nodes.last(), "the links do not join");
            assert!(head == zone || self.through[head as usize]);
            nodes.push(tail);
        }
        assert_eq!(nodes.last(), Some(&origin));
        nodes.sort_unstable();
        assert!(nodes.is_sorted_by(|a, b| a < b), "a node is visited twice");
    }
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    let close = (found - expected).abs() <= 1e-14 * found.min(expected);
    assert!(found == expected || close, "{found} is not {expected}");
}

#[test]
fn tangles_match_dijkstra() {
    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        Network::tangle(rng).check(rng);
    }
}

#[test]
fn grids_match_dijkstra() {
    for seed in 0..30 {
        let rng = &mut Rng::with_seed(seed);
        Network::grid(rng.u32(1..40), rng.u32(1..40), rng).check(rng);
    }
}

#[test]
fn searches_for_some_destinations_match_dijkstra() {
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let network = match seed % 2 {
            0 => Network::tangle(rng),
            _ => Network::grid(rng.u32(1..25), rng.u32(1..25), rng),
        };
        let (hierarchy, cost) = (
            network.hierarchy(),
            network.costs(seed as usize / 2 % 4, rng),
        );
        let mut leaving = vec![Vec::new(); network.through.len()];
        for (&link, &cost) in hierarchy.link_order().iter().zip(&cost) {
            let [tail, head] = network.ends[link as usize];
            leaving[tail as usize].push((head, cost));
        }
        // More searches than a word has bits. Each finds the labels of the last in its workspace.
        let mut some = |most| {
            let count = rng.usize(1..=most);
            rng.choose_multiple(network.zones.iter().copied(), count)
        };
        let searches = Vec::from_iter((0..70).map(|_| [some(2), some(4)]));
        let metric = hierarchy.customize(&cost);
        let descents = Descents::new(&hierarchy, &metric, &searches, |search| &search[1]);
        let mut search = Search::new(&hierarchy, &metric);
        for (number, [origins, destinations]) in searches.iter().enumerate() {
            search.run_to(origins, &descents, number);
            for (lane, &origin) in origins.iter().enumerate() {
                let expected = network.dijkstra(&leaving, origin);
                for &zone in destinations {
                    let (expected, mut path) = (expected[zone as usize], Vec::new());
                    assert_close(search.distance(lane, zone), expected);
                    search.path(lane, zone, &mut path);
                    if expected.is_finite() {
                        assert_close(path.iter().map(|&l| cost[l as usize]).sum(), expected);
                    }
                }
            }
        }
    }
}

#[test]
fn a_search_for_one_zone_leaves_out_most_of_the_way_down() {
    let mut network = Network::grid(60, 60, &mut Rng::with_seed(1));
    network.zones = (0..3600).step_by(7).collect();
    let hierarchy = network.hierarchy();
    let (metric, searches) = (hierarchy.customize(&vec![1.0; network.ends.len()]), [[70]]);
    let mut slots = Vec::new();
    Descents::new(&hierarchy, &metric, &searches, |zones| zones).list(&metric, 0, &mut slots);
    assert!(!slots.is_empty() && 4 * slots.len() < metric.descent.len());
}

#[test]
fn paths_are_the_same_on_any_number_of_threads() {
    let paths = [1, 2, 7].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
        pool.build().unwrap().install(|| {
            let rng = &mut Rng::with_seed(1);
            let mut network = Network::grid(110, 110, rng);
            network.zones.truncate(5);
            network.check(rng)
        })
    });
    assert!(paths[0].len() > 1000);
    assert!(paths[0] == paths[1] && paths[0] == paths[2]);
}

#[test]
fn a_very_long_road_does_not_overflow_the_stack() {
    let nodes = 300_000;
    let network = Network {
        through: vec![true; nodes as usize],
        ends: (1..nodes).map(|node| [node - 1, node]).collect(),
        zones: vec![0, nodes - 1],
    };
    let hierarchy = network.hierarchy();
    let metric = hierarchy.customize(&vec![1.0; network.ends.len()]);
    let (mut search, mut path) = (Search::new(&hierarchy, &metric), vec![]);
    search.run(&[0]);
    search.path(0, nodes - 1, &mut path);
    assert_eq!(search.distance(0, nodes - 1), 299_999.0);
    assert_eq!(path.len(), network.ends.len());
}

#[test]
fn a_large_random_graph_is_refused_with_the_reason() {
    let (nodes, mut rng) = (24_000, Rng::with_seed(1));
    let ends: Vec<_> = (0..6 * nodes)
        .map(|_| [rng.u32(..nodes), rng.u32(..nodes)])
        .collect();
    let refusal = Hierarchy::new(&vec![true; nodes as usize], &ends, &[0, 1]).err();
    assert!(
        refusal
            .unwrap()
            .to_string()
            .contains("unlike a road network")
    );
}

#[test]
fn ranks_that_divide_the_work_find_what_one_does() {
    let mut rng = Rng::with_seed(5);
    for network in [Network::tangle(&mut rng), Network::grid(70, 60, &mut rng)] {
        let cost = network.costs(1, &mut rng);
        let paths = |ranks: Ranks| {
            let (hierarchy, mut paths) = (network.hierarchy(), Vec::new());
            let metric = hierarchy.customize_on(&ranks, &cost);
            let mut search = Search::new(&hierarchy, &metric);
            for &origin in network.zones.iter().take(5) {
                search.run(&[origin]);
                (network.zones.iter()).for_each(|&zone| search.path(0, zone, &mut paths));
            }
            let division =
                division::Division::new(&hierarchy.schedule.0, &hierarchy.fronts, &ranks);
            (
                paths,
                division.spans().filter(|span| !span.is_empty()).count(),
            )
        };
        let (alone, _) = paths(Ranks::default());
        for count in [2, 3, 7] {
            for (found, busy) in on_ranks(count, paths) {
                assert_eq!(found, alone);
                assert!(busy >= 2 || network.ends.len() < 1000);
            }
        }
    }
}
