//! What the steps of routes cost.

use crate::routes::forks::{ARENA, Forks};
use crate::routes::prune::Replacements;
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::incidence::sum_at;
use equilibra_core::linalg::tasks::each;

/// The costs of links and forks to some classes that are charged alike.
pub(super) struct Costs<'a> {
    /// The mean cost of each step, and then the cost of each fork's cheapest branch. A mean of NaN
    /// marks a fork that has been replaced.
    table: Vec<f64>,
    forks: usize,
    links: usize,
    replacements: &'a Replacements,
}

impl<'a> Costs<'a> {
    /// From the `cost` of each link, for the forks of each class that `is_alike`.
    pub fn new(
        cost: &[f64],
        forks: &Forks,
        replacements: &'a Replacements,
        is_alike: impl Fn(usize) -> bool + Sync,
    ) -> Self {
        let links = cost.len();
        let mut table = tabulate(links + 2 * forks.len(), |step| {
            cost.get(step).copied().unwrap_or(0.0)
        });
        let (means, leasts) = table[links..].split_at_mut(forks.len());
        let parts = means.chunks_mut(ARENA).zip(leasts.chunks_mut(ARENA));
        each(parts.enumerate(), |(k, (means, leasts))| {
            for (number, (mean, least)) in (k * ARENA..).zip(means.iter_mut().zip(leasts)) {
                let fork = forks.get(number);
                if !replacements.get(number).is_empty() {
                    *mean = f64::NAN;
                } else if is_alike(fork.class as usize) {
                    *least = f64::INFINITY;
                    for (share, links) in fork.iter() {
                        let cost = sum_at(cost, links);
                        (*least, *mean) = (least.min(cost), *mean + share * cost);
                    }
                }
            }
        });
        Self {
            table,
            forks: forks.len(),
            links,
            replacements,
        }
    }

    /// The mean cost of the paths of some steps, or NaN if a fork among them has been replaced.
    #[inline(always)]
    pub fn mean(&self, steps: &[u32]) -> f64 {
        sum_at(&self.table, steps)
    }

    /// The cost of the cheapest of them.
    #[inline(always)]
    pub fn least(&self, steps: &[u32]) -> f64 {
        let cost = |&step: &u32| {
            let step = step as usize;
            self.table[step + self.forks * usize::from(step >= self.links)]
        };
        // Two chains of additions overlap.
        let (twos, last) = steps.as_chunks::<2>();
        let add = |sums: [f64; 2], [a, b]: &[u32; 2]| [sums[0] + cost(a), sums[1] + cost(b)];
        let [even, odd] = twos.iter().fold([last.first().map_or(0.0, cost), 0.0], add);
        even + odd
    }

    /// Writes a route with its pruned forks replaced.
    pub fn replace(&self, route: &[u32], out: &mut Vec<u32>) {
        out.clear();
        let mut done = 0;
        for (at, &step) in route.iter().enumerate() {
            let fork = (step as usize).checked_sub(self.links);
            if let Some(steps @ [_, ..]) = fork.map(|fork| self.replacements.get(fork)) {
                out.extend_from_slice(&route[done..at]);
                out.extend_from_slice(steps);
                done = at + 1;
            }
        }
        out.extend_from_slice(&route[done..]);
    }
}
