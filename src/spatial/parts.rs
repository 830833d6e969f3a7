//! The parts of a problem as users give them. The solver's own types stay free to change.

use crate::door::narrow;
use equilibra_spatial as inner;

/// One market, by its side and its index there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// A market that sells.
    Supply(usize),
    /// A market that buys.
    Demand(usize),
}

/// What a supply market sells, or a demand market buys.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Response {
    /// This quantity at any price.
    Fixed(f64),
    /// At the price `intercept + slope · quantity` for supply, and `intercept − slope · quantity`
    /// for demand.
    Curve {
        /// The price of the first unit.
        intercept: f64,
        /// Never negative.
        slope: f64,
        /// The most that it trades, or infinity.
        capacity: f64,
    },
    /// At the price p, `quantity · (p / price)^elasticity` for supply, and for demand the same with
    /// the elasticity's negative.
    Elastic {
        /// What it trades at the reference price. Above 0.
        quantity: f64,
        /// The reference price. Above 0.
        price: f64,
        /// Above 0. For a demand its sign is ignored.
        elasticity: f64,
        /// The most that it trades, or infinity.
        capacity: f64,
    },
}

/// A limit on what several routes ship together.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Quota {
    /// Its name in messages and exports.
    pub name: String,
    /// The most that its routes ship.
    pub capacity: f64,
}

/// The sellers or the buyers of one commodity in one place.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Market {
    /// What it trades at each price.
    pub response: Response,
    /// Its place, in messages and exports. Either all markets have one, or none.
    pub name: Option<String>,
    /// Routes join only markets of one commodity. Either all markets have one, or none.
    pub commodity: Option<String>,
}

impl Market {
    /// A market that trades this quantity at any price.
    pub fn fixed(quantity: f64) -> Self {
        Self::new(Response::Fixed(quantity))
    }

    /// A market whose price starts at `intercept`, and with each unit rises by `slope` if it sells,
    /// or falls by it if it buys.
    pub fn curve(intercept: f64, slope: f64) -> Self {
        Self::capped(intercept, slope, f64::INFINITY)
    }

    /// Such a [curve](Self::curve) that ends at `capacity`.
    pub fn capped(intercept: f64, slope: f64, capacity: f64) -> Self {
        Self::new(Response::Curve {
            intercept,
            slope,
            capacity,
        })
    }

    /// A market of constant elasticity that trades `quantity` at `price`.
    pub fn elastic(quantity: f64, price: f64, elasticity: f64) -> Self {
        Self::new(Response::Elastic {
            quantity,
            price,
            elasticity,
            capacity: f64::INFINITY,
        })
    }

    pub(super) fn new(response: Response) -> Self {
        Self {
            response,
            name: None,
            commodity: None,
        }
    }

    /// Sets the name.
    pub fn name(self, name: &str) -> Self {
        let name = Some(name.into());
        Self { name, ..self }
    }

    /// Sets the commodity.
    pub fn commodity(self, commodity: &str) -> Self {
        let commodity = Some(commodity.into());
        Self { commodity, ..self }
    }
}

impl Response {
    pub(super) fn outer(market: inner::Market) -> Self {
        match market {
            inner::Market::Fixed(quantity) => Self::Fixed(quantity),
            inner::Market::Curve {
                intercept,
                slope,
                capacity,
            } => Self::Curve {
                intercept,
                slope,
                capacity,
            },
            inner::Market::Elastic {
                quantity,
                price,
                elasticity,
                capacity,
            } => Self::Elastic {
                quantity,
                price,
                elasticity,
                capacity,
            },
        }
    }

    pub(super) fn inner(self, is_demand: bool) -> inner::Market {
        match self {
            Self::Fixed(quantity) => inner::Market::Fixed(quantity),
            Self::Curve {
                intercept,
                slope,
                capacity,
            } => inner::Market::Curve {
                intercept,
                slope,
                capacity,
            },
            Self::Elastic {
                quantity,
                price,
                elasticity,
                capacity,
            } => inner::Market::Elastic {
                quantity,
                price,
                elasticity: if is_demand {
                    elasticity.abs()
                } else {
                    elasticity
                },
                capacity,
            },
        }
    }
}

/// A way to ship. Several may join the same markets, as modes or under a tariff quota. One in use has
///
/// `(supply price + cost + slope · flow^power + rent) · (1 + ad_valorem) / (1 − loss) + tariff = demand price`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Route {
    /// The index of the market that sells.
    pub supply: usize,
    /// The index of the market that buys.
    pub demand: usize,
    /// The cost of shipping the first unit.
    pub cost: f64,
    /// A duty on each unit that arrives.
    pub tariff: f64,
    /// How the cost rises with the flow. Never negative.
    pub slope: f64,
    /// The most flow, or infinity.
    pub capacity: f64,
    /// A duty as a share of the value at the border, or if negative a subsidy. Above −1.
    pub ad_valorem: f64,
    /// The share of the flow that does not arrive. At least 0, and below 1.
    pub loss: f64,
    /// The power of the flow in the cost. Above 0.
    pub power: f64,
    /// The index of the shared quota that the flow counts against.
    pub quota: Option<usize>,
}

impl Route {
    /// A route of constant cost, with no tariff and no capacity.
    pub fn new(supply: usize, demand: usize, cost: f64) -> Self {
        Self {
            supply,
            demand,
            cost,
            tariff: 0.0,
            slope: 0.0,
            capacity: f64::INFINITY,
            ad_valorem: 0.0,
            loss: 0.0,
            power: 1.0,
            quota: None,
        }
    }

    /// Sets the duty on each unit.
    pub fn tariff(self, tariff: f64) -> Self {
        Self { tariff, ..self }
    }

    /// Sets how the cost rises with the flow.
    pub fn slope(self, slope: f64) -> Self {
        Self { slope, ..self }
    }

    /// Sets the most flow.
    pub fn capacity(self, capacity: f64) -> Self {
        Self { capacity, ..self }
    }

    /// Sets the duty as a share of the value.
    pub fn ad_valorem(self, ad_valorem: f64) -> Self {
        Self { ad_valorem, ..self }
    }

    /// Sets the share that does not arrive.
    pub fn loss(self, loss: f64) -> Self {
        Self { loss, ..self }
    }

    /// Sets the power of the flow in the cost.
    pub fn power(self, power: f64) -> Self {
        Self { power, ..self }
    }

    /// Counts the flow against a quota that [`Problem::add_quota`](super::Problem::add_quota) gave.
    pub fn quota(self, quota: usize) -> Self {
        let quota = Some(quota);
        Self { quota, ..self }
    }

    pub(super) fn outer(route: inner::Listing) -> Self {
        Self {
            supply: route.supply as usize,
            demand: route.demand as usize,
            cost: route.cost,
            tariff: route.tariff,
            slope: route.slope,
            capacity: route.capacity,
            ad_valorem: route.terms.ad_valorem,
            loss: route.terms.loss,
            power: route.terms.power,
            quota: route.terms.quota.map(|quota| quota as usize),
        }
    }

    pub(super) fn inner(self) -> inner::Listing {
        inner::Listing {
            supply: narrow(self.supply),
            demand: narrow(self.demand),
            cost: self.cost,
            tariff: self.tariff,
            slope: self.slope,
            capacity: self.capacity,
            terms: inner::Terms {
                ad_valorem: self.ad_valorem,
                loss: self.loss,
                power: self.power,
                quota: self.quota.map(narrow),
            },
        }
    }
}
