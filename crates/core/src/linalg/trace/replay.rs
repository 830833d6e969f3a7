//! Scheduling a trace on many cores, as work stealing would.
//!
//! A core that forks goes on with the first task and calls idle cores, which come along a binary
//! tree of handovers. A core that ends a task takes the next of the same fork, or else one of the
//! oldest fork that has any.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::Machine;

/// Some serial strands, and at most one outermost region after them.
#[derive(Default)]
pub(super) struct Trace {
    /// In the order in which one thread ran them.
    pub strands: Vec<Strand>,
    pub forks: Vec<Fork>,
    /// What the region streamed.
    pub bytes: f64,
}

impl Trace {
    pub fn clear(&mut self) {
        self.strands.clear();
        self.forks.clear();
        self.bytes = 0.0;
    }
}

/// Work with no fork or join in it.
#[derive(Clone, Copy)]
pub(super) struct Strand {
    pub seconds: f64,
    pub phase: u32,
    pub then: Then,
}

#[derive(Clone, Copy)]
pub(super) enum Then {
    Next,
    Fork(u32),
    /// The end of a task of this fork.
    Join(u32),
}

pub(super) struct Fork {
    /// The first strand of each task, and then the strand that follows them all.
    pub starts: Vec<u32>,
}

impl Fork {
    fn tasks(&self) -> usize {
        self.starts.len() - 1
    }
}

#[derive(Clone, Copy, Default)]
struct Progress {
    started: usize,
    ended: usize,
    /// Whether a core has come to help.
    is_shared: bool,
}

/// In the place of a strand: a core that comes to look for a task.
const ARRIVAL: u32 = u32::MAX;

#[derive(Clone)]
pub(super) struct Replay {
    machine: Machine,
    cores: usize,
    /// Each moment is shared equally among the strands that run in it, and so among their phases.
    pub seconds: Vec<f64>,
    pub memory_seconds: f64,
    now: f64,
    /// Since when each idle core has been so, the latest last.
    idle: Vec<f64>,
    /// When each strand ends, its number, and the `share` when it began. The bits of positive
    /// numbers sort as the numbers do.
    events: BinaryHeap<Reverse<(u64, u32, u64)>>,
    /// The strands that run, and the integral over time of one over that.
    running: usize,
    share: f64,
    progress: Vec<Progress>,
    /// The forks that may have tasks left to start, the oldest first.
    open: VecDeque<usize>,
}

impl Replay {
    pub fn new(machine: Machine, cores: usize) -> Self {
        Self {
            machine,
            cores,
            seconds: Vec::new(),
            memory_seconds: 0.0,
            now: 0.0,
            idle: vec![0.0; cores - 1],
            events: BinaryHeap::new(),
            running: 0,
            share: 0.0,
            progress: Vec::new(),
            open: VecDeque::new(),
        }
    }

    /// Goes on to the end of `trace`. Cores that are still on their way stay so.
    pub fn run(&mut self, trace: &Trace) {
        self.open.clear();
        self.progress.clear();
        self.progress.resize(trace.forks.len(), Progress::default());
        let mut forked = self.now;
        self.start(trace, 0, 0.0);
        while self.running > 0
            && let Some(Reverse((end, number, share))) = self.events.pop()
        {
            let end = f64::from_bits(end).max(self.now);
            self.share += (end - self.now) / self.running as f64;
            self.now = end;
            let Some(strand) = trace.strands.get(number as usize) else {
                self.steal(trace);
                continue;
            };
            self.running -= 1;
            self.seconds[strand.phase as usize] += self.share - f64::from_bits(share);
            match strand.then {
                Then::Next => self.start(trace, number + 1, 0.0),
                Then::Fork(fork) => {
                    forked = if fork == 0 { end } else { forked };
                    self.fork(trace, fork as usize);
                }
                Then::Join(fork) => self.join(trace, fork as usize, strand.phase),
            }
        }
        // One core's wait for memory is in its strands already.
        if let Some(last) = trace.strands.last().filter(|_| self.cores > 1) {
            let uncached = trace.bytes - self.cores as f64 * self.machine.cache;
            let wait = (forked + uncached / self.machine.bandwidth - self.now).max(0.0);
            self.seconds[last.phase as usize] += wait;
            self.memory_seconds += wait;
            self.now += wait;
        }
    }

