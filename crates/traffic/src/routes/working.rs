//! The working set: this rank's routes and forks, and the flows that they put on links.

use crate::Pair;
use crate::graph::roads::Roads;
pub(crate) use crate::routes::batch::Batch;
use crate::routes::batch::batches;
use crate::routes::forks::{ARENA, Fork, Forks};
use crate::routes::merge::{Numbers, merge};
use crate::routes::paths::Paths;
use equilibra_core::linalg::fresh::{copy, tabulate};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::{for_each, vectorised};
use equilibra_core::linalg::tasks::{Pool, each, join, map};
use equilibra_core::linalg::trace;

/// Flows are added up as whole multiples of a quantum. Sums of integers do not depend on their
/// order, so each thread and rank can load its own routes and the bits are still the same.
#[derive(Clone)]
pub(crate) struct WorkingSet {
    pub batches: Vec<Batch>,
    /// Neighbours on the map are neighbours here.
    pub forks: Forks,
    /// For each class and link, the quanta that reach it outside forks.
    pub trunk: Vec<Vec<u64>>,
    quantum: f64,
}

/// Adds to `total` what `add` adds for each item. Each thread has sums of its own.
fn tally<I: IntoIterator<IntoIter: Send>>(
    items: I,
    total: &mut [u64],
    add: impl Fn(I::Item, &mut [u64]) + Sync,
) {
    let (mut parts, len) = (Pool::default(), total.len());
    each(items, |item| {
        parts.with(|| vec![0; len], |sums| add(item, sums))
    });
    let parts = parts.all();
    for_each(total, |k, total| {
        *total += parts.iter().map(|part| part[k]).sum::<u64>()
    });
}

/// Changes the steps that name forks, among so many `links`. They are few, and are sought in SIMD.
fn for_forks(steps: &mut [u32], links: u32, change: impl Fn(u32) -> u32) {
    vectorised(
        #[inline(always)]
        || {
            let (blocks, rest) = steps.as_chunks_mut::<32>();
            for block in blocks {
                let mark = |k: usize| u32::from(block[k] >= links) << k;
                let mut marks = (0..32).fold(0, |marks, k| marks | mark(k));
                while let Some(step) = block.get_mut(marks.trailing_zeros() as usize) {
                    *step = change(*step);
                    marks &= marks - 1;
                }
            }
            let forks = rest.iter_mut().filter(|step| **step >= links);
            forks.for_each(|step| *step = change(*step));
        },
    )
}

impl WorkingSet {
    pub fn new(roads: &Roads, ranks: &Ranks) -> Self {
        let problem = roads.problem;
        let cars = |pair: &Pair| pair.demand * problem.classes[pair.class as usize].pce;
        let demand = || problem.pairs.iter().map(cars).sum::<f64>();
        let (batches, demand) = join(|| batches(roads, ranks), demand);
        // No link carries more than all the demand, which this keeps below 2^62 quanta.
        let power_of_two = f64::from_bits(demand.to_bits() & f64::INFINITY.to_bits());
        Self {
            batches,
            forks: Forks::default(),
            trunk: vec![vec![0; roads.len()]; problem.classes.len()],
            quantum: (power_of_two / (1u64 << 61) as f64).max(f64::MIN_POSITIVE),
        }
    }

    fn quanta(&self, flow: f64) -> u64 {
        (flow / self.quantum + 0.5) as i64 as u64
    }

    /// The flow that one class puts on each link, over all ranks.
    pub fn load(&self, class: usize, ranks: &Ranks, flow: &mut [f64]) {
        let mut total = copy(&self.trunk[class]);
        self.spread(class, |_, fork| fork.flow, &mut total);
        self.gather(total, ranks, flow);
    }

    /// The flow on each of so many `links`, over all ranks, if the pair at an index of a batch had
    /// `flow(batch, index)`, which is at most its demand.
    pub fn load_of(
        &self,
        links: usize,
        ranks: &Ranks,
        flow: impl Fn(&Batch, usize) -> f64 + Sync,
    ) -> Vec<f64> {
        let mut total = vec![0; links];
        for class in 0..self.trunk.len() {
            let through = self.through(class, links, &flow);
            (total.iter_mut().zip(&through)).for_each(|(sum, more)| *sum += more);
            let on_fork = |number, _: Fork| through[links + number] as f64 * self.quantum;
            self.spread(class, on_fork, &mut total);
        }
        let mut load = vec![0.0; links];
        self.gather(total, ranks, &mut load);
        load
    }

