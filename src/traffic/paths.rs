//! The paths of a block of OD pairs, in one arena.

use std::ops::Range;

/// Paths and their flows, stored as segments: sets of links that carry one flow.
///
/// A pair's first segment is its trunk, the links that all its paths share. Each further segment
/// is the branch that makes one path of the trunk; a pair with one path has no branch. So a link's
/// flow is the sum over the segments that hold it. Links are in no particular order, but a path
/// never visits a node twice, so the network gives the order. Flows are in passenger-car
/// equivalents and may be zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Paths {
    /// Each pair's index in the problem.
    pub pairs: Vec<u32>,
    /// For each pair, where its segments end. They start where the previous pair's end.
    pub pair_ends: Vec<u32>,
    /// For each segment, where its links end.
    pub segment_ends: Vec<u32>,
    /// For each segment.
    pub flows: Vec<f64>,
    pub links: Vec<u32>,
}

#[inline]
pub(super) fn span(ends: &[u32], index: usize) -> Range<usize> {
    let start = if index == 0 { 0 } else { ends[index - 1] };
    start as usize..ends[index] as usize
}

impl Paths {
    /// The segments of the pair at `index` in this block, trunk first.
    #[inline]
    pub fn segments(&self, index: usize) -> Range<usize> {
        span(&self.pair_ends, index)
    }

    #[inline]
    pub fn links_of(&self, segment: usize) -> &[u32] {
        &self.links[span(&self.segment_ends, segment)]
    }

    /// The flow, trunk and branch of each path of the pair at `index` in this block.
    pub fn of_pair(&self, index: usize) -> impl Iterator<Item = (f64, &[u32], &[u32])> {
        let Range { start: trunk, end } = self.segments(index);
        let first = if end == trunk + 1 { trunk } else { trunk + 1 };
        (first..end).map(move |segment| {
            let branch = if segment == trunk {
                &[]
            } else {
                self.links_of(segment)
            };
            (self.flows[segment], self.links_of(trunk), branch)
        })
    }
}
