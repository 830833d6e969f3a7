//! A problem as a folder of tables.

use std::io::{self, Write};
use std::path::Path;

use super::delay::MOST_COEFFICIENTS;
use crate::aside;
use crate::text::{CsvWriter, find_file, is_export};
use crate::traffic::index::Zones;
use equilibra_core::error::require;
use equilibra_core::{Error, Result};
use equilibra_traffic::{Class, Delay, Link, Network, Principle, Problem};

const NONE: f64 = f64::NAN;

/// Writes tables that read back as the same problem.
pub fn write_tables(problem: &Problem, folder: &Path) -> Result<()> {
    let (network, zones) = (&problem.network, Zones::of(problem));
    require!(
        problem.principle == Principle::UserEquilibrium,
        "CSV tables cannot hold a system optimum: write HDF5, or give --system-optimum to `solve`"
    );
    let degree = network
        .links
        .iter()
        .map(|link| link.delay.coefficients().len())
        .max()
        .unwrap_or(0);
    require!(
        degree <= MOST_COEFFICIENTS,
        "CSV tables cannot hold a polynomial of a degree above {MOST_COEFFICIENTS}: write HDF5"
    );
    let mut banned = problem.classes.iter().flat_map(|class| &class.banned);
    require!(
        !banned.any(|&link| network.link_ids.get(link as usize).contains([',', ';'])),
        "CSV tables cannot list a banned link whose id holds a comma or a semicolon: write HDF5"
    );
    super::super::make_folder(folder)?;
    if let Some(movements) = find_file(folder, &super::movements::FILES)? {
        return Err(Error::Input(format!(
            "{} would be read as a part of the problem: move it away, or write to another folder",
            movements.display()
        )));
    }
    aside::write(&folder.join("node.csv"), &mut |out| {
        write_nodes(out, network, &zones)
    })?;
    aside::write(&folder.join("link.csv"), &mut |out| {
        write_links(out, network, degree)
    })?;
    aside::write(&folder.join("demand.csv"), &mut |out| {
        write_demand(out, problem, &zones)
    })?;
    // A table left by an earlier problem would be taken for this one's.
    let (classes, cross) = (folder.join("class.csv"), folder.join("cross_cost.csv"));
    if problem.classes != [Class::default()] || classes.exists() {
        aside::write(&classes, &mut |out| write_classes(out, problem))?;
    }
    let turns = folder.join("turns.csv");
    if !network.turns.is_empty() || turns.exists() && !is_export(&turns) {
        aside::write(&turns, &mut |out| {
            crate::traffic::turns::write(out, problem)
        })?;
    }
    if !network.cross.is_empty() || cross.exists() {
        aside::write(&cross, &mut |out| {
            let mut table = CsvWriter::new(out, &["link_id", "other_link_id", "weight"])?;
            network.cross.iter().try_for_each(|term| {
                let [link, other] =
                    [term.link, term.other].map(|l| network.link_ids.get(l as usize));
                table.text(&link).text(&other).number(term.weight).end_row()
            })
        })?;
    }
    Ok(())
}

fn write_nodes(out: &mut dyn Write, network: &Network, zones: &Zones) -> io::Result<()> {
    let mut table = CsvWriter::new(
        out,
        &["node_id", "x_coord", "y_coord", "zone_id", "node_type"],
    )?;
    for (node, &through) in network.through.iter().enumerate() {
        let [x, y] = network.coordinates.get(node).copied().unwrap_or([NONE; 2]);
        table.text(&network.node_ids.get(node)).number(x).number(y);
        table
            .text(zones.name(node as u32))
            .text(if through { "" } else { "centroid" })
            .end_row()?;
    }
    Ok(())
}

/// The function's name, then its alpha, beta, J and hours.
fn function(link: &Link) -> (&'static str, [f64; 4]) {
    match link.delay {
        Delay::Bpr { b, power } => ("bpr", [b, power, NONE, NONE]),
        Delay::Polynomial(_) => ("polynomial", [NONE; 4]),
        Delay::Conical { alpha } => ("conical", [alpha, NONE, NONE, NONE]),
        Delay::Akcelik { period, spread } => (
            "akcelik",
            [NONE, NONE, spread * link.capacity / 8.0, period / 60.0],
        ),
        Delay::GiveWay => ("give_way", [NONE; 4]),
    }
}

