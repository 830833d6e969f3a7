//! Evidence that an operator is not monotone.

use super::Secant;
use crate::Result;
use crate::linalg::archive::Archive;

/// The most negative (x − y)·(f(x) − f(y)) / ‖x − y‖² seen, or 0.
#[derive(Clone, Copy, Default)]
pub struct Evidence(f64);

impl Evidence {
    /// Takes in a secant, unless its fall could be rounding.
    pub fn note(&mut self, secant: &Secant) {
        let (step, change) = (secant.step_norm_squared, secant.change_norm_squared);
        let is_clear = step > 1e-16 * secant.sizes[0] && change > 1e-16 * secant.sizes[1];
        if is_clear && secant.cross < -1e-4 * step.sqrt() * change.sqrt() {
            self.0 = self.0.min(secant.cross / step);
        }
    }

    /// What the operator called `name` was seen to do wrong, if anything.
    pub fn complaint(self, name: &str) -> Option<String> {
        (self.0 < 0.0).then(|| {
            format!(
                "{name} is not monotone: two points x and y gave \
                 (x - y)·(F(x) - F(y)) = {:.2e} |x - y|², which must not be negative",
                self.0
            )
        })
    }

    pub fn persist(&mut self, archive: &mut dyn Archive, group: &str) -> Result<()> {
        archive.float(&format!("{group}/least_slope"), &mut self.0)
    }
}

/// What messages call the operator of one of so many `blocks`.
pub fn operator_name(block: usize, blocks: usize) -> String {
    match blocks {
        1 => "the operator".into(),
        _ => format!("the operator of block {block}"),
    }
}
