//! From shortcuts back to links.

use super::{Hierarchy, Metric, NONE};

/// The most shortcuts that are remembered.
const MAX_ENTRIES: usize = 1 << 17;
/// The most links that are remembered.
const MAX_LINKS: usize = 1 << 22;

/// A shortcut and where its links lie.
#[derive(Clone, Copy)]
struct Entry {
    leg: u32,
    start: u32,
    end: u32,
}

/// Unpacks shortcuts and remembers them, since paths from close origins share most of theirs.
#[derive(Default)]
pub(super) struct Unpacker {
    /// The customisation that the entries belong to.
    version: u64,
    /// Legs below this are links.
    first_shortcut: u32,
    /// A direct-mapped cache, whose length is a power of two.
    entries: Vec<Entry>,
    links: Vec<u32>,
    /// Legs to unpack, with `NONE`, and shortcuts being unpacked, with the start of their links.
    stack: Vec<(u32, u32)>,
    /// By node: where in a path the link that leaves it was last seen.
    seen: Vec<u32>,
}

impl Unpacker {
    /// Forgets what belongs to another metric, and everything once it has grown too large.
    #[inline]
    pub fn prepare(&mut self, hierarchy: &Hierarchy, metric: &Metric) {
        if self.version != metric.version || self.links.len() > MAX_LINKS {
            let links = hierarchy.link_order.len();
            let (leg, start, end) = (NONE, 0, 0);
            self.version = metric.version;
            self.first_shortcut = links as u32;
            self.links.clear();
            self.entries.clear();
            let entries = (4 * links).next_power_of_two().clamp(2, MAX_ENTRIES);
            self.entries.resize(entries, Entry { leg, start, end });
        }
    }

    /// Appends the links of a leg, from the last to the first.
    #[inline(always)]
    pub fn append(&mut self, metric: &Metric, leg: u32, path: &mut Vec<u32>) {
        if leg < self.first_shortcut {
            return path.push(leg);
        }
        if self.entry(leg).leg != leg {
            self.unpack(metric, leg);
        }
        let Entry { start, end, .. } = *self.entry(leg);
        path.extend_from_slice(&self.links[start as usize..end as usize]);
    }

    #[inline(always)]
    fn entry(&mut self, leg: u32) -> &mut Entry {
        let bits = self.entries.len().trailing_zeros();
        &mut self.entries[(leg.wrapping_mul(0x9E37_79B1) >> (32 - bits)) as usize]
    }

    fn unpack(&mut self, metric: &Metric, shortcut: u32) {
        self.stack.push((shortcut, NONE));
        while let Some((leg, start)) = self.stack.pop() {
            let end = self.links.len() as u32;
            if leg < self.first_shortcut {
                self.links.push(leg);
            } else if start != NONE {
                *self.entry(leg) = Entry { leg, start, end };
            } else if self.entry(leg).leg == leg {
                let Entry { start, end, .. } = *self.entry(leg);
                self.links.extend_from_within(start as usize..end as usize);
            } else {
                let [first, second] = metric.halves((leg - self.first_shortcut) as usize);
                (self.stack).extend([(leg, end), (first, NONE), (second, NONE)]);
            }
        }
    }

    /// Cuts the cycles out of the walk `links[start..]`, which leads back from `destination`.
    pub fn cut_cycles(
        &mut self,
        hierarchy: &Hierarchy,
        destination: u32,
        links: &mut Vec<u32>,
        start: usize,
    ) {
        self.seen.resize(hierarchy.position.len(), 0);
        let tail = |link: u32| hierarchy.tails[link as usize];
        let walk = &mut links[start..];
        let mut kept = 0;
        for next in 0..walk.len() {
            let node = tail(walk[next]);
            // A stale entry points beyond the kept links, or at a link with another tail.
            let seen = self.seen[node as usize] as usize;
            if node == destination {
                kept = 0;
            } else if tail(walk[seen.min(next)]) == node && seen < kept {
                kept = seen + 1;
            } else {
                self.seen[node as usize] = kept as u32;
                walk[kept] = walk[next];
                kept += 1;
            }
        }
        links.truncate(start + kept);
    }
}
