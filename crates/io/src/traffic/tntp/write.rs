//! A problem as TNTP files, and flows in the layout of the published solutions.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::MOST;
use crate::aside;
use crate::text::{CsvWriter, Float};
use crate::traffic::index::Zones;
use crate::traffic::limits::NO_LIMIT;
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_traffic::{Delay, Ids, Principle, Problem, Solution};

/// The capacity that the collection gives to links that have none.
const UNBOUNDED: f64 = 999_999.0;

/// The number of each node, such that those that routes may not cross come first.
struct Numbers {
    of_node: Vec<i64>,
    /// Whether they are the user's ids.
    kept: bool,
}

impl Numbers {
    fn new(problem: &Problem, zones: &Zones) -> Self {
        let network = &problem.network;
        if let Ids::Numbers(ids) = &network.node_ids {
            let ids_where = |through| {
                (0..ids.len())
                    .filter(move |&n| network.through[n] == through)
                    .map(|n| ids[n])
            };
            let mut zones = zones.nodes.iter().zip(&zones.names);
            if zones.all(|(&node, name)| network.node_ids.get(node as usize) == *name)
                && ids_where(false).max().unwrap_or(0) < ids_where(true).min().unwrap_or(i64::MAX)
                && ids.iter().all(|&id| id > 0)
            {
                return Self {
                    of_node: ids.clone(),
                    kept: true,
                };
            }
        }
        let mut order: Vec<_> = (0..network.through.len()).collect();
        order.sort_by_key(|&node| (network.through[node], zones.place(node as u32)));
        let mut of_node = vec![0; order.len()];
        (1..)
            .zip(order)
            .for_each(|(number, node)| of_node[node] = number);
        Self {
            of_node,
            kept: false,
        }
    }

    fn of(&self, node: u32) -> i64 {
        self.of_node[node as usize]
    }
}

/// What of `problem` the format has no place for.
fn beyond(problem: &Problem) -> Option<&'static str> {
    let (network, class) = (&problem.network, &problem.classes[0]);
    let mut open = network.links.iter().filter(|link| !link.closed);
    [
        (problem.classes.len() > 1, "several classes"),
        (
            class.pce != 1.0 || !class.banned.is_empty(),
            "a pce or banned links",
        ),
        (
            problem.pairs.iter().any(|pair| pair.sensitivity > 0.0),
            "elastic demand",
        ),
        (
            !network.cross.is_empty(),
            "costs that depend on other links",
        ),
        (!network.turns.is_empty(), "turn penalties or bans"),
        (open.clone().any(|link| link.preload > 0.0), "preloads"),
        (
            open.any(|link| !matches!(link.delay, Delay::Bpr { .. })),
            "costs other than BPR",
        ),
        (
            problem.principle != Principle::UserEquilibrium,
            "a system optimum",
        ),
    ]
    .into_iter()
    .find_map(|(found, what)| found.then_some(what))
}

/// Writes a net file at `path` if that ends in `.tntp`, or else in the folder `path`, and the
/// other files beside it. Gives the limits file, if there is one.
pub fn write_tntp(problem: &Problem, path: &Path) -> Result<Option<PathBuf>> {
    let beyond = beyond(problem);
    require!(
        beyond.is_none(),
        "TNTP cannot hold {}: write HDF5 or CSV tables",
        beyond.unwrap_or("")
    );
    let net = if path
        .extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case("tntp"))
    {
        path.into()
    } else {
        super::super::make_folder(path)?;
        let name = path
            .file_name()
            .map_or("problem".into(), |name| name.to_string_lossy());
        path.join(format!("{name}_net.tntp"))
    };
    let stem = net.file_stem().unwrap_or_default().to_string_lossy();
    let beside = |kind| {
        net.with_file_name(format!(
            "{}_{kind}",
            stem.strip_suffix("_net").unwrap_or(&stem)
        ))
    };

    let (network, zones) = (&problem.network, Zones::of(problem));
    let numbers = Numbers::new(problem, &zones);
    let last_zone = zones
        .nodes
        .iter()
        .map(|&node| numbers.of(node))
        .max()
        .unwrap_or(0)
        .min(MOST as i64);
    aside::write(&net, &mut |out| {
        write_net(out, problem, &numbers, last_zone)
    })?;
    aside::write(&beside("trips.tntp"), &mut |out| {
        write_trips(out, problem, &numbers, last_zone)
    })?;
    // A file left by an earlier problem would be taken for this one's.
    let (nodes, limits) = (beside("node.tntp"), beside("limits.csv"));
    if !network.coordinates.is_empty() || nodes.exists() {
        aside::write(&nodes, &mut |out| {
            writeln!(out, "node\tX\tY\t;")?;
            let points = numbers.of_node.iter().zip(&network.coordinates);
            let mut known = points.filter(|(_, point)| point.iter().all(|x| x.is_finite()));
            known.try_for_each(|(id, &[x, y])| writeln!(out, "{id}\t{}\t{}\t;", Float(x), Float(y)))
        })?;
    }
    let limited = network.links.iter().any(|link| link.limit.is_finite());
    if limited || limits.exists() {
        aside::write(&limits, &mut |out| {
            writeln!(out, "link,limit")?;
            let mut links = (1..).zip(&network.links);
            links.try_for_each(|(row, link)| {
                writeln!(out, "{row},{}", Float(link.limit.min(NO_LIMIT)))
            })
        })?;
    }
    if !numbers.kept {
        aside::write(&beside("ids.csv"), &mut |out| {
            let mut table = CsvWriter::new(out, &["node", "node_id", "zone_id"])?;
            for (node, &number) in numbers.of_node.iter().enumerate() {
                table
                    .number(number as f64)
                    .text(&network.node_ids.get(node));
                table.text(zones.name(node as u32)).end_row()?;
            }
            Ok(())
        })?;
    }
    Ok(limited.then_some(limits))
}

