//! The seam between the working-set loop and the methods.

use super::Problem;
use super::model::Units;
use super::newton::Newton;
use super::splitting::Splitting;
use super::working::WorkingSet;
use crate::error::{Halt, require};
use crate::linalg::archive::Archive;
use crate::linalg::ranks::Ranks;
use crate::{Result, Settings, methods};

/// A method on the working set.
pub(super) trait Restricted: Send {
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
#[derive(Clone, Copy, Default)]
pub(super) struct Round {
    /// The error of the restricted problem that ends the round.
    pub target: f64,
    /// The error beyond which no round need go.
    pub tolerance: f64,
    pub units: Units,
    /// A usual quantity of a market, and a usual difference between its cheapest routes.
    pub typical: Units,
}

impl Round {
    /// The units when the markets trade this much. A trade that dies away is not chased.
    pub fn units_at(&self, problem: &Problem, traded: &[f64]) -> Units {
        Units {
            quantity: problem
                .largest_quantity(traded)
                .max(1e-9 * self.typical.quantity),
            ..self.units
        }
    }
}

/// The method that `settings` name. For `auto` that is Newton's, which is valid for every model.
pub(super) fn choose<'a>(
    problem: &'a Problem,
    settings: &Settings,
    ranks: Ranks,
) -> Result<Box<dyn Restricted + 'a>> {
    let (name, parameters) = (settings.method.as_str(), &settings.parameters);
    if name == "auto" || name == Newton::NAME {
        require!(
            parameters.is_empty(),
            "newton tunes itself and has no parameter `{}`; choose another method, such as ipsalm",
            Vec::from_iter(parameters.keys().cloned()).join("` or `")
        );
        return Ok(Box::new(Newton::new(problem, ranks)));
    }
    require!(
        methods::names().any(|known| known == name),
        "there is no method `{name}` for spatial price problems; use auto, newton, {}",
        Vec::from_iter(methods::names()).join(", ")
    );
    Ok(Box::new(Splitting::new(
        problem,
        ranks,
        methods::choose(name, parameters)?,
    )))
}
