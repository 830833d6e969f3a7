//! What a route may have beyond a linear cost: a rate, a loss, a power and a shared quota.

use crate::{Listing, Problem, Routes};
use equilibra_core::linalg::shards::vectorised;

/// A route in use has `(supply price + cost + slope · flow^power + rent) · (1 + ad_valorem) /
/// (1 − loss) + tariff = demand price`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Terms {
    /// The duty, as a share of the value at the border. A subsidy is negative.
    pub ad_valorem: f64,
    /// The share of the flow that does not arrive.
    pub loss: f64,
    pub power: f64,
    /// The shared quota that the flow counts against.
    pub quota: Option<u32>,
}

impl Terms {
    pub const PLAIN: Self = Self {
        ad_valorem: 0.0,
        loss: 0.0,
        power: 1.0,
        quota: None,
    };
    /// The terms as arrays hold them. A quota is its number, or −1 for none.
    pub const NAMES: [&str; 4] = ["ad_valorem", "loss", "power", "quota"];
    pub const DEFAULTS: [f64; 4] = [0.0, 0.0, 1.0, -1.0];

    pub fn to_array(self) -> [f64; 4] {
        let quota = self.quota.map_or(-1.0, f64::from);
        [self.ad_valorem, self.loss, self.power, quota]
    }

    pub fn from_array([ad_valorem, loss, power, quota]: [f64; 4]) -> Self {
        Self {
            ad_valorem,
            loss,
            power,
            quota: (quota >= 0.0).then_some(quota as u32),
        }
    }

    /// The factor from a price at the start of the route to one at its end.
    #[inline(always)]
    pub fn markup(self) -> f64 {
        (1.0 + self.ad_valorem) / (1.0 - self.loss)
    }

    /// What is wrong with these numbers, if anything.
    pub(super) fn fault(self, quotas: usize) -> Option<&'static str> {
        if !(self.ad_valorem > -1.0 && self.ad_valorem.is_finite()) {
            Some("its ad valorem rate must be finite and above -1")
        } else if !(0.0..1.0).contains(&self.loss) {
            Some("its loss must be at least 0 and below 1")
        } else if !(self.power > 0.0 && self.power.is_finite()) {
            Some("its power must be finite and above 0")
        } else if self.quota.is_some_and(|quota| quota as usize >= quotas) {
            Some("there is no such quota")
        } else {
            None
        }
    }
}

/// A limit on what several routes ship together.
#[derive(Clone, Debug, PartialEq)]
pub struct Quota {
    pub name: String,
    pub capacity: f64,
}

/// Each of the [`Terms::NAMES`] for this rank's routes, row after row, if a route of any rank has it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TermTable(pub [Option<Vec<f64>>; 4]);

impl TermTable {
    pub fn get(&self, index: usize) -> Terms {
        let value = |k: usize| (self.0[k].as_ref()).map_or(Terms::DEFAULTS[k], |all| all[index]);
        Terms::from_array([0, 1, 2, 3].map(value))
    }

    /// The terms of `own` routes, of the kinds that are `given`.
    pub fn new(given: [bool; 4], own: impl Iterator<Item = Terms> + Clone) -> Self {
        let column = |k: usize| own.clone().map(|terms| terms.to_array()[k]).collect();
        Self([0, 1, 2, 3].map(|k| given[k].then(|| column(k))))
    }

    /// The kinds of term that any of these routes has.
    pub fn given(listings: &[Listing]) -> [bool; 4] {
        let has = |k: usize, route: &Listing| route.terms.to_array()[k] != Terms::DEFAULTS[k];
        [0, 1, 2, 3].map(|k| listings.iter().any(|route| has(k, route)))
    }
}

/// The demand price at which a route breaks even, less the supply price `bought`.
#[inline(always)]
fn wedge(bought: f64, freight: f64, markup: f64, tariff: f64) -> f64 {
    freight * markup + bought * (markup - 1.0) + tariff
}

impl Listing {
    /// What `flow` adds to the cost of its last unit.
    pub fn congestion(&self, flow: f64) -> f64 {
        match self.terms.power == 1.0 || self.slope == 0.0 {
            true => self.slope * flow,
            false => self.slope * flow.max(0.0).powf(self.terms.power),
        }
    }

    /// The rent of its quota, among those of all.
    pub(crate) fn shared_rent(&self, rents: &[f64]) -> f64 {
        self.terms.quota.map_or(0.0, |quota| rents[quota as usize])
    }

