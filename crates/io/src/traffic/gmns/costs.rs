//! The columns of `link.csv` that make a link's cost.

use super::tally::Tally;
use crate::text::{Column, Row, Table};
use crate::traffic::limits::limit_in;
use equilibra_core::{Error, Result};
use equilibra_traffic::{Delay, Link};

pub(super) const MOST_COEFFICIENTS: usize = 16;

/// Values for the links that state none.
#[derive(Clone, Copy, Debug, Default)]
pub struct LinkDefaults {
    pub capacity: Option<f64>,
    pub free_speed: Option<f64>,
    pub lanes: Option<f64>,
}

pub(super) struct Columns {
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
    pub fn of(table: &Table, defaults: LinkDefaults) -> Result<Self> {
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
    pub fn link(&self, row: &Row, barred: bool, tally: &mut Tally) -> Result<(Link, bool)> {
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
