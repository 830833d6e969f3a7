//! The pass up the tree: each arc gets the cost of the best route through lower nodes.

use pulp::Simd;

use super::NONE;
use super::division::Parcel;
use super::fronts::Front;
use super::lanes::{Costs, WIDTH, in_lanes};
use equilibra_core::linalg::tasks;

/// The relaxations that are worth handing to another thread.
const GRAIN: usize = 1 << 18;

/// How a route is made: of one link, or of two legs that meet at a lower node.
///
/// A *leg* is a link's index, or the number of links plus an arc's index.
#[derive(Clone, Copy)]
pub(super) struct Via(pub u64);

impl Via {
    fn link(link: usize) -> Self {
        Self(u64::from(NONE) << 32 | link as u64)
    }

    /// The leg that stands for an arc made this way: the link if it is one, or else `arc`.
    #[inline(always)]
    pub fn leg(self, arc: usize) -> u32 {
        match self.halves() {
            [NONE, link] => link,
            _ => arc as u32,
        }
    }

    #[inline(always)]
    pub fn halves(self) -> [u32; 2] {
        [(self.0 >> 32) as u32, self.0 as u32]
    }
}

#[derive(Clone, Copy)]
struct Block {
    cost: Costs<WIDTH>,
    via: [u64; WIDTH],
}

/// The best routes between a front's nodes through those eliminated so far.
#[derive(Default)]
pub(super) struct Matrix {
    blocks: Vec<Block>,
    /// Blocks in a row.
    width: usize,
}

/// Where consecutive arcs are to be written.
pub(super) struct Output<'a> {
    /// The leg of the first.
    pub leg: usize,
    pub cost: &'a mut [f64],
    pub via: &'a mut [u64],
}

impl<'a> Output<'a> {
    /// Splits off the first `arcs` arcs.
    #[inline(always)]
    pub fn take(&mut self, arcs: usize) -> Self {
        self.leg += arcs;
        Self {
            leg: self.leg - arcs,
            cost: self.cost.split_off_mut(..arcs).unwrap_or_default(),
            via: self.via.split_off_mut(..arcs).unwrap_or_default(),
        }
    }

    /// Writes an entry of a row as an arc, and returns its leg.
    #[inline(always)]
    fn write(&mut self, row: &[Block], column: usize) -> u64 {
        let (block, lane) = (&row[column / WIDTH], column % WIDTH);
        self.cost[column] = block.cost.0[lane];
        self.via[column] = block.via[lane];
        Via(block.via[lane]).leg(self.leg + column).into()
    }
}

impl Matrix {
    /// Gathers a front's own links and the routes through the fronts below it.
    pub fn assemble(
        &mut self,
        front: &Front,
        cells: &[[u32; 2]],
        cost: &[f64],
        children: &[(&Front, Self)],
    ) {
        let width = front.size().div_ceil(WIDTH);
        let empty = Block {
            cost: Costs::INFINITE,
            via: [0; WIDTH],
        };
        self.width = width;
        self.blocks.clear();
        self.blocks.resize(width * front.size(), empty);
        let blocks = &mut self.blocks[..];
        for link in front.links.clone().filter(|&link| cells[link][0] != NONE) {
            let [row, column] = cells[link];
            let row = &mut blocks[row as usize * width..];
            offer(row, column as usize, cost[link], Via::link(link).0);
        }
        for (child, matrix) in children {
            let rows = matrix.blocks.chunks_exact(matrix.width).skip(child.pivots);
            for (source, &row) in rows.zip(&child.rows_in_parent) {
                let row = &mut blocks[row as usize * width..][..width];
                for (&column, from) in child.rows_in_parent.iter().zip(child.pivots..) {
                    let (block, lane) = (&source[from / WIDTH], from % WIDTH);
                    offer(row, column as usize, block.cost.0[lane], block.via[lane]);
                }
            }
        }
    }

    /// Eliminates the pivots and writes the front's arcs. The border's part is left for the parent.
    pub fn eliminate(&mut self, front: &Front, mut output: Output) {
        let width = self.width;
        let (pivots, border) = self.blocks.split_at_mut(front.pivots * width);
        in_lanes!(|simd| {
            for pivot in 0..front.pivots {
                let (earlier, rest) = pivots.split_at_mut(pivot * width);
                let (row, mut output) = (&mut rest[..width], output.take(front.size()));
                relax(simd, row, earlier, &mut output);
                // Later rows go on from this pivot to higher nodes only, by the arc's leg.
                for column in pivot + 1..front.size() {
                    row[column / WIDTH].via[column % WIDTH] = output.write(row, column);
                }
                row[pivot / WIDTH].cost.0[..=pivot % WIDTH].fill(f64::INFINITY);
            }
        });
        let finish = |(rows, mut output): (&mut [Block], Output)| {
            in_lanes!(|simd| {
                for row in rows.chunks_exact_mut(width) {
                    relax(simd, row, pivots, &mut output.take(front.pivots));
                }
            });
        };
        let rows = GRAIN.div_ceil(front.pivots * front.size());
        if front.border.len() <= rows {
            return finish((border, output));
        }
        let shards = border.chunks_mut(rows * width).map(|rows| {
            let arcs = rows.len() / width * front.pivots;
            (rows, output.take(arcs))
        });
        tasks::each(shards, finish);
    }
}

impl Parcel for Matrix {
    fn pack(&self, words: &mut Vec<u64>) {
        words.push(self.width as u64);
        for block in &self.blocks {
            words.extend(block.cost.0.map(f64::to_bits));
            words.extend(block.via);
        }
    }

    fn unpack(&mut self, words: &[u64]) {
        let block = |&[cost, via]: &[[u64; WIDTH]; 2]| Block {
            cost: Costs(cost.map(f64::from_bits)),
            via,
        };
        self.width = words[0] as usize;
        self.blocks = (words[1..].as_chunks().0.as_chunks().0.iter().map(block)).collect();
    }
}

#[inline(always)]
fn offer(row: &mut [Block], column: usize, cost: f64, via: u64) {
    let (block, lane) = (&mut row[column / WIDTH], column % WIDTH);
    let better = cost < block.cost.0[lane];
    block.via[lane] = std::hint::select_unpredictable(better, via, block.via[lane]);
    block.cost.0[lane] = if better { cost } else { block.cost.0[lane] };
}

/// Improves a row by the routes through each of the finished rows `pivots`, and writes its arcs
/// to those pivots.
#[inline(always)]
fn relax(simd: impl Simd, row: &mut [Block], pivots: &[Block], output: &mut Output) {
    for (pivot, onward) in pivots.chunks_exact(row.len()).enumerate() {
        let first = output.write(row, pivot) << 32;
        let cost = output.cost[pivot];
        if cost == f64::INFINITY {
            continue;
        }
        let from = pivot / WIDTH;
        for (block, onward) in row[from..].iter_mut().zip(&onward[from..]) {
            (block.cost).relax_marking(
                simd,
                &mut block.via,
                (cost, first),
                (&onward.cost, &onward.via),
            );
        }
    }
}
