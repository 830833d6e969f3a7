//! The streets inside one block, and the connectors of its zones.
//!
//! The streets are part of a grid. Two collectors cross in its middle, and a tree of two-way
//! streets without limits leads from every node to them, and on to an arterial.

use super::demand::Zone;
use super::roads::{Block, Plan};
use super::{Kind, Link, Point, distance, polar};
use crate::Random;

/// The nodes along an arterial that streets may join, from its first end on.
#[derive(Clone, Copy)]
pub(super) struct Frontage {
    pub first: u32,
    pub count: u32,
}

/// A place in the grid, counted from 1. Row or column 0, and that after the last, is an arterial.
type Spot = [u32; 2];

/// A block, with all that its streets depend on.
pub(super) struct Lot<'a> {
    pub block: &'a Block,
    /// The columns and rows of its own nodes.
    pub grid: [u32; 2],
    /// The number of its links, connectors apart.
    pub quota: usize,
    pub first_node: u32,
    /// In the order of the block's sides.
    pub frontages: [Frontage; 4],
    pub zones: &'a [Zone],
    pub first_zone: u32,
    /// For each zone.
    pub connectors: usize,
    /// Whether the side streets into and out of it have limits.
    pub is_calmed: bool,
    pub random: Random,
}

impl Lot<'_> {
    /// A grid whose tree takes no more than `quota` links, and whose streets can take them all.
    pub fn grid_for(quota: usize, block: &Block, random: Random) -> [u32; 2] {
        if quota == 0 {
            return [0; 2];
        }
        // Links per node: full grids downtown, dead ends in the suburbs.
        let degree = (2.5 + block.homes + random.between(0, 0.0, 0.4)).min(3.7);
        let nodes = quota as f64 / degree;
        let columns = ((nodes * random.between(1, 0.6, 1.6)).sqrt() as usize).max(1);
        let mut rows = (nodes as usize / columns).max(1);
        while 4 * columns * rows + 2 * (columns + rows) < quota {
            rows += 1;
        }
        [columns as u32, rows as u32]
    }

    /// The trips that start or end here.
    pub fn load(&self) -> f64 {
        self.zones.iter().map(|zone| zone.load).sum()
    }

    /// About how many links join its side streets to the arterials.
    pub fn gates(&self) -> f64 {
        2.0 * f64::from(self.grid[0] + self.grid[1])
    }

    /// Returns its own nodes and links. `main` holds the nodes before the first block's.
    pub fn build(&self, plan: &Plan, main: &[Point]) -> (Vec<Point>, Vec<Link>) {
        let nodes: Vec<_> = self.spots().map(|spot| self.place(plan, spot)).collect();
        let at = |node: u32| match node.checked_sub(self.first_node) {
            Some(own) => nodes[own as usize],
            None => main[node as usize],
        };
        let link = |ends: [u32; 2], kind: Kind| {
            let own = self.random.stream(ends[0].into()).stream(ends[1].into());
            let length = distance(at(ends[0]), at(ends[1])) * own.between(0, 1.0, 1.1);
            Link::new(
                ends,
                kind,
                length,
                kind.speed() * own.between(1, 0.85, 1.15),
            )
        };

        let mut links = Vec::with_capacity(self.quota + 2 * self.connectors * self.zones.len());
        // The trips that come down the tree to each node.
        let mut carried = vec![0.0; nodes.len()];
        for (index, zone) in (self.first_zone..).zip(self.zones) {
            for mut spot in self.doors(zone, self.random.stream(2).stream(index.into())) {
                let connector = link([index, self.node(spot)], Kind::Connector);
                links.extend([connector, connector.reversed()]);
                while self.is_own(spot) {
                    carried[(self.node(spot) - self.first_node) as usize] +=
                        zone.load / self.connectors as f64;
                    spot = self.parent(spot);
                }
            }
        }
        // Traffic has other ways out than the tree, so half of it sets the width.
        let widened = |link: Link, load: f64| Link {
            capacity: link.capacity * (0.5 * load / link.capacity).ceil().max(1.0),
            ..link
        };
        let collected = 0.5 * self.load();
        for (spot, carried) in self.spots().zip(carried) {
            let street = [spot, self.parent(spot)];
            let (kind, load) = match self.is_collector(street) {
                true => (Kind::Collector, collected),
                false => (Kind::Local, carried),
            };
            let link = widened(link(street.map(|spot| self.node(spot)), kind), load);
            links.extend([link, link.reversed()]);
        }

        let mut due = self.quota - 2 * nodes.len();
        let spare = self.spare_streets();
        for (rank, &street) in spare.iter().enumerate() {
            let ends = street.map(|spot| self.node(spot));
            let mut both = [match self.is_collector(street) {
                true => widened(link(ends, Kind::Collector), collected),
                false => link(ends, Kind::SideStreet),
            }; 2];
            let is_side_street = both[0].kind == Kind::SideStreet;
            let own = self.random.stream(3).stream(rank as u64);
            if self.is_calmed && is_side_street && street.iter().any(|&spot| !self.is_own(spot)) {
                let limit = (own.between(0, 0.3, 0.7) * self.load() / self.gates())
                    .clamp(30.0, 200.0)
                    .round();
                both = both.map(|link| Link { limit, ..link });
            }
            let way = own.below(1, 2) as usize;
            both[way] = both[way].reversed();
            let can_spare = due < 2 * (spare.len() - rank);
            let is_one_way = is_side_street && can_spare && own.unit(2) < 0.3 * self.block.homes;
            let count = due.min(if is_one_way { 1 } else { 2 });
            links.extend(&both[..count]);
            due -= count;
        }
        (nodes, links)
    }

    fn spots(&self) -> impl Iterator<Item = Spot> {
        let [columns, rows] = self.grid;
        (1..=rows).flat_map(move |y| (1..=columns).map(move |x| [x, y]))
    }

    fn is_own(&self, spot: Spot) -> bool {
        (0..2).all(|axis| (1..=self.grid[axis]).contains(&spot[axis]))
    }

    fn middle(&self) -> Spot {
        self.grid.map(|count| count.div_ceil(2))
    }

    /// How far through the block a spot is, in each direction.
    fn share(&self, spot: Spot) -> Point {
        [0, 1].map(|axis| f64::from(spot[axis]) / f64::from(self.grid[axis] + 1))
    }

    fn node(&self, spot: Spot) -> u32 {
        let ([x, y], [u, v]) = (spot, self.share(spot));
        let (side, share) = match spot {
            _ if self.is_own(spot) => return self.first_node + (y - 1) * self.grid[0] + x - 1,
            // Each corner goes to another side, so even an empty block reaches all four.
            [_, 0] if x > 0 => (0, u),
            [0, _] if y <= self.grid[1] => (2, v),
            _ if x <= self.grid[0] => (1, u),
            _ => (3, v),
        };
        let Frontage { first, count } = self.frontages[side];
        first + ((share * f64::from(count + 1)).round() as u32).clamp(1, count) - 1
    }

    /// Streets are straight downtown, and wind in the suburbs.
    fn place(&self, plan: &Plan, spot: Spot) -> Point {
        let [u, v] = self.share(spot);
        let winding = (1.1 - self.block.homes).clamp(0.15, 1.0);
        let inland = 16.0 * u * (1.0 - u) * v * (1.0 - v);
        let twist = winding * inland * self.random.between(2, -0.09, 0.09);
        let [cos, sin] = polar([0.0; 2], 1.0, twist);
        let (x, y) = (u - 0.5, v - 0.5);
        let turned = [0.5 + cos * x - sin * y, 0.5 + sin * x + cos * y];
        let own = self.at_spot(spot);
        let nudge = |axis: usize| {
            winding * own.between(axis as u64, -0.3, 0.3) / f64::from(self.grid[axis] + 1)
        };
        plan.within(self.block, [0, 1].map(|axis| turned[axis] + nudge(axis)))
    }

    fn at_spot(&self, [x, y]: Spot) -> Random {
        self.random
            .stream(0)
            .stream(u64::from(x) << 32 | u64::from(y))
    }

    /// The next spot down the tree: towards the middle, and from there south to the arterial.
    fn parent(&self, spot: Spot) -> Spot {
        let (middle, mut next) = (self.middle(), spot);
        if spot[0] == middle[0] {
            next[1] -= 1;
        } else {
            // Most of a block's streets run the same way.
            let grain = self.random.between(3, 0.15, 0.85);
            let axis = usize::from(spot[1] != middle[1] && self.at_spot(spot).unit(2) < grain);
            next[axis] = if spot[axis] < middle[axis] {
                spot[axis] + 1
            } else {
                spot[axis] - 1
            };
        }
        next
    }

    fn is_collector(&self, [a, b]: [Spot; 2]) -> bool {
        (0..2).any(|axis| a[axis] == b[axis] && a[axis] == self.middle()[axis])
    }

    /// The streets of the grid that are not in the tree: the collectors' ends, then the rest at random.
    fn spare_streets(&self) -> Vec<[Spot; 2]> {
        let mut streets = Vec::new();
        for spot @ [x, y] in self.spots() {
            for (way, next) in (3..).zip([[x + 1, y], [x, y + 1], [x - 1, y], [x, y - 1]]) {
                let is_taken = self.parent(spot) == next
                    || self.is_own(next) && (next < spot || self.parent(next) == spot);
                if !is_taken {
                    let is_minor = !self.is_collector([spot, next]);
                    streets.push((is_minor, self.at_spot(spot).bits(way), [spot, next]));
                }
            }
        }
        streets.sort_unstable();
        streets.into_iter().map(|street| street.2).collect()
    }

    /// Different nodes near a zone, for its connectors.
    fn doors(&self, zone: &Zone, random: Random) -> Vec<Spot> {
        let mut doors = Vec::new();
        let reach = 0.4 / (self.zones.len() as f64).sqrt();
        // The search widens to take in the arterials, so it ends.
        for attempt in 0.. {
            let own = random.stream(attempt);
            let reach = (reach + 0.02 * attempt as f64).min(1.0);
            let spot = [0, 1].map(|axis| {
                let share = zone.within[axis] + own.between(axis as u64, -reach, reach);
                (share.clamp(0.0, 1.0) * f64::from(self.grid[axis] + 1)).round() as u32
            });
            if doors.iter().all(|&door| self.node(door) != self.node(spot)) {
                doors.push(spot);
            }
            if doors.len() == self.connectors {
                break;
            }
        }
        doors
    }
}
