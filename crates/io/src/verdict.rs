//! What `verify` recomputes from a result file.

use crate::facts::{Value, rounded};
use equilibra_core::{Status, Summary};

/// Two correct programs that sum in different orders can differ by this much in the error.
const ROUNDING: f64 = 1e-14;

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
    /// What the result's `facts` should say. Any that it does not state is passed over.
    pub facts: Vec<Figure>,
    /// By how much rounding may set the solver's figure for the error apart from this one.
    pub rounding: f64,
    /// The sum of the magnitudes of the objective's terms, which may cancel.
    pub objective_size: f64,
    /// What a user should know of a result that is as it claims, such as what could not be checked.
    pub warnings: Vec<String>,
    /// Today's error, if the result was solved under an older definition and is judged by that.
    pub error_today: Option<f64>,
}

/// A figure that a result reports, recomputed.
#[derive(Clone, Copy, Debug)]
pub struct Figure {
    pub name: &'static str,
    pub value: f64,
    /// How far from it the stated figure may be.
    pub allowance: f64,
}

impl Figure {
    /// A count, which must be exact.
    pub fn count(name: &'static str, count: usize) -> Self {
        Self::within(name, count as f64, 0.0)
    }

    /// A sum of terms whose magnitudes add up to `size`.
    pub fn sum(name: &'static str, value: f64, size: f64) -> Self {
        Self::within(name, value, 1e-9 * size.abs())
    }

    pub fn within(name: &'static str, value: f64, allowance: f64) -> Self {
        Self {
            name,
            value,
            allowance,
        }
    }

    /// What is wrong with the `stated` figure, if anything.
    pub fn fault(&self, stated: f64) -> Option<String> {
        let Self { name, value, .. } = *self;
        let agrees = stated == value
            || (stated - value).abs() <= self.allowance
            || (stated.is_nan() && value.is_nan());
        (!agrees).then(|| format!("the {name} is {value}, not the stored {stated}"))
    }
}

impl Verdict {
    /// The largest part, or NaN if any is.
    pub fn error(&self) -> f64 {
        let parts = self.errors.iter().map(|(_, part)| part.abs());
        parts.max_by(f64::total_cmp).unwrap_or(0.0)
    }

    /// Notes a fault for each of the `stated` facts that differs from its recomputed figure.
    pub fn compare(&mut self, stated: &[(String, Value)]) {
        for (name, stated) in stated {
            let stated = match *stated {
                Value::Integer(count) => count as f64,
                Value::Number(number) => number,
                Value::Text(_) => f64::NAN,
            };
            let figure = self.facts.iter().find(|figure| figure.name == name);
            if let Some(fault) = figure.and_then(|figure| figure.fault(stated))
                && !self.faults.contains(&fault)
            {
                self.faults.push(fault);
            }
        }
    }

    /// The warnings, and one more if only an older definition of the error is met.
    pub fn cautions(&self, tolerance: f64) -> Vec<String> {
        let is_outdated = |&today: &f64| self.error() <= tolerance && today > tolerance + ROUNDING;
        let outdated = self.error_today.filter(is_outdated).map(|today| {
            format!(
                "the result meets the definition of the error that it was solved under, but by \
                 today's stricter one its error is {}; solve it again",
                rounded(today)
            )
        });
        self.warnings.iter().cloned().chain(outdated).collect()
    }

    /// All the reasons not to trust the result.
    pub fn judge(&self, summary: &Summary, tolerance: f64) -> Vec<String> {
        let mut faults = self.faults.clone();
        if summary.status == Status::Infeasible {
            if self.certificate != Some(true) {
                faults.push("no certificate proves that the problem is infeasible".into());
            }
            return faults;
        }
        let error = self.error();
        if error.is_nan() || error > tolerance + ROUNDING {
            let (error, tolerance) = (rounded(error), rounded(tolerance));
            faults.push(format!(
                "the error is {error}, above the tolerance of {tolerance}"
            ));
        }
        // An unsolved result whose error is not a number claims nothing.
        if summary.status == Status::Solved || summary.error.is_finite() {
            let allowance = ROUNDING + self.rounding + 1e-6 * error;
            faults.extend(Figure::within("error", error, allowance).fault(summary.error));
        }
        match (self.objective, summary.objective) {
            (Some(found), Some(stored)) => {
                let allowance = match self.objective_size {
                    0.0 => 1e-8 * found.abs().max(1.0),
                    size => 1e-8 * found.abs() + 1e-11 * size,
                };
                faults.extend(Figure::within("objective", found, allowance).fault(stored));
            }
            (None, Some(_)) if error.is_finite() => {
                faults.push("an objective is stored, but the problem has none".into());
            }
            _ => {}
        }
        faults
    }
}
