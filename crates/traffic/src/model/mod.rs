//! A traffic problem as the user states it.
//!
//! A [`Problem`] is a [`Network`] of [`Link`]s, classes of travellers, and the demand of OD pairs.
//! `delay` has the functions by which a link's time rises with its flow, and `edit` the
//! changes that make one scenario of another. `turns` has the penalties and bans at junctions.

pub(crate) mod delay;
mod edit;
pub(crate) mod turns;

use std::borrow::Cow;

use crate::{Delay, Turns};
use equilibra_core::error::require;
use equilibra_core::linalg::shards::indices_where;
use equilibra_core::{Error, Result};

/// The user's names for nodes or links.
#[derive(Clone, Debug, PartialEq)]
pub enum Ids {
    Numbers(Vec<i64>),
    Names(Vec<String>),
}

impl Ids {
    /// The numbers from 1 to `count`.
    pub fn counting(count: usize) -> Self {
        Self::Numbers((1..=count as i64).collect())
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Numbers(ids) => ids.len(),
            Self::Names(ids) => ids.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn get(&self, index: usize) -> Cow<'_, str> {
        match self {
            Self::Numbers(ids) => ids[index].to_string().into(),
            Self::Names(ids) => ids[index].as_str().into(),
        }
    }
}

/// A directed link. Flows are in passenger-car equivalents.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    pub tail: u32,
    pub head: u32,
    pub free_time: f64,
    /// The flow that `delay` measures congestion against. It is no bound: see `limit`.
    pub capacity: f64,
    pub delay: Delay,
    pub length: f64,
    /// A charge that is part of the data, unlike the toll that enforces `limit`.
    pub toll: f64,
    /// Flow that congests the link but is not routed, such as buses.
    pub preload: f64,
    /// The most flow, preload included. Infinite where there is no limit.
    pub limit: f64,
    /// No route may use a closed link, and its cost is reported as 0.
    pub closed: bool,
}

impl Link {
    /// An open link of constant time, with no limit.
    pub fn new(tail: u32, head: u32, free_time: f64) -> Self {
        Self {
            tail,
            head,
            free_time,
            capacity: 1.0,
            delay: Delay::Bpr { b: 0.0, power: 1.0 },
            length: 0.0,
            toll: 0.0,
            preload: 0.0,
            limit: f64::INFINITY,
            closed: false,
        }
    }

    /// The most routed flow that the limit allows.
    pub fn room(&self) -> f64 {
        self.limit - self.preload
    }

    /// Whether the limit alone shuts the link. Any flow would break it, so no route uses it.
    pub fn is_full(&self) -> bool {
        !self.closed && self.room() == 0.0
    }
}

/// The flow on `other`, preload included, times `weight` adds to the side flow of `link`.
/// See [`Delay`] for its effect.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CrossTerm {
    pub link: u32,
    pub other: u32,
    pub weight: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    pub node_ids: Ids,
    /// Whether routes may pass through each node. They may start or end at any.
    pub through: Vec<bool>,
    /// One point for each node, NaN where unknown, or none at all.
    pub coordinates: Vec<[f64; 2]>,
    /// The nodes whose zones have ids of their own, with those ids.
    pub zones: Vec<(u32, String)>,
    pub link_ids: Ids,
    pub links: Vec<Link>,
    pub cross: Vec<CrossTerm>,
    pub turns: Turns,
}

/// Travellers who weigh costs alike. A link costs them
/// `time + toll_factor · toll + distance_factor · length`, plus the toll that enforces its limit.
#[derive(Clone, Debug, PartialEq)]
pub struct Class {
    pub name: String,
    /// Passenger-car equivalents of one vehicle.
    pub pce: f64,
    /// The inverse of the value of time.
    pub toll_factor: f64,
    pub distance_factor: f64,
    pub banned: Vec<u32>,
}

impl Class {
    /// The part of a link's cost that does not depend on flow.
    pub fn charge(&self, link: &Link) -> f64 {
        self.toll_factor * link.toll + self.distance_factor * link.length
    }
}

impl Default for Class {
    fn default() -> Self {
        Self {
            name: "all".into(),
            pce: 1.0,
            toll_factor: 0.0,
            distance_factor: 0.0,
            banned: Vec::new(),
        }
    }
}

/// Vehicles of one class between two different nodes.
/// At a route cost of `u` their number is `max(0, demand − sensitivity · u)`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pair {
    pub origin: u32,
    pub destination: u32,
    pub class: u32,
    pub demand: f64,
    /// 0 for fixed demand. The disutility `q − m · d` has `demand = q / m`, `sensitivity = 1 / m`.
    pub sensitivity: f64,
}

impl Pair {
    /// Fixed demand of the first class.
    pub fn fixed(origin: u32, destination: u32, demand: f64) -> Self {
        Self {
            origin,
            destination,
            demand,
            ..Self::default()
        }
    }

    fn has_amounts(&self) -> bool {
        is_amount(self.demand) && is_amount(self.sensitivity)
    }

    /// The vehicles that travel at a route cost of `cost`.
    pub fn wanted(&self, cost: f64) -> f64 {
        match self.sensitivity {
            0.0 => self.demand,
            _ => (self.demand - self.sensitivity * cost).max(0.0),
        }
    }
}

