//! The method that the settings name for a general problem.

use crate::error::require;
use crate::methods::{self, Choice, Parameters};
use crate::{Result, Settings};

pub(super) const ANDERSON: &str = "anderson";
pub(super) const INTERIOR: &str = "interior-point";

pub(super) enum Plan {
    /// The interior-point method where and when it pays, and otherwise Anderson's.
    Auto,
    Anderson,
    Interior,
    Published(Choice),
}

/// The method that the settings name, and the memory of Anderson's extrapolation.
pub(super) fn plan(settings: &Settings, is_linear: bool, memory: usize) -> Result<(Plan, usize)> {
    let (name, plan) = match settings.method.as_str() {
        "auto" => ("auto", Plan::Auto),
        ANDERSON => (ANDERSON, Plan::Anderson),
        INTERIOR => (INTERIOR, Plan::Interior),
        name => {
            let names: Vec<_> = ["auto", ANDERSON, INTERIOR]
                .into_iter()
                .chain(methods::names())
                .collect();
            require!(
                names.contains(&name),
                "there is no method `{name}` for this problem; use {}",
                names.join(", ")
            );
            return Ok((
                Plan::Published(methods::choose(name, &settings.parameters)?),
                0,
            ));
        }
    };
    require!(
        is_linear || name != INTERIOR,
        "{INTERIOR} needs the matrix of a linear problem, and this operator gives only values; \
         use {ANDERSON}"
    );
    let mut parameters = Parameters::new(name, &settings.parameters)?;
    let memory = match plan {
        Plan::Interior => 0,
        _ => parameters.count("memory", memory as u64, 0..=90)?,
    };
    parameters.finish()?;
    Ok((plan, memory as usize))
}
