//! Two traffic results: their parts are matched here, for their `inputs` and `totals` too.

mod inputs;
mod totals;

use super::changes::{Changes, Layout};
use super::matching::{Matching, Row, latest};
use super::{Column, Comparison, Frame, MARGIN, Scenario, slack, unrelated};
use crate::Result;
use equilibra_io::text::{grouped, identity};
use equilibra_io::traffic::Export;
use equilibra_traffic::{Ids, Link, Network, Problem, Solution};

const LINKS: Layout = Layout {
    name: "links",
    plural: "links",
    amount: "flow",
    price: None,
    shown: &["flow", "time", "toll"],
};

const PAIRS: Layout = Layout {
    name: "od",
    plural: "OD pairs",
    amount: "volume",
    price: Some("cost"),
    shown: &["cost", "volume"],
};

pub(crate) fn compare(
    scenarios: [Scenario; 2],
    problems: [&Problem; 2],
    solutions: [&Solution; 2],
) -> Result<Comparison> {
    let networks = problems.map(|problem| &problem.network);
    let nodes = by_ids(networks.map(|network| &network.node_ids));
    let (links, are_renumbered) = match_links(&scenarios, networks, &nodes)?;
    let exports = [0, 1].map(|s| Export::new(problems[s], solutions[s], &[]));
    let exports = exports.into_iter().collect::<Result<Vec<_>>>()?;
    let link_tables = [0, 1].map(|s| link_table(&exports[s], networks[s]));
    let pair_tables = [0, 1].map(|s| Frame::of(|out| exports[s].od_table(out)));

    // A class that is alone needs no name.
    let lengths = problems.map(|problem| problem.classes.len());
    let name = |s: usize, k: usize| (lengths != [1, 1]).then(|| &problems[s].classes[k].name);
    let classes = Matching::new(lengths).by(name);
    let zones = (pair_tables.each_ref())
        .map(|table| ["o_zone_id", "d_zone_id"].map(|name| table.texts(name).unwrap_or_default()));
    let pairs = Matching::new(problems.map(|problem| problem.pairs.len())).by(|s, k| {
        let class = classes.key(s, problems[s].pairs[k].class as usize);
        (zones[s].map(|ids| identity(&ids[k])), class)
    });
    let both = Both {
        problems,
        nodes,
        links,
        classes,
        pairs,
    };

    let mut rows = Vec::from_iter(both.links.rows());
    let is_closed = |s: usize, a: usize| is_shut(&networks[s].links[a]);
    let mut link_changes = Changes::new(&LINKS, &link_tables, &mut rows, is_closed);
    if are_renumbered {
        let id = |row: &Row| row[0].map(|a| networks[0].link_ids.get(a).into());
        let ids = rows.iter().map(|row| id(row).unwrap_or_default());
        (link_changes.table).push("base_link_id", Column::Text(ids.collect()));
    }
    let mut pair_rows = both.pairs.rows().collect();
    let pair_changes = Changes::new(&PAIRS, &pair_tables, &mut pair_rows, |_, _| false);

    let times = (link_tables.each_ref()).map(|table| table.numbers("time").unwrap_or_default());
    let slack = slack(&scenarios);
    let figures = totals::figures(problems, solutions, times, MARGIN * slack);
    // Each of the gap, the violation and the complementarity may add the error's share of the cost.
    let cost = solutions[0].total_cost.max(solutions[1].total_cost);
    let is_still = both.distance(solutions, times) <= 3.0 * slack * cost;
    let found = (figures, vec![link_changes, pair_changes]);
    let mut comparison = Comparison::new("traffic", scenarios, both.inputs(), found, is_still);
    if are_renumbered {
        let note = "the same links have other ids, so they are matched by their nodes";
        comparison.warnings.push(note.into());
    }
    comparison.map = both.map(&rows);
    Ok(comparison)
}

fn is_shut(link: &Link) -> bool {
    link.closed || link.is_full()
}

fn by_ids(ids: [&Ids; 2]) -> Matching {
    let matching = Matching::new(ids.map(Ids::len));
    match ids {
        [Ids::Numbers(base), Ids::Numbers(other)] => matching.by(|s, k| [base, other][s][k]),
        _ => matching.by(|s, k| identity(&ids[s].get(k)).into_owned()),
    }
}