/// Wardrop's two principles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Principle {
    #[default]
    UserEquilibrium,
    /// Routes are chosen by marginal cost, `time + (flow + preload) · slope`.
    SystemOptimum,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    pub network: Network,
    pub classes: Vec<Class>,
    pub pairs: Vec<Pair>,
    pub principle: Principle,
}

fn is_amount(value: f64) -> bool {
    value >= 0.0 && value.is_finite()
}

impl Problem {
    /// Checks all that the solver relies on. Readers check first, since they know the line.
    pub fn validate(&self) -> Result<()> {
        self.network.validate()?;
        require!(!self.classes.is_empty(), "there is no user class");
        (self.classes.iter()).try_for_each(|class| self.check_class(class))?;
        (self.network.turns.iter()).try_for_each(|(&turn, &time)| self.check_turn(turn, time))?;
        let is_faulty =
            |index: usize| !self.knows(&self.pairs[index]) || !self.pairs[index].has_amounts();
        if let Some(&index) = indices_where(self.pairs.len(), is_faulty).first() {
            self.check_pair(index as usize, &self.pairs[index as usize])?;
        }
        require!(
            self.principle == Principle::UserEquilibrium || self.network.cross.is_empty(),
            "the system optimum needs each link's cost to depend on its own flow alone"
        );
        Ok(())
    }

    pub fn check_class(&self, class: &Class) -> Result<()> {
        let links = self.network.links.len();
        require!(
            class.pce > 0.0
                && [class.pce, class.toll_factor, class.distance_factor].map(is_amount)
                    == [true; 3],
            "class {}: its pce must be positive, and its weights finite and not negative",
            class.name
        );
        require!(
            class.banned.iter().all(|&link| (link as usize) < links),
            "class {}: a banned link is not among the {links} links",
            class.name
        );
        Ok(())
    }

    /// Checks a pair that has, or is to have, this index.
    pub fn check_pair(&self, index: usize, pair: &Pair) -> Result<()> {
        require!(
            self.knows(pair),
            "OD pair {index}: it must join two different nodes and belong to a class"
        );
        require!(
            pair.has_amounts(),
            "OD pair {}: its demand and sensitivity must be finite and not negative",
            self.name(pair)
        );
        Ok(())
    }

    fn knows(&self, pair: &Pair) -> bool {
        (pair.origin.max(pair.destination) as usize) < self.network.through.len()
            && pair.origin != pair.destination
            && (pair.class as usize) < self.classes.len()
    }

    /// A pair in the user's terms, for messages.
    pub fn pair_name(&self, index: usize) -> String {
        self.name(&self.pairs[index])
    }

    fn name(&self, pair: &Pair) -> String {
        let node = |node: u32| match self.network.zones.iter().find(|zone| zone.0 == node) {
            Some((_, id)) => id.into(),
            None => self.network.node_ids.get(node as usize),
        };
        let ends = format!("{} -> {}", node(pair.origin), node(pair.destination));
        match self.classes.len() {
            1 => ends,
            _ => format!("{ends} ({})", self.classes[pair.class as usize].name),
        }
    }
}

impl Network {
    fn validate(&self) -> Result<()> {
        let (nodes, links) = (self.through.len(), self.links.len());
        require!(
            self.node_ids.len() == nodes
                && self.link_ids.len() == links
                && self.zones.iter().all(|zone| (zone.0 as usize) < nodes)
                && [0, nodes].contains(&self.coordinates.len()),
            "the ids and coordinates do not match the {nodes} nodes and {links} links"
        );
        for (index, link) in self.links.iter().enumerate() {
            self.check_link(link).map_err(|fault| {
                Error::Input(format!("link {}: {fault}", self.link_ids.get(index)))
            })?;
        }
        (self.cross.iter().enumerate()).try_for_each(|(index, term)| self.check_term(index, term))
    }

    /// Says what is wrong with a link, but not which it is.
    pub fn check_link(&self, link: &Link) -> Result<(), &'static str> {
        match link.tail.max(link.head) as usize {
            node if node >= self.through.len() => Err("it ends at an unknown node"),
            _ => link.fault().map_or(Ok(()), Err),
        }
    }

    pub fn check_term(&self, index: usize, term: &CrossTerm) -> Result<()> {
        require!(
            (term.link.max(term.other) as usize) < self.links.len() && is_amount(term.weight),
            "cross term {index}: it must join two links with a weight that is not negative"
        );
        Ok(())
    }
}

impl Link {
    /// What is wrong with this link's numbers, if anything.
    pub fn fault(&self) -> Option<&'static str> {
        if self.limit < 0.0 || self.limit.is_nan() {
            Some("its limit must not be negative")
        } else if ![self.length, self.toll, self.preload]
            .into_iter()
            .all(is_amount)
        {
            Some("its length, toll and preload must be finite and not negative")
        } else if self.preload > self.limit {
            Some("its preload is above its limit")
        } else if self.closed {
            None
        } else if !is_amount(self.free_time) {
            Some("its free-flow time must be finite and not negative")
        } else {
            self.delay.fault(self.capacity)
        }
    }
}
