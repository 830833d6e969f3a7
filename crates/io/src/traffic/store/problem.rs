//! The group `problem`: one array for each column of the nodes, links, classes and pairs.

use crate::store::{Element, Reader, Writer};
use equilibra_core::Result;
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::tasks::join;
use equilibra_traffic::{Class, CrossTerm, Delay, Ids, Link, Network, Pair, Principle, Problem};

const PRINCIPLES: [(&str, Principle); 2] = [
    ("user_equilibrium", Principle::UserEquilibrium),
    ("system_optimum", Principle::SystemOptimum),
];

/// Without `node_id`, the most nodes that may be on no link.
const MAX_ISOLATED: usize = 1 << 20;

fn at(name: &str) -> String {
    format!("problem/{name}")
}

/// The code of a delay function, and its two parameters.
fn encode(delay: &Delay) -> (u8, f64, f64) {
    match *delay {
        Delay::Bpr { b, power } => (0, b, power),
        Delay::Polynomial(_) => (1, 0.0, 0.0),
        Delay::Conical { alpha } => (2, alpha, 0.0),
        Delay::Akcelik { period, spread } => (3, period, spread),
        Delay::GiveWay => (4, 0.0, 0.0),
    }
}

/// Writes one field of `rows`, unless every row has the default.
fn put<R: Sync, T: Element + PartialEq>(
    out: &mut Writer,
    name: &str,
    rows: &[R],
    field: fn(&R) -> T,
    default: Option<T>,
) -> Result<()> {
    let values = tabulate(rows.len(), |k| field(&rows[k]));
    if default.is_some_and(|default| values.iter().all(|&value| value == default)) {
        return Ok(());
    }
    out.array(&at(name), &values)
}

fn put_ids(out: &mut Writer, name: &str, ids: &Ids) -> Result<()> {
    match ids {
        Ids::Numbers(ids) => out.array(&at(name), ids),
        Ids::Names(ids) => out.strings(&at(name), ids),
    }
}

pub fn write_problem(out: &mut Writer, problem: &Problem) -> Result<()> {
    for (name, principle) in PRINCIPLES {
        if principle == problem.principle {
            out.attribute("problem/principle", name)?;
        }
    }
    write_nodes(out, &problem.network)?;
    write_links(out, &problem.network)?;
    super::turns::write_turns(out, &problem.network.turns)?;
    write_classes(out, &problem.classes)?;
    let pairs = &problem.pairs;
    put(out, "pair_origin", pairs, |p| p.origin, None)?;
    put(out, "pair_destination", pairs, |p| p.destination, None)?;
    put(out, "pair_demand", pairs, |p| p.demand, None)?;
    put(out, "pair_class", pairs, |p| p.class, Some(0))?;
    put(out, "pair_sensitivity", pairs, |p| p.sensitivity, Some(0.0))
}

fn write_nodes(out: &mut Writer, network: &Network) -> Result<()> {
    put_ids(out, "node_id", &network.node_ids)?;
    put(
        out,
        "node_through",
        &network.through,
        |&t| u8::from(t),
        Some(1),
    )?;
    if !network.coordinates.is_empty() {
        let shape = [network.coordinates.len(), 2];
        (out.rows(&at("node_coordinates"), &shape)?).push(network.coordinates.as_flattened())?;
    }
    if !network.zones.is_empty() {
        let (nodes, ids): (Vec<u32>, Vec<String>) = network.zones.iter().cloned().unzip();
        out.array(&at("zone_node"), &nodes)?;
        out.strings(&at("zone_id"), &ids)?;
    }
    Ok(())
}

fn write_links(out: &mut Writer, network: &Network) -> Result<()> {
    let links = &network.links;
    put_ids(out, "link_id", &network.link_ids)?;
    put(out, "link_tail", links, |l| l.tail, None)?;
    put(out, "link_head", links, |l| l.head, None)?;
    put(out, "link_free_time", links, |l| l.free_time, None)?;
    put(out, "link_capacity", links, |l| l.capacity, None)?;
    put(out, "link_delay", links, |l| encode(&l.delay).0, Some(0))?;
    put(out, "link_alpha", links, |l| encode(&l.delay).1, None)?;
    put(out, "link_beta", links, |l| encode(&l.delay).2, None)?;
    put(out, "link_length", links, |l| l.length, Some(0.0))?;
    put(out, "link_toll", links, |l| l.toll, Some(0.0))?;
    put(out, "link_preload", links, |l| l.preload, Some(0.0))?;
    put(out, "link_limit", links, |l| l.limit, Some(f64::INFINITY))?;
    put(out, "link_closed", links, |l| u8::from(l.closed), Some(0))?;
    put(
        out,
        "link_degree",
        links,
        |l| l.delay.coefficients().len() as u32,
        Some(0),
    )?;
    let all: Vec<f64> = links
        .iter()
        .flat_map(|l| l.delay.coefficients())
        .copied()
        .collect();
    if !all.is_empty() {
        out.array(&at("coefficients"), &all)?;
    }
    if !network.cross.is_empty() {
        put(out, "cross_link", &network.cross, |t| t.link, None)?;
        put(out, "cross_other", &network.cross, |t| t.other, None)?;
        put(out, "cross_weight", &network.cross, |t| t.weight, None)?;
    }
    Ok(())
}

