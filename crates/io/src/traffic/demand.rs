//! Demand, in whichever form a file holds it.

use std::path::Path;

use super::index::Index;
use super::pairs::Demand;
use super::tntp;
use crate::text::{Cells, Column, Findings, Matrix, Row, Table, Text, counted, r_spelling};
use equilibra_core::Result;
use equilibra_traffic::{Class, Pair};

const ORIGIN: [&str; 6] = [
    "o_zone_id",
    "origin",
    "orig_taz",
    "o",
    "from",
    "from_zone_id",
];
const DESTINATION: [&str; 6] = [
    "d_zone_id",
    "destination",
    "dest_taz",
    "d",
    "to",
    "to_zone_id",
];
const VOLUME: [&str; 5] = ["volume", "demand", "trips", "total", "flow"];
/// What grid2demand and our own exports say of a pair besides its trips.
const HARMLESS: &str = "dist_km distance accessibility cost od_id";

pub(super) struct DemandReader {
    pub zones: Index,
    /// Whether rows with an empty volume or an unknown zone are left out, with a warning.
    pub skips_bad_rows: bool,
}

impl DemandReader {
    /// Reads TNTP trips, a long table, a square matrix or OMX, for some of the `classes`.
    pub fn read(
        &self,
        path: &Path,
        classes: &mut [Class],
        findings: &mut Findings,
    ) -> Result<Demand> {
        #[cfg(feature = "hdf5")]
        let matrix =
            super::omx::Address::of(path).map(|at| at.read(&self.zones, classes, findings));
        #[cfg(not(feature = "hdf5"))]
        let matrix = crate::refuse_hdf5(path).err().map(Err);
        let demand = match matrix {
            Some(demand) => demand?,
            None => self.parse(Text::read(path, findings)?, classes, findings)?,
        };
        if demand.intrazonal > 0.0 {
            let (file, trips) = (path.display(), demand.intrazonal as f32);
            findings.assume(format!(
                "{file}: {trips} trips stay in their zones and load no link"
            ));
        }
        Ok(demand)
    }

    fn parse(&self, text: Text, classes: &mut [Class], findings: &mut Findings) -> Result<Demand> {
        let first = [ORIGIN[0], DESTINATION[0], VOLUME[0]];
        let known = [&first[..], &ORIGIN, &DESTINATION, &VOLUME].concat();
        if tntp::is_tntp(&text) {
            Ok(tntp::read_trips(&text, &self.zones, classes, findings))
        } else if Table::known_names(&text, &known) > 1 || text.body.trim().is_empty() {
            self.rows(&Table::new(text, &known)?, classes, findings)
        } else {
            let cells = Cells {
                read: |row, at| Ok(row.optional_amount(Some(at))?.unwrap_or(f64::NAN)),
                pivots: &ORIGIN,
                absent: (0.0, "no trips"),
            };
            let mut matrix =
                Matrix::new(text, cells, |label| self.zone_of(label).is_some(), findings)?;
            matrix.columns.adopt_spelling(&matrix.rows);
            matrix.rows.respell(|label| self.zone_of(label));
            matrix.columns.respell(|label| self.zone_of(label));
            Demand::from_matrix(&matrix, &self.zones, findings)
        }
    }

    /// The zone that a label names. R puts `X` before a number, and `V` if a matrix has no names.
    fn zone_of(&self, label: &str) -> Option<String> {
        let number = label
            .strip_prefix(['X', 'V'])
            .filter(|rest| r_spelling(rest) != *rest);
        let mut names = [Some(label), number].into_iter().flatten();
        names
            .find(|name| self.zones.name(name).is_some())
            .map(String::from)
    }

