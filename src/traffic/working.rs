//! The working set: this rank's routes and forks, and the flows that they put on links.

use super::Pair;
use super::forks::Forks;
use super::hierarchy::LANES;
use super::merge::{Numbers, merge};
use super::paths::{Paths, Routes};
use super::roads::Roads;
use crate::linalg::ranks::Ranks;
use crate::linalg::shards::for_each;
use crate::linalg::tasks::{Pool, each, join, map};

/// The pairs of one class from a few neighbouring origins, which are priced in one sweep.
pub(super) struct Batch {
    pub class: usize,
    pub origins: Vec<u32>,
    /// Pairs follow the order of their origins.
    pub routes: Routes,
    /// The least route cost of each pair.
    pub least: Vec<f64>,
    /// New forks, which this batch's steps number after those of the working set.
    pub drafts: Forks,
}

/// Flows are added up as whole multiples of a quantum. Sums of integers do not depend on their
/// order, so each thread and rank can load its own routes and the bits are still the same.
pub(super) struct WorkingSet {
    pub batches: Vec<Batch>,
    /// Neighbours on the map are neighbours here.
    pub forks: Forks,
    /// For each class and link, the quanta that reach it outside forks.
    pub trunk: Vec<Vec<u64>>,
    quantum: f64,
    sums: Pool<Vec<u64>>,
}

/// This rank's batches, with no routes yet.
fn batches(roads: &Roads, ranks: &Ranks) -> Vec<Batch> {
    let (mut runs, mut start) = (Vec::new(), 0);
    let same = |a: &Pair, b: &Pair| (a.class, a.origin) == (b.class, b.origin);
    for run in roads.problem.pairs.chunk_by(same) {
        let (Pair { class, origin, .. }, end) = (run[0], start + run.len() as u32);
        runs.push((
            [class, roads.hierarchy.position(origin), origin],
            [start, end],
        ));
        start = end;
    }
    runs.sort_unstable();
    let origins: Vec<_> = runs.chunk_by(|a, b| a.0 == b.0).collect();
    let classes = origins[ranks.share(origins.len())].chunk_by(|a, b| a[0].0[0] == b[0].0[0]);
    let groups: Vec<_> = classes.flat_map(|class| class.chunks(LANES)).collect();
    map(groups, |origins| {
        let runs = origins.iter().copied().flatten();
        let pairs: Vec<u32> = runs.flat_map(|&(_, [start, end])| start..end).collect();
        Batch {
            class: origins[0][0].0[0] as usize,
            origins: origins.iter().map(|runs| runs[0].0[2]).collect(),
            least: vec![0.0; pairs.len()],
            drafts: Forks::default(),
            routes: Routes {
                flows: vec![0.0; pairs.len()],
                ends: vec![0; pairs.len()],
                steps: Vec::new(),
                pairs,
            },
        }
    })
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
            sums: Pool::default(),
        }
    }

    fn quanta(&self, flow: f64) -> u64 {
        (flow / self.quantum + 0.5) as i64 as u64
    }

    /// Adds what the threads have summed to `total`.
    fn collect(&mut self, total: &mut [u64]) {
        let parts = self.sums.all();
        parts
            .iter_mut()
            .for_each(|part| part.resize(total.len(), 0));
        for_each(total, |k, total| {
            *total += parts.iter().map(|part| part[k]).sum::<u64>()
        });
        parts.iter_mut().for_each(Vec::clear);
    }

    fn with_sums(&self, len: usize, add: impl FnOnce(&mut [u64])) {
        self.sums.with(Vec::new, |sums| {
            sums.resize(len, 0);
            add(sums);
        });
    }

    /// The flow that one class puts on each link, over all ranks.
    pub fn load(&mut self, class: usize, ranks: &Ranks, flow: &mut [f64]) {
        each(&self.forks.arenas, |forks| {
            self.with_sums(flow.len(), |sums| {
                for fork in forks.iter().filter(|fork| fork.class as usize == class) {
                    for (share, links) in fork.iter().filter(|branch| branch.0 > 0.0) {
                        let quanta = self.quanta(fork.flow * share);
                        links.iter().for_each(|&link| sums[link as usize] += quanta);
                    }
                }
            });
        });
        let mut total = self.trunk[class].clone();
        self.collect(&mut total);
        ranks.sum_integers(bytemuck::cast_slice_mut(&mut total));
        for_each(flow, |link, flow| {
            *flow = total[link] as i64 as f64 * self.quantum
        });
    }

    /// Takes in the batches' drafts after their routes have changed. Like forks become one, and
    /// those on no route go.
    pub fn settle(&mut self, links: usize) {
        let steps = links + self.forks.len();
        let mut through = vec![0; self.forks.len()];
        for class in 0..self.trunk.len() {
            each(
                self.batches.iter().filter(|batch| batch.class == class),
                |Batch { routes, .. }| {
                    crate::linalg::meter::streamed(8 * routes.steps.len());
                    self.with_sums(steps, |sums| {
                        for (index, &flow) in routes.flows.iter().enumerate() {
                            // Even a route with no flow keeps its forks.
                            let quanta = self.quanta(flow).max(1);
                            for &step in routes.route(index) {
                                if let Some(sum) = sums.get_mut(step as usize) {
                                    *sum += quanta;
                                }
                            }
                        }
                    });
                },
            );
            let mut total = vec![0; steps];
            self.collect(&mut total);
            (through.iter_mut().zip(total.drain(links..))).for_each(|(sum, more)| *sum += more);
            self.trunk[class] = total;
        }
        self.forks.update(|number, arena, index| {
            if arena.get(index).home.is_none() {
                *arena.edit(index).0 = through[number] as f64 * self.quantum;
            }
        });

        let drafts = self.batches.iter().map(|batch| &batch.drafts);
        let sources = Vec::from_iter([&self.forks].into_iter().chain(drafts));
        let (forks, numbers) = merge(&sources, links, |source, k| source > 0 || through[k] > 0);
        let old = std::mem::replace(&mut self.forks, forks);
        let renumber = |(batch, drafts): (&mut Batch, &Numbers)| {
            batch.drafts = Forks::default();
            for step in batch
                .routes
                .steps
                .iter_mut()
                .filter(|step| **step as usize >= links)
            {
                *step = links as u32
                    + match (*step as usize).checked_sub(steps) {
                        None => numbers[0].get(*step as usize - links),
                        Some(draft) => drafts.get(draft),
                    };
            }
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
