//! Ending a solve with a proof that its limits cannot carry the demand.
//!
//! The first proof comes from rising tolls. Where the limits are far too tight, those rise all over
//! the network. So a second problem then spreads the demand as evenly as it can, which leaves only the
//! true bottleneck full.

use crate::limits::feasibility::Judge;
use crate::solver::Assignment;
use crate::{Delay, Link, Principle, WarmStart};
use equilibra_core::error::Halt;
use equilibra_core::solve::Run;
use equilibra_core::{Settings, Status};

/// A link of the second problem takes `1 + STEEP · (flow / room)^POWER`. The higher the power, the
/// closer its equilibrium is to the least greatest `flow / room`, and the more rounds it takes.
const STEEP: f64 = 1e4;
const POWER: f64 = 16.0;
const ROUNDS: usize = 10;

impl Assignment<'_> {
    /// Ends the solve if these `weights` on `Roads::limited` lead to a proof.
    pub(super) fn refute(&mut self, weights: &[f64]) -> Result<(), Halt> {
        let judge = Judge {
            roads: &self.roads,
            set: &self.set,
            ranks: &self.ranks,
        };
        let mut proof = judge.prove(weights, None);
        if let Some(ratio) = proof.as_ref().map(|proof| proof.needed / proof.allowed)
            && let Some(weights) = self.bottleneck(ratio)
        {
            proof = judge.prove(&weights, proof);
        }
        let Some(certificate) = proof.map(|proof| judge.certify(proof)) else {
            return Ok(());
        };
        let cause = certificate.explain(self.roads.problem);
        self.inquiry.certificate = Some(certificate);
        Err(Halt::Outcome(Status::Infeasible, cause))
    }

    /// Weights from the second problem, whose links have `scale` times their room.
    fn bottleneck(&self, scale: f64) -> Option<Vec<f64>> {
        if !scale.is_finite() {
            return None;
        }
        let mut problem = self.roads.problem.clone();
        for link in &mut problem.network.links {
            let mut even = Link::new(link.tail, link.head, 1.0);
            even.closed = link.closed || link.is_full();
            if !even.closed && link.limit.is_finite() {
                even.capacity = scale * link.room();
                even.delay = Delay::Bpr {
                    b: STEEP,
                    power: POWER,
                };
            }
            *link = even;
        }
        for pair in &mut problem.pairs {
            (pair.demand, pair.sensitivity) = (pair.wanted(f64::INFINITY), 0.0);
        }
        problem.network.cross.clear();
        problem.principle = Principle::UserEquilibrium;
        let start = WarmStart {
            paths: self.set.clone().into_paths(&self.roads.times.ids),
            links: (0..self.roads.len() as u32).collect(),
            pairs: (0..problem.pairs.len() as u32).collect(),
            link_toll: Vec::new(),
        };
        let (settings, ranks) = (Settings::default(), self.ranks.clone());
        let mut run = Assignment::new(&problem, Some(&start), &settings, ranks).ok()?;
        for _ in 0..ROUNDS {
            if run.price().ok()?.error <= settings.tolerance {
                break;
            }
            run.keep();
            run.restrict().ok()?;
            while !run.step().ok()? {}
            run.extend();
        }
        (run.point).load(&mut run.roads, &run.set, &run.limits, &run.ranks);
        let time = run.roads.reorder(&run.point.time_and_toll());
        let delay = |&a: &u32| time[self.roads.times.ids[a as usize] as usize] - 1.0;
        (run.point.is_finite()).then(|| self.roads.limited.iter().map(delay).collect())
    }
}
