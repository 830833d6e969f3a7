//! Adding a path to a route, with a fork wherever the two differ.

use std::ops::Range;

use crate::routes::forks::{Branch, Fork, Forks};
use crate::routes::paths::unfold;

/// A hash of some steps, whatever their order.
#[inline]
pub(crate) fn fingerprint(steps: &[u32]) -> u64 {
    // One product of 32-bit numbers, which every instruction set has in SIMD.
    let mix = |&step: &u32| {
        let spread = u64::from(step ^ 0x9E37_79B9) * 0x85EB_CA6B;
        spread ^ (spread >> 29)
    };
    steps.iter().map(mix).fold(0, u64::wrapping_add)
}

/// The forks that steps can name: those of the working set, and then new ones.
pub(crate) struct Drafts<'a> {
    links: usize,
    known: &'a Forks,
    /// The step that names the first new fork.
    first: usize,
    pub new: Forks,
}

impl<'a> Drafts<'a> {
    pub fn new(links: usize, known: &'a Forks) -> Self {
        Self {
            links,
            known,
            first: links + known.len(),
            new: Forks::default(),
        }
    }

    #[inline(always)]
    pub fn get(&self, step: u32) -> Option<Fork<'_>> {
        let number = (step as usize).checked_sub(self.links)?;
        Some(match (step as usize).checked_sub(self.first) {
            None => self.known.get(number),
            Some(number) => self.new.get(number),
        })
    }

    /// Returns the step that names the fork.
    pub fn push(&mut self, fork: Fork) -> u32 {
        (self.first + self.new.push(fork)) as u32
    }

    pub fn add_flow(&mut self, step: u32, flow: f64) {
        *self.new.edit(step as usize - self.first).0 += flow;
    }
}

/// Gathers branches into a fork.
#[derive(Default)]
pub(crate) struct Builder {
    links: Vec<u32>,
    /// The fingerprint, share and place in `links` of each branch.
    branches: Vec<(u64, f64, Range<usize>)>,
    path: Vec<u32>,
    /// The last fork built.
    built: (Vec<Branch>, Vec<u32>),
}

impl Builder {
    pub fn push(&mut self, share: f64, links: &[u32]) -> &mut Self {
        let start = self.links.len();
        self.links.extend_from_slice(links);
        self.branches
            .push((fingerprint(links), share, start..self.links.len()));
        self
    }

    /// Adds the paths of some steps, which together get `share`.
    pub fn push_steps(&mut self, share: f64, steps: &[u32], forks: &Drafts) -> &mut Self {
        let mut path = std::mem::take(&mut self.path);
        unfold(
            steps,
            |step| forks.get(step),
            &mut path,
            |part, links| {
                self.push(share * part, links);
            },
        );
        self.path = path;
        self
    }

    /// The fork, with its branches in an order that depends on them alone.
    pub fn build(&mut self, class: u32) -> Fork<'_> {
        self.branches.sort_unstable_by_key(|branch| branch.0);
        self.branches.dedup_by(|later, first| {
            let same =
                later.0 == first.0 && self.links[later.2.clone()] == self.links[first.2.clone()];
            first.1 += if same { later.1 } else { 0.0 };
            same
        });
        let (branches, links) = &mut self.built;
        branches.clear();
        links.clear();
        let branch = |(_, share, place): (u64, f64, Range<usize>)| {
            links.extend_from_slice(&self.links[place]);
            Branch {
                end: links.len() as u32,
                share,
            }
        };
        branches.extend(self.branches.drain(..).map(branch));
        self.links.clear();
        Fork {
            branches,
            links,
            class,
            ..Fork::default()
        }
    }
}

/// Lines a path up with a route.
pub(crate) struct Aligner {
    /// For each node of the path, `base` and the number of links that lead to it. Other nodes have
    /// at most `base`, which rises from path to path so that nothing need be cleared.
    place: Vec<u32>,
    base: u32,
    /// For each step: the least place after it, the largest in it, and that of its last node.
    steps: Vec<[u32; 3]>,
    /// Where the two differ: steps of the route, and the links of the path that do the same trip.
    pub differences: Vec<[Range<usize>; 2]>,
}