fn write_net(
    out: &mut dyn Write,
    problem: &Problem,
    numbers: &Numbers,
    zones: i64,
) -> io::Result<()> {
    let (network, class) = (&problem.network, &problem.classes[0]);
    let nodes = || numbers.of_node.iter().zip(&network.through);
    let last = nodes()
        .map(|(&id, _)| id)
        .max()
        .unwrap_or(0)
        .min(MOST as i64);
    let last_end = nodes()
        .filter(|(_, through)| !**through)
        .map(|(&id, _)| id)
        .max();
    writeln!(out, "<NUMBER OF ZONES> {zones}\n<NUMBER OF NODES> {last}")?;
    writeln!(
        out,
        "<FIRST THRU NODE> {}",
        last_end.unwrap_or(0).saturating_add(1)
    )?;
    writeln!(out, "<NUMBER OF LINKS> {}", network.links.len())?;
    writeln!(out, "<TOLL FACTOR> {}", Float(class.toll_factor))?;
    writeln!(out, "<DISTANCE FACTOR> {}", Float(class.distance_factor))?;
    writeln!(
        out,
        "<END OF METADATA>\n\n~\t{}\t;",
        super::net::COLUMNS.join("\t")
    )?;
    for link in &network.links {
        let capacity = if link.capacity.is_finite() {
            link.capacity
        } else {
            UNBOUNDED
        };
        let [capacity, time, b, power] = match link.delay {
            Delay::Bpr { b, power } if !link.closed => [capacity, link.free_time, b, power],
            _ => [0.0, 0.0, 0.15, 4.0],
        };
        write!(
            out,
            "\t{}\t{}",
            numbers.of(link.tail),
            numbers.of(link.head)
        )?;
        for value in [capacity, link.length, time, b, power, 0.0, link.toll] {
            write!(out, "\t{}", Float(value))?;
        }
        writeln!(out, "\t1\t;")?;
    }
    Ok(())
}

fn write_trips(
    out: &mut dyn Write,
    problem: &Problem,
    numbers: &Numbers,
    zones: i64,
) -> io::Result<()> {
    let entries = problem.pairs.iter();
    let mut entries: Vec<_> = entries
        .map(|p| ((numbers.of(p.origin), numbers.of(p.destination)), p.demand))
        .collect();
    entries.sort_by_key(|entry| entry.0);
    let total = Float(entries.iter().map(|entry| entry.1).sum());
    writeln!(
        out,
        "<NUMBER OF ZONES> {zones}\n<TOTAL OD FLOW> {total}\n<END OF METADATA>"
    )?;
    for block in entries.chunk_by(|a, b| a.0.0 == b.0.0) {
        write!(out, "\nOrigin {}", block[0].0.0)?;
        // A stored problem may list a pair twice, which TNTP does not allow.
        for (count, same) in block.chunk_by(|a, b| a.0 == b.0).enumerate() {
            let trips = Float(same.iter().map(|entry| entry.1).sum());
            write!(
                out,
                "{}{} : {trips};",
                if count % 5 == 0 { "\n" } else { "\t" },
                same[0].0.1
            )?;
        }
        writeln!(out)?;
    }
    Ok(())
}

/// Nodes have the numbers that [`write_tntp`] gives them.
pub(in crate::traffic) fn write_flows(
    out: &mut dyn Write,
    problem: &Problem,
    solution: &Solution,
) -> io::Result<()> {
    let numbers = Numbers::new(problem, &Zones::of(problem));
    writeln!(out, "From\tTo\tVolume\tCost")?;
    for (index, link) in problem.network.links.iter().enumerate() {
        let [flow, cost] = [solution.link_flow[index], solution.link_cost[index]].map(Float);
        writeln!(
            out,
            "{}\t{}\t{flow}\t{cost}",
            numbers.of(link.tail),
            numbers.of(link.head)
        )?;
    }
    Ok(())
}
