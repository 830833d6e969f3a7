//! What a folder of traffic files holds, and which of them may go unread.

use std::path::{Path, PathBuf};

use super::gmns;
use crate::text::{
    Findings, entries, holds_tables, is_among, is_export, plain_name, warn_of_unread,
};
use equilibra_core::{Error, Result};

const TABLES: [&str; 14] = [
    "node.csv",
    "link.csv",
    "demand.csv",
    "class.csv",
    "limits.csv",
    "turns.csv",
    "movement.csv",
    "cross_cost.csv",
    "config.csv",
    "zone.csv",
    "use_group.csv",
    "use_definition.csv",
    "mode_type.csv",
    "settings.csv",
];

/// Geometry, keys, and what other programs report of their own runs. The units of `config.csv`
/// matter only where it is read.
const HARMLESS: &str = "config geometry poi poi_trip_rate location zone agent trajectory vehicle \
    *_performance *_accessibility route_assignment inaccessible_od problematic_od_distances \
    google_maps_od_distance tap_log *_summary sample_settings sample_mode_type *_flow *_node *_nodes *_ids";

/// Whether `path` is a folder or a workbook with a table of links, or a folder with a TNTP network.
pub fn holds_links(path: &Path) -> bool {
    holds_tables(path) && (gmns::has_links(path) || !matches!(net_file(path), Ok(None)))
}

/// The TNTP net file of a folder that has no table of links.
pub(super) fn net_file(folder: &Path) -> Result<Option<PathBuf>> {
    if !folder.is_dir() || gmns::has_links(folder) {
        return Ok(None);
    }
    let is_net = |path: &PathBuf| {
        let name = plain_name(path);
        let stem = name.strip_suffix(".tntp").or(name.strip_suffix(".txt"));
        let mut words = stem.unwrap_or_default().split(['_', '-', '.', ' ']);
        words.any(|word| word == "net" || word == "network") || name.ends_with("net.tntp")
    };
    let mut found = entries(folder)?.into_iter().filter(is_net);
    match (found.next(), found.next()) {
        (Some(one), Some(other)) => Err(Error::Input(format!(
            "either {} or {} could be the network: name the file",
            one.display(),
            other.display()
        ))),
        (only, _) => Ok(only),
    }
}

pub(super) fn warn_of_other_tables(folder: &Path, findings: &mut Findings) -> Result<()> {
    for path in entries(folder)? {
        let hint = match plain_name(&path) {
            _ if findings.has_opened(&path) => continue,
            name if name == "movement.csv" => "a TNTP network takes its turns from turns.csv",
            name if name.ends_with("_turns.csv") && !is_export(&path) => {
                "to apply it, give it to --turns"
            }
            name if name.ends_with("_limits.csv") => "to apply it, give it to --limits",
            _ => continue,
        };
        findings.warn(format!("{} is not read: {hint}", path.display()));
        findings.open(&path);
    }
    warn_of_unread(folder, &TABLES, |name| is_among(name, HARMLESS), findings)
}