impl Aligner {
    pub fn new(nodes: usize) -> Self {
        Self {
            place: vec![0; nodes],
            base: 0,
            steps: Vec::new(),
            differences: Vec::new(),
        }
    }

    /// Cuts both at each node that they reach with no other common node out of order.
    /// So the pieces have no node in common, and any choice among them is a path.
    pub fn align(&mut self, heads: &[u32], forks: &Drafts, route: &[u32], path: &[u32]) {
        self.differences.clear();
        let same = |pair: &(&u32, &u32)| pair.0 == pair.1;
        let start = route.iter().zip(path).take_while(same).count();
        let (route, path) = (&route[start..], &path[start..]);
        let end = route
            .iter()
            .rev()
            .zip(path.iter().rev())
            .take_while(same)
            .count();
        let (route, path) = (&route[..route.len() - end], &path[..path.len() - end]);
        if route.is_empty() || path.is_empty() {
            return;
        }

        let node = |link: u32| heads[link as usize] as usize;
        if self.base.checked_add(path.len() as u32 + 2).is_none() {
            self.place.fill(0);
            self.base = 0;
        }
        let (places, base) = (&mut self.place[..], self.base);
        (path.iter().zip(base + 1..)).for_each(|(&link, place)| places[node(link)] = place);
        self.base += path.len() as u32;
        // Less 1, so that a node off the path wraps round to the largest number.
        let mut later = u32::MAX;
        self.steps.clear();
        self.steps.extend(route.iter().rev().map(|step| {
            let (after, mut largest, mut last) = (later, 0, 0);
            let mut visit = |&link: &u32| {
                last = places[node(link)].saturating_sub(base);
                (later, largest) = (later.min(last.wrapping_sub(1)), largest.max(last));
            };
            match forks.get(*step) {
                None => visit(step),
                Some(fork) => fork.links.iter().for_each(visit),
            }
            [after, largest, last]
        }));

        let (mut reached, mut from, mut on) = (0, 0, 0);
        for (to, &[after, largest, last]) in (1..).zip(self.steps.iter().rev()) {
            reached = reached.max(largest);
            if last as usize > on && last == reached && after >= last {
                let last = last as usize;
                if (to - from, last - on) != (1, 1) || route[from] != path[on] {
                    self.differences
                        .push([start + from..start + to, start + on..start + last]);
                }
                (from, on) = (to, last);
            }
        }
    }

    /// Appends the route to `out`. Each difference becomes the step that `fork` makes of it, if any.
    pub fn graft(
        &self,
        route: &[u32],
        path: &[u32],
        out: &mut Vec<u32>,
        mut fork: impl FnMut(&[u32], &[u32]) -> Option<u32>,
    ) {
        let mut done = 0;
        for [old, new] in &self.differences {
            if let Some(step) = fork(&route[old.clone()], &path[new.clone()]) {
                out.extend_from_slice(&route[done..old.start]);
                out.push(step);
                done = old.end;
            }
        }
        out.extend_from_slice(&route[done..]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn earlier_paths_leave_no_trace_even_when_the_count_wraps() {
        // From node 0: links 0, 1, 2 go by the nodes 1 and 2 to node 3. Links 3 and 4 go to node 2
        // by node 4, and links 5 and 6 by node 5.
        let (heads, none) = ([1, 2, 3, 4, 2, 5, 2], Forks::default());
        let (forks, mut aligner) = (Drafts::new(heads.len(), &none), Aligner::new(6));
        let ways = [[0, 1, 2], [3, 4, 2], [5, 6, 2]];
        aligner.base = u32::MAX - 9;
        for turn in 0..9 {
            aligner.align(&heads, &forks, &ways[turn % 3], &ways[(turn + 1) % 3]);
            assert_eq!(aligner.differences, [[0..2, 0..2]]);
        }
        assert!(aligner.base < 100);
    }
}
