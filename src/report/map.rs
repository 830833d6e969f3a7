//! A traffic result: the map, and the highest tolls.

use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::write::ZlibEncoder;

use super::page::{Page, largest, number};
use equilibra_core::{Error, Result};
use equilibra_io::store::Reader;
use equilibra_io::traffic::store::read_problem;
use equilibra_traffic::{Link, Network};

const TOP: usize = 20;
/// A link's colour tells which of these its time over its free-flow time exceeds.
const DELAYS: [f64; 4] = [1.1, 1.25, 1.5, 2.0];
/// The colours that `map.js` has beyond those.
const UNUSED: u32 = 0;
const TOLLED: u32 = 6;
/// The steps across the map, to which places are rounded.
const GRID: f64 = (1 << 20) as f64;

pub(super) fn describe(page: &mut Page, file: &Reader) -> Result<()> {
    let problem = read_problem(file)?;
    let (network, links) = (&problem.network, &problem.network.links);
    let column = |name: &str| file.sized::<f64>(&format!("solution/{name}"), links.len());
    let (flow, cost, toll) = (
        column("link_flow")?,
        column("link_cost")?,
        column("link_toll")?,
    );
    let time = |a: usize| cost[a] - problem.classes[0].charge(&links[a]);

    page.heading("The network");
    let busiest = flow.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let style = |a: usize| {
        let colour = match () {
            _ if toll[a] > 0.0 => TOLLED,
            _ if flow[a] <= 0.0 => UNUSED,
            _ => 1 + DELAYS.partition_point(|delay| delay * links[a].free_time < time(a)) as u32,
        };
        8 * colour + (7.0 * (flow[a] / busiest).sqrt()).round() as u32
    };
    match drawing(network, style) {
        Some(arrays) => page.markup(&format!(
            "<div id=\"map\" data-nodes=\"{}\" data-links=\"{}\" data-packed=\"{}\">{}</div>\n",
            arrays[0].len(),
            arrays[2].len(),
            pack(&arrays)
                .map_err(|cause| Error::System(format!("cannot pack the map: {cause}")))?,
            include_str!("map.html")
        )),
        None => page.paragraph("There is no map, because the nodes have no coordinates."),
    }

    let (heading, top) = match largest(&toll, TOP) {
        top if top.is_empty() => ("The busiest links", largest(&flow, TOP)),
        top => ("The highest tolls", top),
    };
    page.heading(heading);
    let row = |a: usize| {
        let (link, nodes) = (&links[a], &network.node_ids);
        let names = [
            network.link_ids.get(a),
            nodes.get(link.tail as usize),
            nodes.get(link.head as usize),
        ];
        let limit = if link.limit.is_finite() {
            link.limit
        } else {
            f64::NAN
        };
        let figures = [toll[a], flow[a], limit, time(a), link.free_time].map(number);
        names.into_iter().map(String::from).chain(figures).collect()
    };
    let header = [
        "Link",
        "From",
        "To",
        "Toll",
        "Flow",
        "Limit",
        "Time",
        "Free-flow time",
    ];
    page.table(3, &header, top.into_iter().map(row));
    Ok(())
}

/// Each node's x and y, and the tail, head and style of each link that has a place.
fn drawing(network: &Network, style: impl Fn(usize) -> u32) -> Option<[Vec<u32>; 5]> {
    let places = &network.coordinates;
    let is_placed = |node: u32| {
        places
            .get(node as usize)
            .is_some_and(|at| at.iter().all(|x| x.is_finite()))
    };
    let links = network.links.iter().enumerate();
    let drawn =
        Vec::from_iter(links.filter(|(_, link)| is_placed(link.tail) && is_placed(link.head)));
    let [x, y] = [0, 1].map(|axis| {
        let ends = drawn.iter().flat_map(|(_, link)| [link.tail, link.head]);
        let values = ends.map(|node| places[node as usize][axis]);
        values.fold([f64::MAX, f64::MIN], |[low, high], v| {
            [low.min(v), high.max(v)]
        })
    });
    // Degrees of longitude are shorter than those of latitude. Degrees never surround the origin
    // in a city, and metres or feet would span more.
    let is_degrees = y[0] > -90.0
        && y[1] < 90.0
        && x[0] >= -180.0
        && x[1] <= 180.0
        && y[1] - y[0] < 5.0
        && y[0] * y[1] > 0.0;
    let squeeze = if is_degrees {
        y[0].midpoint(y[1]).to_radians().cos()
    } else {
        1.0
    };
    let extent = Some((squeeze * (x[1] - x[0])).max(y[1] - y[0])).filter(|&extent| extent > 0.0)?;
    let across = |at: &[f64; 2]| (GRID * squeeze * (at[0] - x[0]) / extent).clamp(0.0, GRID) as u32;
    let down = |at: &[f64; 2]| (GRID * (y[1] - at[1]) / extent).clamp(0.0, GRID) as u32;
    let ends = |end: fn(&Link) -> u32| drawn.iter().map(|(_, link)| end(link)).collect();
    Some([
        places.iter().map(across).collect(),
        places.iter().map(down).collect(),
        ends(|link| link.tail),
        ends(|link| link.head),
        drawn.iter().map(|&(a, _)| style(a)).collect(),
    ])
}

/// Differences between neighbours, a byte of each at a time, deflate well.
fn pack(arrays: &[Vec<u32>]) -> std::io::Result<String> {
    let mut packer = ZlibEncoder::new(Vec::new(), Compression::default());
    for values in arrays {
        let steps = values.iter().zip([&0].into_iter().chain(values));
        let steps = steps.map(|(value, before)| value.wrapping_sub(*before).to_le_bytes());
        for byte in 0..4 {
            packer.write_all(&Vec::from_iter(steps.clone().map(|step| step[byte])))?;
        }
    }
    Ok(STANDARD.encode(packer.finish()?))
}
