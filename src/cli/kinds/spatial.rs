//! Spatial price problems on the command line.

use std::path::Path;

use equilibra_generators::Spec;

use super::{Kind, Problem, Request, Solution};
use crate::cli::facts::Facts;
use crate::cli::{export, generate};
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::Control;
use equilibra_core::{Result, Settings, Summary};
use equilibra_io::aside;
use equilibra_io::spatial::{self as files, Source};
use equilibra_io::store::{Reader, Writer};
use equilibra_io::text::Findings;
use equilibra_io::verdict::Verdict;
use equilibra_spatial::{self as spatial, Market};

pub(super) struct Spatial;

#[derive(Clone, Debug, clap::Args)]
#[group(skip)]
pub(in crate::cli) struct ExportFlags {
    /// Write the quantity, price and surplus of each market, instead of the used routes
    #[arg(long)]
    markets: bool,
}

/// A problem, and the number of its routes on all ranks.
struct Case {
    source: Source,
    routes: usize,
}

/// A solution, and what is summed over the routes of all ranks.
struct Outcome<'a> {
    problem: &'a spatial::Problem,
    solution: spatial::Solution,
    tariff_revenue: f64,
}

impl Kind for Spatial {
    fn name(&self) -> &'static str {
        "spatial"
    }

    fn recognises(&self, problem: &str) -> bool {
        Spec::is_of("spatial", problem) || files::recognises(Path::new(problem))
    }

    fn load(&self, request: Request) -> Result<Box<dyn Problem>> {
        let (name, ranks) = (&request.input.problem, request.ranks);
        let source = match request.stored {
            Some(file) => files::read_problem(file, ranks)?,
            None if request.input.path().is_dir() => {
                files::read_tables(request.input.path(), ranks, request.findings)?
            }
            None => files::generate(name, ranks)?,
        };
        let problem = &source.problem;
        files::examine(name, problem, request.findings);
        let routes: usize = (0..problem.rows.len()).map(|row| problem.width(row)).sum();
        let routes = ranks.total([routes as f64])[0] as usize;
        Ok(Box::new(Case { source, routes }))
    }

    fn verify(&self, result: &Reader) -> Result<Verdict> {
        let problem = files::read_problem(result, &Ranks::default())?.problem;
        Ok(files::verify(
            &problem,
            &files::read_solution(result, &problem)?,
        ))
    }

    fn export(&self, result: &Reader, args: &export::Args) -> Result<()> {
        require!(
            args.format() == export::Format::Csv,
            "a spatial price result can be exported only as csv"
        );
        let problem = files::read_problem(result, &Ranks::default())?.problem;
        let solution = files::read_solution(result, &problem)?;
        aside::write(&args.output, &mut |out| match args.spatial.markets {
            true => files::export_markets(out, &problem, &solution),
            false => files::export_routes(out, &problem, &solution),
        })
    }
}

impl Problem for Case {
    fn facts(&self) -> Facts {
        let problem = &self.source.problem;
        let commodities = std::collections::BTreeSet::from_iter(&problem.commodities);
        Facts::default()
            .with("supply_markets", problem.supply)
            .with("demand_markets", problem.demand())
            .with("commodities", commodities.len().max(1))
            .with("routes", self.routes)
            .with("cross_price_effects", problem.effects.len())
    }

    fn inspect(&self, findings: &mut Findings) -> Result<()> {
        let problem = &self.source.problem;
        if (problem.markets.iter()).all(|market| matches!(market, Market::Fixed(_))) {
            findings.assume("all quantities are fixed, so the lowest supply price is set to 0");
        }
        if let Some(listed) = problem.listed() {
            let mut is_reached = vec![false; problem.markets.len()];
            for row in 0..problem.supply {
                for route in listed.row(row).iter().filter(|route| route.capacity > 0.0) {
                    is_reached[row] = true;
                    is_reached[problem.supply + route.demand as usize] = true;
                }
            }
            for market in (0..is_reached.len()).filter(|&k| !is_reached[k]).take(20) {
                findings.warn(format!(
                    "the {} has no open route",
                    problem.describe(market)
                ));
            }
        }
        Ok(())
    }

    fn store(&self, out: &mut Writer, ranks: &Ranks) -> Result<()> {
        files::store_problem(out, &self.source, ranks)
    }

    fn write(&self, format: generate::Format, path: &Path) -> Result<()> {
        require!(
            format == generate::Format::Csv,
            "a spatial price problem can be written only as hdf5 or csv"
        );
        files::write_tables(&self.source.problem, path)
    }

    fn solve(
        &self,
        settings: &Settings,
        control: &mut Control,
    ) -> Result<(Box<dyn Solution + '_>, Summary)> {
        let problem = &self.source.problem;
        let (solution, summary) = spatial::solve(problem, settings, control)?;
        let outcome = Outcome {
            problem,
            tariff_revenue: control.ranks.total([solution.tariff_revenue(problem)])[0],
            solution,
        };
        Ok((Box::new(outcome), summary))
    }
}

impl Solution for Outcome<'_> {
    fn facts(&self) -> Facts {
        let (problem, solution) = (self.problem, &self.solution);
        let total = |values: &[f64]| values.iter().fold(0.0, |total, value| total + value);
        let surpluses = solution.surpluses(problem);
        let (producers, consumers) = surpluses.split_at(problem.supply);
        let rents = solution.route_rent.iter().zip(&solution.route_flow);
        let sums = [
            ("producer_surplus", total(producers)),
            ("consumer_surplus", total(consumers)),
            ("tariff_revenue", self.tariff_revenue),
            ("quota_rent", rents.map(|(rent, flow)| rent * flow).sum()),
        ];
        let facts = Facts::default()
            .with("used_routes", solution.route_flow.len())
            .with("total_flow", total(&solution.route_flow));
        // A surplus that one market lacks is NaN, and the others are often nothing.
        let sums = sums.into_iter().filter(|(_, sum)| sum.abs() > 0.0);
        sums.fold(facts, |facts, (name, sum)| facts.with(name, sum))
    }

    fn store(&self, out: &mut Writer, _: &Ranks) -> Result<()> {
        files::store_solution(out, self.problem, &self.solution)
    }
}
