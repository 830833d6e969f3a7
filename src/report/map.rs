//! A map of links, which `map.js` draws.

use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::write::ZlibEncoder;

use super::page::{Page, escape};
use equilibra_core::{Error, Result};

/// The steps across the map, to which places are rounded.
const GRID: f64 = (1 << 20) as f64;

pub(super) const GREY: &str = "#dcdfe3";

/// An entry of the legend. The later ones are drawn on top.
pub(super) enum Key<'a> {
    /// A colour, and what it stands for.
    Line(&'static str, &'a str),
    /// Its links have a dot, and show however short they are.
    Dot(&'static str, &'a str),
}

pub(super) struct Map<'a> {
    pub places: &'a [[f64; 2]],
    /// The tail and the head of each link.
    pub ends: &'a [[u32; 2]],
    /// What the colours tell.
    pub title: &'a str,
    pub keys: &'a [Key<'a>],
    /// A link's key, and its weight from 0 to 1, which sets its width.
    pub style: &'a dyn Fn(usize) -> (usize, f64),
    /// The links that get the numbers 1, 2 and so on.
    pub ranked: &'a [usize],
    /// What the widths and the numbers tell.
    pub caption: &'a str,
}

impl Map<'_> {
    pub fn draw(&self, page: &mut Page) -> Result<()> {
        let is_placed = |&node: &u32| {
            (self.places.get(node as usize)).is_some_and(|at| at.iter().all(|x| x.is_finite()))
        };
        let drawn = (0..self.ends.len()).filter(|&link| self.ends[link].iter().all(is_placed));
        let drawn = Vec::from_iter(drawn);
        let Some([x, y]) = project(self.places, drawn.iter().flat_map(|&link| self.ends[link]))
        else {
            page.paragraph("There is no map, because the nodes have no coordinates.");
            return Ok(());
        };
        let each = |of: &dyn Fn(usize) -> u32| drawn.iter().map(|&link| of(link)).collect();
        let style = |link| {
            let (key, weight) = (self.style)(link);
            8 * key as u32 + (7.0 * weight.clamp(0.0, 1.0).sqrt()).round() as u32
        };
        let [tails, heads] = [0, 1].map(|end| each(&|link| self.ends[link][end]));
        let packed = pack(&[x, y, tails, heads, each(&style)])
            .map_err(|cause| Error::System(format!("cannot pack the map: {cause}")))?;
        let ranked = self
            .ranked
            .iter()
            .map(|link| drawn.binary_search(link).ok());
        let key = |key: &Key| {
            let (Key::Line(colour, name) | Key::Dot(colour, name)) = key;
            let class = if matches!(key, Key::Dot(..)) {
                "dot"
            } else {
                "line"
            };
            let name = escape(name);
            format!("<span><i class=\"{class}\" style=\"background:{colour}\"></i>{name}</span> ")
        };
        page.markup(&format!(
            "<div id=\"map\" data-nodes=\"{}\" data-links=\"{}\" data-ranked=\"{}\" \
             data-packed=\"{packed}\">{}<p class=\"legend\">{}: {}<br>{} Drag to pan, scroll to \
             zoom.</p></div>\n",
            self.places.len(),
            drawn.len(),
            serde_json::Value::from_iter(ranked),
            include_str!("map.html"),
            escape(self.title),
            String::from_iter(self.keys.iter().map(key)),
            escape(self.caption),
        ));
        Ok(())
    }
}

/// Each node's x and y on a grid that spans the nodes that are `shown`.
fn project(places: &[[f64; 2]], shown: impl Iterator<Item = u32> + Clone) -> Option<[Vec<u32>; 2]> {
    let [x, y] = [0, 1].map(|axis| {
        let values = shown.clone().map(|node| places[node as usize][axis]);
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
    Some([
        places.iter().map(across).collect(),
        places.iter().map(down).collect(),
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
