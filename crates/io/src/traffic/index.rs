//! From the user's ids to indices.

use std::collections::HashMap;

use crate::text::{Column, Row, identity};
use equilibra_core::Result;
use equilibra_traffic::{Ids, Network, Problem};

const NONE: u32 = u32::MAX;

/// Its size follows the number of ids, never their magnitude.
pub struct Index {
    /// By number, for small numbers.
    dense: Vec<u32>,
    numbers: HashMap<i64, u32>,
    names: HashMap<String, u32>,
    /// What an id stands for, as in `a link of the network`.
    pub what: &'static str,
}

/// The number that `name` spells, if it spells it in the one usual way.
pub(super) fn as_number(name: &str) -> Option<i64> {
    let usual = name == "0" || !name.trim_start_matches('-').starts_with(['0', '+']);
    name.parse().ok().filter(|_| usual)
}

impl Index {
    fn with_room(count: usize, what: &'static str) -> Self {
        Self {
            dense: vec![NONE; 4 * count + 1024],
            numbers: HashMap::new(),
            names: HashMap::new(),
            what,
        }
    }

    pub fn new(ids: &Ids, what: &'static str) -> Self {
        let mut index = Self::with_room(ids.len(), what);
        match ids {
            Ids::Numbers(ids) => (0..)
                .zip(ids)
                .for_each(|(at, &id)| index.add_number(id, at)),
            Ids::Names(ids) => (0..).zip(ids).for_each(|(at, id)| index.add(id, at)),
        }
        index
    }

    pub fn links(network: &Network) -> Self {
        Self::new(&network.link_ids, "a link of the network")
    }

    /// From a zone to its node.
    pub fn zones(network: &Network) -> Self {
        if network.zones.is_empty() {
            return Self::new(&network.node_ids, "a zone or node of the network");
        }
        let mut index = Self::with_room(network.zones.len(), "the zone_id of any node");
        for (node, id) in &network.zones {
            index.add(id, *node);
        }
        index
    }

    fn add(&mut self, name: &str, at: u32) {
        let name = identity(name);
        match as_number(&name) {
            Some(id) => self.add_number(id, at),
            None => _ = self.names.insert(name.into(), at),
        }
    }

    fn add_number(&mut self, id: i64, at: u32) {
        match self.dense.get_mut(id as usize) {
            Some(slot) => *slot = at,
            None => _ = self.numbers.insert(id, at),
        }
    }

    #[inline]
    pub fn number(&self, id: i64) -> Option<u32> {
        match self.dense.get(id as usize) {
            Some(&at) => (at != NONE).then_some(at),
            None => self.numbers.get(&id).copied(),
        }
    }

    /// Well above the number of ids: a table with more rows is of another network.
    #[cfg(feature = "hdf5")]
    pub fn most(&self) -> usize {
        self.dense.len()
    }

    pub fn name(&self, name: &str) -> Option<u32> {
        let name = identity(name);
        match as_number(&name) {
            Some(id) => self.number(id),
            None => self.names.get(&*name).copied(),
        }
    }

    /// The index of the id in a field.
    pub fn find(&self, row: &Row, column: Column) -> Result<u32> {
        let found = self.name(row.id(column)?);
        found.ok_or_else(|| row.refuse(column, format!("is not {}", self.what)))
    }
}

/// The zones of a problem: those that it names or, failing that, the nodes that routes may not
/// cross; then any other node at which trips start or end.
pub(super) struct Zones {
    pub nodes: Vec<u32>,
    pub names: Vec<String>,
    /// By node.
    places: Vec<u32>,
}

impl Zones {
    pub fn of(problem: &Problem) -> Self {
        let network = &problem.network;
        let unnamed = |through: &bool| !through && network.zones.is_empty();
        let mut is_zone: Vec<_> = network.through.iter().map(unnamed).collect();
        for pair in &problem.pairs {
            (
                is_zone[pair.origin as usize],
                is_zone[pair.destination as usize],
            ) = (true, true);
        }
        let mut zones = Self {
            nodes: Vec::new(),
            names: Vec::new(),
            places: vec![NONE; is_zone.len()],
        };
        let others = (0..is_zone.len()).filter(|&node| is_zone[node]);
        let others = others.map(|node| (node as u32, network.node_ids.get(node).into()));
        for (node, name) in network.zones.iter().cloned().chain(others) {
            if zones.place(node) == NONE as usize {
                zones.places[node as usize] = zones.nodes.len() as u32;
                zones.nodes.push(node);
                zones.names.push(name);
            }
        }
        zones
    }

    /// The number of the zone at `node`, which is past the last where there is none.
    pub fn place(&self, node: u32) -> usize {
        self.places[node as usize] as usize
    }

    /// Empty where there is no zone.
    pub fn name(&self, node: u32) -> &str {
        self.names.get(self.place(node)).map_or("", |name| name)
    }
}
