//! What a traffic solve returns.

use crate::Paths;
use equilibra_core::linalg::shards::worst;

/// The parts of the error, which is the largest of their magnitudes.
///
/// Costs are those by which routes are chosen, and demands are in passenger-car equivalents.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Errors {
    /// Total cost over the total of served demand times least cost, minus 1. Both include tolls.
    pub gap: f64,
    /// The largest `(flow + preload) / limit − 1`, or 0.
    pub violation: f64,
    /// `Σ toll · |limit − flow − preload|` over the total cost without those tolls.
    pub complementarity: f64,
    /// Over the elastic pairs, `Σ |served − wanted|` over `Σ max(served, wanted)`,
    /// where `wanted` is the demand at the least cost.
    pub demand: f64,
    /// The same conditions where they are worst. Older files have none, and are not judged by it.
    pub worst: Option<Worst>,
}

impl Errors {
    /// The error: the largest magnitude, or NaN if any part is.
    pub fn largest(&self) -> f64 {
        let local = self.worst.map_or(0.0, |worst| worst.local);
        let parts = [self.gap, self.violation, self.complementarity, self.demand];
        parts.map(f64::abs).into_iter().fold(local, worst)
    }
}

/// The worst pair and the worst limit, each on its own scale. Sums weigh them by flow and cost, so
/// there a huge pair or a prohibitive link would hide them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Worst {
    /// The largest share of its mean cost that a pair would save on its cheapest route. For an
    /// elastic pair it is multiplied by `served / size`, where the size is the largest of served,
    /// wanted, and a hundredth of the demand at no cost.
    pub pair_excess: f64,
    /// The largest `|served − wanted| / size` of an elastic pair.
    pub pair_demand: f64,
    /// The largest `toll / (toll + time) · |limit − flow − preload| / limit`.
    pub link_slack: f64,
    /// The part of the error: the largest of these three over the number of pairs, which counts as
    /// at least 100 and at most 1000.
    pub local: f64,
}

impl Worst {
    pub(crate) fn new([pair_excess, pair_demand, link_slack]: [f64; 3], pairs: usize) -> Self {
        Self {
            pair_excess,
            pair_demand,
            link_slack,
            local: worst(worst(pair_excess, pair_demand), link_slack)
                / pairs.clamp(100, 1000) as f64,
        }
    }
}

/// Proof that the limits cannot carry the fixed demand.
///
/// With `weights` as link lengths, any routing has a total length of at least `needed`, the sum of
/// demand times shortest distance. The limits allow only `allowed = Σ weight · (limit − preload)`.
#[derive(Clone, Debug, PartialEq)]
pub struct Certificate {
    /// For each link: positive on the links to blame, and 0 on the rest.
    pub weights: Vec<f64>,
    pub needed: f64,
    pub allowed: f64,
}

/// The flow of one class from one link into the next, in passenger-car equivalents.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TurnFlow {
    pub from: u32,
    pub to: u32,
    pub class: u32,
    pub flow: f64,
}

/// The best point of a solve, with links and pairs in the problem's order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Solution {
    /// In passenger-car equivalents, without the preload.
    pub link_flow: Vec<f64>,
    /// The cost to the first class, without `link_toll`.
    pub link_cost: Vec<f64>,
    /// The toll that enforces the limit, in units of time.
    pub link_toll: Vec<f64>,
    /// For a system optimum, the toll that brings it about, beside `link_toll`. Otherwise empty.
    pub marginal_toll: Vec<f64>,
    /// Vehicles of each class on each link. Empty if there is one class.
    pub class_flow: Vec<Vec<f64>>,
    /// The turns that are made at the junctions where some turn is not free.
    pub turn_flow: Vec<TurnFlow>,
    /// Vehicles that travel.
    pub pair_flow: Vec<f64>,
    /// The least route cost, with all tolls.
    pub pair_cost: Vec<f64>,
    /// This rank's paths. Empty if the solve ended at a worse point than the one returned.
    pub paths: Paths,
    pub errors: Errors,
    /// `Σ (flow + preload) · time`, plus what each class is charged for tolls and distance, and the
    /// penalties of its turns.
    pub total_cost: f64,
    pub certificate: Option<Certificate>,
}
