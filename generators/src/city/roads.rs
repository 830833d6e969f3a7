//! The main roads: arterials round every cell, a few bridges, and freeways.

use std::collections::{BTreeMap, BTreeSet};

use super::land::{Land, Site};
use super::{Kind, Link, Point, distance, polar};
use crate::Random;

/// Why a road has a limit, if the city has limits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Control {
    None,
    /// Traffic is held below the flow at which it breaks down.
    Metered,
    /// Traffic round a centre is held below its forecast.
    Cordon,
}

/// A two-way main road.
pub(super) struct Road {
    pub ends: [u32; 2],
    pub kind: Kind,
    pub length: f64,
    pub speed: f64,
    pub lanes: f64,
    pub control: Control,
    /// The forecast flow from the first end to the second, and back.
    pub flow: [f64; 2],
}

impl Road {
    fn capacity(&self) -> f64 {
        self.lanes * self.kind.lane_capacity()
    }

    /// One of its `pieces` equal pieces, as a link between `ends`.
    pub fn link(&self, ends: [u32; 2], pieces: u32) -> Link {
        Link {
            capacity: self.capacity(),
            ..Link::new(ends, self.kind, self.length / f64::from(pieces), self.speed)
        }
    }

    /// The limit in each direction.
    pub fn limits(&self) -> [f64; 2] {
        let capacity = self.capacity();
        self.flow.map(|flow| match self.control {
            Control::None => f64::INFINITY,
            Control::Metered => (0.9 * capacity).round(),
            Control::Cordon => (0.7 * flow).clamp(0.2 * capacity, capacity).round(),
        })
    }
}

/// The land between four arterials.
pub(super) struct Block {
    /// Junctions: south-west, south-east, north-west, north-east.
    pub corners: [u32; 4],
    /// Roads: south, north, west, east. Each runs east or north.
    pub sides: [usize; 4],
    pub homes: f64,
    pub jobs: f64,
    pub north_bank: bool,
}

#[derive(Default)]
pub(super) struct Plan {
    /// The junctions, then the freeways' interchanges.
    pub nodes: Vec<Point>,
    pub roads: Vec<Road>,
    /// The built-up blocks. Parks are not among them.
    pub blocks: Vec<Block>,
}

impl Plan {
    /// The roads without a control join all junctions.
    pub fn new(land: &Land, random: Random) -> Self {
        let mut plan = Self::default();
        let mut junctions = BTreeMap::new();
        for site in land.cells.iter().flat_map(|&cell| corners(cell)) {
            junctions.entry(site).or_insert_with(|| {
                let shifted = [0, 1].map(|axis| {
                    let line = random.stream(axis as u64).unit(site[axis] as u64) - 0.5;
                    let own = at_site(random.stream(2), site).unit(axis as u64) - 0.5;
                    f64::from(site[axis]) + 0.3 * line + 0.2 * own
                });
                plan.add_node(land.place(shifted))
            });
        }
        let arterials = plan.add_arterials(land, &junctions, random.stream(3));
        plan.add_freeways(land, &junctions, random.stream(4));
        for &cell in land.cells.iter().filter(|cell| cell[1] != land.river) {
            let own = at_site(random.stream(5), cell);
            let is_park = own.unit(0) < 0.05 && cell != [0, 0];
            if !is_park {
                plan.blocks.push(Block {
                    corners: corners(cell).map(|site| junctions[&site]),
                    sides: sides(cell).map(|side| arterials[&side]),
                    homes: land.homes(cell) * own.between(1, 0.7, 1.3),
                    jobs: land.jobs(cell) * own.between(2, 0.5, 1.5),
                    north_bank: cell[1] > land.river,
                });
            }
        }
        plan
    }

    /// The point of a block at `u` of the way east and `v` of the way north.
    pub fn within(&self, block: &Block, [u, v]: Point) -> Point {
        let [a, b, c, d] = block.corners.map(|corner| self.nodes[corner as usize]);
        super::along(super::along(a, b, u), super::along(c, d, u), v)
    }

    fn add_node(&mut self, at: Point) -> u32 {
        self.nodes.push(at);
        self.nodes.len() as u32 - 1
    }

    fn add_road(&mut self, ends: [u32; 2], kind: Kind, pace: f64, control: Control) {
        let [a, b] = ends.map(|end| self.nodes[end as usize]);
        self.roads.push(Road {
            ends,
            kind,
            length: distance(a, b).max(0.3),
            speed: kind.speed() / pace,
            lanes: 2.0,
            control,
            flow: [0.0; 2],
        });
    }

