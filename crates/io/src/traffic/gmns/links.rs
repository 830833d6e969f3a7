//! `link.csv`.

use std::path::Path;

use super::costs::{Columns, LinkDefaults};
use super::nodes::Nodes;
use super::tally::Tally;
use super::units;
use super::uses::{self, Uses};
use crate::text::{Findings, Labels, Table};
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_traffic::Link;

#[derive(Default)]
pub(super) struct Links {
    pub ids: Labels,
    pub links: Vec<Link>,
    /// For each link, its list of uses.
    lists: Vec<u32>,
    /// The links whose time is so far their length over their speed.
    untimed: Vec<usize>,
    undirected: Vec<usize>,
}

impl Links {
    pub fn read(
        table: &Table,
        nodes: &mut Nodes,
        uses: &mut Uses,
        defaults: LinkDefaults,
        findings: &mut Findings,
    ) -> Result<Self> {
        let id = table.require(&["link_id"]);
        let (from, to) = (
            table.require(&["from_node_id"])?,
            table.require(&["to_node_id"])?,
        );
        let (id, directed) = (id?, table.column(&["directed"])?);
        let (allowed, flag) = (table.column(&uses::COLUMN)?, table.column(&["dir_flag"])?);
        let columns = Columns::of(table, defaults)?;
        let (mut all, mut tally) = (Self::default(), Tally::default());
        table.each_row(findings, |row| {
            let index = all.ids.define(row, id)? as usize;
            let (list, barred) = uses.list(allowed.map_or("", |allowed| row.text(allowed)));
            // A faulty link keeps its place, so that other tables can still name it.
            all.links.push(Link::new(0, 0, 0.0));
            all.lists.push(list);
            let (tail, head) = (nodes.find(row, from)?, nodes.find(row, to)?);
            if barred {
                tally.count(row, false, "a link that allows no class is closed");
            }
            let (link, untimed) = columns.link(row, barred, &mut tally)?;
            all.links[index] = Link { tail, head, ..link };
            all.untimed.extend(untimed.then_some(index));
            match row.switch(directed)? {
                Some(true) => {}
                Some(false) => {
                    tally.count(row, false, "an undirected link is also a link ID-reverse");
                    all.undirected.push(index);
                }
                None if directed.is_none()
                    && flag.is_some_and(|flag| !["", "1", "1.0"].contains(&row.text(flag))) =>
                {
                    let what = "dir_flag only orients the geometry, and the link runs one way. \
                                For both ways, set `directed` to false";
                    tally.count(row, true, what);
                }
                None => tally.count(row, false, "a link that does not say is directed"),
            }
            Ok(())
        });
        require!(
            !all.links.is_empty() && !nodes.through.is_empty(),
            "{}: there are no links between known nodes",
            table.text.name
        );
        tally.report(table, findings);
        Ok(all)
    }

    /// Turns lengths over speeds into minutes.
    pub fn time(
        &mut self,
        folder: &Path,
        table: &Table,
        coordinates: &[[f64; 2]],
        findings: &mut Findings,
    ) -> Result<()> {
        if !self.untimed.is_empty() {
            let from_osm = table.column(&["osm_way_id"])?.is_some();
            let minutes = units::minutes(folder, &self.links, coordinates, from_osm, findings)?;
            self.untimed
                .iter()
                .for_each(|&link| self.links[link].free_time *= minutes);
        }
        Ok(())
    }

    /// Adds the way back of each undirected link, after the table's own links.
    pub fn reverse(&mut self) {
        for &index in &self.undirected {
            let link = self.links[index].clone();
            self.ids.coin(format!("{}-reverse", self.ids.names[index]));
            self.links.push(Link {
                tail: link.head,
                head: link.tail,
                ..link
            });
            self.lists.push(self.lists[index]);
        }
    }

    /// For each class, the open links that keep it out.
    pub fn bans(&self, uses: &Uses) -> Vec<Vec<u32>> {
        let mut bans = vec![Vec::new(); uses.classes()];
        for (link, &list) in self
            .lists
            .iter()
            .enumerate()
            .filter(|&(link, _)| !self.links[link].closed)
        {
            uses.barred[list as usize]
                .iter()
                .for_each(|&class| bans[class].push(link as u32));
        }
        bans
    }
}
