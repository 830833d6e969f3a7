//! A first point from a coarser problem, which takes the constants of rows and columns out of the costs.
//!
//! Where all quantities are fixed, a constant added to a market's routes only moves its price. But
//! at prices of 0 all rows would ask for the same few columns. To subtract each line's least cost
//! does not undo that: it leaves the shape of the cheapest line in all the others. So each `side` is
//! grouped into cells of markets whose costs are alike but for a constant. The transportation problem
//! between the cells is solved, from a coarser one in turn, and gives the first prices and routes.
//!
//! All of this is heuristic: it decides where a solve starts, and alters no error.

mod side;

use std::ops::Range;

use self::side::{Cell, Side};
use super::SpatialRun;
use crate::working::{Column, WorkingSet};
use crate::{Market, Problem, Routes};
use equilibra_core::Settings;
use equilibra_core::error::Halt;
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards;
use equilibra_core::linalg::tasks::{self, Pool};
use equilibra_core::solve::Run;

/// The markets of one side by whose routes those of the other are compared.
const PROBES: usize = 16;
/// A side has a cell for every so many markets, but within the bounds of `CELLS`.
const CELL_SIZE: usize = 4;
const CELLS: Range<usize> = 64..2048;
/// The error, or the number of rounds, at which a coarse solution will do.
const ENOUGH: (f64, u64) = (1e-6, 30);

/// The first point, or `None` if there is no better one than prices of 0. All ranks call this together.
pub(super) fn start(problem: &Problem, ranks: &Ranks) -> Result<Option<WorkingSet>, Halt> {
    if problem.supply.max(problem.demand()) <= CELLS.start || !problem.is_complete_and_fixed() {
        return Ok(None);
    }
    let sides = sides(problem, ranks);
    if !sides.iter().any(Side::has_pattern) {
        return Ok(None);
    }
    let cells = |side: Side| {
        let count = (side.markets.len() / CELL_SIZE).clamp(CELLS.start, CELLS.end);
        side.cells(count)
    };
    let [sellers, buyers] = sides;
    let cells: [_; 2] = tasks::join(|| cells(sellers), || cells(buyers)).into();
    if cells.iter().any(Vec::is_empty) {
        return Ok(None);
    }
    let [rows, columns] =
        (cells.each_ref()).map(|side| Vec::from_iter(side.iter().map(|cell| cell.centre)));
    let [supply, demand] =
        (cells.each_ref()).map(|side| Vec::from_iter(side.iter().map(Cell::market)));
    let routes = Routes::Dense {
        cost: costs_between(problem, &rows, &columns, ranks),
        slope: Vec::new(),
    };
    let coarse = solve(&Problem::new(&supply, &demand, 0..rows.len(), routes))?;

    // Cells can mislead, as when costs are random but for their constants.
    let asked = asked_prices(problem, &rows, &coarse.prices, ranks);
    let [plain, refined] = complete(problem, [vec![0.0; asked.len()], asked], ranks);
    let mut set = WorkingSet::new(problem);
    if dual_objective(problem, &refined) > dual_objective(problem, &plain) {
        set.prices = refined;
        add_routes(problem, &coarse, cells, &mut set);
    } else {
        set.prices = plain;
    }
    Ok(Some(set))
}

/// The supply markets and the demand markets, with their costs to the probes.
fn sides<'a>(problem: &'a Problem, ranks: &Ranks) -> [Side<'a>; 2] {
    let all = |side: &[Market]| Vec::from_iter(0..side.len());
    let some =
        |side: &[Market]| Vec::from_iter((0..side.len()).step_by(side.len().div_ceil(PROBES)));
    let (supply, demand) = problem.markets.split_at(problem.supply);
    let rows = costs_between(problem, &some(supply), &all(demand), ranks);
    let probes = rows.len() / demand.len();
    [
        Side {
            markets: supply,
            costs: costs_between(problem, &all(supply), &some(demand), ranks),
        },
        Side {
            markets: demand,
            costs: tabulate(rows.len(), |k| rows[k % probes * demand.len() + k / probes]),
        },
    ]
}

/// The matrix of the costs from some supply markets, which are ascending, to some demand markets.
fn costs_between(problem: &Problem, rows: &[usize], columns: &[usize], ranks: &Ranks) -> Vec<f64> {
    let own = Vec::from_iter(rows.iter().filter(|row| problem.rows.contains(row)));
    let costs = tabulate(own.len() * columns.len(), |k| {
        let row = own[k / columns.len()] - problem.rows.start;
        problem.cost(row, columns[k % columns.len()])
    });
    ranks.pool(costs)
}

