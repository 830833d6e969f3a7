//! The files of the Transportation Networks collection.
//!
//! `net` reads a network and `trips` its demand. `write` writes both, and flows.

mod net;
mod trips;
mod write;

use std::path::{Path, PathBuf};

use super::index::Index;
use crate::text::{Findings, Text, find_file, is_among, plain_name, quoted};
use equilibra_core::Result;
use equilibra_traffic::{Class, Network, Problem};

pub use net::{Junctions, read_net};
pub(super) use trips::read_trips;
pub(super) use write::write_flows;
pub use write::write_tntp;

/// The most nodes, links or zones that a header may claim.
const MOST: f64 = 2_147_483_647.0;

/// The lines of `text` that hold more than a comment, numbered from `first`.
fn lines(text: &str, first: usize) -> impl Iterator<Item = (usize, &str)> {
    let content = text
        .lines()
        .inspect(|_| equilibra_core::linalg::stop::poll())
        .map(|line| line.split_once('~').map_or(line, |(kept, _)| kept));
    (first..)
        .zip(content.map(str::trim))
        .filter(|(_, line)| !line.is_empty())
}

/// The `<TAG> value` lines at the top of a file.
struct Metadata<'a> {
    text: &'a Text,
    tags: Vec<(usize, &'a str, &'a str)>,
    /// Where the data start.
    offset: usize,
}

impl<'a> Metadata<'a> {
    fn new(text: &'a Text) -> Self {
        let (mut tags, mut offset) = (Vec::new(), text.body.len());
        for (number, line) in lines(&text.body, 1) {
            let Some((tag, value)) = line.strip_prefix('<').and_then(|l| l.split_once('>')) else {
                offset = line.as_ptr().addr() - text.body.as_ptr().addr();
                break;
            };
            tags.push((number, tag.trim(), value.trim()));
        }
        Self { text, tags, offset }
    }

    /// The line and value of a tag that holds a number from 0 to `most`.
    fn amount(&self, tag: &str, most: f64, findings: &mut Findings) -> Option<(usize, f64)> {
        let &(line, _, value) = self.tags.iter().rfind(|t| t.1.eq_ignore_ascii_case(tag))?;
        let why = match value.parse::<f64>() {
            Ok(number) if (0.0..=most).contains(&number) => return Some((line, number)),
            Ok(number) if number > most && number.is_finite() => {
                format!("is over the limit of {most}")
            }
            _ => "must be a finite number that is not negative".into(),
        };
        findings.fault(
            self.text
                .fault(line, format!("<{tag}> {} {why}", quoted(value))),
        );
        None
    }

    /// Takes the weights that TAP-B's files carry.
    fn weigh(&self, classes: &mut [Class], findings: &mut Findings) {
        let [toll, distance] =
            ["TOLL FACTOR", "DISTANCE FACTOR"].map(|tag| self.amount(tag, f64::MAX, findings));
        for class in classes {
            class.toll_factor = toll.map_or(class.toll_factor, |(_, factor)| factor);
            class.distance_factor = distance.map_or(class.distance_factor, |(_, factor)| factor);
        }
    }
}

/// A node's number, which some programs write as `7.0`.
fn node_number(field: &str) -> Option<i64> {
    field.parse().ok().or_else(|| {
        let value = field.parse::<f64>().ok()?;
        (value.fract() == 0.0 && value.abs() < 1e15).then_some(value as i64)
    })
}

/// Whether `text` starts as a TNTP file does, and not as a table.
pub(super) fn is_tntp(text: &Text) -> bool {
    lines(&text.body, 1).next().is_some_and(|(_, line)| {
        let word = line.split_whitespace().collect::<Vec<_>>();
        line.starts_with('<')
            || word[0].eq_ignore_ascii_case("origin")
                && word.get(1).is_some_and(|&id| node_number(id).is_some())
    })
}

