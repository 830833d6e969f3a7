//! Traffic problems as a kind of problem.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use super::{Format, Kind, Loading, Model, Part, Problem};
use crate::facts::Facts;
use crate::store::{Content, Reader, Writer};
use crate::text::Findings;
use crate::traffic::{
    self as files, city, store,
    verify::{add_anarchy, verify},
};
use crate::verdict::Verdict;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::{Control, Visit};
use equilibra_core::{Result, Settings, Summary};
use equilibra_generators::Spec;
use equilibra_traffic::{self as traffic, Anarchy, Blame, WarmStart};

pub struct Traffic;

/// A problem, and how to go about it.
pub struct Case {
    pub problem: traffic::Problem,
    pub start: Option<WarmStart>,
    pub keeps_paths: bool,
}

/// A solution, and for a system optimum, how it compares with the user equilibrium.
pub struct Outcome<'a> {
    pub problem: &'a traffic::Problem,
    pub solution: Cow<'a, traffic::Solution>,
    pub anarchy: Option<Anarchy>,
    pub warning: Option<String>,
}

impl Kind for Traffic {
    fn name(&self) -> &'static str {
        "traffic"
    }

    fn recognises(&self, problem: &str) -> bool {
        let path = Path::new(problem);
        Spec::is_of("city", problem) || path.exists() && !path.is_dir() || files::holds_links(path)
    }

    fn load(&self, request: Loading) -> Result<Box<dyn Problem>> {
        let (input, findings) = (request.input, request.findings);
        let problem = match request.stored {
            Some(file) => input.traffic.apply(store::read_problem(file)?, findings)?,
            None if Spec::is_of("city", &input.problem) => {
                if input.path().exists() {
                    let spec = &input.problem;
                    findings.warn(format!(
                        "{spec} names a generated city; for the file or folder of that name, write ./{spec}"
                    ));
                }
                city::require_fit(&input.problem, request.ranks.count())?;
                (input.traffic).apply(city::generate(&input.problem)?.0, findings)?
            }
            None => input.traffic.read(input.path(), findings)?,
        };
        let start = input.warm_start.as_deref().map(|path| {
            store::warm_start(&Reader::open(path)?.holding(Content::Result)?, &problem)
        });
        Ok(Box::new(Case {
            start: start.transpose()?,
            problem,
            keeps_paths: !input.no_paths,
        }))
    }

    fn verify(&self, result: &Reader) -> Result<Verdict> {
        let problem = store::read_problem(result)?;
        let solution = store::read_solution(result, &problem)?;
        let mut verdict = verify(&problem, &solution);
        if let (Some(proof), Ok(stated)) =
            (&solution.certificate, result.text("facts/blamed_link_ids"))
            && stated != proof.blame(&problem).ids(&problem)
        {
            (verdict.faults).push("the blamed links are not those of the certificate".into());
        }
        if let Ok(loss) = result.number("facts/efficiency_loss") {
            add_anarchy(&mut verdict, loss);
        }
        Ok(verdict)
    }
}

impl Part for traffic::Problem {
    fn facts(&self) -> Facts {
        let Self {
            network,
            pairs,
            classes,
            ..
        } = self;
        let limited = network.links.iter().filter(|link| link.limit.is_finite());
        let facts = Facts::default()
            .with("nodes", network.through.len())
            .with("links", network.links.len())
            .with("limited_links", limited.count())
            .with("od_pairs", pairs.len())
            .with("classes", classes.len());
        match network.turns.len() {
            0 => facts,
            turns => facts.with("turns", turns),
        }
    }

    fn store(&self, out: &mut Writer, _: &Ranks) -> Result<()> {
        store::write_problem(out, self)
    }
}

impl Part for Case {
    fn facts(&self) -> Facts {
        self.problem.facts()
    }

    fn store(&self, out: &mut Writer, ranks: &Ranks) -> Result<()> {
        self.problem.store(out, ranks)
    }
}

impl Problem for Case {
    fn into_model(self: Box<Self>) -> Model {
        Model::Traffic(*self)
    }

    fn inspect(&self, findings: &mut Findings) -> Result<()> {
        files::inspect(&self.problem, findings)
    }

    fn write(&self, format: Format, path: &Path) -> Result<Option<PathBuf>> {
        match format {
            Format::Tntp => files::write_tntp(&self.problem, path),
            Format::Csv => files::write_tables(&self.problem, path).map(|()| None),
        }
    }

    fn kernels(&self, visit: Visit) -> Result<()> {
        traffic::kernels(&self.problem, visit)
    }

    fn solve(
        &self,
        settings: &Settings,
        control: &mut Control,
    ) -> Result<(Box<dyn Part + '_>, Summary)> {
        let (mut solution, summary) =
            traffic::solve(&self.problem, self.start.as_ref(), settings, control)
                .map_err(files::with_remedy)?;
        if !self.keeps_paths {
            solution.paths = Default::default();
        }
        let anarchy = Anarchy::measure(&self.problem, &solution, &summary, settings, control)?;
        let warning = files::trips_through_zones(&self.problem, &solution);
        let solution = Cow::Owned(solution);
        Ok((
            Box::new(Outcome {
                problem: &self.problem,
                solution,
                anarchy,
                warning,
            }),
            summary,
        ))
    }
}

fn blame_facts(problem: &traffic::Problem, blame: &Blame) -> Facts {
    let facts = Facts::default()
        .with("blamed_links", blame.links.len())
        .with("blamed_link_ids", blame.ids(problem))
        .with("limit_shortfall", blame.shortfall);
    match blame.factor.is_finite() {
        true => facts.with("limit_factor", blame.factor),
        false => facts,
    }
}

impl Part for Outcome<'_> {
    fn facts(&self) -> Facts {
        let solution = &self.solution;
        let tolled = solution.link_toll.iter().filter(|&&toll| toll > 0.0);
        let optional = [
            (
                "worst_pair_excess",
                solution.errors.worst.map(|worst| worst.pair_excess),
            ),
            ("price_of_anarchy", self.anarchy.and_then(Anarchy::price)),
            ("efficiency_loss", self.anarchy.map(Anarchy::loss)),
        ];
        let known = optional
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?.into())));
        let blame = (solution.certificate.as_ref()).map(|proof| proof.blame(self.problem));
        Facts::default()
            .with("tolled_links", tolled.count())
            .with("trips", solution.pair_flow.iter().sum::<f64>())
            .with("total_cost", solution.total_cost)
            .with("gap", solution.errors.gap)
            .and(known.collect())
            .and(blame.map_or_else(Facts::default, |blame| blame_facts(self.problem, &blame)))
    }

    fn warnings(&self) -> Vec<String> {
        Vec::from_iter(self.warning.clone())
    }

    fn store(&self, out: &mut Writer, ranks: &Ranks) -> Result<()> {
        store::write_solution(out, &self.solution, ranks)
    }
}
