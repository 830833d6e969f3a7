//! `node.csv`, and the zones that it places.

use std::path::Path;

use unicode_normalization::UnicodeNormalization;

use super::settings::FirstThrough;
use crate::text::{Column, Findings, Labels, Row, Table, counted, find_file, quoted};
use equilibra_core::{Error, Result};
use equilibra_traffic::Link;

/// What GMNS, osm2gmns, grid2demand and AequilibraE keep on a node that no route depends on.
const HARMLESS: &str = "ctrl_type control_type parent_node_id intersection_id poi_id district_id \
    activity_type activity_location_tab is_boundary production attraction modes link_types elevation";

/// How the column `zone_id` is taken.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::traffic) enum Zoning {
    Usual,
    /// `NA` is a zone, and no empty field.
    Literal,
    /// It tells where each node lies, while the demand names nodes.
    Nodes,
}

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
    /// The zones of `zone.csv`.
    declared: Labels,
    pub other_zoning: Option<Zoning>,
}

fn resembles_centroid(kind: &str) -> bool {
    let kind = kind.nfkc().collect::<String>().to_lowercase();
    kind.ends_with("centroid") && !kind.starts_with("no")
        || strsim::osa_distance(&kind, "centroid") <= 1
}

impl Nodes {
    pub fn read(folder: &Path, zoning: Zoning, findings: &mut Findings) -> Result<Self> {
        let mut nodes = Self::default();
        let access = nodes.declare_zones(folder, findings)?;
        let known = ["node_id", "x_coord", "y_coord", "zone_id"];
        let Some(table) = super::table(folder, &["node.csv", "nodes.csv"], &known, findings)?
        else {
            // A file may have been lost, but an argument is left out on purpose.
            if !crate::text::is_held(folder) {
                let folder = folder.display();
                findings.warn(format!("{folder} has no node.csv, so zones go by node ids"));
            }
            return Ok(nodes);
        };
        nodes.listed = true;
        let id = table.require(&["node_id"])?;
        let (x, y) = (table.column(&["x_coord"])?, table.column(&["y_coord"])?);
        let (zone, kind) = (table.column(&["zone_id"])?, table.column(&["node_type"])?);
        let (centroid, through) = (table.column(&["is_centroid"])?, table.column(&["through"])?);
        table.ignore(HARMLESS);
        let mut doubt = None;
        table.each_row(findings, |row| {
            let node = nodes.ids.define(row, id)?;
            nodes.place([f64::NAN; 2], true);
            let is_declared = |word: &str| {
                nodes.declared.get(word).is_some() || zoning == Zoning::Literal && word == "NA"
            };
            match (zone, row.filled_id(zone, is_declared)) {
                _ if zoning == Zoning::Nodes => {}
                (_, Some(zone)) => nodes.join(row.id(zone)?, node),
                (Some(zone), None) if row.text(zone) == "NA" => {
                    nodes.other_zoning = Some(Zoning::Literal)
                }
                _ => {}
            }
            let typed = kind.is_some_and(|kind| row.text(kind).eq_ignore_ascii_case("centroid"));
            if let Some(kind) =
                kind.filter(|&kind| !typed && doubt.is_none() && resembles_centroid(row.text(kind)))
            {
                doubt = Some(row.refuse(
                    kind,
                    "is not `centroid`, so routes may pass through the node",
                ));
            }
            let is_centroid = row.switch(centroid)?.unwrap_or(typed);
            nodes.through[node as usize] = row.switch(through)?.unwrap_or(!is_centroid);
            if let (Some(x), Some(y), Some(_)) = (x, y, row.filled(x).or(row.filled(y))) {
                nodes.coordinates[node as usize] = [row.number(x)?, row.number(y)?];
            }
            Ok(())
        });
        findings
            .warnings
            .extend(doubt.map(|doubt| doubt.to_string()));
        if nodes.members.is_empty() {
            nodes.join_access_nodes(folder, access, findings);
        }
        let file = &table.text.name;
        match (zoning, nodes.members.is_empty()) {
            (Zoning::Nodes, _) => findings.warn(format!(
                "the demand names nodes that are no zones, so all its ids are taken for nodes, and \
                 the column zone_id of {file} is not used"
            )),
            (_, true) if !nodes.declared.names.is_empty() => findings.warn(format!(
                "zone.csv lists zones, but {file} puts no node in one, so the demand's ids are \
                 taken for nodes. If they are zones, give their nodes a zone_id"
            )),
            (_, true) => {
                findings.assume(format!("{file} gives no zone_id, so zones go by node ids"))
            }
            (_, false) if nodes.tells_where_nodes_lie() => nodes.other_zoning = Some(Zoning::Nodes),
            _ => {}
        }
        Ok(nodes)
    }

