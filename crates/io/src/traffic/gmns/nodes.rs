//! `node.csv`, and the zones that it places.

use std::path::Path;

use super::links::Links;
use crate::text::{Column, Findings, Labels, Row, counted};
use equilibra_core::Result;
use equilibra_traffic::Link;

#[derive(Default)]
pub(super) struct Nodes {
    pub ids: Labels,
    pub through: Vec<bool>,
    pub coordinates: Vec<[f64; 2]>,
    /// Without a table, the links say which nodes there are.
    listed: bool,
    zone_ids: Labels,
    /// The nodes of each zone.
    members: Vec<Vec<u32>>,
}

impl Nodes {
    pub fn read(folder: &Path, findings: &mut Findings) -> Result<Self> {
        let mut nodes = Self::default();
        let known = ["node_id", "x_coord", "y_coord", "zone_id"];
        let Some(table) = super::table(folder, &["node.csv", "nodes.csv"], &known, findings)?
        else {
            findings.warn(format!(
                "{} has no node.csv, so zones go by node ids",
                folder.display()
            ));
            return Ok(nodes);
        };
        nodes.listed = true;
        let id = table.require(&["node_id"])?;
        let (x, y) = (table.column(&["x_coord"])?, table.column(&["y_coord"])?);
        let (zone, kind) = (table.column(&["zone_id"])?, table.column(&["node_type"])?);
        let (centroid, through) = (table.column(&["is_centroid"])?, table.column(&["through"])?);
        table.each_row(findings, |row| {
            let node = nodes.ids.define(row, id)?;
            nodes.place([f64::NAN; 2], true);
            if let Some(zone) = row.filled(zone) {
                let zone = nodes.zone_ids.intern(row.id(zone)?) as usize;
                nodes.members.resize(nodes.zone_ids.names.len(), Vec::new());
                nodes.members[zone].push(node);
            }
            let typed = kind.is_some_and(|kind| row.text(kind).eq_ignore_ascii_case("centroid"));
            let is_centroid = row.switch(centroid)?.unwrap_or(typed);
            nodes.through[node as usize] = row.switch(through)?.unwrap_or(!is_centroid);
            if let (Some(x), Some(y), Some(_)) = (x, y, row.filled(x).or(row.filled(y))) {
                nodes.coordinates[node as usize] = [row.number(x)?, row.number(y)?];
            }
            Ok(())
        });
        if nodes.members.is_empty() {
            findings.assume(format!(
                "{} gives no zone_id, so zones go by node ids",
                table.text.name
            ));
        }
        Ok(nodes)
    }

    fn place(&mut self, point: [f64; 2], through: bool) {
        self.coordinates.push(point);
        self.through.push(through);
    }

    /// The node that a field of a link names.
    pub fn find(&mut self, row: &Row, column: Column) -> Result<u32> {
        if self.listed {
            return self.ids.find(row, column, "a node_id of node.csv");
        }
        let node = self.ids.intern(row.id(column)?);
        if node as usize == self.through.len() {
            self.place([f64::NAN; 2], true);
        }
        Ok(node)
    }

    /// The node at which each zone's trips start and end. A zone of several nodes has its one
    /// centroid, or is given one.
    pub fn zones(&mut self, links: &mut Links, findings: &mut Findings) -> Vec<(u32, String)> {
        let names = std::mem::take(&mut self.zone_ids.names);
        let mut zones: Vec<_> = names
            .into_iter()
            .zip(std::mem::take(&mut self.members))
            .collect();
        // Some programs write these on every node that is in no zone.
        zones.retain(|(id, nodes)| nodes.len() == 1 || id != "0" && id != "-1");
        let namesake =
            |ids: &Labels, id: &str, nodes: &[u32]| ids.get(id).filter(|node| nodes.contains(node));
        let by_name = zones
            .iter()
            .all(|(id, nodes)| namesake(&self.ids, id, nodes).is_some());
        let (first_link, first_node) = (links.links.len(), self.through.len());
        let mut place = |(id, nodes): (String, Vec<u32>)| {
            let mut ends = nodes.clone();
            ends.retain(|&node| !self.through[node as usize]);
            let node = match (&nodes[..], &ends[..], namesake(&self.ids, &id, &nodes)) {
                (&[only], ..) | (_, &[only], _) => only,
                (_, [_, _, ..], _) => self.add_centroid(&id, &ends, links),
                (.., Some(node)) if by_name => node,
                _ => self.add_centroid(&id, &nodes, links),
            };
            (node, id)
        };
        let zones = zones.into_iter().map(&mut place).collect();
        if self.through.len() > first_node {
            findings.warn(format!(
                "{} of several nodes got a centroid each, and {} of no cost now follow the links",
                counted(self.through.len() - first_node, "zone"),
                counted(links.links.len() - first_link, "connector")
            ));
        }
        zones
    }

    /// Routes then pass through `nodes` on their way to and from it.
    fn add_centroid(&mut self, zone: &str, nodes: &[u32], links: &mut Links) -> u32 {
        let centroid = self.ids.coin(format!("zone {zone}"));
        let sum = |axis: usize| {
            nodes
                .iter()
                .map(|&node| self.coordinates[node as usize][axis])
                .sum::<f64>()
        };
        self.place([0, 1].map(|axis| sum(axis) / nodes.len() as f64), false);
        nodes
            .iter()
            .for_each(|&node| self.through[node as usize] = true);
        for (tail, head) in nodes
            .iter()
            .flat_map(|&node| [(centroid, node), (node, centroid)])
        {
            let [from, to] = [tail, head].map(|node| &self.ids.names[node as usize]);
            links.ids.coin(format!("{from} to {to}"));
            links.links.push(Link {
                capacity: f64::INFINITY,
                ..Link::new(tail, head, 0.0)
            });
        }
        centroid
    }
}
