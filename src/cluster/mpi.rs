//! The reductions between ranks, over MPI.

use std::io::Write;
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Equivalence, Root};

use super::messages::Messages;
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::{Collective, Ranks};
use equilibra_core::{Error, Result};

/// The most values in one message, which bounds the copy that is sent.
const PIECE: usize = 1 << 18;
/// The time between roll calls, and between looks at one.
const BEAT: Duration = Duration::from_secs(1);
const LOOK: Duration = Duration::from_millis(50);
/// Thirty seconds of looks. Counting them, not the clock, lets a job be suspended.
const PATIENCE: u32 = 600;

/// MPI from its start to its end.
pub(super) struct Session {
    universe: Universe,
    finished: Arc<AtomicBool>,
    watch: Option<JoinHandle<()>>,
}

impl Session {
    pub fn start(
        started: RangeInclusive<usize>,
        messages: Arc<Mutex<Messages>>,
    ) -> Result<(Self, Ranks)> {
        let (universe, threading) = mpi::initialize_with_threading(Threading::Multiple)
            .ok_or_else(|| Error::System("MPI was started twice".into()))?;
        let world = universe.world();
        let count = world.size() as usize;
        require!(
            started.contains(&count),
            "{} ranks were started, but MPI joined {count}; use the mpirun of the MPI that this \
             program was built with, or srun --mpi=pmix",
            started.start()
        );
        let finished = Arc::new(AtomicBool::new(false));
        let watch = (threading == Threading::Multiple).then(|| {
            let (finished, (ready, is_ready)) = (finished.clone(), mpsc::channel::<()>());
            let watch = thread::spawn(move || {
                let own = SimpleCommunicator::world().duplicate();
                drop(ready);
                call_the_roll(&own, &finished);
            });
            // Duplicating is a collective too, and must not overlap the first reduction.
            let _ = is_ready.recv();
            watch
        });
        let all = AllRanks {
            rank: world.rank() as usize,
            count,
            messages,
        };
        let session = Self {
            universe,
            finished,
            watch,
        };
        Ok((session, Ranks(Some(Arc::new(all)))))
    }

    pub fn finish(mut self) {
        self.finished.store(true, Ordering::Relaxed);
        if let Some(watch) = self.watch.take() {
            watch.thread().unpark();
            let _ = watch.join();
        }
    }

    pub fn abort(&self, code: u8) -> ! {
        self.universe.world().abort(code.into())
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // Ending MPI in good order would wait for ranks that are waiting for this one.
        if thread::panicking() {
            self.abort(1);
        }
    }
}

/// Ends this process if another rank stops answering, and returns when all have finished.
///
/// `srun` leaves the survivors of a dead rank waiting unless it is told otherwise. A busy rank
/// still answers, since this has a thread of its own.
fn call_the_roll(ranks: &SimpleCommunicator, finished: &AtomicBool) {
    loop {
        let (own, mut all) = (i32::from(finished.load(Ordering::Relaxed)), 0);
        mpi::request::scope(|scope| {
            let least = SystemOperation::min();
            let mut call = ranks.immediate_all_reduce_into(scope, &own, &mut all, least);
            let mut looks = 0;
            while let Err(unanswered) = call.test() {
                (call, looks) = (unanswered, looks + 1);
                // A finished rank looks often at first, so as not to delay the exit.
                let eager = finished.load(Ordering::Relaxed) && looks < 50;
                thread::park_timeout(if eager { LOOK / 50 } else { LOOK });
                if looks > PATIENCE {
                    let _ = std::io::stderr().write_all(
                        b"error: another rank has stopped answering; it may have run out of \
                          memory. Any checkpoint is unharmed: `equilibra resume` goes on from it\n",
                    );
                    signal_hook::low_level::exit(1);
                }
            }
        });
        if all == 1 {
            return;
        }
        if !finished.load(Ordering::Relaxed) {
            thread::park_timeout(BEAT);
        }
    }
}

struct AllRanks {
    rank: usize,
    count: usize,
    messages: Arc<Mutex<Messages>>,
}

impl AllRanks {
    fn reduce<T: Equivalence + Copy>(&self, values: &mut [T], operation: SystemOperation) {
        let started = Instant::now();
        for piece in values.chunks_mut(PIECE) {
            let sent = piece.to_vec();
            SimpleCommunicator::world().all_reduce_into(&sent[..], piece, operation);
        }
        if let Ok(mut messages) = self.messages.lock() {
            messages.count += 1;
            messages.bytes += size_of_val(values) as u64;
            messages.seconds += started.elapsed().as_secs_f64();
        }
    }
}

impl Collective for AllRanks {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.count
    }

    fn sum(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::sum());
    }

    fn sum_integers(&self, values: &mut [i64]) {
        self.reduce(values, SystemOperation::sum());
    }

    fn max(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::max());
    }

    fn broadcast(&self, root: usize, words: &mut [u64]) {
        let (started, world) = (Instant::now(), SimpleCommunicator::world());
        for piece in words.chunks_mut(PIECE) {
            world.process_at_rank(root as i32).broadcast_into(piece);
        }
        if let Ok(mut messages) = self.messages.lock() {
            messages.broadcast_bytes += size_of_val(words) as u64;
            messages.seconds += started.elapsed().as_secs_f64();
        }
    }
}
