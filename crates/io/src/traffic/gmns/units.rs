//! The units of length and speed, which turn a link's length into minutes.

use std::path::Path;

use crate::text::{Column, Findings, Row, counted, quoted};
use equilibra_core::Result;
use equilibra_traffic::Link;

/// The spellings of a unit, and its size in metres or in metres an hour.
type Unit = (&'static [&'static str], f64);

/// Those of length and of speed.
pub(super) type Units = [Unit; 2];

const METRE: Unit = (&["metres", "metre", "meters", "meter", "m"], 1.0);
const KILOMETRE: Unit = (
    &["km", "kilometre", "kilometres", "kilometer", "kilometers"],
    1000.0,
);
const MILE: Unit = (&["miles", "mile", "mi"], 1609.344);
const FOOT: Unit = (&["feet", "foot", "ft"], 0.3048);
const KPH: Unit = (&["km/h", "kph", "kmph", "kmh", "km/hr"], KILOMETRE.1);
const MPH: Unit = (&["mph", "mi/h", "miles/hour"], MILE.1);
const LENGTHS: [Unit; 4] = [METRE, KILOMETRE, MILE, FOOT];
const MPS: Unit = (&["m/s", "mps"], 3600.0);
const SPEEDS: [Unit; 3] = [KPH, MPH, MPS];
/// The straight line over the length of a road.
const WINDING: std::ops::Range<f64> = 0.7..1.1;
const EARTH_RADIUS: f64 = 6_371_000.0;

/// The minutes that a metre takes at 1 km/h.
pub(super) const TAPLITE_MINUTES: f64 = 0.06;
/// No road takes longer between two junctions, in minutes; and most take longer than the second.
const LONGEST: f64 = 600.0;
const SHORTEST: f64 = 0.001;

/// What may show the unit of length.
pub(super) struct Source<'a> {
    pub links: &'a [Link],
    pub coordinates: &'a [[f64; 2]],
    pub units: Option<Units>,
    /// How the columns show a program whose lengths are in metres.
    pub writer: Option<&'static str>,
}

impl Source<'_> {
    /// The minutes that a length of 1 takes at a speed of 1, and any reason to doubt it.
    pub fn minutes(&self, folder: &Path, findings: &mut Findings) -> Result<(f64, Option<String>)> {
        let (stated, speed, file) = match (read_config(folder, findings)?, self.units) {
            ((None, None), Some([length, speed])) => {
                (Some(length), Some(speed), "settings.yml says")
            }
            ((length, speed), _) => (length, speed, "config.csv says"),
        };
        let mapped = mapped_unit(self.links, self.coordinates);
        let is_short = |unit: &Unit| unit.1 < 10.0;
        let known = match (stated, mapped, speed, self.writer) {
            (Some(unit), ..) => Some((unit, file)),
            (_, Some(unit), ..)
                if is_short(&unit) || speed.is_some_and(|speed| speed.1 != unit.1) =>
            {
                Some((unit, "the coordinates suggest"))
            }
            (_, None, _, Some(writer)) => Some((METRE, writer)),
            (_, None, Some(speed), _) if speed == MPS => {
                Some((METRE, "the unit of speed suggests"))
            }
            _ => None,
        };
        let doubt = match (stated, mapped) {
            (Some(stated), Some(mapped)) if is_short(&stated) != is_short(&mapped) => Some(format!(
                "{file} that lengths are in {}, but the coordinates suggest {}",
                stated.0[0], mapped.0[0]
            )),
            _ if known.is_none_or(|(unit, _)| !is_short(&unit)) && self.is_projected() => Some(
                "the lengths equal the distances between projected coordinates, which are in feet or \
                 metres, but are taken for miles or km".into(),
            ),
            _ => None,
        };
        let Some((length, source)) = known else {
            findings.assume(
                "times are 60 * length / free_speed minutes, as for miles and mph or km and km/h. \
                 For other units, give long_length and speed in config.csv",
            );
            return Ok((60.0, doubt));
        };
        let speed = speed.unwrap_or(if [MILE, FOOT].contains(&length) {
            MPH
        } else {
            KPH
        });
        findings.assume(format!(
            "lengths are in {}, as {source}; speeds are in {} and times in minutes",
            length.0[0], speed.0[0]
        ));
        Ok((60.0 * length.1 / speed.1, doubt))
    }

    /// Whether most lengths match the distances between coordinates as large as a projection's.
    fn is_projected(&self) -> bool {
        let fits = |link: &&Link| {
            let [a, b] = [link.tail, link.head].map(|node| self.coordinates[node as usize]);
            let straight = (a[0] - b[0]).hypot(a[1] - b[1]);
            a[0].hypot(a[1]).max(b[0].hypot(b[1])) > 5000.0
                && WINDING.contains(&(straight / link.length))
        };
        2 * self.links.iter().filter(fits).count() > self.links.len()
    }
}

