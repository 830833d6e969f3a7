//! The routes of two spatial results. There may be 10⁸, so they are matched a row at a time.

use std::collections::BTreeMap;

use super::{Both, good, place};
use crate::compare::Frame;
use crate::compare::changes::{Changes, Layout, status};
use crate::compare::inputs::Inputs;
use crate::compare::matching::{Matching, Row};
use equilibra_io::spatial::export_routes;
use equilibra_spatial::{Listing, Problem, Solution, Terms};

const ROUTES: Layout = Layout {
    name: "routes",
    plural: "routes",
    amount: "flow",
    price: None,
    shown: &["flow", "rent", "tariff"],
};

/// A route's supply market, and its position among the routes of that.
type Place = [usize; 2];

fn fields(problem: &Problem, [row, position]: Place) -> [(&'static str, f64); 7] {
    // No `..` in this pattern, so that a new input cannot be forgotten.
    let Listing {
        supply: _,
        demand: _,
        cost,
        tariff,
        slope,
        capacity,
        terms,
    } = problem.listing(row, position);
    let Terms {
        ad_valorem,
        loss,
        power,
        quota: _,
    } = terms;
    [
        ("cost", cost),
        ("tariff", tariff),
        ("slope", slope),
        ("capacity", capacity),
        ("ad_valorem", ad_valorem),
        ("loss", loss),
        ("power", power),
    ]
}

/// The name of a route's shared quota, or nothing.
fn quota(problem: &Problem, [row, position]: Place) -> &str {
    (problem.terms(row, position).quota).map_or("", |quota| &problem.quotas[quota as usize].name)
}

fn destination(problem: &Problem, [row, position]: Place) -> usize {
    match problem.listed() {
        Some(listed) => problem.supply + listed.row(row)[position].demand as usize,
        None => problem.supply + position,
    }
}

impl Both<'_> {
    fn are_listed(&self) -> bool {
        self.problems.iter().any(|it| it.listed().is_some())
    }

    /// Each supply market's row on both sides, and the matching of its routes. Of several routes
    /// between two markets, as under a tariff quota, those that are alike match first.
    fn matchings(&self) -> impl Iterator<Item = ([usize; 2], Matching)> {
        let problems = self.problems;
        let sells = move |row: &Row| (0..2).any(|s| row[s].is_some_and(|k| k < problems[s].supply));
        self.markets.rows().filter(sells).map(move |row| {
            let rows = row.map(Option::unwrap_or_default);
            let mut routes =
                Matching::new([0, 1].map(|s| row[s].map_or(0, |k| problems[s].width(k))));
            let end = |s: usize, k| self.markets.key(s, destination(problems[s], [rows[s], k]));
            if self.are_listed() {
                let bits = |s: usize, k| fields(problems[s], [rows[s], k]).map(|it| it.1.to_bits());
                routes = routes.by(|s, k| (end(s, k), bits(s, k)));
            }
            (rows, routes.by(end))
        })
    }

    /// Over the first routes that both have, if those are enough to tell.
    pub fn cost_correlation(&self) -> Option<f64> {
        let of_row = |(rows, routes): ([usize; 2], Matching)| {
            let costs =
                |at: [usize; 2]| [0, 1].map(|s| self.problems[s].charges(rows[s], at[s])[0]);
            Vec::from_iter(routes.shared().take(100).map(costs))
        };
        let costs = Vec::from_iter(self.matchings().take(100).flat_map(of_row));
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
        let is_closed = |s: usize, [row, k]: Place| problems[s].route(row, k).capacity == 0.0;
        let (mut places, mut table_rows) = ([Vec::new(), Vec::new()], Vec::new());
        for (rows, routes) in self.matchings() {
            let id = |s: usize, k: usize| {
                let (problem, to) = (problems[s], destination(problems[s], [rows[s], k]));
                format!(
                    "{} to {}{}",
                    place(problem, rows[s]),
                    place(problem, to),
                    good(problem, to)
                )
            };
            let values =
                |s: usize, k| fields(problems[s], [rows[s], k]).map(|it| (it.0, it.1.into()));
            inputs.parts("route", &routes, values, id);
            if problems.iter().any(|problem| !problem.quotas.is_empty()) {
                for at in routes.shared() {
                    let names = [0, 1].map(|s| quota(problems[s], [rows[s], at[s]]).into());
                    inputs.compare("route", "shared_quota", names, &|| id(1, at[1]));
                }
            }

            let used = [0, 1].map(|s| used[s].range([rows[s], 0]..[rows[s] + 1, 0]));
            let used = used.map(|routes| Vec::from_iter(routes.map(|(place, _)| place[1])));
            let is_wanted = |row: &Row| {
                (0..2).any(|s| row[s].is_some_and(|k| used[s].binary_search(&k).is_ok()))
                    || self.are_listed()
                        && !status(*row, |s, k| is_closed(s, [rows[s], k])).is_empty()
            };
            table_rows.extend(routes.rows().filter(is_wanted).map(|row| {
                [0, 1].map(|s| {
                    places[s].push([rows[s], row[s]?]);
                    Some(places[s].len() - 1)
                })
            }));
        }
        let tables = [0, 1].map(|s| table(problems[s], self.solutions[s], &places[s], &used[s]));
        Changes::new(&ROUTES, &tables, &mut table_rows, |s, k| {
            is_closed(s, places[s][k])
        })
    }
}

/// The index in the solution of each route that has flow.
fn used_routes(solution: &Solution) -> BTreeMap<Place, usize> {
    let places = solution.route_supply.iter().zip(&solution.route_position);
    (places.map(|(&row, &k)| [row as usize, k as usize]).zip(0..)).collect()
}

/// The export of these routes, used or not.
fn table(
    problem: &Problem,
    solution: &Solution,
    places: &[Place],
    used: &BTreeMap<Place, usize>,
) -> Frame {
    let indices = |of: &dyn Fn(Place) -> usize| places.iter().map(|&it| of(it) as u32).collect();
    let values = |all: &[f64]| {
        let value = |place| used.get(place).map_or(0.0, |&k| all[k]);
        places.iter().map(value).collect()
    };
    let padded = Solution {
        route_supply: indices(&|place| place[0]),
        route_demand: indices(&|place| destination(problem, place) - problem.supply),
        route_position: indices(&|place| place[1]),
        route_flow: values(&solution.route_flow),
        route_rent: values(&solution.route_rent),
        ..solution.clone()
    };
    Frame::of(|out| export_routes(out, problem, &padded))
}
