//! The land: a lattice of cells, bent by the terrain, on which the city grows from its centres.
//!
//! Places are in lattice units, with the main centre near the origin, until [`Land::place`].

use std::collections::{BTreeSet, BinaryHeap};

use super::{Point, distance, polar};
use crate::Random;

/// A corner of the lattice, and the cell whose lowest corner it is.
pub(super) type Site = [i32; 2];

pub(super) struct Centre {
    pub at: Point,
    /// The distance over which its jobs thin out.
    pub reach: f64,
    weight: f64,
}

pub(super) struct Land {
    /// The built-up cells and the river between them, row by row. They hang together by their sides.
    pub cells: Vec<Site>,
    pub centres: Vec<Centre>,
    /// The row of cells that is water.
    pub river: i32,
    /// The radius of a round city of the same area.
    pub radius: f64,
    /// The side of an average cell, in kilometres.
    pub cell_km: f64,
    random: Random,
}

impl Land {
    pub fn new(links: usize, random: Random) -> Self {
        // The forecast costs the square of the cells, so this keeps it linear in the links.
        let cells = (4 * links).isqrt().min(links / 24);
        let radius = (cells as f64 / std::f64::consts::PI).sqrt();
        let mut land = Self {
            cells: Vec::new(),
            centres: centres(radius, random.stream(0)),
            river: (radius * random.between(0, 0.1, 0.3)) as i32 + 1,
            radius,
            cell_km: 1.3,
            random,
        };
        land.grow(cells);
        land
    }

    /// Settles the most attractive cell at the city's edge, time after time.
    fn grow(&mut self, cells: usize) {
        let mut seen = BTreeSet::from([[0, 0]]);
        let mut edge = BinaryHeap::from([(0, [0, 0])]);
        while let Some((_, [x, y])) = edge.pop().filter(|_| self.cells.len() < cells) {
            self.cells.push([x, y]);
            for next in [[x - 1, y], [x + 1, y], [x, y - 1], [x, y + 1]] {
                if seen.insert(next) {
                    edge.push((self.homes(next).to_bits(), next));
                }
            }
        }
        self.cells.sort_unstable_by_key(|&[x, y]| [y, x]);
    }

    /// The density of homes in a cell: about 1 in the middle and 0.2 at the edge.
    pub fn homes(&self, cell: Site) -> f64 {
        let at = middle(cell);
        let terrain = self.waves(1, at, 1.1 * self.radius) + 0.5 * self.waves(2, at, 5.0);
        libm::exp(0.3 * terrain) * self.pull(at, 5.0)
    }

    /// The density of jobs, which gather at the centres far more than homes do.
    pub fn jobs(&self, cell: Site) -> f64 {
        0.4 * self.homes(cell) + 2.0 * self.pull(middle(cell), 1.0)
    }

    /// The draw of the nearest centres, each felt over `spread` times its reach.
    fn pull(&self, at: Point, spread: f64) -> f64 {
        let pull = |c: &Centre| c.weight * libm::exp(-distance(at, c.at) / (spread * c.reach));
        self.centres.iter().map(pull).fold(0.0, f64::max)
    }

    /// Smooth noise between −1.5 and 1.5, with features about `wavelength` apart.
    fn waves(&self, label: u64, at: Point, wavelength: f64) -> f64 {
        let wave = |i: u64| {
            let random = self.random.stream(label).stream(i);
            let turns = (i as f64 + random.unit(0)) / 6.0;
            let [x, y] = polar([0.0; 2], random.between(1, 0.6, 1.4) / wavelength, turns);
            polar([0.0; 2], 0.5, x * at[0] + y * at[1] + random.unit(2))[0]
        };
        (0..3).map(wave).sum()
    }

    /// Where a point of the lattice lies on the map, in kilometres.
    pub fn place(&self, at: Point) -> Point {
        let radius = self.radius;
        let bend = |label| {
            let wide = 0.09 * radius * self.waves(label, at, 2.2 * radius);
            wide + 0.22 * self.waves(label + 1, at, 6.0)
        };
        // The river is narrower than a cell, and its bends shape the streets beside it.
        let ashore = at[1] - (f64::from(self.river) + 0.5);
        let bends = self.waves(7, [at[0], 0.0], 3.0 + 0.5 * radius);
        let meander = 0.13 * radius * bends / (1.0 + ashore.abs() / (0.3 * radius));
        let x = at[0] + bend(3);
        let y = at[1] + bend(5) + meander - 0.45 * ashore.clamp(-0.5, 0.5);
        // Cells are small in the middle of town and large in the suburbs.
        let scale = self.cell_km * (0.7 + 0.4 * distance([x, y], [0.0; 2]) / radius);
        let [cos, sin] = polar([0.0; 2], scale, self.random.unit(1));
        [cos * x - sin * y, sin * x + cos * y]
    }
}

fn middle(cell: Site) -> Point {
    cell.map(|corner| f64::from(corner) + 0.5)
}

/// The main centre, and lesser ones spread round it.
fn centres(radius: f64, random: Random) -> Vec<Centre> {
    let mut centres = vec![Centre {
        at: [0.0; 2],
        reach: 0.3 + 0.1 * radius,
        weight: 1.0,
    }];
    let count = 2 + (radius / 3.0) as u64;
    centres.extend((0..count).map(|i| {
        let own = random.stream(i);
        let turns = random.unit(0) + (i as f64 + own.between(0, 0.0, 0.6)) / count as f64;
        Centre {
            at: polar([0.0; 2], radius * own.between(1, 0.45, 0.95), turns),
            reach: 0.3 + radius * own.between(2, 0.03, 0.05),
            weight: own.between(3, 0.4, 0.7),
        }
    }));
    centres
}
