//! The checks that only a result file allows.

use super::figures::{first_fault, surpluses};
use super::{Point, error, verify};
use crate::spatial::solution::{QUOTA_FLOWS, read_solution};
use crate::store::Reader;
use crate::verdict::{Figure, Verdict};
use equilibra_core::Result;
use equilibra_spatial::{Definition, Problem};

/// Judges the solution in a `result`, with the figures that only the file holds.
pub fn verify_result(result: &Reader, problem: &Problem) -> Result<Verdict> {
    let solution = read_solution(result, problem)?;
    let mut verdict = verify(problem, &solution);
    let point = Point::new(problem, &solution);
    verdict.faults.extend(check_surpluses(&point, result)?);

    if !problem.quotas.is_empty() {
        let stored: Vec<f64> = result.sized(QUOTA_FLOWS, problem.quotas.len())?;
        let fault = (point.quota_flows().into_iter().zip(stored)).find_map(|(found, stored)| {
            Figure::sum("flow under a shared quota", found, found).fault(stored)
        });
        verdict.faults.extend(fault);
    }

    if solution.errors.definition == Definition::Largest {
        let [markets, routes] = error::measure(&point, Definition::OwnScale);
        verdict.error_today = Some(markets.max(routes));
    }
    Ok(verdict)
}

/// What is wrong with the surpluses of single markets, if the `result` holds them.
fn check_surpluses(point: &Point, result: &Reader) -> Result<Option<String>> {
    let (problem, mut stored) = (point.problem, Vec::new());
    for (name, len) in [
        ("solution/supply_surplus", problem.supply),
        ("solution/demand_surplus", problem.demand()),
    ] {
        stored.extend(match result.has(name) {
            true => result.sized(name, len)?,
            false => vec![f64::NAN; len],
        });
    }
    let found = surpluses(point).into_iter();
    Ok(first_fault(point, "surplus", found, &stored))
}
