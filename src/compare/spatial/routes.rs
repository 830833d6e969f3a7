//! The routes of two spatial results. There may be 10⁸, so they are matched a row at a time.

use std::collections::BTreeSet;

use super::Both;
use super::route::{destination, fields, is_closed, name, quota, table, used_routes, with_terms};
use crate::compare::changes::{Changes, Layout, status};
use crate::compare::inputs::Inputs;
use crate::compare::matching::{Matching, Row};
use equilibra_spatial::Terms;

const ROUTES: Layout = Layout {
    name: "routes",
    plural: "routes",
    amount: "flow",
    price: None,
    shown: &["flow", "rent", "tariff", "ad_valorem"],
};

impl Both<'_> {
    fn are_listed(&self) -> bool {
        self.problems.iter().any(|it| it.listed().is_some())
    }

    /// Each supply market's row on both sides.
    fn supply_rows(&self) -> impl Iterator<Item = Row> {
        let sells = |row: &Row| (0..2).any(|s| row[s].is_some_and(|k| k < self.problems[s].supply));
        self.markets.rows().filter(sells)
    }

    /// Matches the routes from one market. Of several routes between two markets, as under a
    /// tariff quota, those that are alike match first.
    fn match_routes(&self, row: Row) -> Matching {
        let (problems, rows) = (self.problems, row.map(Option::unwrap_or_default));
        let mut routes = Matching::new([0, 1].map(|s| row[s].map_or(0, |k| problems[s].width(k))));
        let end = |s: usize, k| self.markets.key(s, destination(problems[s], [rows[s], k]));
        if self.are_listed() {
            let bits = |s: usize, k| fields(problems[s], [rows[s], k]).map(|it| it.1.to_bits());
            let quota = |s: usize, k| quota(problems[s], [rows[s], k]);
            routes = routes.by(|s, k| (end(s, k), bits(s, k), quota(s, k)));
            routes = routes.by(|s, k| (end(s, k), quota(s, k)));
        }
        routes.by(end)
    }

    /// Over the first routes that both have, if those are enough to tell.
    pub fn cost_correlation(&self) -> Option<f64> {
        let of_row = |row: Row| {
            let (rows, routes) = (row.map(Option::unwrap_or_default), self.match_routes(row));
            let costs =
                |at: [usize; 2]| [0, 1].map(|s| self.problems[s].charges(rows[s], at[s])[0]);
            Vec::from_iter(routes.shared().take(100).map(costs))
        };
        let costs = Vec::from_iter(self.supply_rows().take(100).flat_map(of_row));
        let means = [0, 1].map(|s| costs.iter().map(|it| it[s]).sum::<f64>() / costs.len() as f64);
        let moment = |s: usize, t: usize| -> f64 {
            (costs
                .iter()
                .map(|it| (it[s] - means[s]) * (it[t] - means[t])))
            .sum()
        };
        // A few routes that are priced out would hide that all the others are the same.
        let same = costs.iter().filter(|[a, b]| a == b).count();
        (costs.len() >= 100 && 10 * same < costs.len())
            .then(|| moment(0, 1) / (moment(0, 0) * moment(1, 1)).sqrt())
    }

    /// Notes the inputs that differ. The table has the routes that either side uses, and of listed
    /// routes those that come or go.
    pub fn routes(&self, inputs: &mut Inputs) -> Changes {
        let (problems, used) = (self.problems, self.solutions.map(used_routes));
        let buyers = |s: usize| {
            (problems[s].supply..problems[s].markets.len()).map(move |k| self.markets.key(s, k))
        };
        let are_in_step = !self.are_listed() && buyers(0).eq(buyers(1));
        let (mut places, mut table_rows) = ([Vec::new(), Vec::new()], Vec::new());
        for row in self.supply_rows() {
            let rows = row.map(Option::unwrap_or_default);
            let used = [0, 1].map(|s| used[s].range([rows[s], 0]..[rows[s] + 1, 0]));
            let used = used.map(|routes| BTreeSet::from_iter(routes.map(|(place, _)| place[1])));
            let wanted = match row {
                [Some(_), Some(_)] if are_in_step => {
                    self.compare_whole_rows(rows, inputs);
                    used[0].union(&used[1]).map(|&k| [Some(k); 2]).collect()
                }
                _ => self.compare_matched(row, &used, inputs),
            };
            table_rows.extend(wanted.into_iter().map(|route: Row| {
                [0, 1].map(|s| {
                    places[s].push([rows[s], route[s]?]);
                    Some(places[s].len() - 1)
                })
            }));
        }
        let has_terms = problems.iter().any(|problem| problem.has_terms());
        let tables = [0, 1].map(|s| table(problems[s], self.solutions[s], &places[s], &used[s]));
        let tables = tables.map(|table| if has_terms { with_terms(table) } else { table });
        Changes::new(&ROUTES, &tables, &mut table_rows, |s, k| {
            is_closed(problems[s], places[s][k])
        })
    }

    /// Notes what differs in the routes from one market, and gives those that go into the table.
    fn compare_matched(
        &self,
        row: Row,
        used: &[BTreeSet<usize>; 2],
        inputs: &mut Inputs,
    ) -> Vec<Row> {
        let (problems, rows) = (self.problems, row.map(Option::unwrap_or_default));
        let routes = self.match_routes(row);
        let values = |s: usize, k| fields(problems[s], [rows[s], k]).map(|it| (it.0, it.1.into()));
        inputs.parts("route", &routes, values, |s, k| {
            name(problems[s], [rows[s], k])
        });
        self.compare_quotas(rows, routes.shared(), inputs);
        let is_wanted = |route: &Row| {
            let status = || status(*route, |s, k| is_closed(problems[s], [rows[s], k]));
            (0..2).any(|s| route[s].is_some_and(|k| used[s].contains(&k)))
                || self.are_listed() && !status().is_empty()
        };
        routes.rows().filter(is_wanted).collect()
    }

    /// The same for routes to all the same markets, of which there may be too many to match.
    fn compare_whole_rows(&self, rows: [usize; 2], inputs: &mut Inputs) {
        let (problems, all) = (self.problems, 0..self.problems[0].demand());
        let mut compare = |input, [base, other]: [Vec<f64>; 2]| {
            for k in all.clone().filter(|&k| base[k] != other[k]) {
                let id = || name(problems[1], [rows[1], k]);
                inputs.compare("route", input, [base[k].into(), other[k].into()], &id);
            }
        };
        compare("cost", [0, 1].map(|s| problems[s].costs(rows[s])));
        compare("slope", [0, 1].map(|s| problems[s].slopes(rows[s])));
        for kind in (0..3).filter(|&kind| problems.iter().any(|it| it.given_terms()[kind])) {
            let term = |s: usize, k| problems[s].terms(rows[s], k).to_array()[kind];
            compare(
                Terms::NAMES[kind],
                [0, 1].map(|s| all.clone().map(|k| term(s, k)).collect()),
            );
        }
        self.compare_quotas(rows, all.map(|k| [k; 2]), inputs);
    }

    fn compare_quotas(
        &self,
        rows: [usize; 2],
        routes: impl Iterator<Item = [usize; 2]>,
        inputs: &mut Inputs,
    ) {
        let problems = self.problems;
        if problems.iter().any(|problem| !problem.quotas.is_empty()) {
            for at in routes {
                let names = [0, 1].map(|s| quota(problems[s], [rows[s], at[s]]));
                if names[0] != names[1] {
                    let id = || name(problems[1], [rows[1], at[1]]);
                    inputs.compare("route", "shared_quota", names.map(Into::into), &id);
                }
            }
        }
    }
}
