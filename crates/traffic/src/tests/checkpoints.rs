//! Checkpoints that another version could have written.

use std::time::Duration;

use super::random::grid;
use super::*;
use equilibra_core::Result;
use equilibra_core::linalg::archive::Memory;
use equilibra_core::solve::{Checkpoints, Persist};

/// Resumes from `earlier`, and saves to `latest`.
#[derive(Default)]
struct Store {
    earlier: Option<Memory>,
    latest: Memory,
}

impl Checkpoints for Store {
    fn interval(&self) -> Option<Duration> {
        Some(Duration::MAX)
    }

    fn restore(&mut self, persist: Persist) -> Result<bool> {
        let Some(memory) = &mut self.earlier else {
            return Ok(false);
        };
        memory.restores = true;
        persist(memory).map(|()| true)
    }

    fn save(&mut self, persist: Persist) -> Result<()> {
        self.latest = Memory::default();
        persist(&mut self.latest)
    }
}

fn resume(
    problem: &Problem,
    settings: &Settings,
    earlier: Option<Memory>,
) -> (Solution, Status, Memory) {
    let mut store = Store {
        earlier,
        ..Store::default()
    };
    let mut control = Control {
        checkpoints: Some(&mut store),
        ..Control::default()
    };
    let (solution, summary) = solve(problem, None, settings, &mut control).unwrap();
    (solution, summary.status, store.latest)
}

/// The same state with the links numbered backwards.
fn reverse_links(memory: &mut Memory, links: usize) {
    let reverse = |step: &mut f64| {
        if *step < links as f64 {
            *step = (links - 1) as f64 - *step;
        }
    };
    for (name, values) in &mut memory.arrays {
        match name.as_str() {
            "routes/links" | "point/toll" => values.reverse(),
            "forks/indices" => {
                let mut rest = &mut values[..];
                while let Some([_, branches]) = rest.split_off_mut(..2) {
                    let ends = rest.split_off_mut(..*branches as usize).unwrap();
                    let own = rest.split_off_mut(..ends[ends.len() - 1] as usize).unwrap();
                    own.iter_mut().for_each(reverse);
                }
            }
            _ if name.starts_with("routes/steps") => values.iter_mut().for_each(reverse),
            _ => {}
        }
    }
}

#[test]
fn a_state_in_another_numbering_or_with_parts_absent_is_taken_over() {
    for seed in [1, 3, 5, 23] {
        let problem = grid(seed, 6, 80);
        let settings = Settings::default().tolerance(1e-7);
        let paused = settings.clone().max_iterations(12);
        let (_, status, saved) = resume(&problem, &paused, None);
        assert_eq!(status, Status::IterationLimit);
        let mut flows = vec![0.0; problem.network.links.len()];
        for (&link, &flow) in saved.arrays["routes/links"]
            .iter()
            .zip(&saved.arrays["point/flow"])
        {
            flows[link as usize] = flow;
        }

        let [mut renumbered, mut partial] = [saved.clone(), saved];
        reverse_links(&mut renumbered, flows.len());
        let is_inner = |name: &str| name.starts_with("best/") || name.starts_with("traffic/");
        partial.arrays.retain(|name, _| !is_inner(name));
        for state in [renumbered, partial] {
            let (unmoved, ..) = resume(&problem, &paused, Some(state.clone()));
            assert_near(&unmoved.link_flow, &flows, 1e-9);
            assert_eq!(resume(&problem, &settings, Some(state)).1, Status::Solved);
        }
    }
}
