//! The units of length and speed, which turn a link's length into minutes.

use std::path::Path;

use crate::text::{Column, Findings, Row};
use equilibra_core::Result;
use equilibra_traffic::Link;

/// The spellings of a unit, and its size in metres or in metres an hour.
type Unit = (&'static [&'static str], f64);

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
const SPEEDS: [Unit; 3] = [KPH, MPH, (&["m/s", "mps"], 3600.0)];
const EARTH_RADIUS: f64 = 6_371_000.0;

/// The minutes that a length of 1 takes at a speed of 1.
pub(super) fn minutes(
    folder: &Path,
    links: &[Link],
    coordinates: &[[f64; 2]],
    from_osm: bool,
    findings: &mut Findings,
) -> Result<f64> {
    let (stated, speed) = read_config(folder, findings)?;
    let mapped = mapped_unit(links, coordinates);
    let is_short = |unit: &Unit| unit.1 < 10.0;
    if let Some((stated, mapped)) = stated
        .zip(mapped)
        .filter(|(a, b)| is_short(a) != is_short(b))
    {
        let (stated, mapped) = (stated.0[0], mapped.0[0]);
        findings.warn(format!(
            "config.csv gives lengths in {stated}, but the coordinates suggest {mapped}"
        ));
    }
    let (length, source) = match (stated, mapped) {
        (Some(unit), _) => (unit, "config.csv says"),
        (None, Some(unit)) if is_short(&unit) => (unit, "the coordinates suggest"),
        (None, None) if from_osm => (METRE, "osm2gmns writes them"),
        _ => {
            findings.assume(
                "times are 60 * length / free_speed minutes, as for miles and mph or km and km/h. \
                 For other units, give long_length and speed in config.csv",
            );
            return Ok(60.0);
        }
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
    Ok(60.0 * length.1 / speed.1)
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
    let word = row.text(column).to_lowercase();
    let unit = units.iter().find(|unit| unit.0.contains(&word.as_str()));
    let names: Vec<_> = units.iter().map(|unit| unit.0[0]).collect();
    let unknown = || row.refuse(column, format!("is not one of {}", names.join(", ")));
    unit.copied().map(Some).ok_or_else(unknown)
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
        // A road is somewhat longer than the straight line.
        let fitting = ratios
            .iter()
            .filter(|&ratio| (0.7..1.1).contains(&(ratio / unit.1)));
        2 * fitting.count() > links.len()
    })
}
