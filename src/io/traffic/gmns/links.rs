//! `link.csv`.

use std::collections::BTreeMap;
use std::path::Path;

use super::nodes::Nodes;
use super::units;
use super::uses::{self, Uses};
use crate::error::require;
use crate::io::text::{Column, Findings, Labels, Row, Table, counted};
use crate::io::traffic::limits::limit_in;
use crate::traffic::{Delay, Link};
use crate::{Error, Result};

pub(super) const MOST_COEFFICIENTS: usize = 16;

/// Values for the links that state none.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LinkDefaults {
    pub capacity: Option<f64>,
    pub free_speed: Option<f64>,
    pub lanes: Option<f64>,
}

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

/// What was settled for some rows: whether to warn, then for how many rows and from which line.
#[derive(Default)]
struct Tally(BTreeMap<(bool, &'static str), (usize, usize)>);

impl Tally {
    fn count(&mut self, row: &Row, warn: bool, what: &'static str) {
        self.0.entry((warn, what)).or_insert((0, row.line)).0 += 1;
    }

    fn report(self, table: &Table, findings: &mut Findings) {
        for ((warn, what), (count, line)) in self.0 {
            let (file, links) = (&table.text.name, counted(count, "link"));
            let text = format!("{file}: {what} ({links}, first on line {line})");
            if warn {
                findings.warn(text)
            } else {
                findings.assume(text)
            }
        }
    }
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

/// The columns that make a link's cost.
struct Columns {
    length: Option<Column>,
    speed: Option<Column>,
    time: Option<Column>,
    lanes: Option<Column>,
    lane_capacity: Option<Column>,
    capacity: Option<Column>,
    function: Option<Column>,
    alpha: Option<Column>,
    beta: Option<Column>,
    j: Option<Column>,
    hours: Option<Column>,
    coefficients: Vec<Option<Column>>,
    toll: Option<Column>,
    preload: Option<Column>,
    limit: Option<Column>,
    closed: Option<Column>,
    defaults: LinkDefaults,
}

impl Columns {
    fn of(table: &Table, defaults: LinkDefaults) -> Result<Self> {
        let column = |name: &str| table.column(&[name]);
        // Path4GMNS numbers these by period, and the first is meant.
        let of_period = |name: &str| table.column(&[name, &format!("{name}1")]);
        let coefficients = (1..=MOST_COEFFICIENTS).map(|power| column(&format!("vdf_c{power}")));
        let columns = Self {
            length: column("length")?,
            speed: column("free_speed")?,
            time: table.column(&["vdf_fftt", "vdf_fftt1", "free_flow_time"])?,
            lanes: column("lanes")?,
            lane_capacity: column("capacity")?,
            capacity: of_period("vdf_cap")?,
            function: column("vdf")?,
            alpha: of_period("vdf_alpha")?,
            beta: of_period("vdf_beta")?,
            j: column("vdf_j")?,
            hours: column("vdf_hours")?,
            coefficients: coefficients.collect::<Result<_>>()?,
            toll: column("toll")?,
            preload: column("preload")?,
            limit: column("limit")?,
            closed: column("closed")?,
            defaults,
        };
        let missing = |name, other| table.fault(format!("the column {name} is missing. {other}"));
        let timed = "Give length and free_speed, or the time as vdf_fftt";
        let shaped = [columns.function, columns.alpha]
            .iter()
            .chain(&columns.coefficients)
            .any(Option::is_some);
        let has_capacity = columns.capacity.or(columns.lane_capacity).is_some();
        if columns.time.or(columns.length).is_none() {
            Err(missing("length", timed))
        } else if columns.time.or(columns.speed).is_none() && defaults.free_speed.is_none() {
            Err(missing("free_speed", timed))
        } else if !has_capacity && !shaped && defaults.capacity.is_none() {
            Err(missing(
                "capacity",
                "Add it, or give --link-defaults capacity=C",
            ))
        } else {
            Ok(columns)
        }
    }

    /// The link without its ends, and whether its time is still length over speed.
    fn link(&self, row: &Row, barred: bool, tally: &mut Tally) -> Result<(Link, bool)> {
        let amount = |column| row.optional_amount(column);
        let (length, time) = (amount(self.length)?, amount(self.time)?);
        let speed = amount(self.speed)?.or(self.defaults.free_speed);
        let mut link = Link {
            capacity: f64::INFINITY,
            length: length.unwrap_or(0.0),
            toll: amount(self.toll)?.unwrap_or(0.0),
            preload: amount(self.preload)?.unwrap_or(0.0),
            closed: row.switch(self.closed)?.unwrap_or(false) || barred,
            ..Link::new(0, 0, time.unwrap_or(0.0))
        };
        if let Some(limit) = row.filled(self.limit) {
            link.limit = limit_in(row, limit, link.preload)?;
        }
        if link.closed {
            return Ok((link, false));
        }
        let capacity = self.capacity(row, tally)?;
        link.capacity = capacity.unwrap_or(f64::INFINITY);
        link.delay = self.delay(row, link.capacity, tally)?;
        let congests = !matches!(link.delay, Delay::Bpr { b: 0.0, .. } | Delay::Polynomial(_));
        if congests && capacity == Some(0.0) || time.is_none() && speed == Some(0.0) {
            tally.count(
                row,
                true,
                "a link with no lanes, capacity or speed is closed",
            );
            return Ok((
                Link {
                    closed: true,
                    ..link
                },
                false,
            ));
        }
        let empty = |column: Option<Column>, name: &str| -> Error {
            let why = match name {
                "length" => "the field is empty".into(),
                _ => format!("the field is empty: fill it, or give --link-defaults {name}=VALUE"),
            };
            let missing = || row.fault(format!("the link needs the column {name}"));
            column.map_or_else(missing, |column| row.fault_in(column, why))
        };
        if congests && capacity.is_none() {
            return Err(empty(self.lane_capacity.or(self.capacity), "capacity"));
        }
        if time.is_none() {
            let length = length.ok_or_else(|| empty(self.length.or(self.time), "length"))?;
            link.free_time =
                length / speed.ok_or_else(|| empty(self.speed.or(self.time), "free_speed"))?;
        }
        match link.fault() {
            Some(why) => Err(row.fault(format!("the link is not valid: {why}"))),
            None => Ok((link, time.is_none())),
        }
    }

    /// Of all lanes together.
    fn capacity(&self, row: &Row, tally: &mut Tally) -> Result<Option<f64>> {
        let lanes = row.optional_amount(self.lanes)?.or(self.defaults.lanes);
        let per_lane = row
            .optional_amount(self.lane_capacity)?
            .or(self.defaults.capacity);
        Ok(
            match (row.optional_amount(self.capacity)?, per_lane, lanes) {
                (None, Some(per_lane), Some(lanes)) => {
                    tally.count(
                        row,
                        false,
                        "capacity is for each lane, and is multiplied by lanes",
                    );
                    Some(per_lane * lanes)
                }
                (None, Some(per_lane), None) => {
                    tally.count(
                        row,
                        self.lanes.is_some(),
                        "a link that gives no lanes has one",
                    );
                    Some(per_lane)
                }
                (whole, ..) => whole,
            },
        )
    }

    fn delay(&self, row: &Row, capacity: f64, tally: &mut Tally) -> Result<Delay> {
        let amount = |column| row.optional_amount(column);
        let needed = |column: Option<Column>, name| {
            let missing = || row.fault(format!("this vdf needs the column {name}"));
            row.amount(column.ok_or_else(missing)?)
        };
        let degree = self
            .coefficients
            .iter()
            .rposition(|&c| row.filled(c).is_some());
        let named = row.filled(self.function);
        let usual = if degree.is_some() {
            "polynomial"
        } else {
            "bpr"
        };
        let name = named.map_or(usual, |column| row.text(column));
        let is = |wanted: &str| name.eq_ignore_ascii_case(wanted);
        Ok(if is("bpr") {
            let (b, power) = (amount(self.alpha)?, amount(self.beta)?);
            if b.is_none() || power.is_none() && b != Some(0.0) {
                let gap =
                    b.is_none() && self.alpha.is_some() || power.is_none() && self.beta.is_some();
                tally.count(
                    row,
                    gap,
                    "BPR has vdf_alpha 0.15 and vdf_beta 4 where none is given",
                );
            }
            Delay::Bpr {
                b: b.unwrap_or(0.15),
                power: power.unwrap_or(4.0),
            }
        } else if is("polynomial") {
            let given = self.coefficients[..degree.map_or(0, |last| last + 1)].iter();
            Delay::Polynomial(
                given
                    .map(|&c| Ok(amount(c)?.unwrap_or(0.0)))
                    .collect::<Result<_>>()?,
            )
        } else if is("conical") {
            Delay::Conical {
                alpha: needed(self.alpha, "vdf_alpha")?,
            }
        } else if is("akcelik") || is("akçelik") {
            let hours = row
                .filled(self.hours)
                .map_or(Ok(1.0), |hours| row.positive(hours))?;
            // The capacity is that of the whole period, as the demand is.
            Delay::Akcelik {
                period: 60.0 * hours,
                spread: 8.0 * needed(self.j, "vdf_j")? / capacity,
            }
        } else if is("give_way") {
            Delay::GiveWay
        } else {
            let why = "is not one of bpr, conical, akcelik, polynomial, give_way";
            return Err(named.map_or_else(|| row.fault(why), |column| row.refuse(column, why)));
        })
    }
}
