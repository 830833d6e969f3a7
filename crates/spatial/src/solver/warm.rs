//! Starting from the prices and the used routes of an earlier solution.

use super::{SpatialRun, solve_any};
use crate::working::{Column, WorkingSet};
use crate::{Problem, Solution};
use equilibra_core::solve::Control;
use equilibra_core::{Result, Settings, Summary};

/// Solves `problem` from `start`, whose markets have the same numbers. Routes that are gone are
/// dropped.
pub fn solve_from(
    problem: &Problem,
    start: &Solution,
    settings: &Settings,
    control: &mut Control,
) -> Result<(Solution, Summary)> {
    let start = (start.prices.len() == problem.markets.len()).then_some(start);
    settings.install(|| solve_any(problem, start, settings, control))
}

impl SpatialRun<'_> {
    pub(super) fn start_from(&mut self, start: &Solution) {
        self.is_warm = true;
        self.set.adopt(self.problem, start);
        self.earlier_prices.clone_from(&start.prices);
    }
}

impl WorkingSet {
    /// Gives an empty set the prices of `start`, and those of its routes that are still there.
    pub fn adopt(&mut self, problem: &Problem, start: &Solution) {
        self.prices.clone_from(&start.prices);
        (self.rents.iter_mut().zip(&start.quota_rents)).for_each(|(rent, old)| *rent = *old);
        for (k, &position) in start.route_position.iter().enumerate() {
            let row = (start.route_supply[k] as usize).wrapping_sub(problem.rows.start);
            if row < problem.rows.len() && (position as usize) < problem.width(row) {
                let mut column = Column::new(problem, row, position, 0.0);
                if column.route.demand == start.route_demand[k] {
                    column.flow = start.route_flow[k].min(column.route.capacity);
                    self.rows[row].push(column);
                }
            }
        }
    }
}
