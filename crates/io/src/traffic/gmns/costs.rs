//! The columns of `link.csv` that make a link's cost.

use super::delay::Shape;
use super::dialect::{Dialect, Finder};
use super::tally::Tally;
use crate::text::{Column, Row};
use crate::traffic::limits::limit_in;
use equilibra_core::{Error, Result};
use equilibra_traffic::{Delay, Link};

/// TAPLite's mile, in km.
const MILE: f64 = 1.609;

pub(super) struct Columns {
    pub length: Option<Column>,
    speed: Option<Column>,
    /// TAPLite's length in miles and speed in mph, which go before its metres and km/h.
    imperial: [Option<Column>; 2],
    time: Option<Column>,
    lanes: Option<Column>,
    lane_capacity: Option<Column>,
    capacity: Option<Column>,
    /// The peak load factor: the period's mean hourly flow over that of its busiest hour.
    peak: Option<Column>,
    shape: Shape,
    tolls: [Option<Column>; 2],
    preload: Option<Column>,
    limit: Option<Column>,
    closed: Option<Column>,
    dialect: Dialect,
}

impl Columns {
    pub fn of(finder: &Finder, dialect: Dialect) -> Result<Self> {
        let (table, defaults) = (finder.table, dialect.defaults);
        let column = |name: &str| finder.find(&[name], &[]);
        // These words mean other things elsewhere, so they count only where nothing else would do.
        let times = &["fftt", "travel_time"][..1 + usize::from(dialect.is_aequilibrae)];
        let time = finder.find(&["vdf_fftt", "vdf_fftt1", "free_flow_time"], times)?;
        let loose = usize::from(time.is_none() || dialect.is_aequilibrae);
        let capacities = &["capacity"][..usize::from(dialect.is_aequilibrae)];
        let columns = Self {
            length: finder.find(&["length"], &["distance"][..loose])?,
            speed: finder.find(&["free_speed"], &["free_flow_speed", "speed"][..2 * loose])?,
            imperial: [column("vdf_length_mi")?, column("vdf_free_speed_mph")?],
            time,
            lanes: column("lanes")?,
            lane_capacity: column("capacity")?.filter(|_| capacities.is_empty()),
            capacity: finder.of_period("vdf_cap", capacities)?,
            peak: finder.of_period("vdf_plf", &[])?,
            shape: Shape::of(finder, dialect.hours)?,
            tolls: [column("toll")?, finder.of_period("vdf_toll", &[])?],
            preload: finder.find(&["preload"], &["vdf_preload", "vdf_preload1"])?,
            limit: column("limit")?,
            closed: column("closed")?,
            dialect,
        };
        let missing = |name, other| table.fault(format!("the column {name} is missing. {other}"));
        let timed = "Give length and free_speed, or the time as vdf_fftt";
        let has_capacity = columns.capacity.or(columns.lane_capacity).is_some();
        let [miles, mph] = columns.imperial;
        if time.or(columns.length).or(miles).is_none() {
            Err(missing("length", timed))
        } else if time.or(columns.speed).or(mph).is_none() && defaults.free_speed.is_none() {
            Err(missing("free_speed", timed))
        } else if !has_capacity && !columns.shape.is_stated() && defaults.capacity.is_none() {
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
        let (mut length, time) = (amount(self.length)?, amount(self.time)?);
        let speed = amount(self.speed)?.or(self.dialect.defaults.free_speed);
        let (miles, mph) = (amount(self.imperial[0])?, amount(self.imperial[1])?);
        let is_imperial = miles.or(mph).is_some();
        let in_miles = miles.or(length.map(|metres| metres / (1000.0 * MILE)));
        let (way, pace) = match is_imperial {
            true => (in_miles, mph.or(speed.map(|kph| kph / MILE))),
            false => (length, speed),
        };
        if self.dialect.in_miles {
            length = in_miles;
        }
        let mut link = Link {
            capacity: f64::INFINITY,
            length: length.or(miles).unwrap_or(0.0),
            toll: self.toll(row, tally)?,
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
        link.delay = self.shape.delay(row, link.capacity, tally)?;
        let congests = !matches!(link.delay, Delay::Bpr { b: 0.0, .. } | Delay::Polynomial(_));
        let zero = |columns: &[Option<Column>]| {
            let is_zero = |&column: &Column| row.number(column).is_ok_and(|value| value == 0.0);
            columns
                .iter()
                .filter_map(|&column| row.filled(column))
                .find(is_zero)
        };
        if congests && capacity == Some(0.0) {
            let column = zero(&[self.capacity, self.lane_capacity, self.lanes]);
            tally.blame(row, column, "a link with no lanes or capacity is closed");
            link.closed = true;
        } else if time.is_none() && pace == Some(0.0) {
            let column = zero(&[self.imperial[1], self.speed]);
            tally.blame(row, column, "a link with no speed is closed");
            link.closed = true;
        }
        if link.closed {
            return Ok((link, false));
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
            let way = way.ok_or_else(|| empty(self.length.or(self.time), "length"))?;
            let pace = pace.ok_or_else(|| empty(self.speed.or(self.time), "free_speed"))?;
            link.free_time = way / pace * if is_imperial { 60.0 } else { 1.0 };
        }
        match link.fault() {
            Some(why) => Err(row.fault(format!("the link is not valid: {why}"))),
            None => Ok((link, time.is_none() && !is_imperial)),
        }
    }

    fn toll(&self, row: &Row, tally: &mut Tally) -> Result<f64> {
        let Some(column) = row.filled(self.tolls[0]).or(row.filled(self.tolls[1])) else {
            return Ok(0.0);
        };
        // osm2gmns copies OpenStreetMap's tag, which is yes or no.
        row.amount(column).or_else(|error| {
            if row.switch(Some(column)).map_err(|_| error)? == Some(true) {
                tally.blame(row, Some(column), "a toll that gives no amount counts as 0");
            }
            Ok(0.0)
        })
    }

    /// Of all lanes together, and of the whole period.
    fn capacity(&self, row: &Row, tally: &mut Tally) -> Result<Option<f64>> {
        let defaults = self.dialect.defaults;
        let lanes = row.optional_amount(self.lanes)?.or(defaults.lanes);
        let per_lane = row
            .optional_amount(self.lane_capacity)?
            .or(defaults.capacity);
        let peak = row
            .filled(self.peak)
            .map_or(Ok(1.0), |peak| row.positive(peak))?;
        let hours = self.dialect.hours.unwrap_or(1.0) * peak;
        Ok(
            match (row.optional_amount(self.capacity)?, per_lane, lanes) {
                (None, Some(per_lane), Some(lanes)) => {
                    tally.count(
                        row,
                        false,
                        "capacity is for each lane, and is multiplied by lanes",
                    );
                    Some(per_lane * lanes * hours)
                }
                (None, Some(per_lane), None) => {
                    tally.count(
                        row,
                        self.lanes.is_some(),
                        "a link that gives no lanes has one",
                    );
                    Some(per_lane * hours)
                }
                (whole, ..) => {
                    if whole.is_some() && hours != 1.0 {
                        let what = "this capacity is for the whole period, so no hours or vdf_plf multiply it";
                        tally.blame(row, self.capacity, what);
                    }
                    whole
                }
            },
        )
    }
}
