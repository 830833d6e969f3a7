//! What a spatial solve returns.

/// The parts of the error, which is the larger of them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Errors {
    /// The worst distance of a market from its fixed quantity or its price function.
    pub markets: f64,
    /// The worst distance of a route from being used only where it breaks even.
    pub routes: f64,
    /// What both are relative to.
    pub definition: Definition,
}

/// What an error is relative to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Definition {
    /// The largest quantity, and the largest cost or intercept. Only stored results have this.
    Largest,
    /// The quantity and the price of each market and route.
    #[default]
    OwnScale,
}

/// Proof that the routes cannot serve the markets.
///
/// Either these markets must buy `needed`, and can get only `allowed` from each other and over the
/// routes into them; or they must sell `needed`, and can place only `allowed`.
#[derive(Clone, Debug, PartialEq)]
pub struct Certificate {
    pub markets: Vec<u32>,
    pub is_shortage: bool,
    pub needed: f64,
    pub allowed: f64,
    /// What a unit counts for in each of the markets, and in each shared quota. The classical model has
    /// none: every unit counts for 1.
    pub weights: Vec<f64>,
    pub quota_weights: Vec<f64>,
}

/// The best point of a solve, with the used routes of all ranks in the problem's order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Solution {
    pub route_supply: Vec<u32>,
    pub route_demand: Vec<u32>,
    /// The route's place among those of its supply market.
    pub route_position: Vec<u32>,
    pub route_flow: Vec<f64>,
    /// The shadow price of the route's capacity if it is full, plus that of its shared quota.
    pub route_rent: Vec<f64>,
    /// For each market, supply first.
    pub prices: Vec<f64>,
    pub quantities: Vec<f64>,
    /// What each step trades. The rest of a market's quantity is that of its first row.
    pub step_quantities: Vec<f64>,
    /// The shadow price of each shared quota.
    pub quota_rents: Vec<f64>,
    pub errors: Errors,
    pub certificate: Option<Certificate>,
}
