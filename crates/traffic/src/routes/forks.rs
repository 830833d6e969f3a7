//! Forks, and the arenas that hold them.

use equilibra_core::linalg::tasks::each;

/// The forks of one arena, which one thread takes at a time.
pub(crate) const ARENA: usize = 512;

/// Some branches between two nodes, with the share of the flow that takes each.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fork<'a> {
    pub branches: &'a [Branch],
    /// Branch after branch, in the order of travel.
    pub links: &'a [u32],
    /// The rest is the solver's own, and is not stored with a result.
    pub class: u32,
    pub flow: f64,
    /// Only on the forks that elastic pairs get for a round.
    pub excess_demand: Option<ExcessDemand>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Branch {
    /// Where its links end among the fork's.
    pub end: u32,
    pub share: f64,
}

/// Elastic demand in the excess-demand form: those who do not travel take one more branch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ExcessDemand {
    /// The flow at no cost.
    pub most: f64,
    /// What the last traveller would pay, for each unit of flow that does not travel.
    pub slope: f64,
}

impl<'a> Fork<'a> {
    #[inline(always)]
    pub fn branch(self, index: usize) -> &'a [u32] {
        let start = index
            .checked_sub(1)
            .map_or(0, |before| self.branches[before].end);
        &self.links[start as usize..self.branches[index].end as usize]
    }

    /// The share and the links of each branch.
    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = (f64, &'a [u32])> {
        (self.branches.iter().enumerate())
            .map(move |(index, branch)| (branch.share, self.branch(index)))
    }
}

/// Up to [`ARENA`] forks, laid end to end.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Arena {
    heads: Vec<Head>,
    branches: Vec<Branch>,
    pub links: Vec<u32>,
}

#[derive(Clone, Debug, PartialEq)]
struct Head {
    /// Where its branches and its links start and end.
    branches: [u32; 2],
    links: [u32; 2],
    class: u32,
    flow: f64,
    excess_demand: Option<ExcessDemand>,
}

impl Arena {
    /// An arena with just the room for these forks.
    pub fn to_hold<'a>(forks: impl ExactSizeIterator<Item = Fork<'a>>) -> Self {
        let heads = Vec::with_capacity(forks.len());
        let add =
            |sum: [usize; 2], fork: Fork| [sum[0] + fork.branches.len(), sum[1] + fork.links.len()];
        let [branches, links] = forks.fold([0; 2], add);
        Self {
            heads,
            branches: Vec::with_capacity(branches),
            links: Vec::with_capacity(links),
        }
    }

    pub fn len(&self) -> usize {
        self.heads.len()
    }

    /// A fork, which beyond the last is one with no branches.
    #[inline(always)]
    pub fn get(&self, index: usize) -> Fork<'_> {
        self.heads
            .get(index)
            .map_or_else(Fork::default, |head| Fork {
                branches: &self.branches[head.branches[0] as usize..head.branches[1] as usize],
                links: &self.links[head.links[0] as usize..head.links[1] as usize],
                class: head.class,
                flow: head.flow,
                excess_demand: head.excess_demand,
            })
    }

    pub fn iter(&self) -> impl Iterator<Item = Fork<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// What may change of a fork: its flow and its branches' shares.
    pub fn edit(&mut self, index: usize) -> (&mut f64, &mut [Branch]) {
        let Head {
            branches: [start, end],
            flow,
            ..
        } = &mut self.heads[index];
        (flow, &mut self.branches[*start as usize..*end as usize])
    }

    pub fn push(&mut self, fork: Fork) {
        let after = |before: usize, more: usize| [before as u32, (before + more) as u32];
        self.heads.push(Head {
            branches: after(self.branches.len(), fork.branches.len()),
            links: after(self.links.len(), fork.links.len()),
            class: fork.class,
            flow: fork.flow,
            excess_demand: fork.excess_demand,
        });
        self.branches.extend_from_slice(fork.branches);
        self.links.extend_from_slice(fork.links);
    }
}

/// Numbered forks. With an allocation for each, threads would queue for the allocator.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Forks {
    /// Arena `k` holds the numbers from `k · ARENA` on.
    pub arenas: Vec<Arena>,
}

impl Forks {
    /// The number after the last.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.arenas
            .last()
            .map_or(0, |last| (self.arenas.len() - 1) * ARENA + last.len())
    }

    /// The links of all branches.
    pub fn nonzeros(&self) -> usize {
        self.arenas.iter().map(|arena| arena.links.len()).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    pub fn get(&self, number: usize) -> Fork<'_> {
        self.arenas[number / ARENA].get(number % ARENA)
    }

    pub fn iter(&self) -> impl Iterator<Item = Fork<'_>> {
        (0..self.len()).map(|number| self.get(number))
    }

    pub fn edit(&mut self, number: usize) -> (&mut f64, &mut [Branch]) {
        self.arenas[number / ARENA].edit(number % ARENA)
    }

    /// Returns the fork's number.
    pub fn push(&mut self, fork: Fork) -> usize {
        let number = self.len();
        self.arenas.resize_with(number / ARENA + 1, Arena::default);
        self.arenas[number / ARENA].push(fork);
        number
    }

    /// Removes all forks, and keeps the first arena's room.
    pub fn clear(&mut self) {
        self.arenas.truncate(1);
        for arena in &mut self.arenas {
            arena.heads.clear();
            arena.branches.clear();
            arena.links.clear();
        }
    }

    /// Takes over other forks without copying them, and returns what it adds to their numbers. The
    /// numbers that this skips stand for forks with no branches.
    pub fn append(&mut self, mut other: Self) -> usize {
        let first = self.arenas.len() * ARENA;
        self.arenas.append(&mut other.arenas);
        first
    }

    /// Calls `f` in parallel on each fork's number, with its arena and its index there.
    pub fn update(&mut self, f: impl Fn(usize, &mut Arena, usize) + Sync) {
        each(self.arenas.iter_mut().enumerate(), |(k, arena)| {
            (0..arena.len()).for_each(|index| f(k * ARENA + index, arena, index));
        });
    }
}
