//! The methods on the working set, and the seam between them and the loop.
//!
//! `graph` is the working set as a bipartite graph. `newton` is Newton's method on the prices, with
//! the flows of `arcs` and the linear systems of `laplacian`. `splitting` states the working set as a
//! structured VI for the general methods.

pub(crate) mod arcs;
pub(crate) mod graph;
mod laplacian;
mod newton;
mod splitting;

use crate::Problem;
use crate::gauge::Gauge;
use crate::restricted::newton::Newton;
use crate::restricted::splitting::Splitting;
use crate::units::Units;
use crate::working::WorkingSet;
use equilibra_core::error::Halt;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::{Result, Settings, methods};

/// A method on the working set.
pub(crate) trait Restricted: Send {
    fn name(&self) -> String;
    fn start(&mut self, set: &WorkingSet, round: Round) -> Result<(), Halt>;
    /// Makes one iteration, and says whether the round is over.
    fn step(&mut self, set: &mut WorkingSet) -> Result<bool, Halt>;
    /// Writes the flows and prices back.
    fn finish(&mut self, set: &mut WorkingSet);
    fn evaluations(&self) -> u64;
    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()>;
}

/// What pricing tells the method.
#[derive(Default)]
pub(crate) struct Round {
    /// The error of the restricted problem that ends the round.
    pub target: f64,
    /// The error beyond which no round need go.
    pub tolerance: f64,
    /// The scales of the error when the round began.
    pub gauge: Gauge,
    pub units: Units,
    /// For each market, a change of price that would dwarf all those of its good.
    pub level: Vec<f64>,
}

/// The method that `settings` name. For `auto` that is Newton's, which is valid for every model.
pub(crate) fn choose<'a>(
    problem: &'a Problem,
    settings: &Settings,
    ranks: Ranks,
) -> Result<Box<dyn Restricted + 'a>> {
    let own = [methods::AUTO, Newton::NAME];
    let choice = methods::select_or_own(&settings.method, &settings.parameters, &own)?;
    Ok(match choice {
        None => Box::new(Newton::new(problem, ranks)),
        Some(choice) => Box::new(Splitting::new(problem, ranks, choice)),
    })
}
