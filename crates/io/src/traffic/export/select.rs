//! Who uses some selected links.

use std::collections::BTreeMap;
use std::io;

use super::Export;
use crate::text::{CsvWriter, Sink, quoted};
use crate::traffic::index::Index;
use equilibra_core::{Error, Result};
use equilibra_traffic::{Network, Selection};

/// The selections that are written `ID`, `any:ID,ID` or `all:ID,ID`, each with its name in outputs.
pub(super) fn parse(network: &Network, texts: &[String]) -> Result<BTreeMap<Selection, String>> {
    let index = Index::links(network);
    let find = |id: &str| {
        index.name(id.trim()).ok_or_else(|| {
            let hint = if id.contains(',') {
                ". For several links, write any:ID,ID or all:ID,ID"
            } else {
                ""
            };
            Error::Input(format!(
                "--select-link: {} is not {}{hint}",
                quoted(id),
                index.what
            ))
        })
    };
    let selection = |text: &String| {
        let (rule, links) = match text.split_once(':').filter(|_| index.name(text).is_none()) {
            Some((rule @ ("any" | "all"), ids)) => {
                (Some(rule), ids.split(',').map(find).collect::<Result<_>>()?)
            }
            _ => (None, vec![find(text)?]),
        };
        let ids = links
            .iter()
            .map(|&link| network.link_ids.get(link as usize));
        let name = Vec::from_iter(rule.map(Into::into).into_iter().chain(ids)).join("_");
        let needs_all = rule == Some("all");
        Ok((Selection { links, needs_all }, name))
    };
    texts.iter().map(selection).collect()
}

impl Export<'_> {
    /// For each selection, the pairs that it catches. The flows of a single link add up to its own.
    pub fn select_link_table(&self, out: Sink) -> io::Result<()> {
        let header = [
            "link_id",
            "o_zone_id",
            "d_zone_id",
            "class",
            "volume",
            "flow",
        ];
        let mut table = CsvWriter::to(out, &header)?;
        for (name, via) in &self.selected {
            for (pair, &flow) in via.pair_flow.iter().enumerate().filter(|it| *it.1 > 0.0) {
                table.text(name);
                self.pair_row(&mut table, pair)
                    .number(flow / self.pce(pair))
                    .number(flow)
                    .end_row()?;
            }
        }
        Ok(())
    }

    /// The same in vehicles: one matrix for each selection, and for each class if there are several.
    #[cfg(feature = "hdf5")]
    pub fn select_link_matrices(&self, path: &std::path::Path) -> Result<()> {
        let (zones, classes) = (&self.zones, &self.problem.classes);
        let (file, size) = (
            crate::traffic::omx::OmxWriter::create(path, &zones.names)?,
            zones.nodes.len(),
        );
        for (name, via) in &self.selected {
            for (class, index) in classes.iter().zip(0..) {
                let mut cells = vec![0.0; size * size];
                for (pair, flow) in self.problem.pairs.iter().zip(&via.pair_flow) {
                    if pair.class == index {
                        cells[zones.place(pair.origin) * size + zones.place(pair.destination)] +=
                            flow / class.pce;
                    }
                }
                let name = match classes.len() {
                    1 => format!("volume_via_{name}"),
                    _ => format!("volume_via_{name}_{}", class.name),
                };
                file.rows(&name, 0, &cells)?;
            }
        }
        file.finish()
    }
}
