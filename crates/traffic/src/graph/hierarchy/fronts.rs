//! The elimination tree, with its nodes gathered into dense fronts.

use std::ops::Range;

use super::NONE;
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_core::linalg::lists::Lists;

/// Roads need about 20 shortcuts a link. Networks may have this many, or `SPARE_SHORTCUTS` in all.
const SHORTCUTS_PER_LINK: usize = 150;
const SPARE_SHORTCUTS: usize = 1 << 26;

/// Nodes of consecutive ranks, the *pivots*, that are eliminated in one dense matrix.
///
/// The matrix has a row and a column for each pivot, and then for each node of the border. Its
/// entries in a pivot's row or column are the front's *arcs*, which are stored row by row.
pub(super) struct Front {
    /// The rank of the first pivot.
    pub first: usize,
    pub pivots: usize,
    /// The higher ranks that the pivots reach through lower ones, ascending.
    pub border: Vec<u32>,
    /// The row of each border node in the parent's matrix.
    pub rows_in_parent: Vec<u32>,
    /// The front of the lowest border node, or `NONE`. It comes later in the list of fronts.
    pub parent: u32,
    /// The links whose lower end is a pivot.
    pub links: Range<usize>,
    /// The arcs of all earlier fronts.
    pub arcs_before: usize,
    /// Whether a zone lies below, so that searches pass through.
    pub searched: bool,
    /// The size of the largest front in its subtree.
    pub widest: usize,
}

impl Front {
    pub fn ranks(&self) -> Range<usize> {
        self.first..self.first + self.pivots
    }

    #[inline(always)]
    pub fn size(&self) -> usize {
        self.pivots + self.border.len()
    }

    /// Where its arcs are stored among those of all fronts.
    pub fn arcs(&self) -> Range<usize> {
        self.arcs_before..self.arcs_before + self.row_start(self.size())
    }

    /// Where the arcs of a row start among those of the front.
    #[inline(always)]
    pub fn row_start(&self, row: usize) -> usize {
        row.min(self.pivots) * self.border.len() + row * self.pivots
    }

    /// The row of the node with this rank.
    pub fn place(&self, rank: u32) -> u32 {
        let row = match rank as usize - self.first {
            pivot if pivot < self.pivots => pivot,
            _ => self.pivots + self.border.partition_point(|&other| other < rank),
        };
        row as u32
    }

    /// The rank of the node in this row.
    #[inline(always)]
    pub fn rank(&self, row: usize) -> usize {
        match row.checked_sub(self.pivots) {
            Some(place) => self.border[place] as usize,
            None => self.first + row,
        }
    }

    /// Roughly the nanoseconds that customising it takes.
    pub fn work(&self) -> f64 {
        work(self.pivots, self.border.len())
    }
}

/// A fixed cost, and costs for assembling the matrix, for each arc and for each triangle.
fn work(pivots: usize, border: usize) -> f64 {
    let (all, border) = ((pivots + border) as f64, border as f64);
    let (arcs, triangles) = (all.powi(2) - border.powi(2), all.powi(3) - border.powi(3));
    200.0 + 2.0 * border * border + 10.0 * arcs + 0.05 * triangles
}

/// The fronts for a postorder. A child joins its parent wherever that saves work.
pub(super) fn build(graph: &Lists<u32>, rank: &[u32], links: usize) -> Result<Vec<Front>> {
    let allowed = (SHORTCUTS_PER_LINK * links).max(SPARE_SHORTCUTS);
    let allowed = allowed.min((NONE as usize).saturating_sub(links + 1));
    let mut fronts: Vec<Front> = Vec::new();
    let mut orphans: Vec<usize> = Vec::new();
    for (&vertex, v) in inverse(rank).iter().zip(0..) {
        let mut border = Vec::new();
        while let Some(child) = orphans.pop_if(|child| fronts[*child].border[0] == v) {
            border.extend_from_slice(&fronts[child].border[1..]);
        }
        let neighbours = graph[vertex as usize].iter().map(|&u| rank[u as usize]);
        border.extend(neighbours.filter(|&u| u > v));
        border.sort();
        border.dedup();

        let mut pivots = 1;
        while let Some(child) = fronts.pop_if(|last| {
            let apart = last.work() + work(pivots, border.len());
            last.border.first().is_some_and(|&above| above <= v)
                && work(last.pivots + pivots, border.len()) <= apart
        }) {
            pivots += child.pivots;
        }
        if !border.is_empty() {
            orphans.push(fronts.len());
        }
        let front = Front {
            first: v as usize + 1 - pivots,
            pivots,
            border,
            rows_in_parent: Vec::new(),
            parent: NONE,
            links: 0..0,
            arcs_before: fronts.last().map_or(0, |last| last.arcs().end),
            searched: false,
            widest: 0,
        };
        require!(
            front.arcs().end + front.border.len().pow(2) <= allowed,
            "the network is too unlike a road network: shortest paths over its {links} links would \
             need more than {allowed} shortcuts. Check that links join the nodes they should, as \
             links between random nodes have this effect"
        );
        fronts.push(front);
    }
    for child in 0..fronts.len() {
        fronts[child].widest = fronts[child].widest.max(fronts[child].size());
        if let Some(&above) = fronts[child].border.first() {
            let parent = fronts.partition_point(|front| front.first <= above as usize) - 1;
            let rows = (fronts[child].border.iter()).map(|&rank| fronts[parent].place(rank));
            fronts[child].rows_in_parent = rows.collect();
            fronts[child].parent = parent as u32;
            fronts[parent].widest = fronts[parent].widest.max(fronts[child].widest);
        }
    }
    Ok(fronts)
}

pub(super) fn inverse(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    for (&image, index) in permutation.iter().zip(0..) {
        inverse[image as usize] = index;
    }
    inverse
}
