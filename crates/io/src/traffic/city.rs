//! Generated cities as traffic problems.

use equilibra_generators::city::{self, City};

use equilibra_core::linalg::stop::Flag;
use equilibra_core::memory::require_room;
use equilibra_core::{Error, Result};
use equilibra_traffic::{
    Class, CrossTerm, Delay, Ids, Link, Network, Pair, Principle, Problem, Turn,
};

/// The bytes that a solve was measured to need for each link and each pair. Every rank holds the
/// pairs, and shares their routes with the others.
const LINK_BYTES: f64 = 450.0;
const PAIR_BYTES: f64 = 50.0;
const ROUTE_BYTES: f64 = 550.0;

/// Refuses a city whose solve on so many `ranks` would not fit in memory.
pub fn require_fit(spec: &str, ranks: usize) -> Result<()> {
    let [links, pairs] = city::size(spec).map_err(fault)?.map(|size| size as f64);
    let bytes = LINK_BYTES * links + (PAIR_BYTES + ROUTE_BYTES / ranks as f64) * pairs;
    let remedy = "ask for fewer links or pairs, or spread the solve over more nodes";
    require_room(spec, bytes, remedy)
}

fn fault(error: equilibra_generators::Error) -> Error {
    Error::Input(error.to_string())
}

/// The city that `spec` names, and that SPEC with every key spelled out.
pub fn generate(spec: &str) -> Result<(Problem, String)> {
    let flag = Flag::current();
    let city = city::generate_polling(spec, &|| flag.poll()).map_err(fault)?;
    let class = |class: &city::Class| Class {
        name: class.name.into(),
        pce: class.pce,
        toll_factor: class.toll_factor,
        distance_factor: class.distance_factor,
        banned: class.banned.clone(),
    };
    let pair = |pair: &city::Pair| Pair {
        origin: pair.origin,
        destination: pair.destination,
        class: pair.class,
        demand: pair.demand,
        sensitivity: pair.sensitivity,
    };
    let problem = Problem {
        network: network(&city),
        classes: city.classes.iter().map(class).collect(),
        pairs: city.pairs.iter().map(pair).collect(),
        principle: Principle::UserEquilibrium,
    };
    Ok((problem, city.spec))
}

fn network(city: &City) -> Network {
    let link = |link: &city::Link| Link {
        capacity: link.capacity,
        delay: Delay::Bpr {
            b: link.b,
            power: city::Link::POWER,
        },
        length: link.length,
        toll: link.toll,
        limit: link.limit,
        ..Link::new(link.tail, link.head, link.free_time)
    };
    let mut links: Vec<_> = city.links.iter().map(link).collect();
    let give_way = |&[link, other]: &[u32; 2]| {
        links[link as usize].delay = Delay::GiveWay;
        CrossTerm {
            link,
            other,
            weight: links[link as usize].capacity / links[other as usize].capacity,
        }
    };
    let turn = |&city::Turn {
                    from, to, penalty, ..
                }| {
        (
            Turn {
                from,
                to,
                class: None,
            },
            penalty,
        )
    };
    let nodes = city.coordinates.len();
    Network {
        node_ids: Ids::counting(nodes),
        through: (0..nodes).map(|node| node >= city.zones).collect(),
        coordinates: city.coordinates.clone(),
        zones: Vec::new(),
        link_ids: Ids::counting(city.links.len()),
        cross: city.give_way.iter().map(give_way).collect(),
        turns: city.turns.iter().map(turn).collect(),
        links,
    }
}
