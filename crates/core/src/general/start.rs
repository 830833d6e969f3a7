//! Where a solve starts.

use crate::Result;
use crate::error::require;

/// The caller's warm start.
#[derive(Clone, Copy, Debug, Default)]
pub struct Start<'a> {
    pub(super) x: Option<&'a [f64]>,
    pub(super) multiplier: Option<&'a [f64]>,
}

impl Start<'_> {
    /// The variables and the multipliers in one vector, with zeros for what is not given.
    pub(super) fn joined(self, variables: usize, rows: usize) -> Result<Vec<f64>> {
        let mut joined = Vec::with_capacity(variables + rows);
        for (name, given, len) in [
            ("x", self.x, variables),
            ("multiplier", self.multiplier, rows),
        ] {
            let (end, found) = (joined.len() + len, given.map_or(len, <[f64]>::len));
            require!(
                found == len,
                "the starting {name} has {found} values, but needs {len}"
            );
            for (k, &value) in given.unwrap_or_default().iter().enumerate() {
                require!(
                    value.is_finite(),
                    "the starting {name}[{k}] is {value}, but must be finite"
                );
                joined.push(value);
            }
            joined.resize(end, 0.0);
        }
        Ok(joined)
    }
}
