//! What `verify` recomputes from a result file.

/// The measures of a stored solution, taken with code that the solver does not share.
#[derive(Debug, Default)]
pub struct Verdict {
    /// The parts of the error by name, such as `gap`. The error is their largest magnitude.
    pub errors: Vec<(&'static str, f64)>,
    pub objective: Option<f64>,
    /// Whether a stored certificate really proves infeasibility. `None` if there is none.
    pub certificate: Option<bool>,
    /// What is wrong whatever the tolerance, such as flow on a closed link.
    pub faults: Vec<String>,
}

impl Verdict {
    /// The largest part, or NaN if any is.
    pub fn error(&self) -> f64 {
        let parts = self.errors.iter().map(|(_, part)| part.abs());
        parts.max_by(f64::total_cmp).unwrap_or(0.0)
    }
}
