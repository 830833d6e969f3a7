//! How many threads to use, and starting them.

use crate::cluster::ranks::thread_count;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::{Error, Result};

/// The cores that this process may use: its affinity, its quota and its Slurm allocation.
pub(super) fn available() -> usize {
    thread_count(&Ranks::default())
}

/// Makes the calling thread the first of the global pool, so that no pass is handed over.
pub(super) fn start(threads: usize) -> Result<()> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
    (pool.use_current_thread().build_global())
        .map_err(|cause| Error::System(format!("cannot start {threads} threads: {cause}")))
}