/// The file beside `net` that has `kind` in its name where `net` has `net` or `network`.
/// Failing that, the files that start as `net` does and go on with `kind`.
pub fn beside(net: &Path, kind: &str) -> Result<Vec<PathBuf>> {
    let folder = net.parent().filter(|folder| *folder != Path::new(""));
    let (folder, name) = (folder.unwrap_or(Path::new(".")), plain_name(net));
    let stem = name.strip_suffix(".tntp").unwrap_or(&name);
    let (start, end) = match stem.rsplit_once("net") {
        Some((start, _)) => (start, name[start.len() + 3..].trim_start_matches("work")),
        None => (stem, ".tntp"),
    };
    let twins = [format!("{start}{kind}{end}"), format!("{stem}_{kind}.tntp")];
    if let Some(twin) = find_file(folder, &twins.each_ref().map(String::as_str))? {
        return Ok(vec![twin]);
    }
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut found: Vec<_> = entries.map(|entry| entry.path()).collect();
    found.retain(|path| plain_name(path).starts_with(&format!("{start}{kind}")));
    found.sort();
    Ok(found)
}

/// Records that the nodes from 1 to `count` are the zones, unless the trips say otherwise.
/// Skims then cover the zones that have no trips too.
pub(super) fn name_zones(problem: &mut Problem, count: usize) {
    let index = Index::new(&problem.network.node_ids, "a node");
    let zone = |id: usize| Some((index.number(id as i64)?, id.to_string()));
    let zones: Vec<_> = (1..=count).filter_map(zone).collect();
    // The nodes are in the order of their ids.
    let span = zones
        .first()
        .zip(zones.last())
        .map_or(0..0, |(a, b)| a.0..b.0 + 1);
    if problem
        .pairs
        .iter()
        .all(|pair| span.contains(&pair.origin) && span.contains(&pair.destination))
    {
        problem.network.zones = zones;
    }
}

/// The id and the place of each point of a GeoJSON file.
fn points(text: &Text) -> Option<Vec<(i64, [f64; 2])>> {
    let collection: serde_json::Value = text.body.parse().ok()?;
    let point = |feature: &serde_json::Value| {
        let properties = feature["properties"].as_object().into_iter().flatten();
        let mut ids = properties.filter(|(name, _)| is_among(name, "id node node_id"));
        let id = ids.next().map_or(&feature["id"], |(_, id)| id);
        let place = &feature["geometry"]["coordinates"];
        let id = node_number(id.to_string().trim_matches('"'))?;
        Some((id, [place[0].as_f64()?, place[1].as_f64()?]))
    };
    collection["features"]
        .as_array()?
        .iter()
        .map(point)
        .collect()
}

/// Reads rows of `id x y`, or GeoJSON points. Coordinates only serve maps, so a fault in them is a
/// warning.
pub fn read_nodes(text: &Text, network: &mut Network, findings: &mut Findings) {
    let index = Index::new(&network.node_ids, "a node");
    let mut coordinates = vec![[f64::NAN; 2]; network.through.len()];
    if text.body.trim_start().starts_with('{') {
        let Some(points) = points(text) else {
            let why = "each feature must be a point with an `id`. The coordinates are left out";
            return findings.warn(format!("{}: {why}", text.name));
        };
        for (node, place) in points
            .into_iter()
            .filter_map(|(id, place)| Some((index.number(id)?, place)))
        {
            coordinates[node as usize] = place;
        }
        network.coordinates = coordinates;
        return;
    }
    let offset = Metadata::new(text).offset;
    for (row, (number, line)) in lines(&text.body[offset..], text.line_at(offset)).enumerate() {
        let mut fields = line.trim_end_matches(';').split_ascii_whitespace();
        let id = fields.next().and_then(node_number);
        let mut coordinate = || {
            fast_float2::parse(fields.next()?)
                .ok()
                .filter(|x: &f64| x.is_finite())
        };
        match (id, coordinate(), coordinate()) {
            (Some(id), Some(x), Some(y)) => {
                if let Some(node) = index.number(id) {
                    coordinates[node as usize] = [x, y];
                }
            }
            (None, ..) if row == 0 => {}
            _ => {
                let why = "a row must be `node x y`. The coordinates are left out";
                return findings.warn(text.fault(number, why).to_string());
            }
        }
    }
    network.coordinates = coordinates;
}