fn write_classes(out: &mut Writer, classes: &[Class]) -> Result<()> {
    let names: Vec<String> = classes.iter().map(|class| class.name.clone()).collect();
    out.strings(&at("class_name"), &names)?;
    put(out, "class_pce", classes, |c| c.pce, Some(1.0))?;
    put(
        out,
        "class_toll_factor",
        classes,
        |c| c.toll_factor,
        Some(0.0),
    )?;
    put(
        out,
        "class_distance_factor",
        classes,
        |c| c.distance_factor,
        Some(0.0),
    )?;
    put(
        out,
        "class_bans",
        classes,
        |c| c.banned.len() as u32,
        Some(0),
    )?;
    let banned: Vec<u32> = classes.iter().flat_map(|c| &c.banned).copied().collect();
    if !banned.is_empty() {
        out.array(&at("banned_links"), &banned)?;
    }
    Ok(())
}

/// Arrays of one length.
struct Table<'a>(&'a Reader, usize);

impl Table<'_> {
    fn column<T: Element>(&self, name: &str) -> Result<Vec<T>> {
        self.0.sized(&at(name), self.1)
    }

    fn column_or<T: Element>(&self, name: &str, default: T) -> Result<Vec<T>> {
        match self.0.has(&at(name)) {
            true => self.column(name),
            false => Ok(tabulate(self.1, |_| default)),
        }
    }

    /// A list for each row, from the column of their lengths and the array of all their items.
    fn lists<T: Element>(&self, lengths: &str, items: &str) -> Result<Vec<Vec<T>>> {
        let lengths = self.column_or(lengths, 0_u32)?;
        let all = match lengths.iter().map(|&length| length as usize).sum() {
            0 => Vec::new(),
            total => self.0.sized(&at(items), total)?,
        };
        let mut all = all.into_iter();
        let list = |&length: &u32| all.by_ref().take(length as usize).collect();
        Ok(lengths.iter().map(list).collect())
    }
}

fn optional<T: Element>(file: &Reader, name: &str) -> Result<Vec<T>> {
    match file.has(&at(name)) {
        true => file.array(&at(name)),
        false => Ok(Vec::new()),
    }
}

fn read_ids(file: &Reader, name: &str) -> Result<Option<Ids>> {
    let name = &at(name);
    if !file.has(name) {
        return Ok(None);
    }
    Ok(Some(match file.holds_strings(name)? {
        true => Ids::Names(file.strings(name)?),
        false => Ids::Numbers(file.array(name)?),
    }))
}

/// Reads and validates the problem of a problem file or a result file.
pub fn read_problem(file: &Reader) -> Result<Problem> {
    if file.kind() != "traffic" {
        return Err(file.fault(format!("its kind is {}, not traffic", file.kind())));
    }
    let principle = match file.attribute("problem/principle")? {
        None => Principle::default(),
        Some(found) => {
            let known = PRINCIPLES.iter().find(|&&(name, _)| found == name.into());
            let fault = "`principle` must be user_equilibrium or system_optimum";
            known.ok_or_else(|| file.fault(fault))?.1
        }
    };
    let (network, pairs) = join(|| read_network(file), || read_pairs(file));
    let problem = Problem {
        network: network?,
        classes: read_classes(file)?,
        pairs: pairs?,
        principle,
    };
    problem.validate().map_err(|error| file.fault(error))?;
    Ok(problem)
}

