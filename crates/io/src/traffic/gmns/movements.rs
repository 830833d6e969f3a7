//! `movement.csv`: the ways through each junction.
//!
//! The specification does not say what a missing row means. Its examples list all that is allowed
//! from an approach, and leave out paths and crosswalks whole. So a link that has movements may make
//! only those, and any other may turn anywhere.

use std::collections::BTreeMap;
use std::path::Path;

use super::uses::Uses;
use crate::text::{Column, Findings, Row, counted};
use crate::traffic::index::Index;
use crate::traffic::turns::penalty_in;
use equilibra_core::Result;
use equilibra_traffic::{Network, Turn};

pub(in crate::traffic) const FILES: [&str; 2] = ["movement.csv", "movements.csv"];

const HARMLESS: &str =
    "mvmt_id *_lane lanes type ctrl_type mvmt_code mvmt_txt_id *osm_node_id volume";

/// The links at each end of each node, among those of `link.csv`. Connectors that were added to
/// zones can have no movements, and stay free.
struct Junctions<'a> {
    network: &'a Network,
    index: Index,
    /// By node: the links that enter it, and those that leave it.
    links: Vec<[Vec<u32>; 2]>,
}

impl Junctions<'_> {
    /// The link in a field that enters `node`, if `side` is 0, or else leaves it. An id also stands
    /// for the links that are named after it, such as the way back.
    fn find(&self, row: &Row, column: Column, node: Option<u32>, side: usize) -> Result<u32> {
        let link = self.index.find(row, column)?;
        let Some(node) = node else { return Ok(link) };
        let (ids, there) = (&self.network.link_ids, &self.links[node as usize][side]);
        let is_named_after = |&&other: &&u32| {
            let name = ids.get(other as usize);
            let rest = name.strip_prefix(&*ids.get(link as usize));
            rest.is_some_and(|rest| rest == "-reverse" || rest.starts_with(':'))
        };
        let found = there.iter().find(|&&other| other == link);
        (found.or_else(|| there.iter().find(is_named_after)).copied()).ok_or_else(|| {
            let (verb, node) = (
                ["end", "start"][side],
                self.network.node_ids.get(node as usize),
            );
            let why = format!("does not {verb} at node {node}, so the links do not meet there");
            row.refuse(column, why)
        })
    }
}

/// Adds the turns among the first so many `links`.
pub(super) fn read(
    folder: &Path,
    network: &mut Network,
    links: usize,
    uses: &mut Uses,
    findings: &mut Findings,
) -> Result<()> {
    let known = ["ib_link_id", "ob_link_id", "node_id", "mvmt_id"];
    let Some(table) = super::table(folder, &FILES, &known, findings)? else {
        return Ok(());
    };
    let (from, to) = (table.require(&known[..1])?, table.require(&known[1..2])?);
    let (node, penalty) = (table.column(&["node_id"])?, table.column(&["penalty"])?);
    uses.turn_to(&table)?;
    table.ignore(HARMLESS);
    let mut junctions = Junctions {
        network,
        index: Index::links(network),
        links: vec![Default::default(); network.through.len()],
    };
    for (index, link) in (0..).zip(&network.links[..links]) {
        junctions.links[link.head as usize][0].push(index);
        junctions.links[link.tail as usize][1].push(index);
    }
    let nodes = Index::new(&network.node_ids, "a node of the network");

    // What each class pays. Of the rows for a turn's several lanes, it takes the quickest.
    let (mut listed, banned) = (BTreeMap::new(), vec![f64::INFINITY; uses.classes()]);
    let mut has_movements = vec![false; network.links.len()];
    table.each_row(findings, |row| {
        let node = row.filled(node).map(|node| nodes.find(row, node));
        let node = node.transpose()?;
        let from = junctions.find(row, from, node, 0)?;
        let to = junctions.find(row, to, Some(network.links[from as usize].head), 1)?;
        let seconds = row
            .filled(penalty)
            .map_or(Ok(0.0), |column| penalty_in(row, column))?;
        let list = uses.list(row).0 as usize;
        let times = listed.entry((from, to)).or_insert_with(|| banned.clone());
        for class in (0..times.len()).filter(|class| !uses.barred[list].contains(class)) {
            times[class] = times[class].min(seconds / 60.0);
        }
        has_movements[from as usize] = true;
        Ok(())
    });

    let (mut turns, mut unlisted) = (Vec::new(), 0);
    for from in (0..links as u32).filter(|&from| has_movements[from as usize]) {
        for &to in &junctions.links[network.links[from as usize].head as usize][1] {
            let times = listed.get(&(from, to));
            unlisted += usize::from(times.is_none());
            let times = times.unwrap_or(&banned);
            let turn = |class| Turn { from, to, class };
            match times.iter().all(|&time| time == times[0]) {
                true => turns.push((turn(None), times[0])),
                false => turns.extend((0..).zip(times).map(|(k, &time)| (turn(Some(k)), time))),
            }
        }
    }
    network.turns = turns.into_iter().filter(|turn| turn.1 > 0.0).collect();
    findings.assume(format!(
        "{}: a link that has movements may make only those, which bans {} not listed. Any other \
         link may turn anywhere. Penalties are in seconds, and the links' times in minutes",
        table.text.name,
        counted(unlisted, "turn")
    ));
    Ok(())
}
