//! A problem with its solution, and the tables that follow from the two.

use std::borrow::Cow;
use std::sync::Arc;

use crate::{Error, Result, Solution};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_io::frame::Frame;
use equilibra_io::kinds::{self, Kind, Part};
use equilibra_io::linear::Stated;
use equilibra_io::spatial::{self, Source};
use equilibra_io::store::{Contents, Item, Reader};
use equilibra_io::traffic::{self, Export};
use equilibra_traffic::{Anarchy, Problem};

pub(super) enum Found {
    Traffic(Arc<Problem>, equilibra_traffic::Solution, Option<Anarchy>),
    Spatial(Arc<Source>, equilibra_spatial::Solution),
    Linear(Arc<Stated>, Solution),
    General(Solution),
}

impl Found {
    /// That of a result of traffic or of markets.
    pub fn read(file: &Reader) -> Result<Self> {
        if file.kind() == "traffic" {
            let problem = traffic::store::read_problem(file)?;
            let solution = traffic::store::read_solution(file, &problem)?;
            return Ok(Self::Traffic(problem.into(), solution, None));
        }
        let source = spatial::read_problem(file, &Ranks::default())?;
        let solution = spatial::read_solution(file, &source.problem)?;
        Ok(Self::Spatial(source.into(), solution))
    }

    pub fn kind(&self) -> &'static dyn Kind {
        match self {
            Self::Traffic(..) => &kinds::traffic::Traffic,
            Self::Spatial(..) => &kinds::spatial::Spatial,
            Self::Linear(..) => &kinds::linear::Linear,
            Self::General(_) => &kinds::general::General,
        }
    }

    /// Passes `work` the problem and the solution, as a file takes them.
    pub fn with_parts<T>(&self, work: impl FnOnce(&dyn Part, &dyn Part) -> T) -> T {
        match self {
            Self::Traffic(problem, solution, anarchy) => {
                let outcome = kinds::traffic::Outcome {
                    problem,
                    solution: Cow::Borrowed(solution),
                    anarchy: *anarchy,
                    warning: None,
                };
                work(&**problem, &outcome)
            }
            Self::Spatial(source, solution) => {
                let (problem, ranks) = (&source.problem, Ranks::default());
                let outcome = kinds::spatial::Outcome {
                    problem,
                    solution: Cow::Borrowed(solution),
                    welfare: solution.welfare(problem, &ranks),
                };
                work(&kinds::spatial::Case::new(&**source, &ranks), &outcome)
            }
            Self::Linear(stated, solution) => work(&**stated, solution),
            Self::General(solution) => {
                let (variables, rows) = (solution.x.len(), solution.multiplier.len());
                work(&kinds::general::Sizes { variables, rows }, solution)
            }
        }
    }

    /// What the solution shows that may not have been meant.
    pub fn warning(&self) -> Option<String> {
        match self {
            Self::Traffic(problem, solution, _) => traffic::trips_through_zones(problem, solution),
            _ => None,
        }
    }

    /// One of the tables that `export` has for this kind.
    pub fn table(&self, name: &str, selected: &[String]) -> Result<Frame> {
        if let Self::Spatial(source, solution) = self {
            return Ok(Frame::of(|out| match name {
                "markets" => spatial::export_markets(out, &source.problem, solution),
                "quotas" => spatial::export_quotas(out, &source.problem, solution),
                _ => spatial::export_routes(out, &source.problem, solution),
            }));
        }
        let mut export = self.export(name == "paths" || name == "turns", selected)?;
        if name == "links" {
            export.trace_classes();
        }
        if name == "skims" {
            return export.skim_frame();
        }
        Ok(Frame::of(|out| match name {
            "od" => export.od_table(out),
            "paths" => export.path_table(out),
            "turns" => export.turn_table(out),
            "select-link" => export.select_link_table(out),
            _ => export.link_table(out),
        }))
    }

    /// The link-path incidence matrix by columns, and the flow of each path.
    pub fn incidence(&self) -> Result<Contents> {
        let (mut starts, mut links, mut flows) = (vec![0.0], Vec::new(), Vec::new());
        for path in self.export(true, &[])?.used_paths() {
            links.extend(path.links.iter().map(|&link| f64::from(link)));
            starts.push(links.len() as f64);
            flows.push(path.flow);
        }
        Ok(vec![
            ("starts".into(), Item::vector(starts, true)),
            ("links".into(), Item::vector(links, true)),
            ("flows".into(), Item::vector(flows, false)),
        ])
    }

    fn export(&self, needs_paths: bool, selected: &[String]) -> Result<Export<'_>> {
        let Self::Traffic(problem, solution, _) = self else {
            return Err(Error::Input(
                "this is no result of a traffic problem".into(),
            ));
        };
        let mut export = Export::new(problem, solution, selected)?;
        if needs_paths {
            export.trace()?;
        }
        Ok(export)
    }
}
