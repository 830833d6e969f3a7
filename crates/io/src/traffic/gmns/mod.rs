//! A folder of tables in the General Modeling Network Specification, with columns of our own.
//!
//! `nodes` places the zones. `links` makes a link of each row from its id (`link_ids`), its cost
//! (`costs`, `delay`, `tolls`, `units`) and its `uses`. `dialect`, `settings` and `dtalite` hold
//! what AequilibraE, TAPLite and DTALite do otherwise. `movements` has the turns.

mod costs;
mod delay;
mod dialect;
mod dtalite;
mod link_ids;
mod links;
pub(super) mod movements;
mod nodes;
mod settings;
mod tally;
mod tolls;
mod units;
mod uses;
mod write;

use std::path::Path;

use super::Sources;
use super::classes::Classes;
use super::index::{Index, as_number};
use crate::text::{Findings, Table, find_file};
use equilibra_core::{Error, Result};
use equilibra_traffic::{CrossTerm, Ids, Network};

use dialect::Dialect;
pub use dialect::LinkDefaults;
pub(super) use dtalite::Dtalite;
pub(super) use nodes::Zoning;
pub use write::write_tables;

const LINK_FILES: [&str; 2] = ["link.csv", "links.csv"];

/// Whether `folder` holds a table of links. Two that could be meant count, to be refused by name.
pub(super) fn has_links(folder: &Path) -> bool {
    !matches!(find_file(folder, &LINK_FILES), Ok(None))
}

/// Reads the network, and bans each class from the links that do not allow it. Also gives the
/// zoning to try if the demand does not fit this one.
pub(super) fn read(
    folder: &Path,
    classes: &mut Classes,
    sources: Sources,
    zoning: Zoning,
    dtalite: Option<&Dtalite>,
    findings: &mut Findings,
) -> Result<(Network, Option<Zoning>)> {
    let settings = settings::Settings::read(folder, findings)?;
    let mut nodes = nodes::Nodes::read(folder, zoning, findings)?;
    nodes.close_before(folder, &settings.first_through, findings);
    let known = [
        &[
            "from_node_id",
            "to_node_id",
            "link_id",
            "length",
            "capacity",
        ],
        &dialect::FROM[..],
        &dialect::TO,
    ];
    let table = table(folder, &LINK_FILES, &known.concat(), findings)?
        .ok_or_else(|| Error::Input(format!("{} has no link.csv", folder.display())))?;
    let mut uses = uses::Uses::new(folder, &table, classes, findings)?;
    let dialect = Dialect {
        defaults: sources.link_defaults.unwrap_or_default(),
        hours: settings.hours.or(dtalite.map(|run| run.hours)),
        units: dtalite.map(|run| run.units),
        is_aequilibrae: uses.is_aequilibrae,
        in_miles: classes.pay_by_the_mile,
    };
    let mut links = links::Links::read(
        &table,
        &mut nodes,
        &mut uses,
        &mut classes.classes,
        dialect,
        findings,
    )?;
    links.time(folder, &table, dialect, &nodes.coordinates, findings)?;
    for (class, banned) in classes.classes.iter_mut().zip(links.bans(&uses)) {
        class.banned = banned;
    }
    let listed = links.links.len();
    let zones = nodes.zones(&mut links.ids, &mut links.links, findings);
    let mut network = Network {
        node_ids: ids(nodes.ids.names),
        through: nodes.through,
        coordinates: nodes.coordinates,
        zones,
        link_ids: ids(links.ids.names),
        links: links.links,
        cross: Vec::new(),
        turns: Default::default(),
    };
    if network.coordinates.iter().all(|point| point[0].is_nan()) {
        network.coordinates.clear();
    }
    read_cross_costs(folder, &mut network, findings)?;
    // A faulty link has no ends, which would make faults of its movements.
    if !sources.no_turns && findings.faults.is_empty() {
        movements::read(folder, &mut network, listed, &mut uses, findings)?;
    }
    Ok((network, nodes.other_zoning))
}

/// The table in the file of one of these `names`, if there is one.
fn table(
    folder: &Path,
    names: &[&str],
    known: &[&str],
    findings: &mut Findings,
) -> Result<Option<Table>> {
    let path = find_file(folder, names)?;
    path.map(|path| Table::read(&path, known, findings))
        .transpose()
}

fn ids(names: Vec<String>) -> Ids {
    let numbers: Option<_> = names.iter().map(|name| as_number(name)).collect();
    numbers.map_or(Ids::Names(names), Ids::Numbers)
}

fn read_cross_costs(folder: &Path, network: &mut Network, findings: &mut Findings) -> Result<()> {
    let known = ["link_id", "other_link_id", "weight"];
    let Some(table) = table(folder, &["cross_cost.csv"], &known, findings)? else {
        return Ok(());
    };
    let [link, other, weight] = known.map(|name| table.require(&[name]));
    let (link, other, weight, index) = (link?, other?, weight?, Index::links(network));
    let mut lines = std::collections::HashMap::new();
    table.each_row(findings, |row| {
        let term = CrossTerm {
            link: index.find(row, link)?,
            other: index.find(row, other)?,
            weight: row.amount(weight)?,
        };
        if let Some(line) = lines.insert((term.link, term.other), row.line) {
            return Err(row.refuse(other, format!("is a duplicate of line {line}")));
        }
        network.cross.push(term);
        Ok(())
    });
    Ok(())
}
