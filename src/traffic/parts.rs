//! The parts of a problem as users give them. The solver's own types stay free to change.

use crate::door::narrow;
use equilibra_traffic as inner;

/// How a link's time rises with its flow `v`. Below, `t0` is its free-flow time and
/// `x = v / capacity`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Delay {
    /// `t0 · (1 + b · x^power)`.
    Bpr {
        /// The relative delay at capacity.
        b: f64,
        /// Usually 4.
        power: f64,
    },
    /// `t0 + c₁v + c₂v² + …`, from the coefficients `c₁, c₂, …`.
    Polynomial(Vec<f64>),
    /// Spiess (1990): `t0 · (2 + √(α²(1−x)² + β²) − α(1−x) − β)`, with `β = (2α−1) / (2α−2)`.
    Conical {
        /// Above 1.
        alpha: f64,
    },
    /// Akçelik (1991): `t0 + period/4 · (x − 1 + √((x−1)² + spread · x))`.
    Akcelik {
        /// In the unit of `t0`.
        period: f64,
        /// `8 J / (capacity · hours)` for an hourly capacity, and at most 4.
        spread: f64,
    },
    /// `t0 + 5 ln(1 + exp(0.8 (x − 1)))`, where `v` includes the flows that the link gives way to:
    /// see [`Problem::add_cross_term`](super::Problem::add_cross_term).
    GiveWay,
}

/// A directed link. Flows are in passenger-car equivalents.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The node at which it starts.
    pub tail: usize,
    /// The node at which it ends.
    pub head: usize,
    /// Its time when it is empty.
    pub free_time: f64,
    /// The flow that `delay` measures congestion against. It is no bound: see `limit`.
    pub capacity: f64,
    /// How its time rises with its flow.
    pub delay: Delay,
    /// It costs each class [`Class::distance_factor`] for each unit.
    pub length: f64,
    /// A charge in money, which costs each class [`Class::toll_factor`] for each unit.
    pub toll: f64,
    /// Flow that congests the link but is not routed, such as buses.
    pub preload: f64,
    /// The most flow, preload included. Infinite where there is no limit.
    pub limit: f64,
    /// No route may use a closed link.
    pub closed: bool,
}

impl Link {
    /// An open link of constant time, with no length, toll or limit.
    pub fn new(tail: usize, head: usize, free_time: f64) -> Self {
        Self {
            tail,
            head,
            ..Self::outer(&inner::Link::new(0, 0, free_time))
        }
    }

    /// Makes the time `free_time · (1 + b · (flow / capacity)^power)`.
    pub fn bpr(self, capacity: f64, b: f64, power: f64) -> Self {
        self.delay(capacity, Delay::Bpr { b, power })
    }

    /// Sets the capacity, and how the time rises with the flow.
    pub fn delay(self, capacity: f64, delay: Delay) -> Self {
        Self {
            capacity,
            delay,
            ..self
        }
    }

    /// Sets the length.
    pub fn length(self, length: f64) -> Self {
        Self { length, ..self }
    }

    /// Sets the charge in money.
    pub fn toll(self, toll: f64) -> Self {
        Self { toll, ..self }
    }

    /// Sets the flow that is not routed.
    pub fn preload(self, preload: f64) -> Self {
        Self { preload, ..self }
    }

    /// Sets the most flow.
    pub fn limit(self, limit: f64) -> Self {
        Self { limit, ..self }
    }

    /// Closes or opens the link.
    pub fn closed(self, closed: bool) -> Self {
        Self { closed, ..self }
    }

    pub(super) fn outer(link: &inner::Link) -> Self {
        Self {
            tail: link.tail as usize,
            head: link.head as usize,
            free_time: link.free_time,
            capacity: link.capacity,
            delay: match link.delay {
                inner::Delay::Bpr { b, power } => Delay::Bpr { b, power },
                inner::Delay::Polynomial(ref coefficients) => {
                    Delay::Polynomial(coefficients.to_vec())
                }
                inner::Delay::Conical { alpha } => Delay::Conical { alpha },
                inner::Delay::Akcelik { period, spread } => Delay::Akcelik { period, spread },
                inner::Delay::GiveWay => Delay::GiveWay,
            },
            length: link.length,
            toll: link.toll,
            preload: link.preload,
            limit: link.limit,
            closed: link.closed,
        }
    }

    pub(super) fn inner(self) -> inner::Link {
        inner::Link {
            tail: narrow(self.tail),
            head: narrow(self.head),
            free_time: self.free_time,
            capacity: self.capacity,
            delay: match self.delay {
                Delay::Bpr { b, power } => inner::Delay::Bpr { b, power },
                Delay::Polynomial(coefficients) => inner::Delay::Polynomial(coefficients.into()),
                Delay::Conical { alpha } => inner::Delay::Conical { alpha },
                Delay::Akcelik { period, spread } => inner::Delay::Akcelik { period, spread },
                Delay::GiveWay => inner::Delay::GiveWay,
            },
            length: self.length,
            toll: self.toll,
            preload: self.preload,
            limit: self.limit,
            closed: self.closed,
        }
    }
}

