//! The scan of all routes, alone, for benchmarks.

use std::hint::black_box;

use crate::{Problem, Routes, last_pass, solve};
use equilibra_core::linalg::shards::sum;
use equilibra_core::memory::require_room;
use equilibra_core::solve::{Control, Visit};
use equilibra_core::{Result, Settings};

/// The most computed routes that are also stored, to compare the two.
const MOST_STORED: usize = 100_000_000;

/// Offers the scan near the solution, and a plain read of the same memory.
pub fn kernels(problem: &Problem, visit: Visit) -> Result<()> {
    let settings = Settings::default().tolerance(1e-4);
    let (solution, _) = solve(problem, &settings, &mut Control::default())?;
    let routes = (0..problem.supply).map(|row| problem.width(row)).sum();
    let scan = |name, problem: &Problem, visit: Visit| {
        let pass = last_pass(problem, &solution);
        visit(name, routes, &mut || _ = black_box(pass()));
    };
    let mut copy = None;
    if let Routes::Computed(_) = problem.routes {
        scan("scan of computed routes", problem, visit);
        if problem.has_terms()
            || routes > MOST_STORED
            || require_room("", 16.0 * routes as f64, "").is_err()
        {
            return Ok(());
        }
        let all = (0..routes).map(|k| problem.route(k / problem.demand(), k % problem.demand()));
        let (cost, slope) = all.map(|route| (route.cost, route.slope)).unzip();
        copy.insert(problem.clone()).routes = Routes::Dense { cost, slope };
    }
    let stored = copy.as_ref().unwrap_or(problem);
    scan("scan of stored routes", stored, visit);
    if let Routes::Dense { cost, .. } = &stored.routes {
        visit("plain read of memory", routes, &mut || {
            black_box(sum([cost], |cost| cost));
        });
    }
    Ok(())
}
