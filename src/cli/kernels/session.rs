//! The talk with criterion, in lines on the standard streams.
//!
//! We print the name of a kernel. To each line `THREADS REPEATS` we answer `SECONDS ELEMENTS`: the
//! time of all the repeats, and what one of them handles. An empty line asks for the next kernel.

use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::cli::terminal;
use equilibra_core::{Error, Result};

/// The time of the part of a kernel that counts, and the elements that it handled.
pub(super) type Timing = (Duration, usize);

#[derive(Default)]
pub(super) struct Session {
    /// The threads that were last asked for.
    pool: Option<ThreadPool>,
}

impl Session {
    /// Offers a kernel all of which counts.
    pub fn time(
        &mut self,
        name: &str,
        elements: usize,
        kernel: &mut (dyn FnMut() -> Result<()> + Send),
    ) -> Result<()> {
        self.offer(name, &mut || {
            let started = Instant::now();
            kernel().map(|()| (started.elapsed(), elements))
        })
    }

    /// Offers a kernel that times itself.
    pub fn offer(
        &mut self,
        name: &str,
        kernel: &mut (dyn FnMut() -> Result<Timing> + Send),
    ) -> Result<()> {
        terminal::print(name)?;
        while let Some((threads, repeats)) = request()? {
            let (time, elements) = self.pool(threads)?.install(|| {
                (0..repeats).try_fold((Duration::ZERO, 0), |(total, _), _| {
                    kernel().map(|(time, elements)| (total + time, elements))
                })
            })?;
            terminal::print(format_args!("{:e} {elements}", time.as_secs_f64()))?;
        }
        Ok(())
    }

    fn pool(&mut self, threads: usize) -> Result<&ThreadPool> {
        let pool = match self.pool.take() {
            Some(pool) if pool.current_num_threads() == threads => pool,
            _ => (ThreadPoolBuilder::new().num_threads(threads).build()).map_err(|cause| {
                Error::System(format!("cannot start {threads} threads: {cause}"))
            })?,
        };
        Ok(self.pool.insert(pool))
    }
}

fn request() -> Result<Option<(usize, u64)>> {
    let mut line = String::new();
    (std::io::stdin().read_line(&mut line))
        .map_err(|cause| Error::System(format!("cannot read a request: {cause}")))?;
    let parse = |line: &str| {
        let (threads, repeats) = line.split_once(' ')?;
        Some((threads.parse().ok()?, repeats.parse().ok()?))
    };
    match line.trim() {
        "" => Ok(None),
        line => parse(line).map(Some).ok_or_else(|| {
            Error::Input(format!(
                "`{line}` is not THREADS REPEATS; run this command through `make bench`"
            ))
        }),
    }
}