fn read_network(file: &Reader) -> Result<Network> {
    let links = read_links(file)?;
    let ends = links
        .iter()
        .map(|link| link.tail.max(link.head) as usize + 1);
    let node_ids = match (read_ids(file, "node_id")?, ends.max().unwrap_or(0)) {
        (Some(ids), _) => ids,
        (None, nodes) if nodes <= 2 * links.len() + MAX_ISOLATED => Ids::counting(nodes),
        _ => return Err(file.fault("number the nodes from 0, and put their ids in `node_id`")),
    };
    let nodes = Table(file, node_ids.len());
    let through = nodes.column_or("node_through", 1_u8)?;
    let coordinates = read_coordinates(file, nodes.1)?;
    let mut zones = Vec::new();
    if let Some(ids) = read_ids(file, "zone_id")? {
        let places = Table(file, ids.len()).column::<u32>("zone_node")?;
        if places.iter().any(|&node| node as usize >= nodes.1) {
            return Err(file.fault("`zone_node` names a node that does not exist"));
        }
        zones.extend((0..ids.len()).map(|k| (places[k], ids.get(k).into())));
    }
    let link = optional(file, "cross_link")?;
    let mut cross = Vec::new();
    if !link.is_empty() {
        let terms = Table(file, link.len());
        let (other, weight) = (terms.column("cross_other")?, terms.column("cross_weight")?);
        cross.extend((0..link.len()).map(|k| CrossTerm {
            link: link[k],
            other: other[k],
            weight: weight[k],
        }));
    }
    Ok(Network {
        node_ids,
        through: through.iter().map(|&flag| flag != 0).collect(),
        coordinates,
        zones,
        link_ids: read_ids(file, "link_id")?.unwrap_or_else(|| Ids::counting(links.len())),
        links,
        cross,
        turns: super::turns::read_turns(file)?,
    })
}

fn read_coordinates(file: &Reader, nodes: usize) -> Result<Vec<[f64; 2]>> {
    let name = &at("node_coordinates");
    if !file.has(name) {
        return Ok(Vec::new());
    }
    let values: Vec<f64> = file.sized(name, 2 * nodes)?;
    Ok(match file.shape(name)?[..] {
        [2, columns] if columns > 2 => (0..nodes).map(|k| [values[k], values[nodes + k]]).collect(),
        _ => values.as_chunks().0.to_vec(),
    })
}

fn read_links(file: &Reader) -> Result<Vec<Link>> {
    let tail = file.array(&at("link_tail"))?;
    let table = Table(file, tail.len());
    let head = table.column("link_head")?;
    let free_time = table.column("link_free_time")?;
    let capacity = table.column("link_capacity")?;
    let delay = table.column_or("link_delay", 0_u8)?;
    let (alpha, beta) = (table.column("link_alpha")?, table.column("link_beta")?);
    let length = table.column_or("link_length", 0.0)?;
    let toll = table.column_or("link_toll", 0.0)?;
    let preload = table.column_or("link_preload", 0.0)?;
    let limit = table.column_or("link_limit", f64::INFINITY)?;
    let closed = table.column_or("link_closed", 0_u8)?;
    if let Some(code) = delay.iter().find(|&&code| code > 4) {
        return Err(file.fault(format!(
            "`link_delay` holds {code}, but its codes are 0 to 4"
        )));
    }
    let coefficients = match delay.contains(&1) {
        true => table.lists("link_degree", "coefficients")?,
        false => Vec::new(),
    };
    let link = |k: usize| Link {
        tail: tail[k],
        head: head[k],
        free_time: free_time[k],
        capacity: capacity[k],
        delay: match (delay[k], alpha[k], beta[k]) {
            (0, b, power) => Delay::Bpr { b, power },
            (1, ..) => Delay::Polynomial(coefficients[k].as_slice().into()),
            (2, alpha, _) => Delay::Conical { alpha },
            (3, period, spread) => Delay::Akcelik { period, spread },
            _ => Delay::GiveWay,
        },
        length: length[k],
        toll: toll[k],
        preload: preload[k],
        limit: limit[k],
        closed: closed[k] != 0,
    };
    Ok(tabulate(tail.len(), link))
}

fn read_classes(file: &Reader) -> Result<Vec<Class>> {
    let names = match file.has(&at("class_name")) {
        true => file.strings(&at("class_name"))?,
        false => vec![Class::default().name],
    };
    let table = Table(file, names.len());
    let pce = table.column_or("class_pce", 1.0)?;
    let toll_factor = table.column_or("class_toll_factor", 0.0)?;
    let distance_factor = table.column_or("class_distance_factor", 0.0)?;
    let banned = table.lists("class_bans", "banned_links")?;
    let class = |(k, (name, banned))| Class {
        name,
        pce: pce[k],
        toll_factor: toll_factor[k],
        distance_factor: distance_factor[k],
        banned,
    };
    Ok(names
        .into_iter()
        .zip(banned)
        .enumerate()
        .map(class)
        .collect())
}

fn read_pairs(file: &Reader) -> Result<Vec<Pair>> {
    let origin = file.array(&at("pair_origin"))?;
    let table = Table(file, origin.len());
    let destination = table.column("pair_destination")?;
    let demand = table.column("pair_demand")?;
    let class = table.column_or("pair_class", 0)?;
    let sensitivity = table.column_or("pair_sensitivity", 0.0)?;
    let pair = |k: usize| Pair {
        origin: origin[k],
        destination: destination[k],
        class: class[k],
        demand: demand[k],
        sensitivity: sensitivity[k],
    };
    Ok(tabulate(origin.len(), pair))
}
