//! A traffic result: the map, and the links that matter most.

use super::map::{GREY, Key, Map};
use super::page::{Page, RANK, largest};
use equilibra_core::Result;
use equilibra_io::frame::{Column, Frame};
use equilibra_io::store::Reader;
use equilibra_io::traffic::store::{read_point, read_problem};
use equilibra_io::traffic::{Export, connectors};
use equilibra_traffic::{Link, Problem, Solution};

const TOP: usize = 15;
const MOST_BLAMED: usize = 30;
const IDS: [&str; 3] = ["link_id", "from_node_id", "to_node_id"];

/// A link's colour tells which of these its time over its free-flow time exceeds.
const DELAYS: [f64; 4] = [1.1, 1.25, 1.5, 2.0];
const KEYS: [Key; 7] = [
    Key::Line(GREY, "unused"),
    Key::Line("#9bb7a5", "to 1.1"),
    Key::Line("#e6c84f", "to 1.25"),
    Key::Line("#ef9436", "to 1.5"),
    Key::Line("#d7402b", "to 2"),
    Key::Line("#7c1022", "more"),
    Key::Dot("#1554d1", "tolled"),
];

/// A result with the table of its links.
struct Network<'a> {
    problem: &'a Problem,
    solution: &'a Solution,
    table: Frame,
    ends: Vec<[u32; 2]>,
}

pub(super) fn describe(page: &mut Page, file: &Reader) -> Result<()> {
    let problem = &read_problem(file)?;
    let (solution, links) = (&read_point(file, problem)?, &problem.network.links);
    let export = Export::new(problem, solution, &[])?;
    let mut network = Network {
        problem,
        solution,
        table: Frame::of(|out| export.link_table(out)),
        ends: links.iter().map(|link| [link.tail, link.head]).collect(),
    };
    network.add("capacity", |link| link.capacity);
    network.add("free-flow_time", |link| link.free_time);
    network.add("preload", |link| link.preload);
    match &solution.certificate {
        Some(proof) => {
            let blame = proof.blame(problem);
            network.add("least_limit", |link| blame.factor * link.limit);
            network.blame(page, &blame.links, &proof.weights)
        }
        None => network.equilibrium(page),
    }
}

impl Network<'_> {
    fn add(&mut self, name: &str, of: impl Fn(&Link) -> f64) {
        let values = self.problem.network.links.iter().map(of);
        let values = values.map(|value| if value.is_finite() { value } else { f64::NAN });
        self.table.push(name, Column::Numbers(values.collect()));
    }

    fn column(&self, name: &str) -> &[f64] {
        self.table.numbers(name).unwrap_or_default()
    }

    /// A table of some links. Those that are numbered on the map have a rank.
    fn list(&self, page: &mut Page, heading: &str, rows: (&[usize], bool), figures: &[&str]) {
        let columns = [&[RANK][..usize::from(rows.1)], &IDS, figures].concat();
        page.excerpt(heading, &self.table, rows.0, &columns);
    }

    fn equilibrium(&self, page: &mut Page) -> Result<()> {
        let (links, times) = (&self.problem.network.links, self.column("time"));
        let (flows, tolls) = (&self.solution.link_flow, &self.solution.link_toll);
        let are_connectors = connectors(self.problem, times);
        let on_roads = |values: &[f64]| {
            let values = values.iter().zip(&are_connectors);
            largest(
                &Vec::from_iter(values.map(|(&it, &is)| if is { 0.0 } else { it })),
                TOP,
            )
        };
        let (tolled, busiest) = (largest(tolls, TOP), on_roads(flows));
        let most = busiest.first().map_or(1.0, |&a| flows[a]);
        let style = |a: usize| {
            let key = match () {
                _ if tolls[a] > 0.0 => KEYS.len() - 1,
                _ if flows[a] <= 0.0 => 0,
                _ => 1 + DELAYS.partition_point(|delay| delay * links[a].free_time < times[a]),
            };
            (
                key,
                if are_connectors[a] {
                    0.0
                } else {
                    flows[a] / most
                },
            )
        };
        let (ranked, what) = match tolled.is_empty() {
            true => (&busiest, "busiest links"),
            false => (&tolled, "highest tolls"),
        };
        page.heading("The network");
        let map = Map {
            places: &self.problem.network.coordinates,
            ends: &self.ends,
            title: "Time over free-flow time",
            keys: &KEYS,
            style: &style,
            ranked,
            caption: &format!("Wider links carry more, and the numbers rank the {what}."),
        };
        map.draw(page)?;

        let figures = [
            "toll",
            "flow",
            "limit",
            "flow_over_capacity",
            "time",
            "free-flow_time",
        ];
        self.list(page, "The highest tolls", (&tolled, true), &figures);
        let figures = [
            "flow",
            "preload",
            "capacity",
            "flow_over_capacity",
            "time",
            "free-flow_time",
            "marginal_toll",
        ];
        self.list(
            page,
            "The busiest links",
            (&busiest, tolled.is_empty()),
            &figures,
        );
        let fullest = on_roads(self.column("flow_over_capacity"));
        self.list(
            page,
            "The most congested links",
            (&fullest, false),
            &figures,
        );
        page.note(
            "Flows are in passenger-car equivalents (PCE), and tolls in the unit of the links' times. \
             The busiest and the most congested links leave out the connectors of zones.",
        );
        Ok(())
    }

    /// The point at which an infeasible solve ends means nothing, so only its proof is shown.
    fn blame(&self, page: &mut Page, blamed: &[usize], weights: &[f64]) -> Result<()> {
        let (links, ranked) = (
            &self.problem.network.links,
            &blamed[..blamed.len().min(MOST_BLAMED)],
        );
        let style = |a: usize| match weights[a] > 0.0 {
            true => (2, weights[a]),
            false => (usize::from(links[a].limit.is_finite()), 0.0),
        };
        page.heading("The network");
        let map = Map {
            places: &self.problem.network.coordinates,
            ends: &self.ends,
            title: "Links",
            keys: &[
                Key::Line(GREY, "without a limit"),
                Key::Line("#9aa7b5", "with a limit"),
                Key::Dot("#d7402b", "to blame"),
            ],
            style: &style,
            ranked,
            caption: "The numbers rank the links to blame.",
        };
        map.draw(page)?;
        let figures = ["blame", "limit", "least_limit", "preload", "capacity"];
        self.list(page, "The links to blame", (ranked, true), &figures);
        if ranked.len() < blamed.len() {
            let (shown, all) = (ranked.len(), blamed.len());
            page.paragraph(&format!(
                "These are {shown} of {all}. `equilibra export` lists all."
            ));
        }
        page.note(
            "The demand cannot pass these links together. Blame is how much it helps to raise a \
             link's limit by one, against the link where that helps most. The least limits \
             are what they need if all rise by one factor; other links may then prove too tight.",
        );
        Ok(())
    }
}
