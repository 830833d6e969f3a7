//! Starting from the prices and the used routes of an earlier solution.

use super::SpatialRun;
use crate::working::Column;
use crate::{Problem, Solution};
use equilibra_core::solve::{Control, drive};
use equilibra_core::{Result, Settings, Summary};

/// Solves `problem` from `start`, whose markets have the same numbers. Routes that are gone are
/// dropped.
pub fn solve_from(
    problem: &Problem,
    start: &Solution,
    settings: &Settings,
    control: &mut Control,
) -> Result<(Solution, Summary)> {
    let ranks = control.ranks.clone();
    let (run, summary) = drive(settings, control, || {
        let mut run = SpatialRun::new(problem, settings, ranks)?;
        if start.prices.len() == problem.markets.len() {
            run.start_from(start);
        }
        Ok(run)
    })?;
    Ok((run.solution(), summary))
}

impl SpatialRun<'_> {
    fn start_from(&mut self, start: &Solution) {
        let problem = self.problem;
        self.is_warm = true;
        self.set.prices.clone_from(&start.prices);
        self.earlier_prices.clone_from(&start.prices);
        for (k, &position) in start.route_position.iter().enumerate() {
            let row = (start.route_supply[k] as usize).wrapping_sub(problem.rows.start);
            if row < problem.rows.len() && (position as usize) < problem.width(row) {
                let mut column = Column::new(problem, row, position, 0.0);
                if column.route.demand == start.route_demand[k] {
                    column.flow = start.route_flow[k].min(column.route.capacity);
                    self.set.rows[row].push(column);
                }
            }
        }
    }
}
