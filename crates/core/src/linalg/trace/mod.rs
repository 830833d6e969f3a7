//! Projections of a solve's time on more cores than there are.
//!
//! Work is run on one thread, and cut into *strands* wherever `tasks` forks or joins. Each has its
//! CPU time, so a busy machine disturbs it little. `replay` schedules the strands of each parallel
//! region on a `machine` of so many cores as soon as the region ends, so the trace stays short.

mod clock;
mod machine;
mod replay;
pub mod stopwatch;

use std::cell::RefCell;

use self::clock::Clock;
pub use self::machine::Machine;
use self::replay::{Fork, Replay, Strand, Then, Trace};
use super::bandwidth;

thread_local! {
    static RECORDER: RefCell<Option<Recorder>> = const { RefCell::new(None) };
}

/// The seconds that some work would take, by phase.
#[derive(Clone, Debug)]
pub struct Projection {
    pub phases: Vec<&'static str>,
    /// The CPU time of each phase.
    pub work: Vec<f64>,
    /// For each number of cores, each phase's share of the time from start to end.
    pub seconds: Vec<Vec<f64>>,
    /// For each number of cores, how much of that is spent waiting for memory.
    pub memory_seconds: Vec<f64>,
}

/// Runs `work`, and projects it on each of these numbers of `cores`. The current pool must have
/// one thread, and that must be this one.
pub fn project<T>(machine: Machine, cores: &[usize], work: impl FnOnce() -> T) -> (T, Projection) {
    assert_eq!(rayon::current_num_threads(), 1, "a trace needs one thread");
    let overhead = (0..9).map(|_| cost_of_a_cut()).fold(f64::MAX, f64::min);
    let replays = cores.iter().map(|&cores| Replay::new(machine, cores));
    let (result, recorder) = Recorder::record(replays.collect(), overhead, work);
    let Recorder {
        phases,
        work,
        replays,
        ..
    } = recorder;
    let projection = Projection {
        memory_seconds: replays.iter().map(|r| r.memory_seconds).collect(),
        seconds: replays.into_iter().map(|r| r.seconds).collect(),
        phases,
        work,
    };
    (result, projection)
}

/// The seconds that recording adds to each strand.
fn cost_of_a_cut() -> f64 {
    const CUTS: usize = 200;
    let ((), recorder) = Recorder::record(Vec::new(), 0.0, || {
        let region = Region::open();
        (0..CUTS).for_each(|_| region.run(|| ()));
    });
    recorder.work[0] / (CUTS + 3) as f64
}

/// Names the work that this thread does until the result is dropped.
pub fn phase(name: &'static str) -> Phase {
    let outer = recording(|recorder| {
        let known = recorder.phases.iter().position(|known| *known == name);
        let number = known.unwrap_or(recorder.phases.len());
        recorder.phases.extend(known.is_none().then_some(name));
        recorder.enter(number as u32)
    });
    stopwatch::enter(name);
    Phase(outer, name)
}

