//! What a round of a method is told about the whole problem.

use crate::constants::Rule;
use equilibra_core::linalg::ranks::Ranks;

#[derive(Clone)]
pub(crate) struct Round {
    /// The part of the true error that better route choice alone can mend.
    pub gap: f64,
    /// The largest relative violation of a limit.
    pub violation: f64,
    pub tolerance: f64,
    /// What the gap is relative to.
    pub total_cost: f64,
    /// What complementarity is relative to.
    pub untolled_cost: f64,
    /// The scale of tolls.
    pub link_time: f64,
    /// The cost of a pricing pass, in visits to nonzeros. Counts, unlike clocks, repeat.
    pub pricing_work: f64,
    /// 1, or more where short rounds have stopped gaining: the factor on work and accuracy.
    pub effort: f64,
    /// Whether shifts alone have proved slow, as they do past steep links.
    pub is_slow: bool,
    /// Whether all demand is elastic.
    pub is_elastic: bool,
    pub rule: Rule,
    pub ranks: Ranks,
}
