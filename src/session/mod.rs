//! Problems and results of any kind that stay in memory, as the Python package needs them.
//!
//! A [`Loader`] makes a [`Session`] of what an [`Order`] names. That takes `edits` by the user's
//! ids, and solves again and again. Each solve gives an [`Answer`], as does a result file,
//! and `found` is what is in one.

mod answer;
mod edits;
mod found;
mod load;
mod solver;

use std::path::PathBuf;

pub use answer::{Answer, publish, read_runs};
pub use load::Loader;
pub use solver::Session;

use crate::cluster::ranks::thread_count;
use crate::{Error, Result, Settings};
use equilibra_io::request::Request;

/// What the flags of `solve` ask for.
pub struct Order {
    pub request: Request,
    pub settings: Settings,
    pub checkpoint: Option<PathBuf>,
    /// The command line that they would make, which ends in the problem.
    pub arguments: Vec<String>,
}

/// Runs `work` on threads of its own, by default as many as the program would take. Unlike the
/// global pool, they leave a process free to fork afterwards.
pub fn on_threads<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    /// That of a main thread.
    const STACK: usize = 8 << 20;
    let threads = threads.unwrap_or_else(|| thread_count(&Default::default()));
    let pool = (rayon::ThreadPoolBuilder::new().num_threads(threads)).stack_size(STACK);
    (pool.build())
        .map_err(|cause| Error::System(format!("cannot start {threads} threads: {cause}")))?
        .install(work)
}

/// Makes HDF5 read its environment now.
pub fn start_hdf5() {
    let _ = hdf5::File::open("/");
}
