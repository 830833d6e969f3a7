//! Demand as the readers of every format gather it.

use super::index::Index;
use crate::text::{Findings, Matrix, quoted};
use equilibra_core::Result;
use equilibra_traffic::Pair;

#[derive(Default)]
pub(super) struct Demand {
    pub pairs: Vec<Pair>,
    /// Trips within a zone, which load no link.
    pub intrazonal: f64,
    /// Whether the file says which class each pair belongs to. If not, all are of the first.
    pub by_class: bool,
}

impl Demand {
    pub fn from_matrix(matrix: &Matrix, zones: &Index, findings: &mut Findings) -> Result<Self> {
        let (rows, columns, table) = (&matrix.rows, &matrix.columns, &matrix.table);
        let mut labels = rows.names.iter().chain(&columns.names);
        // A table with no header would pass for a matrix, but for the zone in its corner.
        let has_corner = matrix.corner().parse::<f64>().is_err();
        let is_odd = |name: &&String| {
            rows.get(name).and(columns.get(name)).is_none()
                && !(has_corner && zones.name(name).is_some())
        };
        if let Some(odd) = labels.find(is_odd) {
            return Err(table.fault(format!(
                "this is neither a table with the columns o_zone_id, d_zone_id and volume, nor a \
                 square matrix: {} does not label both a row and a column",
                quoted(odd)
            )));
        }
        let counts_from_0 = (0..)
            .zip(&rows.names)
            .all(|(k, name)| *name == format!("{k}"));
        if counts_from_0
            && zones.name("0").is_none()
            && zones.name(&rows.names.len().to_string()).is_some()
        {
            findings.warn(format!(
                "{}: the labels count from 0, as pandas numbers rows, but the zones count from 1",
                table.text.name
            ));
        }
        let mut demand = Self::default();
        let nodes: Vec<_> = columns.names.iter().map(|name| zones.name(name)).collect();
        let values = matrix.values.chunks(nodes.len());
        for ((name, &line), values) in rows.names.iter().zip(&matrix.lines).zip(values) {
            if let Err((at, why)) = demand.add_row(name, values, &nodes, &columns.names, zones) {
                findings.fault(table.text.fault_in(line, &columns.names[at], why));
            }
        }
        Ok(demand)
    }

    /// Adds the row of the zone `own` of a matrix, whose columns have these `nodes` and `names`.
    /// A zone with no trips need not be known. An error gives the column and the cause.
    pub fn add_row(
        &mut self,
        own: &str,
        values: &[f64],
        nodes: &[Option<u32>],
        names: &[String],
        zones: &Index,
    ) -> Result<(), (usize, String)> {
        let origin = zones.name(own);
        for (at, &demand) in values.iter().enumerate() {
            if demand == 0.0 || demand.is_nan() && names[at] == own {
                continue;
            } else if demand.is_nan() {
                return Err((
                    at,
                    "the field is empty or not a number: write 0 for no trips".into(),
                ));
            } else if demand < 0.0 || demand.is_infinite() {
                return Err((
                    at,
                    format!("the trips must be finite and not negative, not {demand}"),
                ));
            }
            let unknown = |name| (at, format!("{} is not {}", quoted(name), zones.what));
            let origin = origin.ok_or_else(|| unknown(own))?;
            let destination = nodes[at].ok_or_else(|| unknown(&names[at]))?;
            if origin == destination {
                self.intrazonal += demand;
            } else {
                self.pairs.push(Pair::fixed(origin, destination, demand));
            }
        }
        Ok(())
    }
}
