//! The pass down the tree: true distances show which arcs lie on no shortest path.

use std::array::from_fn;

use super::ROUNDING;
use super::eliminate::{Via, WIDTH};
use super::fronts::Front;
use super::lists::Lists;
use super::metric::Arc;
use crate::linalg::shards::vectorised;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Block([f64; WIDTH]);

/// The distances between a front's nodes in the whole network.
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

impl Distances {
    /// Takes the distances within a front's border from its parent.
    pub fn inherit(front: &Front, parent: Option<&Self>) -> Self {
        let width = front.size().div_ceil(WIDTH);
        let sides = from_fn(|side| {
            let mut blocks = vec![Block([f64::INFINITY; WIDTH]); width * front.size()];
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
            blocks
        });
        Self { sides, width }
    }

    /// Finds the distances of the pivots, from the last to the first. For each it adds to `kept` a
    /// list of the arcs that lead up from it and one of those that lead down to it.
    pub fn prune(&mut self, front: &Front, arcs: Arcs, slot: &[u32], kept: &mut [Lists<Arc>; 2]) {
        let (size, width) = (front.size(), self.width);
        vectorised(
            #[inline(always)]
            || {
                for pivot in (0..front.pivots).rev() {
                    for (side, kept) in kept.iter_mut().enumerate() {
                        let rows = &mut self.sides[side][pivot * width..];
                        let (row, higher) = rows.split_at_mut(width);
                        let (start, from) = (kept.items.len(), pivot / WIDTH);
                        for (other, onward) in (pivot + 1..).zip(higher.chunks_exact(width)) {
                            let arc = match side {
                                0 => pivot * size + other,
                                _ => front.row_start(other) + pivot,
                            };
                            let cost = arcs.cost[arc];
                            // What lies beyond a beaten arc is reached sooner by what beat it.
                            if stands(cost, *entry(row, other)) {
                                relax(&mut row[from..], cost, &onward[from..]);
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
            },
        );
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

#[inline(always)]
fn relax(row: &mut [Block], cost: f64, onward: &[Block]) {
    for (block, onward) in row.iter_mut().zip(onward) {
        block.0 = super::shorter(block.0, cost, &onward.0);
    }
}