    fn rows(&self, table: &Table, classes: &[Class], findings: &mut Findings) -> Result<Demand> {
        let (from, to) = (table.require(&ORIGIN)?, table.require(&DESTINATION)?);
        let (curve, class) = (Curve::of(table)?, table.column(&["class"])?);
        table.ignore(HARMLESS);
        let mut demand = Demand {
            by_class: class.is_some(),
            ..Demand::default()
        };
        let (mut lines, mut skipped, mut lost) = (Vec::new(), Vec::new(), 0.0);
        table.each_row(findings, |row| {
            let is_empty = curve.is_empty(row);
            if is_empty && row.id(from)? == row.id(to)? {
                return Ok(());
            } else if is_empty && self.skips_bad_rows {
                skipped.push(row.line);
                return Ok(());
            }
            let (volume, sensitivity) = curve.read(row)?;
            match (self.zones.find(row, from), self.zones.find(row, to)) {
                _ if volume == 0.0 => _ = (row.id(from)?, row.id(to)?),
                (Ok(origin), Ok(destination)) if origin == destination => {
                    demand.intrazonal += volume
                }
                (Ok(origin), Ok(destination)) => {
                    let class = class.map_or(Ok(0), |column| class_in(row, column, classes))?;
                    demand.pairs.push(Pair {
                        origin,
                        destination,
                        class,
                        demand: volume,
                        sensitivity,
                    });
                    lines.push(row.line);
                }
                _ if self.skips_bad_rows => {
                    skipped.push(row.line);
                    lost += volume;
                }
                (Err(unknown), _) | (_, Err(unknown)) => return Err(unknown),
            }
            Ok(())
        });
        if let Some(&first) = skipped.first() {
            let (rows, lost) = (counted(skipped.len(), "row"), lost as f32);
            let why = format!(
                "left out for an empty volume or an unknown zone: {rows} from here on, with {lost} trips"
            );
            findings.warn(table.text.fault(first, why).to_string());
        }
        let key = |pair: &Pair| (pair.class, pair.origin, pair.destination);
        let mut order: Vec<_> = demand.pairs.iter().map(key).zip(lines).collect();
        order.sort_unstable();
        let columns = format!("{} and {}", table.name(from), table.name(to));
        for two in order.windows(2).filter(|two| two[0].0 == two[1].0) {
            let why = format!(
                "this pair is a duplicate of line {}: add the two up",
                two[0].1
            );
            findings.fault(table.text.fault_in(two[1].1, &columns, why));
            if findings.is_full() {
                break;
            }
        }
        Ok(demand)
    }
}

fn class_in(row: &Row, column: Column, classes: &[Class]) -> Result<u32> {
    let name = row.id(column)?;
    let class = classes
        .iter()
        .position(|class| class.name.eq_ignore_ascii_case(name));
    let unknown = || {
        row.refuse(
            column,
            "is not a class: list it in class.csv or under --classes",
        )
    };
    class.map(|class| class as u32).ok_or_else(unknown)
}

/// The columns that give a pair's demand at each cost.
struct Curve {
    volume: Option<Column>,
    sensitivity: Option<Column>,
    /// The intercept and the slope.
    disutility: Option<(Column, Column)>,
}

impl Curve {
    fn of(table: &Table) -> Result<Self> {
        let disutility = match table.column(&["disutility_intercept"])? {
            Some(intercept) => Some((intercept, table.require(&["disutility_slope"])?)),
            None => None,
        };
        let volume = match disutility {
            Some(_) => table.column(&VOLUME)?,
            None => Some(table.require(&VOLUME)?),
        };
        Ok(Self {
            volume,
            sensitivity: table.column(&["sensitivity"])?,
            disutility,
        })
    }

    fn is_empty(&self, row: &Row) -> bool {
        row.filled(self.volume)
            .or(row.filled(self.disutility.map(|columns| columns.0)))
            .is_none()
    }

    /// The demand at no cost, and its sensitivity.
    fn read(&self, row: &Row) -> Result<(f64, f64)> {
        match (self.volume, self.disutility) {
            (volume, Some((intercept, slope))) if row.filled(volume).is_none() => {
                let (q, m) = (row.amount(intercept)?, row.amount(slope)?);
                match (q / m, 1.0 / m) {
                    curve if curve.0.is_finite() && curve.1.is_finite() => Ok(curve),
                    _ => Err(row.refuse(slope, "must be positive")),
                }
            }
            (_, Some((intercept, _))) if row.filled(Some(intercept)).is_some() => {
                Err(row.fault_in(intercept, "give a volume or a disutility, not both"))
            }
            (volume, _) => Ok((
                volume.map_or(Ok(0.0), |volume| row.amount(volume))?,
                row.optional_amount(self.sensitivity)?.unwrap_or(0.0),
            )),
        }
    }
}
