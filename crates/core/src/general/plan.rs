//! The method that the settings name for a general problem.

use crate::error::require;
use crate::methods::{AUTO, Choice, Own, Parameters, Selected, select};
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
    let extrapolating = |plan, given: &mut Parameters| {
        let given = given.with_preset()?;
        Ok((plan, given.count("memory", memory as u64, 0..=90)? as usize))
    };
    let interior = |given: &mut Parameters| {
        require!(
            is_linear,
            "{INTERIOR} needs the matrix of a linear problem, and this operator gives only values; \
             use {ANDERSON}"
        );
        given.with_preset().map(|_| (Plan::Interior, 0))
    };
    let own: [Own<_>; 3] = [
        (AUTO, &|given| extrapolating(Plan::Auto, given)),
        (ANDERSON, &|given| extrapolating(Plan::Anderson, given)),
        (INTERIOR, &interior),
    ];
    Ok(
        match select(&settings.method, &settings.parameters, &own)? {
            Selected::Own(planned) => planned,
            Selected::General(choice) => (Plan::Published(choice), 0),
        },
    )
}
