//! Link flows from path flows.

use rayon::prelude::*;

use super::Problem;
use super::pricing::Batch;
use crate::linalg::ranks::Ranks;
use crate::linalg::shards::for_each;

/// Adds flows as whole multiples of a quantum. Sums of integers do not depend on their order,
/// so each thread and rank can load its own paths and the bits are still the same.
pub(super) struct Loader {
    quantum: f64,
    /// One sum for each link, for each thread.
    sums: Vec<Vec<i64>>,
}

impl Loader {
    pub fn new(problem: &Problem) -> Self {
        let pairs = problem.pairs.iter();
        let demand: f64 = pairs
            .map(|p| p.demand * problem.classes[p.class as usize].pce)
            .sum();
        // No link carries more than all the demand, which this keeps below 2^62 quanta.
        let exponent = f64::from_bits(demand.to_bits() & f64::INFINITY.to_bits());
        let threads = rayon::current_num_threads();
        Self {
            quantum: (exponent / (1u64 << 61) as f64).max(f64::MIN_POSITIVE),
            sums: vec![vec![0; problem.network.links.len()]; threads],
        }
    }

    /// The flow that one class puts on each link, over all ranks.
    pub fn load(&mut self, batches: &[Batch], class: usize, ranks: &Ranks, flow: &mut [f64]) {
        let queue = std::sync::Mutex::new(batches.iter().filter(|batch| batch.class == class));
        let next = || queue.lock().ok()?.next();
        self.sums.par_iter_mut().for_each(|sums| {
            sums.fill(0);
            while let Some(Batch { paths, .. }) = next() {
                let mut start = 0;
                for (&end, flow) in paths.segment_ends.iter().zip(&paths.flows) {
                    let quanta = (flow / self.quantum + 0.5) as i64;
                    if quanta != 0 {
                        for &link in &paths.links[start..end as usize] {
                            sums[link as usize] += quanta;
                        }
                    }
                    start = end as usize;
                }
            }
        });
        if let Some((total, rest)) = self.sums.split_first_mut() {
            for_each(total, |link, total| {
                *total += rest.iter().map(|sums| sums[link]).sum::<i64>()
            });
            ranks.sum_integers(total);
            for_each(flow, |link, flow| *flow = total[link] as f64 * self.quantum);
        }
    }
}