    fn start(&mut self, trace: &Trace, number: u32, delay: f64) {
        if let Some(strand) = trace.strands.get(number as usize) {
            let end = self.now + delay + strand.seconds;
            (self.events).push(Reverse((end.to_bits(), number, self.share.to_bits())));
            self.running += 1;
        }
    }

    /// Starts the next task of a fork, and says whether there was one.
    fn take(&mut self, trace: &Trace, fork: usize) -> bool {
        let next = self.progress[fork].started;
        let is_left = next < trace.forks[fork].tasks();
        if is_left {
            self.progress[fork].started += 1;
            self.start(trace, trace.forks[fork].starts[next], 0.0);
        }
        is_left
    }

    fn fork(&mut self, trace: &Trace, fork: usize) {
        self.take(trace, fork);
        self.open.push_back(fork);
        // The last task is only the end of the loop.
        for helper in 1..trace.forks[fork].tasks() - 1 {
            let Some(since) = self.idle.pop() else { break };
            let step = match self.now - since > self.machine.patience {
                true => self.machine.wake,
                false => self.machine.handover,
            };
            let arrival = self.now + f64::from(helper.ilog2() + 1) * step;
            self.events.push(Reverse((arrival.to_bits(), ARRIVAL, 0)));
        }
    }

    fn join(&mut self, trace: &Trace, fork: usize, phase: u32) {
        self.progress[fork].ended += 1;
        let (
            Progress {
                ended, is_shared, ..
            },
            starts,
        ) = (self.progress[fork], &trace.forks[fork].starts);
        if ended < starts.len() - 1 {
            if !self.take(trace, fork) {
                self.steal(trace);
            }
            return;
        }
        let levels = ended.min(self.cores).ilog2();
        let delay = f64::from(is_shared) * f64::from(levels) * self.machine.handover;
        self.start(trace, starts[ended], delay);
        if self.running == 0 {
            self.now += delay;
            self.seconds[phase as usize] += delay;
        }
    }

    fn steal(&mut self, trace: &Trace) {
        while let Some(&fork) = self.open.front() {
            if self.take(trace, fork) {
                self.progress[fork].is_shared = true;
                return;
            }
            self.open.pop_front();
        }
        self.idle.push(self.now);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The time of one serial second and then a loop, which streams so many `bytes`.
    fn time(machine: Machine, cores: usize, tasks: &[f64], bytes: f64) -> f64 {
        let strand = |seconds, then| Strand {
            seconds,
            phase: 0,
            then,
        };
        let mut strands = vec![strand(1.0, Then::Fork(0))];
        strands.extend((tasks.iter().chain(&[0.0])).map(|&seconds| strand(seconds, Then::Join(0))));
        let starts = (1..=strands.len() as u32).collect();
        let mut replay = Replay::new(machine, cores);
        replay.seconds = vec![0.0];
        replay.run(&Trace {
            strands,
            forks: vec![Fork { starts }],
            bytes,
        });
        assert!((replay.seconds[0] - replay.now).abs() < 1e-9);
        replay.now
    }

    #[test]
    fn handovers_sleep_and_memory_cost_what_the_machine_says() {
        let machine = Machine {
            handover: 0.25,
            wake: 2.0,
            patience: 5.0,
            is_measured: false,
            bandwidth: 10.0,
            cache: 25.0,
        };
        assert_eq!(time(machine, 1, &[8.0; 4], 1e9), 33.0);
        // The fourth core comes after two handovers, and the join takes two more.
        assert_eq!(time(machine, 4, &[8.0; 4], 0.0), 10.0);
        let sleepy = Machine {
            patience: 0.5,
            ..machine
        };
        assert_eq!(time(sleepy, 4, &[8.0; 4], 0.0), 13.5);
        // Short tasks are done before help comes.
        assert_eq!(time(sleepy, 4, &[0.25; 4], 0.0), 2.0);
        assert_eq!(time(machine, 4, &[8.0; 4], 300.0), 21.0);
    }

    #[test]
    fn a_loop_ends_within_grahams_bounds() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let tasks = Vec::from_iter((0..rng.usize(1..60)).map(|_| rng.f64().powi(4)));
            let (cores, longest) = (rng.usize(1..20), tasks.iter().copied().fold(0.0, f64::max));
            let mean = tasks.iter().sum::<f64>() / cores as f64;
            let found = time(Machine::IDEAL, cores, &tasks, 0.0) - 1.0;
            assert!(mean.max(longest) - 1e-9 <= found && found <= mean + longest + 1e-9);
        }
    }
}