    /// Returns the road along each side of a cell that has one.
    fn add_arterials(
        &mut self,
        land: &Land,
        junctions: &BTreeMap<Site, u32>,
        random: Random,
    ) -> BTreeMap<[Site; 2], usize> {
        let all: BTreeSet<_> = land.cells.iter().flat_map(|&cell| sides(cell)).collect();
        let bridge_gap = 2 + (land.radius / 20.0) as i32;
        // `None` is a road that is built only if the city would fall apart without it.
        let wish = |[a, b]: [Site; 2]| {
            if a[1] == land.river && b[1] > a[1] {
                let is_free = (a[0] / bridge_gap).rem_euclid(3) == 1;
                let control = if is_free {
                    Control::None
                } else {
                    Control::Metered
                };
                return (Kind::Bridge, (a[0] % bridge_gap == 0).then_some(control));
            }
            let crosses = land.centres.iter().any(|centre| {
                let inside =
                    |site: Site| distance(site.map(f64::from), centre.at) < 1.6 * centre.reach;
                inside(a) != inside(b)
            });
            let is_gate = at_site(random, a).unit(b[0] as u64) < 0.25;
            let control = if crosses && !is_gate {
                Control::Cordon
            } else {
                Control::None
            };
            (Kind::Arterial, Some(control))
        };
        let mut wishes: Vec<_> = all.into_iter().map(|side| (side, wish(side))).collect();
        wishes.sort_by_key(|(_, (_, control))| control.map_or(2, |c| u8::from(c != Control::None)));

        let mut parts = Parts((0..self.nodes.len() as u32).collect());
        let mut roads = BTreeMap::new();
        for (side, (kind, control)) in wishes {
            let ends = side.map(|site| junctions[&site]);
            let needed = parts.join(ends).then_some(Control::None);
            if let Some(control) = needed.or(control) {
                // A road keeps its character along its whole line, and slows in the centres.
                let axis = usize::from(side[0][1] == side[1][1]);
                let line = random
                    .stream(axis as u64)
                    .between(side[0][axis] as u64, 0.8, 1.1);
                roads.insert(side, self.roads.len());
                self.add_road(ends, kind, line + 0.08 * land.jobs(side[0]), control);
            }
        }
        roads
    }

    /// Lays rings and spokes, with an interchange near each junction that they pass.
    fn add_freeways(&mut self, land: &Land, junctions: &BTreeMap<Site, u32>, random: Random) {
        let radius = land.radius;
        let rings = ((radius + 3.0) / 8.0) as u64;
        let spokes = 2 + (radius / 2.8) as u64;
        let ring_radius = |ring: u64| radius * (ring as f64 + 0.65) / (rings as f64 + 0.2);
        let hub = if rings > 1 { ring_radius(0) } else { 0.0 };
        let course = |route: u64, t: f64| {
            let own = random.stream(route);
            let sway = |waves: f64| polar([0.0; 2], 1.0, waves * t + own.unit(0))[0];
            if route < rings {
                polar([0.0; 2], ring_radius(route) * (1.0 + 0.07 * sway(3.0)), t)
            } else {
                let turns = (route as f64 + own.between(1, 0.0, 0.5)) / spokes as f64;
                let start = if route.is_multiple_of(3) { 0.0 } else { hub };
                let out = start + t * (1.6 * radius - start);
                polar([0.0; 2], out, turns + 0.015 * sway(1.5))
            }
        };

        let mut interchanges = BTreeMap::new();
        let mut built = BTreeSet::new();
        let steps = (40.0 * radius) as u32;
        for route in 0..rings + spokes {
            let mut last = None;
            for step in 0..=steps {
                let at = course(route, f64::from(step) / f64::from(steps));
                let site = at.map(|x| x.round() as i32);
                if distance(at, site.map(f64::from)) > 0.45 {
                    continue;
                }
                let Some(&junction) = junctions.get(&site) else {
                    last = None;
                    continue;
                };
                let here = *interchanges.entry(site).or_insert_with(|| {
                    let node = self.add_node(land.place(at));
                    self.add_road([junction, node], Kind::Ramp, 1.0, Control::None);
                    node
                });
                if let Some(last) = last.replace(here).filter(|&last| last != here)
                    && built.insert([last.min(here), last.max(here)])
                {
                    self.add_road([last, here], Kind::Freeway, 1.0, Control::Metered);
                }
            }
        }
    }
}

fn corners([x, y]: Site) -> [Site; 4] {
    [[x, y], [x + 1, y], [x, y + 1], [x + 1, y + 1]]
}

fn sides(cell: Site) -> [[Site; 2]; 4] {
    let [a, b, c, d] = corners(cell);
    [[a, b], [c, d], [a, c], [b, d]]
}

fn at_site(random: Random, [x, y]: Site) -> Random {
    random.stream(x as u64).stream(y as u64)
}

/// The connected parts of a network, as a union-find forest.
struct Parts(Vec<u32>);

impl Parts {
    /// Joins two nodes, and says whether they were apart.
    fn join(&mut self, ends: [u32; 2]) -> bool {
        let [a, b] = ends.map(|mut node| {
            while self.0[node as usize] != node {
                self.0[node as usize] = self.0[self.0[node as usize] as usize];
                node = self.0[node as usize];
            }
            node
        });
        self.0[a.max(b) as usize] = a.min(b);
        a != b
    }
}
