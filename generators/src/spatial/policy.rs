//! What routes have beyond a linear cost.

use super::Spatial;
use crate::{Random, Result, Spec};

/// The share of their usual quantities that markets may buy under their quota, where they would buy half.
const ALLOWED: f64 = 0.25;

/// The formula of four terms of a route: its ad valorem rate, its loss, its power, and its quota or −1.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    /// The mean rate and the mean loss.
    means: [f64; 2],
    power: f64,
    quotas: usize,
    random: Random,
}

impl Policy {
    pub(super) fn read(spec: &mut Spec, demand: usize, random: Random) -> Result<Self> {
        Ok(Self {
            means: [
                spec.number("ad_valorem", 0.0, -0.45..=10.0)?,
                spec.number("loss", 0.0, 0.0..=0.45)?,
            ],
            power: spec.number("power", 1.0, 0.1..=10.0)?,
            quotas: spec.count("quotas", 0, 0..=demand as u64 / 2)? as usize,
            random,
        })
    }

    /// Which of the terms the routes have.
    pub fn given(&self) -> [bool; 4] {
        [
            self.means[0] != 0.0,
            self.means[1] != 0.0,
            self.power != 1.0,
            self.quotas > 0,
        ]
    }

    /// Writes one `kind` of term from a supply market to the demand markets from `first` on. Rates and losses are
    /// even from 0 to twice their mean. The demand markets take the quotas in turn, each for half its routes.
    #[inline(always)]
    pub fn terms(&self, kind: usize, supply: usize, first: usize, values: &mut [f64]) {
        match kind {
            0 | 1 => {
                let (row, most) = (
                    self.random.stream(kind as u64).stream(supply as u64),
                    2.0 * self.means[kind],
                );
                for (k, value) in values.iter_mut().enumerate() {
                    *value = row.between((first + k) as u64, 0.0, most);
                }
            }
            2 => values.fill(self.power),
            _ => {
                for (demand, value) in (first..).zip(values) {
                    let is_counted = self.quotas > 0 && (supply + demand / self.quotas) % 2 == 1;
                    *value = if is_counted {
                        (demand % self.quotas) as f64
                    } else {
                        -1.0
                    };
                }
            }
        }
    }

    /// The four terms of one route.
    pub fn of(&self, supply: usize, demand: usize) -> [f64; 4] {
        let mut values = [0.0; 4];
        (0..4).for_each(|kind| self.terms(kind, supply, demand, &mut values[kind..=kind]));
        values
    }
}

impl Spatial {
    /// The capacity of each shared quota.
    pub fn quotas(&self) -> Vec<f64> {
        let count = self.policy.quotas;
        let capacity =
            |quota: usize| ALLOWED * self.demand[quota..].iter().step_by(count).sum::<f64>();
        (0..count).map(capacity).collect()
    }
}
