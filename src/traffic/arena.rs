//! Writes the paths of OD pairs as trunks and branches.

use super::Paths;
use crate::Result;
use crate::error::require;
use crate::linalg::archive::Archive;

impl Paths {
    /// Forgets the paths, but not the pairs.
    pub(super) fn clear(&mut self) {
        self.pair_ends.clear();
        self.segment_ends.clear();
        self.flows.clear();
        self.links.clear();
    }

    pub(super) fn push_segment(&mut self, flow: f64, links: &[u32]) {
        self.links.extend_from_slice(links);
        self.segment_ends.push(self.links.len() as u32);
        self.flows.push(flow);
    }

    pub(super) fn end_pair(&mut self) {
        self.pair_ends.push(self.flows.len() as u32);
    }

    /// The flow on all paths of the pair at `index`.
    pub(super) fn served(&self, index: usize) -> f64 {
        (self.segments(index).next()).map_or(0.0, |trunk| self.flows[trunk])
    }

    pub(super) fn persist(&mut self, archive: &mut dyn Archive, group: &str) -> Result<()> {
        archive.indices(&format!("{group}/pair_ends"), &mut self.pair_ends)?;
        archive.indices(&format!("{group}/segment_ends"), &mut self.segment_ends)?;
        archive.floats(&format!("{group}/flows"), &mut self.flows)?;
        archive.indices(&format!("{group}/links"), &mut self.links)?;
        let cover =
            |ends: &[u32], len| ends.is_sorted() && ends.last().map_or(0, |&e| e as usize) == len;
        require!(
            self.pair_ends.len() == self.pairs.len()
                && self.segment_ends.len() == self.flows.len()
                && cover(&self.pair_ends, self.flows.len())
                && cover(&self.segment_ends, self.links.len()),
            "the checkpoint's `{group}` does not fit this problem"
        );
        Ok(())
    }
}

/// A hash of a set of links, whatever their order.
#[inline]
pub(super) fn fingerprint(links: &[u32]) -> u64 {
    let mix = |&link: &u32| {
        let spread = u64::from(link + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        (spread ^ (spread >> 29)).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 7
    };
    links.iter().map(mix).fold(0, u64::wrapping_add)
}

/// Splits the paths of one pair after another into what they share and what they do not.
pub(super) struct Splitter {
    /// For each link, how many paths use it. All zero between calls.
    uses: Vec<u32>,
    /// Links of the old trunk that the new path avoids.
    avoided: Vec<u32>,
    links: Vec<u32>,
    /// The fingerprint, flow and place in `links` of each new branch.
    branches: Vec<(u64, f64, std::ops::Range<usize>)>,
}

impl Splitter {
    pub fn new(links: usize) -> Self {
        Self {
            uses: vec![0; links],
            avoided: Vec::new(),
            links: Vec::new(),
            branches: Vec::new(),
        }
    }

    /// Appends to `out` the segments of a pair that sends `flow` over `trunk` and `branches`,
    /// and has the unused path `added` too, unless that is empty.
    pub fn write<'a>(
        &mut self,
        out: &mut Paths,
        (flow, trunk): (f64, &[u32]),
        branches: impl Iterator<Item = (f64, &'a [u32])> + Clone,
        added: &mut Vec<u32>,
    ) {
        let uses = &mut self.uses[..];
        self.avoided.clear();
        if added.is_empty() {
            out.links.extend_from_slice(trunk);
        } else {
            added.iter().for_each(|&a| uses[a as usize] = 1);
            for &a in trunk {
                match std::mem::take(&mut uses[a as usize]) {
                    0 => self.avoided.push(a),
                    _ => out.links.push(a),
                }
            }
            added.retain(|&a| uses[a as usize] == 1);
        }
        // Rounding can make a known path look shorter than itself.
        let known = |(_, links): (f64, &[u32])| {
            links.len() == added.len() && links.iter().all(|&a| uses[a as usize] == 1)
        };
        let is_new = !added.is_empty() && !(self.avoided.is_empty() && branches.clone().any(known));
        if !is_new {
            added.drain(..).for_each(|a| uses[a as usize] = 0);
        }
        let fresh = is_new.then_some((0.0, &added[..]));
        let count = branches.clone().count() as u32 + u32::from(fresh.is_some());
        for (_, links) in branches.clone() {
            for &a in links {
                uses[a as usize] += 1;
                if uses[a as usize] == count {
                    out.links.push(a);
                }
            }
        }
        out.push_segment(flow, &[]);

        self.links.clear();
        self.branches.clear();
        let mut add = |(flow, links): (f64, &[u32]), more: &[u32]| {
            let start = self.links.len();
            (self.links).extend(links.iter().filter(|&&a| uses[a as usize] < count));
            self.links.extend_from_slice(more);
            let place = start..self.links.len();
            self.branches
                .push((fingerprint(&self.links[start..]), flow, place));
        };
        branches.clone().for_each(|old| add(old, &self.avoided));
        fresh.into_iter().for_each(|new| add(new, &[]));
        for (_, links) in branches {
            links.iter().for_each(|&a| uses[a as usize] = 0);
        }
        added.iter().for_each(|&a| uses[a as usize] = 0);

        if count > 1 {
            // One order for all, so that pairs with the same choice can be recognised.
            self.branches.sort_unstable_by_key(|branch| branch.0);
            for (_, flow, place) in &self.branches {
                out.push_segment(*flow, &self.links[place.clone()]);
            }
        }
    }
}
