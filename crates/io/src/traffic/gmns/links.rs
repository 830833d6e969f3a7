//! `link.csv`.

use std::collections::HashSet;
use std::path::Path;

use super::costs::Columns;
use super::dialect::{self, Dialect, Finder};
use super::link_ids::LinkIds;
use super::nodes::Nodes;
use super::tally::Tally;
use super::tolls::ClassTolls;
use super::units::{self, Source};
use super::uses::Uses;
use crate::text::{Column, Findings, Labels, Row, Table};
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_traffic::{Class, Link};

#[derive(Default)]
pub(super) struct Links {
    pub ids: Labels,
    pub links: Vec<Link>,
    /// For each link, its list of uses.
    lists: Vec<u32>,
    /// The links whose time is so far their length over their speed.
    untimed: Vec<usize>,
    /// The number of links that have a row of their own.
    listed: usize,
    length: Option<Column>,
}

/// Which way a link runs between its row's nodes.
#[derive(Clone, Copy, PartialEq)]
enum Way {
    Forward,
    Backward,
    Both,
}

/// The columns that say so: GMNS's, AequilibraE's and DTALite's.
struct Ways {
    directed: Option<Column>,
    direction: Option<Column>,
    flag: Option<Column>,
    /// The nodes of every row, if some `flag` is not 1.
    listed: HashSet<[String; 2]>,
}

impl Ways {
    fn of(table: &Table, [from, to]: [Column; 2]) -> Result<Self> {
        let directed = table.column(&["directed"])?;
        let direction = match table.has("a_node") && directed.is_none() {
            true => table.column(&["direction"])?,
            false => None,
        };
        // In GMNS, which has `directed`, it only orients the geometry.
        let flag = table
            .column(&["dir_flag"])?
            .filter(|_| directed.or(direction).is_none());
        let (mut varies, mut listed) = (false, HashSet::new());
        if let Some(flag) = flag {
            table.peek(|row| {
                varies |= row.filled(Some(flag)).is_some() && row.id(flag)? != "1";
                Ok(())
            });
        }
        if varies {
            table.peek(|row| Ok(_ = listed.insert([row.id(from)?.into(), row.id(to)?.into()])));
        }
        Ok(Self {
            directed,
            direction,
            flag,
            listed,
        })
    }

    fn way(&self, row: &Row, [from, to]: [&str; 2], tally: &mut Tally) -> Result<Way> {
        if let Some(directed) = row.switch(self.directed)? {
            return Ok(if directed { Way::Forward } else { Way::Both });
        }
        let Some(column) = row.filled(self.direction.or(self.flag)) else {
            tally.count(row, false, "a link that does not say is directed");
            return Ok(Way::Forward);
        };
        let way = match row.id(column)? {
            "1" => return Ok(Way::Forward),
            "-1" => Way::Backward,
            "0" | "2" => Way::Both,
            _ => {
                return Err(row.refuse(
                    column,
                    "must be 1 (forward), -1 (backward) or 0 (both ways)",
                ));
            }
        };
        if self.listed.contains(&[to.into(), from.into()]) {
            let what = "a link whose way back has a row too runs from its from_node_id only";
            tally.blame(row, self.flag, what);
            return Ok(Way::Forward);
        } else if self.flag.is_some() {
            let what = "as in DTALite, a link runs both ways at 0 or 2, and backward at -1. If \
                        this only orients the geometry, add the column `directed`";
            tally.blame(row, self.flag, what);
        }
        Ok(way)
    }
}

