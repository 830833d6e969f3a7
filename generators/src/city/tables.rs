//! What a city is made of.

use super::tidy;

/// A generated city. Nodes and links are numbered from 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct City {
    /// Its SPEC, with every key spelled out.
    pub spec: String,
    /// The first `zones` nodes are where trips start and end. No route may pass through them.
    pub zones: usize,
    /// Each node's place, in kilometres from the main centre.
    pub coordinates: Vec<[f64; 2]>,
    /// The directed links.
    pub links: Vec<Link>,
    /// The kinds of traveller.
    pub classes: Vec<Class>,
    /// The trips, in order of class, origin and destination.
    pub pairs: Vec<Pair>,
    /// Each entry is a link, and a link into the same junction that has priority over it.
    pub give_way: Vec<[u32; 2]>,
    /// The turns that are not free, in the order of their links.
    pub turns: Vec<Turn>,
}

/// The move from one link into the next.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Turn {
    /// The link that it leaves.
    pub from: u32,
    /// The link that it enters.
    pub to: u32,
    /// In minutes, or infinity if it is banned.
    pub penalty: f64,
}

/// A link's place in the hierarchy of roads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Joins a zone to the streets, and is never congested.
    Connector,
    /// A local street that no address depends on. Trucks may not use it.
    SideStreet,
    /// A local street.
    Local,
    /// Leads from local streets to an arterial.
    Collector,
    /// A main road.
    Arterial,
    /// A main road over the river.
    Bridge,
    /// Joins an arterial to a freeway.
    Ramp,
    /// A freeway between two interchanges.
    Freeway,
}

impl Kind {
    /// Kilometres an hour on an ordinary empty road, stops included.
    pub(super) fn speed(self) -> f64 {
        match self {
            Self::Connector => 25.0,
            Self::SideStreet | Self::Local => 30.0,
            Self::Collector => 38.0,
            Self::Arterial | Self::Ramp => 50.0,
            Self::Bridge => 60.0,
            Self::Freeway => 100.0,
        }
    }

    /// Vehicles an hour in one lane.
    pub(super) fn lane_capacity(self) -> f64 {
        match self {
            Self::SideStreet | Self::Local => 400.0,
            Self::Collector => 600.0,
            Self::Arterial => 900.0,
            Self::Bridge | Self::Ramp => 1500.0,
            Self::Freeway => 2000.0,
            Self::Connector => 10_000.0,
        }
    }

    /// The delay at capacity, as a share of the free-flow time.
    pub(super) fn b(self) -> f64 {
        match self {
            Self::Connector => 0.0,
            Self::Freeway | Self::Bridge => 0.8,
            _ => 1.0,
        }
    }
}

/// A directed link whose time is `free_time · (1 + b · (flow / capacity)⁴)`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The node it leaves.
    pub tail: u32,
    /// The node it enters.
    pub head: u32,
    /// The kind of road.
    pub kind: Kind,
    /// In kilometres.
    pub length: f64,
    /// In minutes.
    pub free_time: f64,
    /// In cars an hour.
    pub capacity: f64,
    /// The delay at capacity, as a share of `free_time`.
    pub b: f64,
    /// A charge in money.
    pub toll: f64,
    /// The most flow allowed, or infinity.
    pub limit: f64,
}

impl Link {
    /// The power of the delay function.
    pub const POWER: f64 = 4.0;

    /// A link of one lane, with no toll or limit.
    pub(super) fn new(ends: [u32; 2], kind: Kind, length: f64, speed: f64) -> Self {
        let length = length.max(0.01);
        Self {
            tail: ends[0],
            head: ends[1],
            kind,
            length: tidy(length),
            free_time: tidy(60.0 * length / speed),
            capacity: kind.lane_capacity(),
            b: kind.b(),
            toll: 0.0,
            limit: f64::INFINITY,
        }
    }

    pub(super) fn reversed(self) -> Self {
        Self {
            tail: self.head,
            head: self.tail,
            ..self
        }
    }
}

/// Travellers who weigh costs alike.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Class {
    /// Its name.
    pub name: &'static str,
    /// The cars that one vehicle counts for.
    pub pce: f64,
    /// The minutes that a unit of money is worth.
    pub toll_factor: f64,
    /// The minutes that a kilometre is worth.
    pub distance_factor: f64,
    /// The links that it may not use.
    pub banned: Vec<u32>,
}

/// At a cost of `u` minutes, `max(0, demand − sensitivity · u)` vehicles an hour make this trip.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pair {
    /// The zone it leaves.
    pub origin: u32,
    /// Another zone.
    pub destination: u32,
    /// An index into the classes.
    pub class: u32,
    /// The vehicles that would travel at no cost.
    pub demand: f64,
    /// 0 where demand is fixed.
    pub sensitivity: f64,
}
