//! The working set: this rank's routes and forks, and the flows that they put on links.

use rayon::slice::ParallelSliceMut;

use super::Pair;
use super::graft::fingerprint;
use super::hierarchy::LANES;
use super::paths::{Fork, Paths, Routes};
use super::prune::CHUNK;
use super::roads::Roads;
use crate::linalg::incidence::parts;
use crate::linalg::ranks::Ranks;
use crate::linalg::shards::for_each;
use crate::linalg::tasks::{Pool, each, map};

/// The pairs of one class from a few neighbouring origins, which are priced in one sweep.
pub(super) struct Batch {
    pub class: usize,
    pub origins: Vec<u32>,
    /// Pairs follow the order of their origins.
    pub routes: Routes,
    /// The least route cost of each pair.
    pub least: Vec<f64>,
    /// New forks, which this batch's steps number after those of the working set.
    pub drafts: Vec<Fork>,
}

/// Flows are added up as whole multiples of a quantum. Sums of integers do not depend on their
/// order, so each thread and rank can load its own routes and the bits are still the same.
pub(super) struct WorkingSet {
    pub batches: Vec<Batch>,
    /// Neighbours on the map are neighbours here.
    pub forks: Vec<Fork>,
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
            drafts: Vec::new(),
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
        let pairs = problem.pairs.iter();
        let demand: f64 = pairs
            .map(|p| p.demand * problem.classes[p.class as usize].pce)
            .sum();
        // No link carries more than all the demand, which this keeps below 2^62 quanta.
        let power_of_two = f64::from_bits(demand.to_bits() & f64::INFINITY.to_bits());
        Self {
            batches: batches(roads, ranks),
            forks: Vec::new(),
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
        each(self.forks.chunks(CHUNK), |forks| {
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
        for_each(&mut self.forks, |k, fork| match through[k] {
            0 => *fork = Fork::default(),
            quanta if fork.home.is_none() => fork.flow = quanta as f64 * self.quantum,
            _ => (),
        });

        let drafts = self
            .batches
            .iter_mut()
            .map(|batch| std::mem::take(&mut batch.drafts));
        let sources: Vec<_> = [std::mem::take(&mut self.forks)]
            .into_iter()
            .chain(drafts)
            .collect();
        let (forks, numbers) = merge(sources);
        self.forks = forks;
        each(
            self.batches.iter_mut().zip(&numbers[1..]),
            |(batch, drafts)| {
                for step in batch
                    .routes
                    .steps
                    .iter_mut()
                    .filter(|step| **step as usize >= links)
                {
                    let old = *step as usize;
                    *step = links as u32
                        + if old < steps {
                            numbers[0][old - links]
                        } else {
                            drafts[old - steps]
                        };
                }
            },
        );
    }

    /// The routes and forks, with the problem's numbers for the links.
    pub fn into_paths(mut self, ids: &[u32]) -> Paths {
        let renumber = |steps: &mut [u32]| {
            steps
                .iter_mut()
                .for_each(|step| *step = ids.get(*step as usize).copied().unwrap_or(*step));
        };
        for_each(&mut self.forks, |_, fork| renumber(&mut fork.links));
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

/// The distinct forks among the sources in the order of their places, and each old one's number.
fn merge(mut sources: Vec<Vec<Fork>>) -> (Vec<Fork>, Vec<Vec<u32>>) {
    let chunks = sources.iter().enumerate().flat_map(|(source, forks)| {
        (forks.chunks(CHUNK).enumerate())
            .map(move |(chunk, forks)| (source as u32, (chunk * CHUNK) as u32, forks))
    });
    let keys = map(Vec::from_iter(chunks), |(source, first, forks)| {
        let key = |(index, fork): (u32, &Fork)| {
            // Links are numbered by place, so a mean number is a place too.
            let centre =
                fork.links.iter().map(|&a| u64::from(a)).sum::<u64>() / fork.links.len() as u64;
            let hash = fingerprint(&fork.links).wrapping_add(fork.class.into());
            (centre << 32 | hash >> 8 & 0xFFFF_FFFF, source, index)
        };
        Vec::from_iter(
            (first..)
                .zip(forks)
                .filter(|(_, fork)| !fork.links.is_empty())
                .map(key),
        )
    });
    let mut keys = keys.concat();
    keys.par_sort_unstable();

    let take = |&(_, source, index): &(u64, u32, u32)| {
        std::mem::take(&mut sources[source as usize][index as usize])
    };
    let mut ordered = Vec::from_iter(keys.iter().map(take));
    let alike = Vec::from_iter(keys.chunk_by(|a, b| a.0 == b.0).map(<[_]>::len));
    let runs = parts(
        &mut ordered,
        alike.chunks(CHUNK).map(|alike| alike.iter().sum()),
    );
    let parts = map(alike.chunks(CHUNK).zip(runs), |(alike, run)| {
        let (mut forks, mut numbers) = (Vec::<Fork>::with_capacity(alike.len()), Vec::new());
        for group in parts(run, alike.iter().copied()) {
            let first = forks.len();
            for fork in group.iter_mut().map(std::mem::take) {
                if !forks[first..]
                    .last_mut()
                    .is_some_and(|last| last.absorb(&fork))
                {
                    forks.push(fork);
                }
                numbers.push(forks.len() as u32 - 1);
            }
        }
        (forks, numbers)
    });

    let mut numbers: Vec<_> = sources.iter().map(|forks| vec![0; forks.len()]).collect();
    let (mut forks, mut keys) = (Vec::with_capacity(alike.len()), keys.iter());
    for (mut part, local) in parts {
        for (number, &(_, source, index)) in local.into_iter().zip(&mut keys) {
            numbers[source as usize][index as usize] = forks.len() as u32 + number;
        }
        forks.append(&mut part);
    }
    (forks, numbers)
}

impl Fork {
    /// Takes on the flow of another fork, if that offers the same choice.
    fn absorb(&mut self, other: &Self) -> bool {
        let same = (self.class, self.home, other.home) == (other.class, None, None)
            && self.links == other.links
            && (self.branches.iter().map(|b| b.end)).eq(other.branches.iter().map(|b| b.end));
        if same {
            let flow = self.flow + other.flow;
            for (branch, theirs) in self.branches.iter_mut().zip(&other.branches) {
                branch.share = (self.flow * branch.share + other.flow * theirs.share) / flow;
            }
            self.flow = flow;
        }
        same
    }
}