/// What is absurd about the minutes that some named links take, or else gives reason to `doubt` them.
pub(super) fn absurdity(mut times: Vec<(&str, f64)>, doubt: Option<String>) -> Option<String> {
    times.retain(|link| link.1 > 0.0);
    times.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (longest, middle) = (*times.first()?, times[times.len() / 2]);
    let long = times.partition_point(|link| link.1 > LONGEST);
    let (why, (id, minutes)) = match doubt {
        Some(doubt) => (doubt, longest),
        None if long > 0 => (
            format!(
                "length over speed is above {LONGEST} minutes on {}",
                counted(long, "link")
            ),
            longest,
        ),
        None if middle.1 < SHORTEST => {
            (format!("most links take under {SHORTEST} minutes"), middle)
        }
        None => return None,
    };
    Some(format!(
        "{why}. The link {} takes {} minutes. Give the true units as long_length and speed in config.csv",
        quoted(id),
        minutes as f32
    ))
}

fn read_config(folder: &Path, findings: &mut Findings) -> Result<(Option<Unit>, Option<Unit>)> {
    let known = [
        "long_length",
        "speed",
        "dataset_name",
        "short_length",
        "crs",
    ];
    let mut units = (None, None);
    if let Some(table) = super::table(folder, &["config.csv"], &known, findings)? {
        let (length, speed) = (table.column(&["long_length"])?, table.column(&["speed"])?);
        table.ignore("short_length currency version_number id_type");
        table.each_row(findings, |row| {
            units = (
                unit_in(row, length, &LENGTHS)?,
                unit_in(row, speed, &SPEEDS)?,
            );
            Ok(())
        });
    }
    Ok(units)
}

fn unit_in(row: &Row, column: Option<Column>, units: &[Unit]) -> Result<Option<Unit>> {
    let Some(column) = row.filled(column) else {
        return Ok(None);
    };
    let unit = unit_named(row.text(column), units);
    unit.map(Some).map_err(|why| row.fault_in(column, why))
}

fn unit_named(word: &str, units: &[Unit]) -> Result<Unit, String> {
    let unit = units
        .iter()
        .find(|unit| unit.0.contains(&word.to_lowercase().as_str()));
    let names: Vec<_> = units.iter().map(|unit| unit.0[0]).collect();
    unit.copied()
        .ok_or_else(|| format!("{} is not one of {}", quoted(word), names.join(", ")))
}

pub(super) fn named(length: &str, speed: &str) -> Result<Units, String> {
    Ok([unit_named(length, &LENGTHS)?, unit_named(speed, &SPEEDS)?])
}

/// The unit in which most lengths match the distances between longitudes and latitudes.
fn mapped_unit(links: &[Link], coordinates: &[[f64; 2]]) -> Option<Unit> {
    let metres_per_unit = |link: &Link| {
        let [a, b] = [link.tail, link.head].map(|node| coordinates[node as usize]);
        let east = (a[0] - b[0]) * a[1].to_radians().cos();
        let metres = east.hypot(a[1] - b[1]).to_radians() * EARTH_RADIUS;
        (a[0].abs() <= 180.0 && a[1].abs() <= 90.0).then_some(metres / link.length)
    };
    let ratios: Vec<_> = links.iter().filter_map(metres_per_unit).collect();
    LENGTHS.into_iter().find(|unit| {
        let fitting = ratios
            .iter()
            .filter(|&ratio| WINDING.contains(&(ratio / unit.1)));
        2 * fitting.count() > links.len()
    })
}