fn write_links(out: &mut dyn Write, network: &Network, degree: usize) -> io::Result<()> {
    type Value = fn(&Link) -> f64;
    // Path4GMNS needs the first columns, spelled so. The rest are written where some link has them.
    let usual: [(&str, Value); 7] = [
        ("length", |link| link.length),
        ("lanes", |_| 1.0),
        ("capacity", |link| link.capacity),
        ("free_speed", |link| 60.0 * link.length / link.free_time),
        ("VDF_fftt1", |link| link.free_time),
        ("VDF_alpha1", |link| function(link).1[0]),
        ("VDF_beta1", |link| function(link).1[1]),
    ];
    let rare: [(&str, Value); 6] = [
        ("vdf_j", |link| function(link).1[2]),
        ("vdf_hours", |link| function(link).1[3]),
        ("toll", |link| link.toll),
        ("preload", |link| link.preload),
        ("limit", |link| link.limit),
        ("closed", |link| f64::from(link.closed)),
    ];
    let is_used = |&(name, value): &(&str, Value)| {
        let is_stated =
            |value: f64| value.is_finite() && (value != 0.0 || name == "limit" || name == "vdf_j");
        network.links.iter().any(|link| is_stated(value(link)))
    };
    let columns: Vec<_> = usual
        .into_iter()
        .chain(rare.into_iter().filter(is_used))
        .collect();
    let mut header =
        Vec::from(["link_id", "from_node_id", "to_node_id", "directed", "vdf"].map(String::from));
    header.extend(columns.iter().map(|&(name, _)| name.into()));
    header.extend((1..=degree).map(|power| format!("vdf_c{power}")));
    let mut table = CsvWriter::new(out, &header)?;
    for (index, link) in network.links.iter().enumerate() {
        let [from, to] = [link.tail, link.head].map(|node| network.node_ids.get(node as usize));
        table
            .text(&network.link_ids.get(index))
            .text(&from)
            .text(&to)
            .text("true")
            .text(function(link).0);
        let values = columns.iter().map(|(_, value)| value(link));
        for value in values
            .chain((0..degree).map(|k| link.delay.coefficients().get(k).copied().unwrap_or(NONE)))
        {
            table.finite(value);
        }
        table.end_row()?;
    }
    Ok(())
}

fn write_demand(out: &mut dyn Write, problem: &Problem, zones: &Zones) -> io::Result<()> {
    let elastic = problem.pairs.iter().any(|pair| pair.sensitivity > 0.0);
    let by_class = problem.classes.len() > 1;
    let mut header = vec!["o_zone_id", "d_zone_id", "volume"];
    header.extend(
        elastic
            .then_some("sensitivity")
            .into_iter()
            .chain(by_class.then_some("class")),
    );
    let mut table = CsvWriter::new(out, &header)?;
    for pair in &problem.pairs {
        table
            .text(zones.name(pair.origin))
            .text(zones.name(pair.destination))
            .number(pair.demand);
        if elastic {
            table.number(pair.sensitivity);
        }
        if by_class {
            table.text(&problem.classes[pair.class as usize].name);
        }
        table.end_row()?;
    }
    Ok(())
}

fn write_classes(out: &mut dyn Write, problem: &Problem) -> io::Result<()> {
    let mut table = CsvWriter::new(
        out,
        &[
            "class",
            "pce",
            "toll_factor",
            "distance_factor",
            "banned_links",
        ],
    )?;
    problem.classes.iter().try_for_each(|class| {
        let ids = &problem.network.link_ids;
        let banned: Vec<_> = class
            .banned
            .iter()
            .map(|&link| ids.get(link as usize))
            .collect();
        table
            .text(&class.name)
            .number(class.pce)
            .number(class.toll_factor);
        table
            .number(class.distance_factor)
            .text(&banned.join(";"))
            .end_row()
    })
}
