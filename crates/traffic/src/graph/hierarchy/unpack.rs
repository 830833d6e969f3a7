//! From shortcuts back to links.

use super::{Hierarchy, Metric, NONE};
use equilibra_core::linalg::shards::prefetch;

/// The most shortcuts that are remembered.
const MAX_ENTRIES: usize = 1 << 17;
/// The most links that are remembered.
const MAX_LINKS: usize = 1 << 22;

/// A shortcut and where its links lie.
#[derive(Clone, Copy, Default)]
struct Entry {
    leg: u32,
    start: u32,
    end: u32,
    /// How many of them are free.
    free: u32,
}

/// Unpacks shortcuts and remembers them, since paths from close origins share most of theirs.
pub(super) struct Unpacker {
    /// Legs below this are links.
    first_shortcut: u32,
    /// A direct-mapped cache, whose length is a power of two. Leg 0, a link, marks an empty entry.
    entries: Vec<Entry>,
    links: Vec<u32>,
    /// Legs to unpack, with `NONE`, and shortcuts being unpacked, with the counts of links and of
    /// free links before them.
    stack: Vec<(u32, u32, u32)>,
    /// The entries of one path's legs.
    found: Vec<Entry>,
    /// By node: where in a path the link that leaves it was last seen.
    seen: Vec<u32>,
}

impl Unpacker {
    /// It serves one metric.
    pub fn new(hierarchy: &Hierarchy) -> Self {
        let links = hierarchy.link_order.len();
        // In a large network paths take few of the shortcuts, and more entries are no faster.
        let wanted = (4 * links).min(4096 + links / 4);
        let entries = wanted.next_power_of_two().clamp(2, MAX_ENTRIES);
        Self {
            first_shortcut: links as u32,
            entries: vec![Entry::default(); entries],
            links: Vec::new(),
            stack: Vec::new(),
            found: Vec::new(),
            seen: Vec::new(),
        }
    }

    /// Says that a leg will soon be appended.
    #[inline(always)]
    pub fn expect(&self, leg: u32) {
        if leg >= self.first_shortcut {
            prefetch(&self.entries, self.place(leg));
        }
    }

    /// Appends the links of some legs, each from its last to its first, and counts the free ones.
    pub fn append(&mut self, metric: &Metric, legs: &[u32], path: &mut Vec<u32>) -> u32 {
        if self.links.len() > MAX_LINKS {
            self.links.clear();
            self.entries.fill(Entry::default());
        }
        // All are looked up before any is copied, so that the waits for memory overlap.
        self.found.clear();
        for &leg in legs {
            let entry = if leg < self.first_shortcut {
                let free = metric.free(leg);
                Entry {
                    leg,
                    start: 0,
                    end: 0,
                    free,
                }
            } else {
                if self.entry(leg).leg != leg {
                    self.unpack(metric, leg);
                }
                *self.entry(leg)
            };
            prefetch(&self.links, entry.start as usize);
            self.found.push(entry);
        }
        for entry in &self.found {
            let links = &self.links[entry.start as usize..];
            let length = (entry.end - entry.start) as usize;
            // Copying a fixed number and dropping the excess spares `memcpy`'s branches on the length.
            match links.first_chunk::<16>() {
                _ if length == 0 => path.push(entry.leg),
                Some(chunk) if length <= chunk.len() => {
                    let end = path.len() + length;
                    path.extend_from_slice(chunk);
                    path.truncate(end);
                }
                _ => path.extend_from_slice(&links[..length]),
            }
        }
        self.found.iter().map(|entry| entry.free).sum()
    }

    #[inline(always)]
    fn place(&self, leg: u32) -> usize {
        let bits = self.entries.len().trailing_zeros();
        (leg.wrapping_mul(0x9E37_79B1) >> (32 - bits)) as usize
    }

    #[inline(always)]
    fn entry(&mut self, leg: u32) -> &mut Entry {
        let place = self.place(leg);
        &mut self.entries[place]
    }

    fn unpack(&mut self, metric: &Metric, shortcut: u32) {
        let mut all_free = 0;
        self.stack.push((shortcut, NONE, 0));
        while let Some((leg, start, free_before)) = self.stack.pop() {
            let end = self.links.len() as u32;
            if leg < self.first_shortcut {
                self.links.push(leg);
                all_free += metric.free(leg);
            } else if start != NONE {
                let free = all_free - free_before;
                *self.entry(leg) = Entry {
                    leg,
                    start,
                    end,
                    free,
                };
            } else if self.entry(leg).leg == leg {
                let known = *self.entry(leg);
                self.links
                    .extend_from_within(known.start as usize..known.end as usize);
                all_free += known.free;
            } else {
                let [first, second] = metric.halves((leg - self.first_shortcut) as usize);
                for half in [second, first]
                    .into_iter()
                    .filter(|&half| half >= self.first_shortcut)
                {
                    self.expect(half);
                    metric.expect((half - self.first_shortcut) as usize);
                }
                (self.stack).extend([(leg, end, all_free), (first, NONE, 0), (second, NONE, 0)]);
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