/// Solves a coarse problem. Every rank does so alone.
fn solve(coarse: &Problem) -> Result<WorkingSet, Halt> {
    let mut settings = Settings::default();
    settings.tolerance = ENOUGH.0;
    let mut run = SpatialRun::new(coarse, &settings, Ranks::default())?;
    while run.price()?.error > ENOUGH.0 && run.rounds < ENOUGH.1 {
        run.restrict()?;
        while !run.step()? {}
        run.extend();
    }
    Ok(run.set)
}

/// For each demand market, the least delivered price from the supply markets `rows` at their `prices`.
fn asked_prices(problem: &Problem, rows: &[usize], prices: &[f64], ranks: &Ranks) -> Vec<f64> {
    let lowest = || vec![f64::NEG_INFINITY; problem.demand()];
    let (mut parts, mut negated) = (Pool::default(), lowest());
    let own = (rows.iter().zip(prices)).filter(|(row, _)| problem.rows.contains(row));
    tasks::each(own, |(row, price)| {
        parts.with(lowest, |part| {
            for (most, cost) in (part.iter_mut()).zip(problem.costs(row - problem.rows.start)) {
                *most = most.max(-price - cost);
            }
        })
    });
    for part in parts.all() {
        shards::update([part], &mut negated, |[part], most| most.max(part));
    }
    ranks.max(&mut negated);
    negated.iter().map(|price| -price).collect()
}

/// Puts before each set of demand prices the supply prices at which each row's best route breaks even.
fn complete(problem: &Problem, starts: [Vec<f64>; 2], ranks: &Ranks) -> [Vec<f64>; 2] {
    let netbacks = tasks::map(0..problem.rows.len(), |row| {
        let costs = problem.costs(row);
        starts.each_ref().map(|prices| best_netback(prices, &costs))
    });
    [0, 1].map(|start| {
        let mut prices = ranks.pool(netbacks.iter().map(|row| row[start]).collect());
        prices.extend(&starts[start]);
        prices
    })
}

/// The largest `price − cost`, found in lanes so that the loop vectorises.
fn best_netback(prices: &[f64], costs: &[f64]) -> f64 {
    let ((prices, last_prices), (costs, last_costs)) =
        (prices.as_chunks::<8>(), costs.as_chunks::<8>());
    let mut best = [f64::NEG_INFINITY; 8];
    for (prices, costs) in prices.iter().zip(costs) {
        for ((best, price), cost) in best.iter_mut().zip(prices).zip(costs) {
            *best = if price - cost > *best {
                price - cost
            } else {
                *best
            };
        }
    }
    let last = (last_prices.iter().zip(last_costs)).map(|(price, cost)| price - cost);
    last.chain(best).fold(f64::NEG_INFINITY, f64::max)
}

/// A lower bound on the cost of shipping, if no route pays at these prices.
fn dual_objective(problem: &Problem, prices: &[f64]) -> f64 {
    let worth = |k: usize| -problem.sign(k) * problem.markets[k].range().0 * prices[k];
    (0..prices.len()).map(worth).sum()
}

/// Shares each flow between two cells among their members by the north-west corner rule, and adds
/// those routes to `set`. It can then serve all markets, so no price need run away. The routes start
/// empty, since some may be prohibitive.
fn add_routes(problem: &Problem, coarse: &WorkingSet, cells: [Vec<Cell>; 2], set: &mut WorkingSet) {
    let [mut sellers, mut buyers] = cells;
    for (Cell { members: from, .. }, columns) in sellers.iter_mut().zip(&coarse.rows) {
        for column in columns {
            let (to, mut rest) = (&mut buyers[column.position as usize].members, column.flow);
            while rest > 0.0
                && let (Some(seller), Some(buyer)) = (from.last_mut(), to.last_mut())
            {
                let share = rest.min(seller.1).min(buyer.1);
                if problem.rows.contains(&seller.0) {
                    let row = seller.0 - problem.rows.start;
                    set.rows[row].push(Column::new(problem, row, buyer.0 as u32, 0.0));
                }
                (rest, seller.1, buyer.1) = (rest - share, seller.1 - share, buyer.1 - share);
                from.pop_if(|member| member.1 == 0.0);
                to.pop_if(|member| member.1 == 0.0);
            }
        }
    }
    set.change_rows(|_, row| row.sort_unstable_by_key(|column| column.position));
}
