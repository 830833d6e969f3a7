//! The pass down the tree: true distances show which arcs lie on no shortest path.

use super::ROUNDING;
use super::division::Parcel;
use super::eliminate::Via;
use super::fronts::Front;
use super::lanes::{Costs, WIDTH, in_lanes};
use equilibra_core::linalg::lists::Lists;

/// A link or shortcut between a slot and a higher one.
#[derive(Clone, Copy, Default)]
pub(super) struct Arc {
    pub cost: f64,
    /// The higher end.
    pub slot: u32,
    pub leg: u32,
}

impl Parcel for Lists<Arc> {
    fn pack(&self, words: &mut Vec<u64>) {
        let both = |low: u32, high: u32| u64::from(low) | u64::from(high) << 32;
        words.push(self.starts.len() as u64);
        words.extend(self.starts.iter().map(|&start| u64::from(start)));
        words.extend(
            (self.items.iter()).flat_map(|arc| [arc.cost.to_bits(), both(arc.slot, arc.leg)]),
        );
    }

    fn unpack(&mut self, words: &[u64]) {
        let (starts, arcs) = words[1..].split_at(words[0] as usize);
        let arc = |&[cost, both]: &[u64; 2]| Arc {
            cost: f64::from_bits(cost),
            slot: both as u32,
            leg: (both >> 32) as u32,
        };
        self.starts = starts.iter().map(|&start| start as u32).collect();
        self.items = arcs.as_chunks().0.iter().map(arc).collect();
    }
}

type Block = Costs<WIDTH>;

/// The distances between a front's nodes in the whole network.
#[derive(Default)]
pub(super) struct Distances {
    /// A row for the distances from each node, and a row for those to it.
    sides: [Vec<Block>; 2],
    /// Blocks in a row.
    width: usize,
}

/// A front's arcs, as the pass up the tree left them.
pub(super) struct Arcs<'a> {
    /// The leg of the first.
    pub leg: usize,
    pub cost: &'a [f64],
    pub via: &'a [u64],
}

impl Arcs<'_> {
    /// The arc that leads up from a pivot to another row (side 0), or down from there (side 1).
    #[inline(always)]
    fn index(front: &Front, side: usize, pivot: usize, other: usize) -> usize {
        match side {
            0 => pivot * front.size() + other,
            _ => front.row_start(other) + pivot,
        }
    }

    /// Adds to `kept` the lists that [`Distances::prune`] would, but with every open arc.
    pub fn keep_open(&self, front: &Front, slot: &[u32], kept: &mut [Lists<Arc>; 2]) {
        let slots: Vec<u32> = (0..front.size()).map(|row| slot[front.rank(row)]).collect();
        for (side, kept) in kept.iter_mut().enumerate() {
            let mut end = kept.items.len();
            kept.items
                .resize(end + front.arcs().len() / 2, Arc::default());
            for pivot in (0..front.pivots).rev() {
                for (other, &slot) in slots.iter().enumerate().skip(pivot + 1) {
                    let arc = Self::index(front, side, pivot, other);
                    let (cost, leg) = (self.cost[arc], Via(self.via[arc]).leg(self.leg + arc));
                    kept.items[end] = Arc { cost, slot, leg };
                    end += usize::from(cost < f64::INFINITY);
                }
                kept.starts.push(end as u32);
            }
            kept.items.truncate(end);
        }
    }
}

impl Distances {
    /// Takes the distances within a front's border from its parent.
    pub fn inherit(&mut self, front: &Front, parent: Option<&Self>) {
        let width = front.size().div_ceil(WIDTH);
        self.width = width;
        for (side, blocks) in self.sides.iter_mut().enumerate() {
            blocks.clear();
            blocks.resize(width * front.size(), Block::INFINITE);
            if let Some(parent) = parent {
                let rows = blocks.chunks_exact_mut(width).skip(front.pivots);
                for (row, &from) in rows.zip(&front.rows_in_parent) {
                    let source = &parent.sides[side][from as usize * parent.width..];
                    for (&from, column) in front.rows_in_parent.iter().zip(front.pivots..) {
                        *entry(row, column) =
                            source[from as usize / WIDTH].0[from as usize % WIDTH];
                    }
                }
            }
        }
    }

    /// Finds the distances of the pivots, from the last to the first. For each it adds to `kept` a
    /// list of the arcs that lead up from it and one of those that lead down to it.
    pub fn prune(&mut self, front: &Front, arcs: Arcs, slot: &[u32], kept: &mut [Lists<Arc>; 2]) {
        let (size, width) = (front.size(), self.width);
        in_lanes!(|simd| {
            for pivot in (0..front.pivots).rev() {
                for (side, kept) in kept.iter_mut().enumerate() {
                    let rows = &mut self.sides[side][pivot * width..];
                    let (row, higher) = rows.split_at_mut(width);
                    let (start, from) = (kept.items.len(), pivot / WIDTH);
                    for (other, onward) in (pivot + 1..).zip(higher.chunks_exact(width)) {
                        let arc = Arcs::index(front, side, pivot, other);
                        let cost = arcs.cost[arc];
                        // What lies beyond a beaten arc is reached sooner by what beat it.
                        if stands(cost, *entry(row, other)) {
                            for (block, onward) in row[from..].iter_mut().zip(&onward[from..]) {
                                block.relax(simd, cost, onward);
                            }
                            let (slot, leg) = (other as u32, arc as u32);
                            kept.items.push(Arc { cost, slot, leg });
                        }
                    }
                    let mut end = start;
                    for candidate in start..kept.items.len() {
                        let Arc {
                            cost,
                            slot: other,
                            leg: arc,
                        } = kept.items[candidate];
                        let (other, arc) = (other as usize, arc as usize);
                        kept.items[end] = Arc {
                            cost,
                            slot: slot[front.rank(other)],
                            leg: Via(arcs.via[arc]).leg(arcs.leg + arc),
                        };
                        end += usize::from(stands(cost, *entry(row, other)));
                    }
                    kept.items.truncate(end);
                    kept.close();
                    *entry(row, pivot) = 0.0;
                }
                let [from, to] = (self.sides.each_mut()).map(|side| &mut side[pivot * width..]);
                for other in 1..size - pivot {
                    *entry(&mut from[other * width..], pivot) = *entry(to, pivot + other);
                    *entry(&mut to[other * width..], pivot) = *entry(from, pivot + other);
                }
            }
        });
    }
}

/// Whether an arc is open and no route is shorter by more than rounding explains. Without that
/// margin, two routes of equal length could each be dropped for the other.
#[inline(always)]
fn stands(cost: f64, distance: f64) -> bool {
    (cost * (1.0 - ROUNDING) <= distance) & (cost < f64::INFINITY)
}

#[inline(always)]
fn entry(row: &mut [Block], column: usize) -> &mut f64 {
    &mut row[column / WIDTH].0[column % WIDTH]
}
