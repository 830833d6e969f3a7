//! What the solver relies on in a problem.

use std::collections::BTreeMap;

use crate::{Effect, Listing, Market, Problem, Quota, ROUNDING, Route, Routes, quoted};
use equilibra_core::error::require;
use equilibra_core::linalg::tasks;
use equilibra_core::{Error, Result};

/// The totals of a commodity whose quantities are all fixed, and do not balance.
pub struct Imbalance<'a> {
    pub commodity: Option<&'a str>,
    pub supply: f64,
    pub demand: f64,
}

fn is_amount(value: f64) -> bool {
    value >= 0.0 && value.is_finite()
}

fn is_positive(value: f64) -> bool {
    value > 0.0 && value.is_finite()
}

impl Quota {
    pub fn check(&self) -> Result<()> {
        require!(
            is_amount(self.capacity),
            "the quota {}: its capacity must be finite and not negative",
            quoted(&self.name)
        );
        Ok(())
    }
}

impl Market {
    /// What is wrong with this market's numbers, if anything.
    fn fault(self) -> Option<&'static str> {
        match self {
            Self::Fixed(quantity) if is_amount(quantity) => None,
            Self::Fixed(_) => Some("its quantity must be finite and not negative"),
            Self::Elastic {
                quantity, price, ..
            } if !(is_positive(quantity) && is_positive(price)) => {
                Some("its reference quantity and price must be finite and above 0")
            }
            Self::Elastic { elasticity, .. } if !is_positive(elasticity) => {
                Some("its elasticity must be finite and not 0, and for supply not negative")
            }
            _ if !self.intercept().is_finite() => Some("its intercept must be finite"),
            _ if !is_amount(self.slope()) => Some("its slope must be finite and not negative"),
            _ if self.range().1 >= 0.0 => None,
            _ => Some("its capacity must not be negative"),
        }
    }
}

impl Route {
    /// What is wrong with this route's numbers, if anything.
    fn fault(self) -> Option<&'static str> {
        if !self.cost.is_finite() {
            Some("its cost and tariff must be finite")
        } else if !is_amount(self.slope) {
            Some("its slope must be finite and not negative")
        } else if self.capacity >= 0.0 {
            None
        } else {
            Some("its capacity must not be negative")
        }
    }
}

impl Problem {
    /// Checks all that the solver relies on. Readers check first, since they know the line.
    pub fn validate(&self) -> Result<()> {
        self.validate_markets()?;
        self.validate_routes()
    }

    /// The part that is quick enough for every solve. Routes are checked when they are given.
    pub fn validate_markets(&self) -> Result<()> {
        let count = self.markets.len();
        require!(
            (1..count).contains(&self.supply),
            "a problem needs a supply market and a demand market"
        );
        require!(
            [0, count].contains(&self.names.len()) && [0, count].contains(&self.commodities.len()),
            "the names and commodities do not match the {count} markets"
        );
        (self.responses()).try_for_each(|(k, market)| self.check_market(k, market))?;
        self.quotas.iter().try_for_each(Quota::check)?;
        if !self.steps.is_empty() {
            let is_stepwise = self.stepwise();
            for k in self
                .effects
                .iter()
                .flat_map(|e| [e.market as usize, e.source as usize])
            {
                require!(
                    is_stepwise.get(k) != Some(&true),
                    "the {} has a cross-price effect, so it can have no steps",
                    self.describe(k)
                );
            }
        }
        self.effects
            .iter()
            .try_for_each(|effect| self.check_effect(effect))
    }

    /// Checks a market that has, or is to have, the number `k`.
    pub fn check_market(&self, k: usize, market: Market) -> Result<()> {
        let refuse = |fault| Err(Error::Input(format!("the {}: {fault}", self.describe(k))));
        market.fault().map_or(Ok(()), refuse)
    }

    pub fn check_effect(&self, effect: &Effect) -> Result<()> {
        let (market, source) = (effect.market as usize, effect.source as usize);
        require!(
            market.max(source) < self.markets.len(),
            "a cross-price effect names a market that is not among the {}",
            self.markets.len()
        );
        let is_free = |k: usize| self.markets[k].free_slope().is_some();
        require!(
            market != source && is_free(market) && is_free(source) && effect.size.is_finite(),
            "the effect of the {} on the {}: it must be finite, and join two different markets \
             that have a slope above 0 and no capacity",
            self.describe(source),
            self.describe(market)
        );
        Ok(())
    }

    fn validate_routes(&self) -> Result<()> {
        let (rows, width) = (self.rows.len(), self.demand());
        match &self.routes {
            Routes::Computed(_) => Ok(()),
            Routes::Listed(_) => (0..rows).try_for_each(|row| self.validate_row(row)),
            Routes::Dense { cost, slope } => {
                require!(
                    cost.len() == rows * width && [0, cost.len()].contains(&slope.len()),
                    "{rows} supply and {width} demand markets need {} costs, and as many slopes or \
                     none, not {} and {}",
                    rows * width,
                    cost.len(),
                    slope.len()
                );
                // No branch in the loop, so this takes no longer than reading the memory.
                let all = |values: &[f64], row: usize, least: f64| {
                    let values = values
                        .get(row * width..(row + 1) * width)
                        .unwrap_or_default();
                    (values.iter()).fold(true, |all, &v| all & (v >= least) & (v <= f64::MAX))
                };
                let sound = tasks::map(0..rows, |row| {
                    all(cost, row, f64::MIN) && all(slope, row, 0.0)
                });
                let faulty = sound.iter().position(|&is_sound| !is_sound);
                faulty.map_or(Ok(()), |row| self.validate_row(row))
            }
        }
    }

    fn validate_row(&self, row: usize) -> Result<()> {
        (0..self.width(row)).try_for_each(|position| self.check_route(&self.listing(row, position)))
    }

    /// Checks a route that the problem has, or is to have.
    pub fn check_route(&self, route: &Listing) -> Result<()> {
        let (from, to) = (route.supply as usize, self.supply + route.demand as usize);
        let fault = if to >= self.markets.len() {
            Some("there is no such market")
        } else if self.commodities.get(from) != self.commodities.get(to) {
            Some("it joins markets of different commodities")
        } else {
            (route.route().fault()).or(route.terms.fault(self.quotas.len()))
        };
        fault.map_or(Ok(()), |fault| {
            let [from, to] = [from, to].map(|market| self.describe(market));
            Err(Error::Input(format!(
                "the route from the {from} to the {to}: {fault}"
            )))
        })
    }

    /// The commodities for which no routes could bring about an equilibrium.
    pub fn imbalances(&self) -> Vec<Imbalance<'_>> {
        let mut totals = BTreeMap::<_, [f64; 2]>::new();
        for (k, market) in self.responses() {
            // A price function can take up any difference, or else the solve proves that it cannot.
            let quantity = match market {
                Market::Fixed(quantity) => quantity,
                _ => f64::NAN,
            };
            let total = totals
                .entry(self.commodities.get(k).map(String::as_str))
                .or_default();
            total[usize::from(k >= self.supply)] += quantity;
        }
        let imbalance = |(commodity, [supply, demand]): (_, [f64; 2])| {
            let differs = (supply - demand).abs() > ROUNDING * supply.min(demand);
            // Losses may take up a surplus.
            (differs && !(self.has_losses() && supply > demand)).then_some(Imbalance {
                commodity,
                supply,
                demand,
            })
        };
        totals.into_iter().filter_map(imbalance).collect()
    }
}
