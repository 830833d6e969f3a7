//! The one pass over all routes: it finds their worst margin and those worth adding.
//!
//! This file deals the rows out to threads and merges what they find. `scan` is one thread's SIMD
//! pass over its rows, and `reserve` spares it most of the routes that are computed on demand.

mod reserve;
mod scan;
#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub(crate) use self::reserve::Reserve;
use crate::gauge::Gauge;
use crate::goods::Goods;
use crate::pricing::scan::{BAND, Scan};
use crate::working::{Column, WorkingSet};
use crate::{Problem, Routes, Solution};
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::lists::Bins;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::stop;
use equilibra_core::linalg::tasks::{self, Pool};

/// The routes that each demand market is offered, by all ranks together.
pub(crate) const GROUPS: usize = 4;

/// The rows that a thread takes at a time.
const TURN: usize = 4 * BAND;
/// The same for the routes that demand markets are offered.
const OFFERS: usize = 4096;

/// What a pass looks for.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// Routes with a margin of this or more are left out. It is never negative.
    pub slack: f64,
    /// A row may ask for this share of as many routes as it uses.
    pub growth: f64,
    /// The scales of the error, and what each market trades.
    pub gauge: &'a Gauge,
    pub traded: &'a [f64],
    /// The rows are dealt into this many groups, and each offers every demand market a route.
    pub groups: usize,
    /// Moves the place where each scan starts, so that ties fall differently.
    pub round: u64,
}

/// What a pass found among this rank's routes.
pub(crate) struct Findings {
    /// The positions worth adding to each row, some of them twice.
    pub entering: Vec<Vec<u32>>,
    /// The most that a unit would gain outside the working set.
    pub violation: f64,
    /// The worst error of a route there.
    pub error: f64,
}

/// Prices every route outside the working set. No result depends on how the rows are shared out.
pub(crate) fn price(
    problem: &Problem,
    set: &WorkingSet,
    request: Request,
    reserve: &mut Reserve,
) -> Findings {
    // The reserve's bound needs margins that move one for one with the prices.
    if matches!(problem.routes, Routes::Computed(_)) && !problem.has_terms() {
        reserve.open(set.rows.len(), &set.prices[problem.supply..]);
    }
    let (rows, groups) = (set.rows.len(), request.groups);
    let members = Vec::from_iter((0..groups).map(|g| Vec::from_iter((g..rows).step_by(groups))));
    let taken = Vec::from_iter((0..groups).map(|_| AtomicUsize::new(0)));
    // Scans are used again, since a new one has to learn what margins to beat.
    let mut pools = Vec::from_iter((0..groups).map(|_| Pool::default()));
    let turns = (0..groups * rows.div_ceil(groups).div_ceil(TURN)).map(|turn| turn % groups);
    tasks::each(turns, |group| {
        let new = || Scan::new(problem, set, request, reserve);
        pools[group].with(new, |scan| {
            // Rows are taken only now, so that each scan meets its own in ascending order.
            let own = (members[group].chunks(TURN)).nth(taken[group].fetch_add(1, Relaxed));
            for band in own.unwrap_or_default().chunks(BAND) {
                stop::poll();
                scan.band(band);
            }
        })
    });
    let mut scans = Vec::from_iter(pools.iter_mut().map(Pool::all));

    let mut entering = vec![Vec::new(); rows];
    let mut kept = Vec::new();
    for scan in scans.iter_mut().flat_map(|scans| scans.iter_mut()) {
        (scan.chosen.drain(..)).for_each(|(row, positions)| entering[row] = positions);
        kept.append(&mut scan.kept);
    }
    let offers = tasks::map(&scans, |scans| {
        let offer = |demand: usize| {
            // Like a single scan, this prefers the first row among equals.
            let all = (scans.iter()).map(|scan| (scan.to_beat[demand], scan.holder[demand]));
            let best = all.reduce(|a, b| if b < a { b } else { a });
            best.filter(|best| best.0 < request.slack)
                .map(|best| best.1)
        };
        tabulate(problem.demand(), offer)
    });
    let parts = Vec::from_iter(offers.iter().flat_map(|offers| offers.chunks(OFFERS)));
    let offers = Bins::new(rows, parts, |offers| offers.iter().flatten().copied());
    tasks::each(
        entering.chunks_mut(offers.width).enumerate(),
        |(bin, rows)| {
            (offers.items(bin)).for_each(|(row, position)| rows[row as usize].push(position))
        },
    );
    let all = || scans.iter().flat_map(|scans| scans.iter());
    let most = |of: fn(&Scan) -> f64| all().map(of).fold(0.0, f64::max);
    let (violation, error) = (most(|scan| scan.violation), most(|scan| scan.error));
    drop(pools);
    let keep = |(row, kept)| reserve.keep(row, set.prices[problem.rows.start + row], kept);
    tasks::free(kept.into_iter().map(keep).collect());
    Findings {
        entering,
        violation,
        error,
    }
}

/// The pass that ends a solve on one rank, ready to be timed. It returns the violation.
pub fn last_pass<'a>(problem: &'a Problem, solution: &Solution) -> impl Fn() -> f64 + use<'a> {
    let mut set = WorkingSet::new(problem);
    set.prices.clone_from(&solution.prices);
    for (k, &row) in solution.route_supply.iter().enumerate() {
        let (position, flow) = (solution.route_position[k], solution.route_flow[k]);
        set.rows[row as usize].push(Column::new(problem, row as usize, position, flow));
    }
    let (ranks, traded) = (Ranks::default(), solution.quantities.clone());
    let gauge = Gauge::new(problem, &Goods::new(problem, &ranks), &set, &traded, &ranks);
    move || {
        let request = Request {
            slack: 0.0,
            growth: 1.0,
            gauge: &gauge,
            traded: &traded,
            groups: GROUPS,
            round: 1,
        };
        price(problem, &set, request, &mut Reserve::default()).violation
    }
}
