//! The methods on the working set, and the seam between them and the loop.
//!
//! `graph` is the working set as a bipartite graph. `newton` is Newton's method on the prices, with
//! the flows of `arcs` and the linear systems of `laplacian`. `elimination` factors those approximately,
//! for `cg`. `simplex` is for the transportation problem. `splitting` states the working set as a
//! structured VI for the general methods.

pub(crate) mod arcs;
pub(crate) mod cg;
pub(crate) mod elimination;
pub(crate) mod graph;
mod laplacian;
pub(crate) mod newton;
mod simplex;
pub(crate) mod splitting;

use crate::Problem;
use crate::gauge::Gauge;
use crate::goods::Goods;
use crate::restricted::newton::Newton;
use crate::restricted::simplex::Simplex;
use crate::restricted::splitting::Splitting;
use crate::units::Units;
use crate::working::WorkingSet;
use equilibra_core::error::{Halt, require};
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::sum;
use equilibra_core::{Result, Settings, methods};

/// A method on the working set.
pub(crate) trait Restricted: Send {
    fn name(&self) -> String;
    fn start(&mut self, set: &WorkingSet, round: Round) -> Result<(), Halt>;
    /// Makes one iteration, and says whether the round is over.
    fn step(&mut self, set: &mut WorkingSet) -> Result<bool, Halt>;
    /// Writes the flows and prices back.
    fn finish(&mut self, set: &mut WorkingSet);
    /// The most routes for each market that a round may add to match those in use.
    fn growth(&self) -> f64 {
        f64::INFINITY
    }
    fn evaluations(&self) -> u64;
    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()>;
}

/// What pricing tells the method.
#[derive(Default)]
pub(crate) struct Round {
    /// The error when the round began.
    pub error: f64,
    /// The error of the restricted problem that ends the round.
    pub target: f64,
    /// The error beyond which no round need go.
    pub tolerance: f64,
    /// The scales of the error when the round began.
    pub gauge: Gauge,
    pub goods: Goods,
    pub units: Units,
    /// For each market, a change of price that would dwarf all those of its good.
    pub level: Vec<f64>,
}

impl Round {
    /// The scales of a round from `set`. Its errors are left to the caller.
    pub fn new(set: &WorkingSet, gauge: Gauge, goods: &Goods, units: &Units) -> Self {
        Self {
            gauge,
            level: goods.largest(|k| 100.0 * (set.prices[k].abs() + units.price[k])),
            goods: goods.clone(),
            units: units.clone(),
            ..Self::default()
        }
    }

    /// Whether prices have moved so far that other routes are now the promising ones.
    pub fn has_travelled(&self, from: &[f64], to: &[f64]) -> bool {
        let [squares] = sum([from, to, &self.units.price], |[from, to, unit]| {
            [((to - from) / unit).powi(2)]
        });
        squares > to.len() as f64
    }
}

/// The method that `settings` name. For `auto` that is the simplex method where it applies, and else
/// Newton's, which is valid for every model.
pub(crate) fn choose<'a>(
    problem: &'a Problem,
    settings: &Settings,
    ranks: Ranks,
) -> Result<Box<dyn Restricted + 'a>> {
    let (choice, pivots) = general(settings, || Simplex::suits(problem, &ranks))?;
    Ok(match choice {
        None if pivots => Box::new(Simplex::new(problem, ranks)),
        None => Box::new(Newton::new(problem, ranks)),
        Some(choice) => Box::new(Splitting::new(problem, ranks, choice, settings)),
    })
}

/// The general method that `settings` name, if any, and otherwise whether it is to be the simplex method.
pub(crate) fn general(
    settings: &Settings,
    simplex_suits: impl FnOnce() -> bool,
) -> Result<(Option<methods::Choice>, bool)> {
    let own = [methods::AUTO, Newton::NAME, Simplex::NAME];
    let choice = methods::select_or_own(&settings.method, &settings.parameters, &own)?;
    let pivots = choice.is_none() && settings.method != Newton::NAME && simplex_suits();
    require!(
        pivots || settings.method != Simplex::NAME,
        "simplex needs fixed quantities, and between all markets one route that has only a cost; use auto"
    );
    Ok((choice, pivots))
}
