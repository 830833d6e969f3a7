//! What a solve found, and what can be asked of it.

use std::fmt;

use sprs::{CsMat, TriMat};

use super::Problem;
use crate::compare::{self, Comparison, Scenario};
use crate::{Result, Settings, Status, Summary, Verification};
use equilibra_core::error::require;
use equilibra_core::solve::Control;
use equilibra_io::traffic::{Export, trips_through_zones, verify::verify};
use equilibra_traffic as inner;

/// The best point of a solve. Check [`is_solved`](Self::is_solved) before using it.
///
/// Slices have a value for each link or each pair, in the problem's order.
#[derive(Clone)]
#[must_use = "a solve may end without a solution"]
pub struct Solution {
    pub(super) problem: Problem,
    pub(super) settings: Settings,
    pub(super) inner: inner::Solution,
    pub(super) summary: Summary,
}

/// Proof that the limits cannot carry the fixed demand.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Certificate {
    /// A length for each link: positive on the links to blame, and 0 on the rest.
    pub weights: Vec<f64>,
    /// The least total length of any routing: the sum of demand times shortest distance.
    pub needed: f64,
    /// The most that the limits allow, `Σ weight · (limit − preload)`, which is less.
    pub allowed: f64,
    /// The links to blame, from the heaviest.
    pub links: Vec<usize>,
    /// Their limits must rise by at least this much in all.
    pub shortfall: f64,
    /// A common factor on their limits must be at least this. It is infinite if they are all 0.
    pub factor: f64,
}

/// A path that carries flow.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Path {
    /// The index of its pair.
    pub pair: usize,
    /// In passenger-car equivalents.
    pub flow: f64,
    /// In the order of travel.
    pub links: Vec<usize>,
}

/// One cheapest route between every two zones, measured in several ways.
///
/// From zone `i` to zone `j` is the value `i * zones.len() + j`. It is NaN where there is no route.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Skims {
    /// The node of each zone: the problem's zones, and any other node at which trips start or end.
    pub zones: Vec<usize>,
    /// The cost, with all tolls.
    pub cost: Vec<f64>,
    /// The travel time.
    pub time: Vec<f64>,
    /// The length.
    pub distance: Vec<f64>,
    /// The tolls in money.
    pub charge: Vec<f64>,
}