    /// Reads the ids of `zone.csv`, and gives the nodes that DTALite lists for each.
    fn declare_zones(
        &mut self,
        folder: &Path,
        findings: &mut Findings,
    ) -> Result<Vec<(String, String)>> {
        let mut access = Vec::new();
        let Some(path) = find_file(folder, &["zone.csv"])? else {
            return Ok(access);
        };
        // The rest of it is geometry and trip ends, so a fault there is none of the problem.
        let read = Table::read(&path, &["zone_id"], findings).and_then(|table| {
            let (id, nodes) = (
                table.require(&["zone_id"])?,
                table.column(&["access_node_vector"])?,
            );
            table.peek(|row| {
                let zone = row.id(id)?;
                self.declared.intern(zone);
                let list = row.filled(nodes).map_or(Ok(""), |nodes| row.id(nodes))?;
                let list = list
                    .split(';')
                    .map(str::trim)
                    .filter(|node| !node.is_empty());
                access.extend(list.map(|node| (zone.into(), node.into())));
                Ok(())
            });
            Ok(())
        });
        if let Err(error) = read {
            findings.warn(format!("{error}. The table is left out"));
        }
        Ok(access)
    }

    fn join(&mut self, zone: &str, node: u32) {
        let zone = self.zone_ids.intern(zone) as usize;
        self.members.resize(self.zone_ids.names.len(), Vec::new());
        self.members[zone].push(node);
    }

    fn join_access_nodes(
        &mut self,
        folder: &Path,
        access: Vec<(String, String)>,
        findings: &mut Findings,
    ) {
        for (zone, name) in access {
            match self.ids.get(&name) {
                Some(node) => self.join(&zone, node),
                None => findings.fault(Error::Input(format!(
                    "{}, column access_node_vector: {} of the zone {} is not a node_id of node.csv",
                    folder.join("zone.csv").display(),
                    quoted(&name),
                    quoted(&zone)
                ))),
            }
        }
    }

    /// Whether every node has a zone, most of which have several nodes, one with the zone's id.
    fn tells_where_nodes_lie(&self) -> bool {
        let is_area = |(id, nodes): &(&String, &Vec<u32>)| {
            nodes.len() > 1 && self.ids.get(id).is_some_and(|node| nodes.contains(&node))
        };
        let areas = self
            .zone_ids
            .names
            .iter()
            .zip(&self.members)
            .filter(is_area);
        self.members.iter().map(Vec::len).sum::<usize>() == self.through.len()
            && 2 * areas.count() > self.members.len()
    }

    /// Some programs write these on every node that is in no zone.
    fn is_no_zone(&self, id: &str, nodes: &[u32]) -> bool {
        nodes.len() > 1 && (id == "0" || id == "-1") && self.declared.get(id).is_none()
    }

    /// Closes the nodes that are listed before the `first` through node.
    pub fn close_before(&mut self, folder: &Path, first: &FirstThrough, findings: &mut Findings) {
        let count = match first {
            FirstThrough::First => 0,
            FirstThrough::FirstWithoutZone => {
                let mut has_zone = vec![false; self.through.len()];
                for (id, nodes) in self.zone_ids.names.iter().zip(&self.members) {
                    let is_zone = id != "0" && !self.is_no_zone(id, nodes);
                    nodes
                        .iter()
                        .for_each(|&node| has_zone[node as usize] = is_zone);
                }
                has_zone.iter().position(|&has| !has).unwrap_or(0)
            }
            FirstThrough::Named(name) => self.ids.get(name).unwrap_or_else(|| {
                findings.fault(Error::Input(format!(
                    "{}, column first_through_node_id: {} is not a node_id of node.csv",
                    folder.join("settings.csv").display(),
                    quoted(name)
                )));
                0
            }) as usize,
        };
        self.through[..count].fill(false);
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
    pub fn zones(
        &mut self,
        ids: &mut Labels,
        links: &mut Vec<Link>,
        findings: &mut Findings,
    ) -> Vec<(u32, String)> {
        let names = std::mem::take(&mut self.zone_ids.names);
        let mut zones: Vec<_> = names
            .into_iter()
            .zip(std::mem::take(&mut self.members))
            .collect();
        zones.retain(|(id, nodes)| !self.is_no_zone(id, nodes));
        let namesake =
            |ids: &Labels, id: &str, nodes: &[u32]| ids.get(id).filter(|node| nodes.contains(node));
        let by_name = zones
            .iter()
            .all(|(id, nodes)| namesake(&self.ids, id, nodes).is_some());
        let (first_link, first_node) = (links.len(), self.through.len());
        let mut place = |(id, nodes): (String, Vec<u32>)| {
            let mut ends = nodes.clone();
            ends.retain(|&node| !self.through[node as usize]);
            let node = match (&nodes[..], &ends[..], namesake(&self.ids, &id, &nodes)) {
                (&[only], ..) | (_, &[only], _) => only,
                (_, [_, _, ..], _) => self.add_centroid(&id, &ends, ids, links),
                (.., Some(node)) if by_name => node,
                _ => self.add_centroid(&id, &nodes, ids, links),
            };
            (node, id)
        };
        let zones = zones.into_iter().map(&mut place).collect();
        if self.through.len() > first_node {
            findings.warn(format!(
                "{} of several nodes got a centroid each, and {} of no cost now follow the links",
                counted(self.through.len() - first_node, "zone"),
                counted(links.len() - first_link, "connector")
            ));
        }
        zones
    }

    /// Routes then pass through `nodes` on their way to and from it.
    fn add_centroid(
        &mut self,
        zone: &str,
        nodes: &[u32],
        ids: &mut Labels,
        links: &mut Vec<Link>,
    ) -> u32 {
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
            ids.coin(format!("{from} to {to}"));
            links.push(Link {
                capacity: f64::INFINITY,
                ..Link::new(tail, head, 0.0)
            });
        }
        centroid
    }
}
