//! What a problem may have beyond markets and routes: steps, shared quotas and transshipment.

use std::path::Path;

use super::{Problem, Quota, Response, Side};
use crate::Result;
use crate::door::at;
use equilibra_core::error::require;
use equilibra_spatial as inner;

impl Problem {
    /// Adds a step to a market, which then trades at each price the sum of what its own response and its steps do.
    pub fn add_step(&mut self, market: Side, response: Response) -> Result<()> {
        let (problem, k) = (self.inner(), self.number(market)?);
        let (market, response) = (k as u32, response.inner(k >= problem.supply));
        problem.check_market(k, response)?;
        require!(
            (problem.effects.iter())
                .all(|effect| effect.market != market && effect.source != market),
            "the {} has a cross-price effect, so it can have no steps",
            problem.describe(k)
        );
        self.edit().steps.push(inner::Step { market, response });
        Ok(())
    }

    /// Every step, with its market.
    pub fn steps(&self) -> impl ExactSizeIterator<Item = (Side, Response)> {
        let supply = self.inner().supply;
        self.inner().steps.iter().map(move |step| {
            let k = step.market as usize;
            (
                k.checked_sub(supply).map_or(Side::Supply(k), Side::Demand),
                Response::outer(step.response),
            )
        })
    }

    /// Adds a limit on what several routes ship together, and returns its index for
    /// [`Route::quota`](super::Route::quota). Then [set](Self::set_route) its routes.
    pub fn add_quota(&mut self, name: &str, capacity: f64) -> Result<usize> {
        let quota = inner::Quota {
            name: name.into(),
            capacity,
        };
        quota.check()?;
        require!(
            self.quotas().all(|quota| quota.name != name),
            "the quota {} is given twice",
            inner::quoted(name)
        );
        self.edit().quotas.push(quota);
        Ok(self.quotas().len() - 1)
    }

    /// Changes the capacity of a shared quota.
    pub fn set_quota(&mut self, quota: usize, capacity: f64) -> Result<()> {
        let name = at(&self.inner().quotas, quota, "quota")?.name.clone();
        let new = inner::Quota { name, capacity };
        new.check()?;
        self.edit().quotas[quota] = new;
        Ok(())
    }

    /// Every shared quota, in order.
    pub fn quotas(&self) -> impl ExactSizeIterator<Item = Quota> {
        (self.inner().quotas.iter()).map(|quota| Quota {
            name: quota.name.clone(),
            capacity: quota.capacity,
        })
    }

    /// Lets every place pass goods on, and sell to itself at no cost.
    ///
    /// A place is a supply and a demand market of the same name and commodity, or without names, of the same index.
    /// One that is on one side only gets a fixed quantity of 0 at the end of the other. A hub has that on both.
    pub fn transship(&mut self) -> Result<()> {
        self.edit().transship()
    }

    /// Whether places pass goods on.
    pub fn transships(&self) -> bool {
        self.inner().transships()
    }

    /// [Reads](Self::read) a problem [with transshipment](Self::transship). Places that only its routes name are hubs.
    pub fn read_transshipping(path: impl AsRef<Path>) -> Result<Self> {
        Self::open(path.as_ref(), true)
    }
}