/// Matches links by their ids. Where those only count the rows, as in TNTP, a row that is added or
/// taken out shifts them; then, and where most ids differ, links are matched by their nodes.
fn match_links(
    scenarios: &[Scenario; 2],
    networks: [&Network; 2],
    nodes: &Matching,
) -> Result<(Matching, bool)> {
    let (ids, lengths) = (
        networks.map(|it| &it.link_ids),
        networks.map(|it| it.links.len()),
    );
    let link = |s: usize, a: usize| &networks[s].links[a];
    let ends = |s, a| [link(s, a).tail, link(s, a).head].map(|node| nodes.key(s, node as usize));
    let named = by_ids(ids);
    let placed = Matching::new(lengths)
        .by(|s, a| (ends(s, a), link(s, a).free_time.to_bits()))
        .by(ends);
    let [agreeing, most] = [&named, &placed]
        .map(|links| (links.shared().filter(|&[a, b]| ends(0, a) == ends(1, b))).count());
    if 2 * most < lengths[0].min(lengths[1]) {
        let [most, base, other] = [most, lengths[0], lengths[1]].map(|n| grouped(n as i64));
        let why = format!(
            "their networks have {base} and {other} links, and only {most} of those join the same nodes in both"
        );
        return Err(unrelated(scenarios, why));
    }
    let are_rows = ids.iter().all(|&ids| *ids == Ids::counting(ids.len()));
    Ok(match are_rows && most > agreeing || most > 2 * agreeing {
        true => (placed, true),
        false => (named, false),
    })
}

/// The export's table, in which a closed link has no cost.
fn link_table(export: &Export, network: &Network) -> Frame {
    let mut table = Frame::of(|out| export.link_table(out));
    let costs = table.numbers_mut("cost").unwrap_or_default();
    (costs.iter_mut().zip(&network.links))
        .filter(|(_, link)| link.closed)
        .for_each(|(cost, _)| *cost = f64::NAN);
    table
}

/// Two problems, with their parts matched.
struct Both<'a> {
    problems: [&'a Problem; 2],
    nodes: Matching,
    links: Matching,
    classes: Matching,
    pairs: Matching,
}

impl Both<'_> {
    /// `Σ |Δflow| · |Δtime|`, with both times by the base's delay function. Between two points of
    /// one problem this is at most the sum of their gaps, since time rises with flow.
    fn distance(&self, solutions: [&Solution; 2], times: [&[f64]; 2]) -> f64 {
        let link = |s: usize, a: usize| &self.problems[s].network.links[a];
        let term = |row: Row| match [0, 1].map(|s| row[s].filter(|&a| !link(s, a).closed)) {
            [Some(a), Some(b)] => {
                let flows = [solutions[0].link_flow[a], solutions[1].link_flow[b]];
                let [before, after] = flows.map(|flow| link(0, a).time(flow, 0.0).value);
                ((flows[1] - flows[0]) * (after - before)).abs()
            }
            [None, None] => 0.0,
            open => {
                let (s, a) = latest(open);
                solutions[s].link_flow[a] * times[s][a]
            }
        };
        self.links.rows().map(term).sum()
    }

    /// The places of all nodes, and the two nodes of each row.
    fn map(&self, rows: &[Row]) -> (Vec<[f64; 2]>, Vec<[u32; 2]>) {
        let networks = self.problems.map(|problem| &problem.network);
        let mut places = Vec::new();
        for (s, network) in networks.into_iter().enumerate() {
            let known = network.coordinates.iter().enumerate();
            for (node, &place) in known.filter(|(_, place)| place[0].is_finite()) {
                let key = self.nodes.key(s, node);
                places.resize(places.len().max(key + 1), [f64::NAN; 2]);
                places[key] = place;
            }
        }
        let ends = |&row: &Row| {
            let (s, a) = latest(row);
            let link = &networks[s].links[a];
            [link.tail, link.head].map(|node| self.nodes.key(s, node as usize) as u32)
        };
        (places, rows.iter().map(ends).collect())
    }
}