    /// Adds to each link's `total` the quanta from one class's forks, which carry `flow(number, fork)`.
    fn spread(&self, class: usize, flow: impl Fn(usize, Fork) -> f64 + Sync, total: &mut [u64]) {
        tally(
            self.forks.arenas.iter().enumerate(),
            total,
            |(k, arena), sums| {
                let forks = (k * ARENA..).zip(arena.iter());
                for (number, fork) in forks.filter(|(_, fork)| fork.class as usize == class) {
                    let flow = flow(number, fork);
                    for (share, links) in fork.iter().filter(|branch| branch.0 > 0.0) {
                        let quanta = self.quanta(flow * share);
                        links.iter().for_each(|&link| sums[link as usize] += quanta);
                    }
                }
            },
        );
    }

    /// Adds up the quanta of all ranks, as flows.
    fn gather(&self, mut total: Vec<u64>, ranks: &Ranks, flow: &mut [f64]) {
        ranks.sum_integers(bytemuck::cast_slice_mut(&mut total));
        for_each(flow, |link, flow| {
            *flow = total[link] as i64 as f64 * self.quantum
        });
    }

    /// The quanta that one class sends through each link and fork, when its pairs have these flows.
    fn through(
        &self,
        class: usize,
        links: usize,
        flow: impl Fn(&Batch, usize) -> f64 + Sync,
    ) -> Vec<u64> {
        let batches = self.batches.iter().filter(|batch| batch.class == class);
        let mut total = tabulate(links + self.forks.len(), |_| 0);
        tally(batches, &mut total, |batch, sums| {
            let routes = &batch.routes;
            equilibra_core::linalg::bandwidth::streamed(8 * routes.steps.len());
            for index in 0..routes.flows.len() {
                let quanta = self.quanta(flow(batch, index));
                for &step in routes.route(index) {
                    if let Some(sum) = sums.get_mut(step as usize) {
                        *sum += quanta;
                    }
                }
            }
        });
        total
    }

    /// Gives trunks and forks the flows of the routes, and returns each fork's quanta.
    pub fn recount(&mut self, links: usize) -> Vec<u64> {
        let mut through = vec![0; self.forks.len()];
        for class in 0..self.trunk.len() {
            let total = self.through(class, links, |batch, index| batch.routes.flows[index]);
            let (on_links, on_forks) = total.split_at(links);
            self.trunk[class] = copy(on_links);
            (through.iter_mut().zip(on_forks)).for_each(|(sum, more)| *sum += more);
        }
        self.forks.update(|number, arena, index| {
            // An idle fork has a flow to share out, but too little to reach its links.
            *arena.edit(index).0 = (through[number] as f64).max(0.25) * self.quantum;
        });
        through
    }

    /// Takes in the batches' drafts after their routes have changed. Like forks become one, and
    /// those on no route go.
    pub fn settle(&mut self, links: usize) {
        let _phase = trace::phase("merge forks");
        let (steps, mut through) = (links + self.forks.len(), self.recount(links));
        // Even a route with no flow keeps its forks.
        tally(&self.batches, &mut through, |Batch { routes, .. }, uses| {
            let idle = (0..routes.flows.len()).filter(|&k| self.quanta(routes.flows[k]) == 0);
            for &step in idle.flat_map(|index| routes.route(index)) {
                if (links..steps).contains(&(step as usize)) {
                    uses[step as usize - links] += 1;
                }
            }
        });
        let drafts = self.batches.iter().map(|batch| &batch.drafts);
        let sources = Vec::from_iter([&self.forks].into_iter().chain(drafts));
        let (forks, numbers) = merge(&sources, links, |source, k| source > 0 || through[k] > 0);
        let old = std::mem::replace(&mut self.forks, forks);
        let renumber = |(batch, drafts): (&mut Batch, &Numbers)| {
            batch.drafts = Forks::default();
            for_forks(&mut batch.routes.steps, links as u32, |step| {
                links as u32
                    + match (step as usize).checked_sub(steps) {
                        None => numbers[0].get(step as usize - links),
                        Some(draft) => drafts.get(draft),
                    }
            });
        };
        join(
            || drop(old),
            || each(self.batches.iter_mut().zip(&numbers[1..]), renumber),
        );
    }

    /// The routes and forks, with the problem's numbers for the links.
    pub fn into_paths(mut self, ids: &[u32]) -> Paths {
        let renumber = |steps: &mut [u32]| {
            steps
                .iter_mut()
                .for_each(|step| *step = ids.get(*step as usize).copied().unwrap_or(*step));
        };
        each(&mut self.forks.arenas, |arena| renumber(&mut arena.links));
        let blocks = map(self.batches, |mut batch| {
            renumber(&mut batch.routes.steps);
            batch.routes
        });
        Paths {
            blocks,
            forks: self.forks,
        }
    }
}
