//! Spatial price problems as a kind of problem.

use std::borrow::{Borrow, Cow};
use std::path::{Path, PathBuf};

use super::{Format, Kind, Loading, Model, Part, Problem};
use crate::facts::Facts;
use crate::spatial::{self as files, Source};
use crate::store::{Reader, Writer};
use crate::text::Findings;
use crate::verdict::Verdict;
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::{Control, Visit};
use equilibra_core::{Result, Settings, Summary};
use equilibra_generators::Spec;
use equilibra_spatial::{self as spatial, Welfare};

pub struct Spatial;

/// A problem, and the number of its routes on all ranks.
pub struct Case<S> {
    source: S,
    routes: usize,
}

impl<S: Borrow<Source>> Case<S> {
    pub fn new(source: S, ranks: &Ranks) -> Self {
        let problem = &source.borrow().problem;
        let routes: usize = (0..problem.rows.len()).map(|row| problem.width(row)).sum();
        let routes = ranks.total([routes as f64])[0] as usize;
        Self { source, routes }
    }
}

/// A solution, and what is summed over the routes of all ranks.
pub struct Outcome<'a> {
    pub problem: &'a spatial::Problem,
    pub solution: Cow<'a, spatial::Solution>,
    pub welfare: Welfare,
}

impl Kind for Spatial {
    fn name(&self) -> &'static str {
        "spatial"
    }

    fn recognises(&self, problem: &str) -> bool {
        Spec::is_of("spatial", problem) || files::recognises(Path::new(problem))
    }

    fn load(&self, request: Loading) -> Result<Box<dyn Problem>> {
        let (name, ranks) = (&request.input.problem, request.ranks);
        let (path, transship, alone) = (
            request.input.path(),
            request.input.transship,
            Ranks::default(),
        );
        let source = match request.stored {
            Some(file) if transship => files::read_problem(file, &alone)?.transshipped(ranks)?,
            Some(file) => files::read_problem(file, ranks)?,
            None if files::recognises(path) => {
                files::read_tables(path, transship, ranks, request.findings)?
            }
            None if transship => files::generate(name, &alone)?.transshipped(ranks)?,
            None => files::generate(name, ranks)?,
        };
        files::examine(name, &source.problem, request.findings);
        Ok(Box::new(Case::new(source, ranks)))
    }

    fn verify(&self, result: &Reader) -> Result<Verdict> {
        let problem = files::read_problem(result, &Ranks::default())?.problem;
        files::verify_result(result, &problem)
    }
}

impl<S: Borrow<Source>> Part for Case<S> {
    fn facts(&self) -> Facts {
        let problem = &self.source.borrow().problem;
        let commodities = std::collections::BTreeSet::from_iter(&problem.commodities);
        let extras = [
            ("steps", problem.steps.len()),
            ("shared_quotas", problem.quotas.len()),
            ("transshipping_places", problem.homes.len()),
        ];
        let facts = Facts::default()
            .with("supply_markets", problem.supply)
            .with("demand_markets", problem.demand())
            .with("commodities", commodities.len().max(1))
            .with("routes", self.routes)
            .with("cross_price_effects", problem.effects.len());
        let extras = extras.into_iter().filter(|(_, count)| *count > 0);
        extras.fold(facts, |facts, (name, count)| facts.with(name, count))
    }

    fn store(&self, out: &mut Writer, ranks: &Ranks) -> Result<()> {
        files::store_problem(out, self.source.borrow(), ranks)
    }
}

impl Problem for Case<Source> {
    fn into_model(self: Box<Self>) -> Model {
        Model::Spatial(self.source)
    }

    fn inspect(&self, findings: &mut Findings) -> Result<()> {
        let problem = &self.source.problem;
        if problem.responses().all(|row| row.1.is_fixed()) && !problem.has_losses() {
            findings.assume("all quantities are fixed, so the lowest supply price is set to 0");
        }
        if let Some(listed) = problem.listed() {
            let (mut is_reached, places) = (vec![false; problem.markets.len()], problem.places());
            for row in 0..problem.supply {
                for route in listed.row(row).iter().filter(|route| route.capacity > 0.0) {
                    is_reached[row] = true;
                    is_reached[places[problem.supply + route.demand as usize] as usize] = true;
                }
            }
            for market in (0..is_reached.len())
                .filter(|&k| !is_reached[k] && places[k] == k as u32)
                .take(20)
            {
                findings.warn(format!(
                    "the {} has no open route",
                    problem.describe(market)
                ));
            }
        }
        Ok(())
    }

    fn write(&self, format: Format, path: &Path) -> Result<Option<PathBuf>> {
        require!(
            format == Format::Csv,
            "a spatial price problem can be written only as hdf5 or csv"
        );
        files::write_tables(&self.source.problem, path).map(|()| None)
    }

    fn kernels(&self, visit: Visit) -> Result<()> {
        spatial::kernels(&self.source.problem, visit)
    }

    fn solve(
        &self,
        settings: &Settings,
        control: &mut Control,
    ) -> Result<(Box<dyn Part + '_>, Summary)> {
        let problem = &self.source.problem;
        let (solution, summary) = spatial::solve(problem, settings, control)?;
        let outcome = Outcome {
            problem,
            welfare: solution.welfare(problem, &control.ranks),
            solution: Cow::Owned(solution),
        };
        Ok((Box::new(outcome), summary))
    }
}

impl Part for Outcome<'_> {
    fn facts(&self) -> Facts {
        let (solution, welfare) = (&self.solution, self.welfare);
        let total = |values: &[f64]| values.iter().fold(0.0, |total, value| total + value);
        let sums = [
            ("producer_surplus", welfare.producer_surplus),
            ("consumer_surplus", welfare.consumer_surplus),
            ("tariff_revenue", welfare.tariff_revenue),
            ("quota_rent", welfare.quota_rent),
            ("carrier_surplus", welfare.carrier_surplus),
            ("total_welfare", welfare.total),
        ];
        let facts = Facts::default()
            .with("used_routes", solution.route_flow.len())
            .with("total_flow", total(&solution.route_flow));
        // A surplus that one market lacks is NaN, and the others are often nothing.
        let sums = sums
            .into_iter()
            .filter(|(_, sum)| sum.is_finite() && *sum != 0.0);
        sums.fold(facts, |facts, (name, sum)| facts.with(name, sum))
    }

    fn store(&self, out: &mut Writer, ranks: &Ranks) -> Result<()> {
        files::store_solution(out, self.problem, &self.solution, ranks)
    }
}