/// Holds the phase to return to, and its own name.
#[must_use]
pub struct Phase(Option<u32>, &'static str);

impl Drop for Phase {
    fn drop(&mut self) {
        stopwatch::leave(self.1);
        if let Some(outer) = self.0 {
            recording(|recorder| recorder.enter(outer));
        }
    }
}

/// Tasks that could run at the same time. It ends when it is dropped.
pub(super) struct Region(u32);

impl Region {
    pub fn is_wanted() -> bool {
        RECORDER.with_borrow(Option::is_some)
    }

    pub fn open() -> Self {
        Self(recording(Recorder::fork).unwrap_or_default())
    }

    pub fn run(&self, task: impl FnOnce()) {
        task();
        recording(|recorder| recorder.end_task(self.0));
    }

    /// Makes a task of each call of `next` that finds one.
    pub fn run_while(&self, next: impl Fn() -> bool) {
        while next() {
            self.run(|| ());
        }
    }
}

impl Drop for Region {
    /// What follows the last task counts as one more, so a task that unwinds is not lost.
    fn drop(&mut self) {
        recording(|recorder| recorder.join(self.0));
    }
}

fn recording<T>(act: impl FnOnce(&mut Recorder) -> T) -> Option<T> {
    RECORDER.with_borrow_mut(|recorder| recorder.as_mut().map(act))
}

#[derive(Default)]
struct Recorder {
    /// Since the last replay.
    trace: Trace,
    replays: Vec<Replay>,
    phases: Vec<&'static str>,
    work: Vec<f64>,
    phase: u32,
    /// The regions that are open, and the count of streamed bytes as the first of them began.
    depth: usize,
    streamed: u64,
    clock: Clock,
    /// What a cut takes.
    overhead: f64,
}

impl Recorder {
    fn record<T>(replays: Vec<Replay>, overhead: f64, work: impl FnOnce() -> T) -> (T, Self) {
        RECORDER.set(Some(Self {
            replays,
            overhead,
            phases: vec!["other"],
            ..Self::default()
        }));
        let result = work();
        let mut recorder = RECORDER.take().expect("traces do not nest");
        recorder.cut(Then::Next);
        recorder.replay();
        (result, recorder)
    }

    /// Ends the current strand.
    fn cut(&mut self, then: Then) {
        self.trace.strands.push(Strand {
            seconds: (self.clock.lap() - self.overhead).max(0.0),
            phase: self.phase,
            then,
        });
    }

    fn enter(&mut self, phase: u32) -> u32 {
        self.cut(Then::Next);
        std::mem::replace(&mut self.phase, phase)
    }

    fn fork(&mut self) -> u32 {
        let number = self.trace.forks.len() as u32;
        self.cut(Then::Fork(number));
        let starts = vec![self.trace.strands.len() as u32];
        self.trace.forks.push(Fork { starts });
        if self.depth == 0 {
            self.streamed = bandwidth::own();
        }
        self.depth += 1;
        number
    }

    fn end_task(&mut self, fork: u32) {
        self.cut(Then::Join(fork));
        let next = self.trace.strands.len() as u32;
        self.trace.forks[fork as usize].starts.push(next);
    }

    fn join(&mut self, fork: u32) {
        self.end_task(fork);
        self.depth -= 1;
        if self.depth == 0 {
            self.trace.bytes = bandwidth::own().wrapping_sub(self.streamed) as f64;
            self.replay();
            self.clock.lap();
        }
    }

    fn replay(&mut self) {
        self.work.resize(self.phases.len(), 0.0);
        for strand in &self.trace.strands {
            self.work[strand.phase as usize] += strand.seconds;
        }
        for replay in &mut self.replays {
            replay.seconds.resize(self.phases.len(), 0.0);
            replay.run(&self.trace);
        }
        self.trace.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::tasks::{each, join};

    /// Lets the recorder believe that so many seconds have passed, which dwarf the true ones.
    fn spend(seconds: f64) {
        recording(|recorder| {
            recorder.cut(Then::Next);
            recorder.trace.strands.last_mut().unwrap().seconds += seconds;
        });
    }

    #[test]
    fn nested_regions_and_phases_are_projected_as_by_hand() {
        let work = || {
            spend(1000.0);
            let _phase = phase("loops");
            let serial = || {
                let _phase = phase("serial");
                spend(3000.0);
            };
            join(serial, || each(0..6, |_| spend(1000.0)));
            each(0..1, |_| spend(500.0));
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
        let ((), found) = (pool.unwrap()).install(|| project(Machine::IDEAL, &[1, 2, 3, 64], work));
        let whole = |seconds: &Vec<f64>| Vec::from_iter(seconds.iter().map(|s| s.round()));
        assert_eq!(found.phases, ["other", "loops", "serial"]);
        assert_eq!(whole(&found.work), [1000.0, 6500.0, 3000.0]);
        assert_eq!(whole(&found.seconds[0]), whole(&found.work));
        let totals = Vec::from_iter(found.seconds.iter().map(|s| s.iter().sum::<f64>()));
        assert_eq!(whole(&totals), [10500.0, 6500.0, 4500.0, 4500.0]);
        // On many cores the serial task is one of seven for a third of its time, and then alone.
        assert_eq!(whole(&found.seconds[3]), [1000.0, 1357.0, 2143.0]);
        assert!(!Region::is_wanted());
    }
}
