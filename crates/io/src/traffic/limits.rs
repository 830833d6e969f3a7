//! Hard limits on links, from a table or from the capacities.

use std::path::Path;

use super::index::Index;
use crate::text::{Column, Findings, Row, Table, counted};
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_traffic::Network;

/// A limit this large is none. Not every program reads `inf`.
pub(super) const NO_LIMIT: f64 = 1e20;

/// Sets the limits that a table of `link,limit` lists. The other links keep theirs.
pub fn read_limits(path: &Path, network: &mut Network, findings: &mut Findings) -> Result<()> {
    let table = Table::read(path, &["link", "limit", "link_id"], findings)?;
    let (id, limit) = (
        table.require(&["link", "link_id"])?,
        table.require(&["limit"])?,
    );
    table.ignore("from_node_id to_node_id init_node term_node from to");
    let index = Index::links(network);
    let mut lines = vec![0; network.links.len()];
    table.each_row(findings, |row| {
        let at = index.find(row, id)? as usize;
        if lines[at] > 0 {
            return Err(row.refuse(id, format!("is a duplicate of line {}", lines[at])));
        }
        lines[at] = row.line;
        network.links[at].limit = limit_in(row, limit, network.links[at].preload)?;
        Ok(())
    });
    let unlisted = lines.iter().filter(|&&line| line == 0).count();
    if unlisted > 0 {
        let (file, links) = (&table.text.name, counted(unlisted, "link"));
        findings.assume(format!(
            "{file} sets no limit on {links} that it does not list"
        ));
    }
    Ok(())
}

/// A limit, which is `inf` where there is none.
pub(super) fn limit_in(row: &Row, column: Column, preload: f64) -> Result<f64> {
    match row.number_or_infinity(column)? {
        limit if limit < 0.0 => Err(row.refuse(column, "must not be negative")),
        limit if limit < preload => {
            Err(row.refuse(column, format!("is below the link's preload of {preload}")))
        }
        NO_LIMIT.. => Ok(f64::INFINITY),
        limit => Ok(limit),
    }
}

/// Limits every link to `scale` times its capacity. An infinite scale lifts all limits.
pub fn limit_by_capacity(network: &mut Network, scale: f64) -> Result<()> {
    require!(
        scale.is_infinite() || network.links.iter().any(|link| link.capacity.is_finite()),
        "no link has a capacity for --limit-scale to multiply: list the limits with --limits"
    );
    for link in &mut network.links {
        link.limit = if scale.is_finite() {
            scale * link.capacity
        } else {
            scale
        };
    }
    Ok(())
}
