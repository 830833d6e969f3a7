//! The figures of each link, as a table or a map.

use std::io::{self, Write};

use serde_json::Value;

use super::Export;
use crate::text::{CsvWriter, Sink};
use equilibra_traffic::{Ids, Link};

const ID_COLUMNS: [&str; 3] = ["link_id", "from_node_id", "to_node_id"];

impl Export<'_> {
    fn link_ids(&self, link: usize) -> [(&Ids, usize); 3] {
        let network = &self.problem.network;
        let Link { tail, head, .. } = network.links[link];
        [
            (&network.link_ids, link),
            (&network.node_ids, tail as usize),
            (&network.node_ids, head as usize),
        ]
    }

    fn link_columns(&self) -> Vec<(String, Vec<f64>)> {
        let (network, solution) = (&self.problem.network, self.solution);
        let links = network.links.iter().zip(&solution.link_flow);
        let saturation = links.map(|(link, flow)| match link.capacity {
            f64::INFINITY => f64::NAN,
            capacity => (flow + link.preload) / capacity,
        });
        let blame = solution
            .certificate
            .as_ref()
            .map(|proof| proof.weights.clone());
        let named = [
            ("flow", solution.link_flow.clone()),
            ("cost", solution.link_cost.clone()),
            ("toll", solution.link_toll.clone()),
            ("time", self.times.clone()),
            ("flow_over_capacity", saturation.collect()),
            (
                "limit",
                network.links.iter().map(|link| link.limit).collect(),
            ),
            ("marginal_toll", solution.marginal_toll.clone()),
            ("blame", blame.unwrap_or_default()),
        ];
        let mut columns = Vec::from(named.map(|(name, values)| (name.to_string(), values)));
        for (k, (class, stored)) in self
            .problem
            .classes
            .iter()
            .zip(&solution.class_flow)
            .enumerate()
        {
            let vehicles = match &self.traced {
                Some(traced) => traced.class_flow[k]
                    .iter()
                    .map(|flow| flow / class.pce)
                    .collect(),
                None => stored.clone(),
            };
            columns.push((format!("volume_{}", class.name), vehicles));
        }
        for (name, via) in &self.selected {
            columns.push((format!("flow_via_{name}"), via.link_flow.clone()));
        }
        columns.retain(|(_, values)| !values.is_empty());
        columns
    }

    pub fn link_table(&self, out: Sink) -> io::Result<()> {
        let columns = self.link_columns();
        let names = columns.iter().map(|(name, _)| name.as_str());
        let mut table = CsvWriter::to(
            out,
            &ID_COLUMNS.into_iter().chain(names).collect::<Vec<_>>(),
        )?;
        for link in 0..self.times.len() {
            for (ids, index) in self.link_ids(link) {
                table.text(&ids.get(index));
            }
            for (_, values) in &columns {
                table.finite(values[link]);
            }
            table.end_row()?;
        }
        Ok(())
    }

    /// Each link is a straight line, or has no geometry if an end has no coordinates.
    pub fn geojson(&self, out: &mut dyn Write) -> io::Result<()> {
        let (network, columns) = (&self.problem.network, self.link_columns());
        let keys: Vec<_> = columns
            .iter()
            .map(|(name, _)| Value::from(name.as_str()))
            .collect();
        write!(out, r#"{{"type":"FeatureCollection","features":["#)?;
        for (index, link) in network.links.iter().enumerate() {
            let point = |node: u32| network.coordinates.get(node as usize).copied();
            let ends = [link.tail, link.head].map(|node| point(node).unwrap_or([f64::NAN; 2]));
            let geometry = match ends.as_flattened().iter().all(|x| x.is_finite()) {
                true => serde_json::json!({ "type": "LineString", "coordinates": ends }),
                false => Value::Null,
            };
            let mut separator = "{";
            writeln!(out, "{}", if index == 0 { "" } else { "," })?;
            write!(
                out,
                r#"{{"type":"Feature","geometry":{geometry},"properties":"#
            )?;
            for (name, (ids, at)) in ID_COLUMNS.into_iter().zip(self.link_ids(index)) {
                let id = match ids {
                    Ids::Numbers(ids) => Value::from(ids[at]),
                    Ids::Names(ids) => Value::from(ids[at].as_str()),
                };
                write!(
                    out,
                    r#"{}"{name}":{id}"#,
                    std::mem::replace(&mut separator, ",")
                )?;
            }
            for (key, (_, values)) in keys.iter().zip(&columns) {
                write!(out, ",{key}:{}", Value::from(values[index]))?;
            }
            write!(out, "}}}}")?;
        }
        writeln!(out, "\n]}}")
    }
}
