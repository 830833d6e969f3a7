//! How many threads to use, and starting them.

use crate::{Error, Result};

/// The cores that this process may use: its affinity, its quota and its Slurm allocation.
pub(super) fn available() -> usize {
    let count = |name| std::env::var(name).ok()?.parse().ok().filter(|&n| n > 0);
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let allocated = count("SLURM_CPUS_PER_TASK").or_else(|| count("SLURM_CPUS_ON_NODE"));
    count("RAYON_NUM_THREADS").unwrap_or(cores.min(allocated.unwrap_or(cores)))
}

/// Makes the calling thread the first of the global pool, so that no pass is handed over.
pub(super) fn start(threads: Option<usize>) -> Result<()> {
    let threads = threads.unwrap_or_else(available);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
    (pool.use_current_thread().build_global())
        .map_err(|cause| Error::System(format!("cannot start {threads} threads: {cause}")))
}
