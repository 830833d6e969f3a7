//! What a round of a method is told about the whole problem.

use crate::linalg::ranks::Ranks;

#[derive(Clone)]
pub(super) struct Round {
    /// The part of the true error that better route choice alone can mend.
    pub gap: f64,
    pub tolerance: f64,
    /// What the gap is relative to.
    pub total_cost: f64,
    /// The mean cost of a link to those who use it: the scale of tolls.
    pub link_time: f64,
    /// The cost of a pricing pass, in visits to nonzeros. Counts, unlike clocks, repeat.
    pub pricing_work: f64,
    /// Whether all demand is elastic.
    pub is_elastic: bool,
    pub ranks: Ranks,
}
