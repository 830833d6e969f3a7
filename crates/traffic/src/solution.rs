//! What a traffic solve returns.

use crate::Paths;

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
    /// Vehicles that travel.
    pub pair_flow: Vec<f64>,
    /// The least route cost, with all tolls.
    pub pair_cost: Vec<f64>,
    /// This rank's paths. Empty if the solve ended at a worse point than the one returned.
    pub paths: Paths,
    pub errors: Errors,
    /// `Σ (flow + preload) · time`, plus what each class is charged for tolls and distance.
    pub total_cost: f64,
    pub certificate: Option<Certificate>,
}
