//! What selfish routing loses against the system optimum.

use std::time::Duration;

use crate::{Principle, Problem, Solution, solve};
use equilibra_core::solve::Control;
use equilibra_core::{Result, Settings, Status, Summary};

/// The net costs of the user equilibrium and of the system optimum: total cost, less what the
/// elastic trips are worth.
#[derive(Clone, Copy, Debug)]
pub struct Anarchy([f64; 2]);

impl Anarchy {
    /// Solves for the user equilibrium of a problem whose `optimum` is known, if that succeeds
    /// within the time that the optimum has left.
    pub fn measure(
        problem: &Problem,
        optimum: &Solution,
        summary: &Summary,
        settings: &Settings,
        control: &Control,
    ) -> Result<Option<Self>> {
        if problem.principle != Principle::SystemOptimum || summary.status != Status::Solved {
            return Ok(None);
        }
        let (mut settings, spent) = (settings.clone(), Duration::from_secs_f64(summary.seconds));
        settings.time_limit = settings.time_limit.map(|limit| limit.saturating_sub(spent));
        let selfish = Problem {
            principle: Principle::UserEquilibrium,
            ..problem.clone()
        };
        let mut control = Control {
            cancel: control.cancel,
            ranks: control.ranks.clone(),
            ..Control::default()
        };
        let (equilibrium, summary) = solve(&selfish, None, &settings, &mut control)?;
        let costs = [&equilibrium, optimum].map(|solution| net_cost(problem, solution));
        Ok((summary.status == Status::Solved).then_some(Self(costs)))
    }

    pub fn loss(self) -> f64 {
        self.0[0] - self.0[1]
    }

    /// The ratio of the costs, or where elastic trips make them negative, of the surpluses.
    pub fn price(self) -> Option<f64> {
        match self.0 {
            [selfish, best] if best > 0.0 => Some(selfish / best),
            [selfish, best] if selfish < 0.0 => Some(best / selfish),
            _ => None,
        }
    }
}

fn net_cost(problem: &Problem, solution: &Solution) -> f64 {
    let elastic =
        (problem.pairs.iter().zip(&solution.pair_flow)).filter(|(pair, _)| pair.sensitivity > 0.0);
    let worth = elastic.map(|(pair, trips)| {
        problem.classes[pair.class as usize].pce * trips * (pair.demand - trips / 2.0)
            / pair.sensitivity
    });
    solution.total_cost - worth.sum::<f64>()
}