impl Links {
    /// The table's own links, and then the way back of each that runs both ways.
    pub fn read(
        table: &Table,
        nodes: &mut Nodes,
        uses: &mut Uses,
        classes: &mut [Class],
        dialect: Dialect,
        findings: &mut Findings,
    ) -> Result<Self> {
        let end = |names: &[&str]| {
            table
                .first_of(names)?
                .map_or_else(|| table.require(&names[..1]), Ok)
        };
        let (from, to) = (end(&dialect::FROM)?, end(&dialect::TO)?);
        let (id, ways) = (table.column(&["link_id"])?, Ways::of(table, [from, to])?);
        let columns = |suffix| Columns::of(&Finder { table, suffix }, dialect);
        let (forward, backward) = match table.has("a_node") {
            true => (columns("_ab")?, Some(columns("_ba")?)),
            false => (columns("")?, None),
        };
        let mut tolls = ClassTolls::of(table, classes, &uses.modes)?;
        table.ignore(dialect::HARMLESS);
        let (mut all, mut ids, mut tally) = (Self::default(), LinkIds::default(), Tally::new(id));
        let (mut ways_back, mut barred_links) = (Vec::new(), 0);
        table.each_row(findings, |row| {
            let (index, ends) = (all.links.len(), [from, to].map(|end| nodes.find(row, end)));
            let numbers = ends
                .each_ref()
                .map(|end| *end.as_ref().unwrap_or(&u32::MAX));
            let names = [from, to].map(|end| row.id(end).unwrap_or_default());
            ids.add(row, id, (numbers, names), &mut tally)?;
            let (list, barred) = uses.list(row);
            // A faulty link keeps its place, so that other tables can still name it.
            all.links.push(Link::new(0, 0, 0.0));
            all.lists.push(list);
            let [tail, head] = ends;
            let (tail, head) = (tail?, head?);
            if barred {
                tally.blame(row, uses.column, "a link that allows no class is closed");
                barred_links += 1;
            }
            let way = ways.way(row, names, &mut tally)?;
            let first = backward
                .as_ref()
                .filter(|_| way == Way::Backward)
                .unwrap_or(&forward);
            let (link, untimed) = first.link(row, barred, &mut tally)?;
            tolls.add(row, link.toll)?;
            if way == Way::Both {
                let own = backward
                    .as_ref()
                    .map(|back| back.link(row, barred, &mut tally));
                let (link, untimed) = own.unwrap_or_else(|| Ok((link.clone(), untimed)))?;
                ways_back.push((
                    index,
                    Link {
                        tail: head,
                        head: tail,
                        ..link
                    },
                    untimed,
                ));
                tally.count(
                    row,
                    false,
                    "a link that runs both ways is also a link ID-reverse",
                );
            }
            let (tail, head) = if way == Way::Backward {
                (head, tail)
            } else {
                (tail, head)
            };
            all.links[index] = Link { tail, head, ..link };
            all.untimed.extend(untimed.then_some(index));
            Ok(())
        });
        require!(
            !all.links.is_empty() && !nodes.through.is_empty(),
            "{}: there are no links between known nodes",
            table.text.name
        );
        tally.report(table, findings);
        if barred_links == all.links.len() {
            findings.fault(uses.closed_all(table));
        }
        let tolls = findings
            .faults
            .is_empty()
            .then(|| tolls.merge(table, classes, findings))
            .flatten();
        (all.listed, all.length) = (all.links.len(), forward.length);
        // AequilibraE exports the way back as a row, yet leaves the first row undirected.
        ways_back.retain(|back| !ids.has_way_back(back.0));
        all.ids = ids.finish();
        for (link, &toll) in all.links.iter_mut().zip(tolls.iter().flatten()) {
            link.toll = toll;
        }
        for (index, link, untimed) in ways_back {
            all.ids.coin(format!("{}-reverse", all.ids.names[index]));
            all.untimed.extend(untimed.then_some(all.links.len()));
            let toll = tolls.as_ref().map_or(link.toll, |tolls| tolls[index]);
            all.links.push(Link { toll, ..link });
            all.lists.push(all.lists[index]);
        }
        Ok(all)
    }

    /// Turns lengths over speeds into minutes.
    pub fn time(
        &mut self,
        folder: &Path,
        table: &Table,
        dialect: Dialect,
        coordinates: &[[f64; 2]],
        findings: &mut Findings,
    ) -> Result<()> {
        let Some(column) = self.length.filter(|_| !self.untimed.is_empty()) else {
            return Ok(());
        };
        let source = Source {
            links: &self.links[..self.listed],
            coordinates,
            units: dialect.units,
            writer: match () {
                () if table.has("osm_way_id") => Some("osm2gmns writes them"),
                () if table.has("a_node") && table.has("distance") => {
                    Some("AequilibraE keeps them")
                }
                () => None,
            },
        };
        let (minutes, doubt) = match dialect.in_miles {
            true => (units::TAPLITE_MINUTES, None),
            false => source.minutes(folder, findings)?,
        };
        for &link in &self.untimed {
            self.links[link].free_time *= minutes;
        }
        let times = self
            .untimed
            .iter()
            .map(|&link| (&*self.ids.names[link], self.links[link].free_time));
        if let Some(why) = units::absurdity(times.collect(), doubt) {
            let (file, column) = (&table.text.name, table.name(column));
            findings.warn(format!("{file}, column {column}: {why}"));
        }
        Ok(())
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
