//! Two spatial price results: their markets are matched here, and then each `route` of their
//! `routes`, for the `totals`.

mod route;
mod routes;
mod totals;

use super::changes::{Changes, Layout};
use super::inputs::{Fields, Inputs};
use super::matching::{Matching, Row, latest};
use super::{Comparison, Frame, MARGIN, Scenario, slack, unrelated};
use crate::Result;
use equilibra_io::spatial::{export_markets, export_quotas};
use equilibra_io::text::{grouped, identity};
use equilibra_spatial::{Market, Problem, Solution};

const MARKETS: Layout = Layout {
    name: "markets",
    plural: "markets",
    amount: "quantity",
    price: Some("price"),
    shown: &["price", "quantity", "surplus"],
};

const QUOTAS: Layout = Layout {
    name: "quotas",
    plural: "shared quotas",
    amount: "flow",
    price: Some("rent"),
    shown: &["rent", "flow", "capacity"],
};

/// Two results, with their markets matched.
struct Both<'a> {
    problems: [&'a Problem; 2],
    solutions: [&'a Solution; 2],
    markets: Matching,
}

pub(crate) fn compare(
    scenarios: [Scenario; 2],
    problems: [&Problem; 2],
    solutions: [&Solution; 2],
) -> Result<Comparison> {
    let tables = [0, 1].map(|s| Frame::of(|out| export_markets(out, problems[s], solutions[s])));
    let ids = (tables.each_ref())
        .map(|table| ["side", "market", "commodity"].map(|id| table.texts(id).unwrap_or_default()));
    let markets = Matching::new(problems.map(|problem| problem.markets.len()))
        .by(|s, k| ids[s].map(|ids| ids.get(k).map(|id| identity(id))));
    let both = Both {
        problems,
        solutions,
        markets,
    };
    if let Some(why) = both.estrangement() {
        return Err(unrelated(&scenarios, why));
    }

    let mut inputs = both.market_inputs();
    let routes = both.routes(&mut inputs);
    let ranges = problems.map(Problem::ranges);
    let is_closed = |s: usize, k: usize| ranges[s][k].1 == 0.0;
    let is_real =
        |row: &Row| !row.contains(&None) || !both.is_filler(latest(*row).0, latest(*row).1);
    let mut rows = both.markets.rows().filter(is_real).collect();
    let markets = Changes::new(&MARKETS, &tables, &mut rows, is_closed);

    // The flows on routes need not be unique, so they tell nothing unless a route comes or goes.
    let share = MARGIN * slack(&scenarios);
    let mut flows = routes.of("flow").iter().zip(routes.statuses());
    let is_still = ["price", "quantity"].map(|it| markets.is_still(it, share)) == [true; 2]
        && flows.all(|(&change, status)| change == 0.0 || status.is_empty());
    let mut changes = vec![routes, markets];
    changes.extend(both.quotas(&mut inputs));
    let found = (both.figures(share), changes);
    let mut comparison = Comparison::new("spatial", scenarios, inputs, found, is_still);
    if problems[0].transships() != problems[1].transships() {
        let note =
            "with transshipment, what a place sells to itself is on no route and in no total flow";
        comparison.warnings.push(note.into());
    }
    Ok(comparison)
}

impl Both<'_> {
    /// Why the problems have too little in common, if they have.
    fn estrangement(&self) -> Option<String> {
        let [base, other] = self.problems.map(|problem| problem.markets.len());
        let shared = self.markets.shared().count();
        if 2 * shared < base.min(other) {
            let [base, other, shared] = [base, other, shared].map(|n| grouped(n as i64));
            return Some(format!(
                "they have {base} and {other} markets, and only {shared} of those have the same \
                 name and commodity in both"
            ));
        }
        // Numbers match whatever they stand for, so a heuristic asks that the costs be alike.
        let go_by_number = self.problems.iter().all(|problem| problem.names.is_empty());
        let correlation = self
            .cost_correlation()
            .filter(|&r| go_by_number && r < 0.5)?;
        Some(format!(
            "their markets have no names, and the costs between those of the same numbers have a \
             correlation of only {correlation:.2}"
        ))
    }

    /// Notes the shared quotas that differ. There is no table unless there are some.
    fn quotas(&self, inputs: &mut Inputs) -> Option<Changes> {
        let (problems, solutions) = (self.problems, self.solutions);
        let name = |s: usize, k: usize| problems[s].quotas[k].name.clone();
        let quotas = Matching::new(problems.map(|problem| problem.quotas.len())).by(name);
        let capacity = |s: usize, k: usize| problems[s].quotas[k].capacity;
        inputs.parts(
            "shared quota",
            &quotas,
            |s, k| [("capacity", capacity(s, k).into())],
            name,
        );
        let tables = [0, 1].map(|s| Frame::of(|out| export_quotas(out, problems[s], solutions[s])));
        let mut rows = Some(Vec::from_iter(quotas.rows())).filter(|rows| !rows.is_empty())?;
        Some(Changes::new(&QUOTAS, &tables, &mut rows, |s, k| {
            capacity(s, k) == 0.0
        }))
    }

    /// Whether a market only fills the side that a place lacks, so that goods can pass through it.
    fn is_filler(&self, side: usize, market: usize) -> bool {
        self.problems[side].transships()
            && self.problems[side].markets[market] == Market::Fixed(0.0)
    }

    fn market_inputs(&self) -> Inputs {
        let (problems, mut inputs) = (self.problems, Inputs::default());
        let id = |s: usize, k: usize| {
            let side = if k < problems[s].supply {
                "supply"
            } else {
                "demand"
            };
            format!("{}{} ({side})", place(problems[s], k), good(problems[s], k))
        };
        let fields = |s: usize, k: usize| market_fields(problems[s].markets[k]);
        for row in self.markets.rows() {
            match [0, 1].map(|s| row[s].filter(|&k| !self.is_filler(s, k))) {
                [Some(i), Some(j)] => {
                    inputs.compare_all("market", [fields(0, i), fields(1, j)], &|| id(1, j))
                }
                [None, None] => {}
                only => {
                    let (s, k) = latest(only);
                    inputs.only("market", s, &|| id(s, k));
                }
            }
        }

        let ends = |s: usize, k: usize| {
            let effect = problems[s].effects[k];
            [effect.source as usize, effect.market as usize]
        };
        let effects = Matching::new(problems.map(|problem| problem.effects.len()))
            .by(|s, k| ends(s, k).map(|market| self.markets.key(s, market)));
        let size = |s: usize, k: usize| [("size", problems[s].effects[k].size.into())];
        inputs.parts("price effect", &effects, size, |s, k| {
            ends(s, k).map(|market| id(s, market)).join(" on ")
        });

        // Of a market's steps, those that are alike match first.
        let market = |s: usize, k: usize| problems[s].steps[k].market as usize;
        let fields = |s: usize, k: usize| market_fields(problems[s].steps[k].response);
        let steps = Matching::new(problems.map(|problem| problem.steps.len()))
            .by(|s, k| {
                (
                    self.markets.key(s, market(s, k)),
                    format!("{:?}", fields(s, k)),
                )
            })
            .by(|s, k| self.markets.key(s, market(s, k)));
        inputs.parts("step", &steps, fields, |s, k| id(s, market(s, k)));

        let transships =
            problems.map(|problem| if problem.transships() { "on" } else { "off" }.into());
        inputs.compare("the problem", "transship", transships, &String::new);
        inputs
    }
}

/// A market's name, or its number on its side.
fn place(problem: &Problem, market: usize) -> String {
    let number = market.checked_sub(problem.supply).unwrap_or(market);
    (problem.names.get(market).cloned()).unwrap_or_else(|| number.to_string())
}

/// What follows a market's name to tell its commodity.
fn good(problem: &Problem, market: usize) -> String {
    (problem.commodities.get(market)).map_or(String::new(), |good| format!(", {good}"))
}

fn market_fields(market: Market) -> Fields<6> {
    market.columns().map(|(name, value)| (name, value.into()))
}
