//! The parameters that IPSALM and APBPCM share.

use crate::Result;
use crate::error::require;
use crate::methods::anderson::DEPTH;
use crate::methods::parameters::{POSITIVE, Parameters};
use crate::methods::penalty::PenaltyRule;

#[derive(Clone, Copy)]
pub(in crate::methods) struct Options {
    /// ν: a step is accepted if v ≤ ν.
    pub nu: f64,
    /// γ: the relaxation of the correction.
    pub gamma: f64,
    /// κ: r becomes r v κ when it changes.
    pub kappa: f64,
    pub penalty: PenaltyRule,
    /// The first r of the first block, and of the others.
    pub first_r: [Option<f64>; 2],
    pub least_r: f64,
    /// The most that one rejected trial raises r by. One wild value says little of the slope nearby.
    pub most_growth: f64,
    /// How often each r may fall.
    pub reductions: u64,
    /// Whether that holds in one round of many too, where otherwise r falls only between rounds.
    pub are_reductions_given: bool,
    /// Whether the correction projects (form II) or not (form I).
    pub projects: bool,
    /// Whether the correction's metric is diag(r_i I, H⁻¹) rather than the identity.
    pub scaled: bool,
    /// Whether v is the published norm, which costs a product more than the bound used otherwise.
    pub norm_test: bool,
    /// θ: the weight of a block's own coupling in its test.
    pub theta: Option<f64>,
    /// The earlier steps that Anderson's acceleration combines.
    pub memory: usize,
}

impl Options {
    /// θ for so many blocks that step at once. From five on, 1 would not keep φ positive.
    pub fn theta(&self, blocks: usize) -> f64 {
        self.theta.unwrap_or((blocks as f64 / 4.0).max(1.0))
    }

    /// Reads the parameters that both methods have, over their `defaults`.
    pub fn read(given: &mut Parameters, defaults: Self) -> Result<Self> {
        let options = Self {
            nu: given.number("nu", defaults.nu, (0.0, 1.0))?,
            gamma: given.number("gamma", defaults.gamma, (0.0, 2.0))?,
            kappa: given.number("kappa", defaults.kappa, (1.0, f64::INFINITY))?,

            first_r: [
                given.optional("r0", POSITIVE)?.or(defaults.first_r[0]),
                given.optional("s0", POSITIVE)?.or(defaults.first_r[1]),
            ],
            least_r: given.number("r-min", defaults.least_r, POSITIVE)?,
            are_reductions_given: defaults.are_reductions_given || given.has("reductions"),
            reductions: given.count("reductions", defaults.reductions, 0..=u64::MAX)?,
            norm_test: given.one_of(
                "test",
                defaults.norm_test,
                &[("inner", false), ("norm", true)],
            )?,
            theta: given.optional("theta", POSITIVE)?.or(defaults.theta),
            memory: given.count("memory", defaults.memory as u64, 0..=DEPTH as u64)? as usize,
            ..defaults
        };
        let Self { kappa, nu, .. } = options;
        require!(
            kappa * nu > 1.0,
            "kappa times nu must exceed 1, or the line search may never end; \
             kappa is {kappa} and nu is {nu}"
        );
        Ok(options)
    }
}
