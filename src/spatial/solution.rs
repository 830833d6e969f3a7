//! What a solve found, and what can be asked of it.

use std::fmt;

use super::{Problem, Route, Side, Welfare};
use crate::compare::{self, Comparison, Scenario};
use crate::{Settings, Status, Summary, Verification};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_spatial as inner;

/// The best point of a solve. Check [`is_solved`](Self::is_solved) before using it.
///
/// Slices have a value for each market of one side, in the problem's order.
#[derive(Clone)]
#[must_use = "a solve may end without a solution"]
pub struct Solution {
    pub(super) problem: Problem,
    pub(super) settings: Settings,
    pub(super) inner: inner::Solution,
    pub(super) summary: Summary,
}

/// A route that is used.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shipment {
    /// The route, with its two markets.
    pub route: Route,
    /// What it ships. With a loss, less arrives.
    pub flow: f64,
    /// The shadow price of its capacity if it is full, plus that of its shared quota.
    pub rent: f64,
}

/// Proof that the routes cannot serve the markets.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Certificate {
    /// The markets that cannot be served together.
    pub markets: Vec<Side>,
    /// Whether they must buy more than they can get, and not sell more than they can place.
    pub is_shortage: bool,
    /// What they must trade.
    pub needed: f64,
    /// The most that they can, with each other and over their routes to the rest.
    pub allowed: f64,
    /// What a unit counts for in each of the markets. If this is empty, each counts for 1.
    pub weights: Vec<f64>,
    /// What a unit of each shared quota counts for in what is allowed.
    pub quota_weights: Vec<f64>,
}

impl Solution {
    /// Whether the error is within the tolerance.
    pub fn is_solved(&self) -> bool {
        self.summary.status == Status::Solved
    }

    /// How the solve ended, and what it took.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The problem as it was when it was solved.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The price in each supply market.
    pub fn supply_price(&self) -> &[f64] {
        &self.inner.prices[..self.problem.inner().supply]
    }

    /// The price in each demand market.
    pub fn demand_price(&self) -> &[f64] {
        &self.inner.prices[self.problem.inner().supply..]
    }

    /// What each supply market sells.
    pub fn supply_quantity(&self) -> &[f64] {
        &self.inner.quantities[..self.problem.inner().supply]
    }

    /// What each demand market buys.
    pub fn demand_quantity(&self) -> &[f64] {
        &self.inner.quantities[self.problem.inner().supply..]
    }

    /// The used routes, by supply market.
    pub fn shipments(&self) -> impl ExactSizeIterator<Item = Shipment> {
        let (problem, used) = (self.problem.inner(), &self.inner);
        (0..used.route_flow.len()).map(|k| Shipment {
            route: Route::outer(problem.listing(
                used.route_supply[k] as usize,
                used.route_position[k] as usize,
            )),
            flow: used.route_flow[k],
            rent: used.route_rent[k],
        })
    }

    /// The shadow price of each shared quota, for each unit shipped.
    pub fn quota_rents(&self) -> &[f64] {
        &self.inner.quota_rents
    }

    /// What is shipped under each shared quota.
    pub fn quota_flows(&self) -> Vec<f64> {
        self.inner.quota_flows(self.problem.inner())
    }

    /// What each of [`Problem::steps`] trades. The rest of a market's quantity is that of its own response.
    pub fn step_quantities(&self) -> &[f64] {
        &self.inner.step_quantities
    }

    /// Who gains what.
    pub fn welfare(&self) -> Welfare {
        self.inner.welfare(self.problem.inner(), &Ranks::default())
    }

    /// The proof, if the status is [`Status::Infeasible`].
    pub fn certificate(&self) -> Option<Certificate> {
        let side = |&k: &u32| match (k as usize).checked_sub(self.problem.inner().supply) {
            Some(index) => Side::Demand(index),
            None => Side::Supply(k as usize),
        };
        self.inner.certificate.as_ref().map(|proof| Certificate {
            markets: proof.markets.iter().map(side).collect(),
            is_shortage: proof.is_shortage,
            needed: proof.needed,
            allowed: proof.allowed,
            weights: proof.weights.clone(),
            quota_weights: proof.quota_weights.clone(),
        })
    }

    /// Recomputes the error, or checks the certificate, with code that the solver does not share.
    pub fn verify(&self) -> Verification {
        let verdict = equilibra_io::spatial::verify(self.problem.inner(), &self.inner);
        Verification::new(verdict, &self.summary, &self.settings)
    }

    /// What changes from this scenario to `other`. Markets are matched by their names and goods.
    ///
    /// Unrelated problems are refused, and so is a scenario that is infeasible.
    pub fn compare(&self, other: &Self) -> crate::Result<Comparison> {
        let both = [self, other];
        compare::spatial::compare(
            Scenario::both(both.map(|it| (&it.summary, &it.settings)))?,
            both.map(|it| it.problem.inner()),
            both.map(|it| &it.inner),
        )
    }

    /// Writes the problem, this solution and the record of the solve as one HDF5 file, which the
    /// program's `verify`, `report` and `export` open.
    #[cfg(feature = "hdf5")]
    pub fn save(&self, path: impl AsRef<std::path::Path>) -> crate::Result<()> {
        use equilibra_io::kinds::spatial::{Case, Outcome, Spatial};
        let case = Case::new(&*self.problem.source, &Ranks::default());
        let outcome = Outcome {
            problem: self.problem.inner(),
            solution: std::borrow::Cow::Borrowed(&self.inner),
            welfare: self.welfare(),
        };
        (self.problem.origin).save(
            path.as_ref(),
            &Spatial,
            [&case, &outcome],
            &self.settings,
            &self.summary,
        )
    }
}

impl fmt::Debug for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Solution").field("problem", &self.problem))
            .field("status", &self.summary.status)
            .field("error", &self.summary.error)
            .finish_non_exhaustive()
    }
}
