//! Demand, in whichever form a file holds it.

use crate::traffic::Pair;

#[derive(Default)]
pub(super) struct Demand {
    pub pairs: Vec<Pair>,
    /// Trips within a zone, which load no link.
    pub intrazonal: f64,
}