/// What selfish routing loses against the system optimum. Costs are net of what elastic trips are
/// worth.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Anarchy {
    /// The ratio of the costs, or where both are negative, of the surpluses. Otherwise there is none.
    pub price: Option<f64>,
    /// The difference of the costs.
    pub loss: f64,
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

    /// What the flows show that may not have been meant, such as trips that pass through zones.
    pub fn warnings(&self) -> Vec<String> {
        Vec::from_iter(trips_through_zones(&self.problem.inner, &self.inner))
    }

    /// The problem as it was when it was solved.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The flow on each link in passenger-car equivalents, without the preload.
    pub fn link_flow(&self) -> &[f64] {
        &self.inner.link_flow
    }

    /// What each link costs the first class, without [`Self::link_toll`]. It is 0 if it is closed.
    pub fn link_cost(&self) -> &[f64] {
        &self.inner.link_cost
    }

    /// The toll that enforces each link's limit, in units of time.
    pub fn link_toll(&self) -> &[f64] {
        &self.inner.link_toll
    }

    /// For a system optimum, the further toll on each link that brings it about.
    pub fn marginal_toll(&self) -> Option<&[f64]> {
        Some(&self.inner.marginal_toll[..]).filter(|tolls| !tolls.is_empty())
    }

    /// The vehicles of one class on each link.
    pub fn class_flow(&self, class: usize) -> Result<Vec<f64>> {
        let pce = self.problem.class(class)?.pce;
        Ok(match self.inner.class_flow.get(class) {
            Some(vehicles) => vehicles.clone(),
            None => self.link_flow().iter().map(|flow| flow / pce).collect(),
        })
    }

    /// The vehicles of each pair that travel.
    pub fn pair_flow(&self) -> &[f64] {
        &self.inner.pair_flow
    }

    /// The least route cost of each pair, with all tolls.
    pub fn pair_cost(&self) -> &[f64] {
        &self.inner.pair_cost
    }

    /// `Σ (flow + preload) · time`, plus what the classes are charged for tolls and distance, and
    /// the penalties of their turns.
    pub fn total_cost(&self) -> f64 {
        self.inner.total_cost
    }

    /// The relative gap: the total cost over the total at the least costs, minus 1.
    pub fn gap(&self) -> f64 {
        self.inner.errors.gap
    }

    /// The proof, if the status is [`Status::Infeasible`].
    pub fn certificate(&self) -> Option<Certificate> {
        let proof = self.inner.certificate.as_ref()?;
        let blame = proof.blame(&self.problem.inner);
        Some(Certificate {
            weights: proof.weights.clone(),
            needed: proof.needed,
            allowed: proof.allowed,
            links: blame.links,
            shortfall: blame.shortfall,
            factor: blame.factor,
        })
    }

    /// Recomputes the error, or checks the certificate, with code that the solver does not share.
    pub fn verify(&self) -> Verification {
        let verdict = verify(&self.problem.inner, &self.inner);
        Verification::new(verdict, &self.summary, &self.settings)
    }

    /// The used paths, pair after pair: one of many splits that give the same link flows.
    /// [`Self::proportional`] has the one to analyse.
    ///
    /// A solve that was stopped at a worse point than its best has none, which is an error.
    pub fn paths(&self) -> Result<Vec<Path>> {
        require!(
            !self.inner.paths.blocks.is_empty() || self.pair_flow().is_empty(),
            "the solution holds no paths: solve the problem to its tolerance"
        );
        let export = self.export()?;
        let paths = export.used_paths().map(|path| Path {
            pair: path.pair,
            flow: path.flow,
            links: path.links.iter().map(|&link| link as usize).collect(),
        });
        Ok(paths.collect())
    }

    /// The link-path incidence matrix, stored by columns, with a row for each link and a column for
    /// each of the [`paths`](Self::paths). Its product with their flows is [`Self::link_flow`].
    pub fn incidence(&self) -> Result<CsMat<f64>> {
        let paths = self.paths()?;
        let mut matrix = TriMat::new((self.link_flow().len(), paths.len()));
        for (column, path) in paths.into_iter().enumerate() {
            (path.links.into_iter()).for_each(|link| matrix.add_triplet(link, column, 1.0));
        }
        Ok(matrix.to_csc())
    }

    /// The cheapest routes of one class between every two zones.
    pub fn skims(&self, class: usize) -> Result<Skims> {
        self.problem.class(class)?;
        let export = self.export()?;
        let (zones, [cost, time, distance, charge, _]) = export.skims(class)?;
        let zones = zones.iter().map(|&node| node as usize).collect();
        Ok(Skims {
            zones,
            cost,
            time,
            distance,
            charge,
        })
    }

    fn export(&self) -> Result<Export<'_>> {
        Export::new(&self.problem.inner, &self.inner, &[])
    }

    /// Solves for the user equilibrium with the same settings, and compares this system optimum
    /// with it. There is nothing unless this is a system optimum, and both are solved.
    pub fn anarchy(&self) -> Result<Option<Anarchy>> {
        let (problem, control) = (&self.problem.inner, Control::default());
        let found = inner::Anarchy::measure(
            problem,
            &self.inner,
            &self.summary,
            &self.settings,
            &control,
        )?;
        Ok(found.map(|found| Anarchy {
            price: found.price(),
            loss: found.loss(),
        }))
    }

    /// What changes from this scenario to `other`. Links, nodes and zones are matched by their ids.
    ///
    /// Unrelated networks are refused, and so is a scenario that is infeasible.
    pub fn compare(&self, other: &Self) -> Result<Comparison> {
        let both = [self, other];
        compare::traffic::compare(
            Scenario::both(both.map(|it| (&it.summary, &it.settings)))?,
            both.map(|it| &*it.problem.inner),
            both.map(|it| &it.inner),
        )
    }

    /// Writes the problem, this solution and the record of the solve as one HDF5 file, which the
    /// program's `verify`, `report` and `export` open.
    #[cfg(feature = "hdf5")]
    pub fn save(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
        use equilibra_io::kinds::traffic::{Outcome, Traffic};
        let outcome = Outcome {
            problem: &self.problem.inner,
            solution: std::borrow::Cow::Borrowed(&self.inner),
            anarchy: None,
            warning: None,
        };
        let parts = [&*self.problem.inner as _, &outcome as _];
        (self.problem.origin).save(
            path.as_ref(),
            &Traffic,
            parts,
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