    /// What the route adds to the supply price `bought` of its last unit, given the quotas' `rents`.
    pub(crate) fn wedge(&self, flow: f64, bought: f64, rents: &[f64]) -> f64 {
        let freight = self.cost + self.congestion(flow) + self.shared_rent(rents);
        wedge(bought, freight, self.terms.markup(), self.tariff)
    }
}

impl Problem {
    /// Whether any route of any rank has each of the [`Terms::NAMES`].
    pub fn given_terms(&self) -> [bool; 4] {
        let table = match &self.routes {
            Routes::Computed(formula) => return formula.given_terms(),
            Routes::Listed(listed) => &listed.terms,
            Routes::Dense { .. } => &self.dense_terms,
        };
        table.0.each_ref().map(Option::is_some)
    }

    pub fn has_terms(&self) -> bool {
        self.given_terms().contains(&true)
    }

    pub fn has_losses(&self) -> bool {
        self.given_terms()[1]
    }

    /// Whether an objective is reported: not with cross-price effects, ad valorem rates or losses.
    pub fn has_objective(&self) -> bool {
        self.effects.is_empty() && self.given_terms()[..2] == [false; 2]
    }

    pub fn terms(&self, row: usize, position: usize) -> Terms {
        match &self.routes {
            Routes::Listed(listed) => listed.terms.get(listed.starts[row] + position),
            Routes::Dense { .. } => self.dense_terms.get(row * self.demand() + position),
            Routes::Computed(formula) => {
                let (mut values, given) = (Terms::DEFAULTS, formula.given_terms());
                for k in (0..4).filter(|&k| given[k]) {
                    formula.terms(k, self.rows.start + row, position, &mut values[k..=k]);
                }
                Terms::from_array(values)
            }
        }
    }

    /// Writes what [`Listing::wedge`] gives for empty routes that are not listed, to the demand markets from
    /// `first` on. `scratch` starts as [`Self::blank_terms`].
    pub(crate) fn wedges(
        &self,
        (row, first): (usize, usize),
        (bought, rents): (f64, &[f64]),
        out: &mut [f64],
        [own_costs, scratch @ ..]: &mut [Vec<f64>; 5],
    ) {
        let (len, given, supply) = (out.len(), self.given_terms(), self.rows.start + row);
        let span = row * self.demand() + first..row * self.demand() + first + len;
        let mut costs = match &self.routes {
            Routes::Computed(formula) => {
                formula.costs(supply, first, &mut own_costs[..len]);
                // The power plays no part on an empty route.
                for k in [0, 1, 3].into_iter().filter(|&k| given[k]) {
                    formula.terms(k, supply, first, &mut scratch[k][..len]);
                }
                None
            }
            Routes::Dense { cost, .. } => Some(&cost[span.clone()]),
            Routes::Listed(_) => unreachable!("listed routes are priced one at a time"),
        };
        let [rates, losses, quotas] = [0, 1, 3].map(|k| match &self.dense_terms.0[k] {
            Some(all) => &all[span.clone()],
            None => &scratch[k][..len],
        });
        if given[3] {
            costs
                .take()
                .inspect(|costs| own_costs[..len].copy_from_slice(costs));
            for (cost, &quota) in own_costs
                .iter_mut()
                .zip(quotas)
                .filter(|pair| *pair.1 >= 0.0)
            {
                *cost += rents[quota as usize];
            }
        }
        let routes = out
            .iter_mut()
            .zip(costs.unwrap_or(own_costs))
            .zip(rates)
            .zip(losses);
        vectorised(
            #[inline(always)]
            || {
                // Dividing by 1 would change no bit, but take most of the time.
                if given[1] {
                    for (((out, cost), rate), loss) in routes {
                        *out = wedge(bought, *cost, (1.0 + rate) / (1.0 - loss), 0.0);
                    }
                } else {
                    for (((out, cost), rate), _) in routes {
                        *out = wedge(bought, *cost, 1.0 + rate, 0.0);
                    }
                }
            },
        );
    }

    /// Room for so many costs, and for their terms.
    pub(crate) fn blank_terms(len: usize) -> [Vec<f64>; 5] {
        let [rate, loss, power, quota] = Terms::DEFAULTS;
        [0.0, rate, loss, power, quota].map(|value| vec![value; len])
    }
}
