//! A request to stop in the middle of a round that would never end.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use equilibra_core::error::Halt;
use equilibra_core::linalg::archive::{Archive, Memory};
use equilibra_core::linalg::ranks::{Ranks, on_ranks};
use equilibra_core::linalg::stop;
use equilibra_core::solve::{Assessment, Checkpoints, Control, GRACE, Persist, Run, drive};
use equilibra_core::{Result, Settings, Status};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stuck {
    Restricting,
    Stepping,
    Pricing,
}

/// Halves its error each round. The third round asks for a stop, spoils the state, and sticks.
struct Halving<'a> {
    error: f64,
    rounds: u64,
    stuck: Option<(Stuck, &'a AtomicBool)>,
    ranks: Ranks,
}

impl Halving<'_> {
    fn sticks(&mut self, place: Stuck) -> bool {
        let stuck = (self.stuck).filter(|&(at, _)| at == place && self.rounds == 3);
        if let Some((_, cancel)) = stuck {
            self.error = f64::NAN;
            // Only one rank gets the signal.
            cancel.store(self.ranks.rank() == 0, Relaxed);
            std::thread::sleep(GRACE / 100);
            stop::poll();
            self.ranks.total([0.0]);
        }
        stuck.is_some()
    }
}

impl Run for Halving<'_> {
    fn method(&self) -> String {
        "halving".into()
    }

    fn price(&mut self) -> Result<Assessment, Halt> {
        while self.sticks(Stuck::Pricing) {}
        Ok(Assessment {
            error: self.error,
            objective: None,
            columns: 1,
        })
    }

    fn keep(&mut self) {}

    fn restrict(&mut self) -> Result<(), Halt> {
        self.rounds += 1;
        while self.sticks(Stuck::Restricting) {}
        Ok(())
    }

    fn step(&mut self) -> Result<bool, Halt> {
        self.error /= 2.0;
        Ok(!self.sticks(Stuck::Stepping))
    }

    fn evaluations(&self) -> u64 {
        0
    }

    fn patience(&self) -> u64 {
        10
    }

    fn diagnose(&mut self) -> String {
        "the state is spoilt".into()
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.float("error", &mut self.error)?;
        archive.count("rounds", &mut self.rounds)
    }
}

/// Never due by the clock.
struct Latest(Option<Memory>);

impl Checkpoints for Latest {
    fn interval(&self) -> Option<Duration> {
        Some(Duration::MAX)
    }

    fn restore(&mut self, persist: Persist) -> Result<bool> {
        self.0.take().map_or(Ok(false), |mut saved| {
            saved.restores = true;
            persist(&mut saved).map(|()| true)
        })
    }

    fn save(&mut self, persist: Persist) -> Result<()> {
        persist(self.0.insert(Memory::default()))
    }
}

fn stop_and_resume(place: Stuck, ranks: &Ranks) {
    let mut latest = Latest(None);
    let solve = |latest: &mut Latest, place: Option<Stuck>| {
        let cancel = AtomicBool::new(false);
        let mut control = Control {
            cancel: Some(&cancel),
            checkpoints: Some(latest),
            ranks: ranks.clone(),
            ..Control::default()
        };
        let run = Halving {
            error: 1.0,
            rounds: 0,
            stuck: place.map(|place| (place, &cancel)),
            ranks: ranks.clone(),
        };
        let settings = Settings::default().tolerance(1e-3);
        drive(&settings, &mut control, || Ok(run)).unwrap().1
    };
    assert_eq!(solve(&mut latest, Some(place)).status, Status::Interrupted);
    assert!(latest.0.is_some(), "nothing was saved in {place:?}");
    let resumed = solve(&mut latest, None);
    assert_eq!((resumed.iterations, resumed.error), (10, 1.0 / 1024.0));
}

#[test]
fn the_round_is_given_up_and_an_earlier_state_is_saved() {
    std::thread::scope(|scope| {
        for place in [Stuck::Restricting, Stuck::Stepping, Stuck::Pricing] {
            scope.spawn(move || stop_and_resume(place, &Ranks::default()));
            scope.spawn(move || on_ranks(2, |ranks| stop_and_resume(place, &ranks)));
        }
    });
}
