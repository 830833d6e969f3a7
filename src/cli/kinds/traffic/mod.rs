//! Traffic problems on the command line.

pub(in crate::cli) mod export;
pub(in crate::cli) mod input;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use equilibra_generators::Spec;

use super::{Kind, Problem, Request, Solution};
use crate::cli::facts::{Facts, rounded};
use crate::cli::{self, generate};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::Control;
use equilibra_core::{Result, Settings, Status, Summary};
use equilibra_io::store::{Content, Reader, Writer};
use equilibra_io::text::Findings;
use equilibra_io::traffic::{city, store, verify::verify};
use equilibra_io::verdict::Verdict;
use equilibra_traffic::{self as traffic, Anarchy, Principle, WarmStart};

pub(super) struct Traffic;

#[derive(Clone, Debug, clap::Args)]
#[group(skip)]
pub(in crate::cli) struct Flags {
    #[command(flatten)]
    pub input: input::Flags,
    /// Leave demand that has no route unserved, instead of refusing it
    #[arg(long)]
    pub drop_unroutable: bool,
    /// Start from an earlier result, matched to this problem by the ids of its nodes
    #[arg(long, value_name = "RESULT.h5")]
    pub warm_start: Option<PathBuf>,
    /// Save no paths: a much smaller result, but no use for warm starts or path exports
    #[arg(long)]
    no_paths: bool,
}

/// A problem, and how to go about it.
struct Case {
    problem: traffic::Problem,
    start: Option<WarmStart>,
    keeps_paths: bool,
}

/// A solution, and for a system optimum, how it compares with the user equilibrium.
struct Outcome {
    solution: traffic::Solution,
    anarchy: Option<Anarchy>,
}

impl Kind for Traffic {
    fn name(&self) -> &'static str {
        "traffic"
    }

    fn recognises(&self, problem: &str) -> bool {
        Spec::is_of("city", problem) || input::recognises(Path::new(problem))
    }

    fn load(&self, request: Request) -> Result<Box<dyn Problem>> {
        let (name, flags, findings) = (
            &request.input.problem,
            &request.input.traffic,
            request.findings,
        );
        let whole = match request.stored {
            Some(file) => Some(store::read_problem(file)?),
            None if Spec::is_of("city", name) => Some(city::generate(name)?.0),
            None => None,
        };
        let mut problem = match whole {
            Some(mut problem) => {
                flags.input.apply(&mut problem, findings)?;
                problem
            }
            None => flags.input.read(Path::new(name), findings)?,
        };
        findings.verdict(Ok(()))?;
        if flags.drop_unroutable {
            drop_unroutable(&mut problem, findings)?;
        }
        let start = flags.warm_start.as_deref().map(|path| {
            store::warm_start(&Reader::open(path)?.holding(Content::Result)?, &problem)
        });
        Ok(Box::new(Case {
            start: start.transpose()?,
            problem,
            keeps_paths: !flags.no_paths,
        }))
    }

    fn verify(&self, result: &Reader) -> Result<Verdict> {
        let problem = store::read_problem(result)?;
        Ok(verify(&problem, &store::read_solution(result, &problem)?))
    }

    fn export(&self, result: &Reader, args: &cli::export::Args) -> Result<()> {
        let problem = store::read_problem(result)?;
        export::run(&problem, &store::read_solution(result, &problem)?, args)
    }
}

fn drop_unroutable(problem: &mut traffic::Problem, findings: &mut Findings) -> Result<()> {
    let mut lost: BTreeSet<usize> = traffic::unroutable(problem)?.into_iter().collect();
    // Elastic demand with no route falls to nothing by itself.
    lost.retain(|&pair| problem.pairs[pair].sensitivity == 0.0);
    if !lost.is_empty() {
        let volume = lost.iter().map(|&pair| problem.pairs[pair].demand).sum();
        let first: Vec<_> = lost.iter().take(3).map(|&k| problem.pair_name(k)).collect();
        findings.warn(format!(
            "left unserved for want of a route: {} trips, in {} of the OD pairs; first {}",
            rounded(volume),
            lost.len(),
            first.join(", ")
        ));
        let mut indices = 0..;
        (problem.pairs).retain(|_| indices.next().is_some_and(|pair| !lost.contains(&pair)));
    }
    Ok(())
}

impl Problem for Case {
    fn facts(&self) -> Facts {
        let traffic::Problem {
            network,
            pairs,
            classes,
            ..
        } = &self.problem;
        let limited = network.links.iter().filter(|link| link.limit.is_finite());
        Facts::default()
            .with("nodes", network.through.len())
            .with("links", network.links.len())
            .with("limited_links", limited.count())
            .with("od_pairs", pairs.len())
            .with("classes", classes.len())
    }

    fn inspect(&self, findings: &mut Findings) -> Result<()> {
        input::inspect(&self.problem, findings)
    }

    fn store(&self, out: &mut Writer, _: &Ranks) -> Result<()> {
        store::write_problem(out, &self.problem)
    }

    fn write(&self, format: generate::Format, path: &Path) -> Result<()> {
        input::write(&self.problem, format, path)
    }

    fn solve(
        &self,
        settings: &Settings,
        control: &mut Control,
    ) -> Result<(Box<dyn Solution + '_>, Summary)> {
        let (mut solution, summary) =
            traffic::solve(&self.problem, self.start.as_ref(), settings, control)?;
        if !self.keeps_paths {
            solution.paths = Default::default();
        }
        let mut anarchy = None;
        if self.problem.principle == Principle::SystemOptimum && summary.status == Status::Solved {
            let spent = Duration::from_secs_f64(summary.seconds);
            let mut settings = settings.clone();
            settings.time_limit = settings.time_limit.map(|limit| limit.saturating_sub(spent));
            anarchy = Anarchy::measure(&self.problem, &solution, &settings, control)?;
        }
        Ok((Box::new(Outcome { solution, anarchy }), summary))
    }
}

impl Solution for Outcome {
    fn facts(&self) -> Facts {
        let solution = &self.solution;
        let tolled = solution.link_toll.iter().filter(|&&toll| toll > 0.0);
        let anarchy = [
            ("price_of_anarchy", self.anarchy.and_then(Anarchy::price)),
            ("efficiency_loss", self.anarchy.map(Anarchy::loss)),
        ];
        let known = anarchy
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?.into())));
        Facts::default()
            .with("tolled_links", tolled.count())
            .with("trips", solution.pair_flow.iter().sum::<f64>())
            .with("total_cost", solution.total_cost)
            .with("gap", solution.errors.gap)
            .and(known.collect())
    }

    fn store(&self, out: &mut Writer, ranks: &Ranks) -> Result<()> {
        store::write_solution(out, &self.solution, ranks)
    }
}