/// Vehicles of one class between two different nodes. At a route cost of `u` their number is
/// `max(0, demand − sensitivity · u)`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pair {
    /// The node at which they start.
    pub origin: usize,
    /// The node at which they end.
    pub destination: usize,
    /// The index of their class.
    pub class: usize,
    /// Their number at no cost.
    pub demand: f64,
    /// 0 for fixed demand.
    pub sensitivity: f64,
}

impl Pair {
    /// Fixed demand of the first class.
    pub fn new(origin: usize, destination: usize, demand: f64) -> Self {
        Self {
            origin,
            destination,
            class: 0,
            demand,
            sensitivity: 0.0,
        }
    }

    /// Sets the class.
    pub fn class(self, class: usize) -> Self {
        Self { class, ..self }
    }

    /// Sets the vehicles that each unit of cost deters.
    pub fn sensitivity(self, sensitivity: f64) -> Self {
        Self {
            sensitivity,
            ..self
        }
    }

    pub(super) fn outer(pair: &inner::Pair) -> Self {
        Self::new(pair.origin as usize, pair.destination as usize, pair.demand)
            .class(pair.class as usize)
            .sensitivity(pair.sensitivity)
    }

    pub(super) fn inner(self) -> inner::Pair {
        inner::Pair {
            origin: narrow(self.origin),
            destination: narrow(self.destination),
            class: narrow(self.class),
            demand: self.demand,
            sensitivity: self.sensitivity,
        }
    }
}

/// Travellers who weigh costs alike. A link costs them
/// `time + toll_factor · toll + distance_factor · length`, plus the toll that enforces its limit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Class {
    /// Its name in messages and exports.
    pub name: String,
    /// Passenger-car equivalents of one vehicle.
    pub pce: f64,
    /// The time that one unit of money is worth.
    pub toll_factor: f64,
    /// The time that one unit of length is worth.
    pub distance_factor: f64,
    /// The links that it may not use.
    pub banned: Vec<usize>,
}

impl Class {
    /// Cars that mind only their time, and may use every link.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            ..Self::outer(&inner::Class::default())
        }
    }

    /// Sets the passenger-car equivalents of one vehicle.
    pub fn pce(self, pce: f64) -> Self {
        Self { pce, ..self }
    }

    /// Sets the time that one unit of money is worth.
    pub fn toll_factor(self, toll_factor: f64) -> Self {
        Self {
            toll_factor,
            ..self
        }
    }

    /// Sets the time that one unit of length is worth.
    pub fn distance_factor(self, distance_factor: f64) -> Self {
        Self {
            distance_factor,
            ..self
        }
    }

    /// Sets the links that it may not use.
    pub fn banned(self, links: impl Into<Vec<usize>>) -> Self {
        let banned = links.into();
        Self { banned, ..self }
    }

    pub(super) fn outer(class: &inner::Class) -> Self {
        Self {
            name: class.name.clone(),
            pce: class.pce,
            toll_factor: class.toll_factor,
            distance_factor: class.distance_factor,
            banned: class.banned.iter().map(|&link| link as usize).collect(),
        }
    }

    pub(super) fn inner(self) -> inner::Class {
        inner::Class {
            name: self.name,
            pce: self.pce,
            toll_factor: self.toll_factor,
            distance_factor: self.distance_factor,
            banned: self.banned.into_iter().map(narrow).collect(),
        }
    }
}

/// The move from one link into another that starts where it ends.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Turn {
    /// The link that it leaves.
    pub from: usize,
    /// The link that it enters.
    pub to: usize,
    /// The time that it takes. Infinity bans it.
    pub penalty: f64,
    /// The class that pays it, or `None` for every class that has no penalty of its own.
    pub class: Option<usize>,
}

impl Turn {
    /// A penalty for all classes.
    pub fn new(from: usize, to: usize, penalty: f64) -> Self {
        Self {
            from,
            to,
            penalty,
            class: None,
        }
    }

    /// A ban for all classes.
    pub fn banned(from: usize, to: usize) -> Self {
        Self::new(from, to, f64::INFINITY)
    }

    /// Makes it apply to one class only.
    pub fn class(self, class: usize) -> Self {
        let class = Some(class);
        Self { class, ..self }
    }

    pub(super) fn outer((turn, &penalty): (&inner::Turn, &f64)) -> Self {
        Self {
            class: turn.class.map(|class| class as usize),
            ..Self::new(turn.from as usize, turn.to as usize, penalty)
        }
    }

    pub(super) fn inner(self) -> inner::Turn {
        inner::Turn {
            from: narrow(self.from),
            to: narrow(self.to),
            class: self.class.map(narrow),
        }
    }
}
