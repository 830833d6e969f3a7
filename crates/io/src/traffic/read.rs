//! A problem from its files: a network, classes and demand.

use std::path::{Path, PathBuf};

use super::classes::Classes;
use super::demand::{Demand, DemandReader};
use super::gmns::{self, LinkDefaults};
use super::index::Index;
use super::tntp::{self, Junctions};
use crate::text::{Findings, Text, find_file};
use equilibra_core::error::require;
use equilibra_core::{Error, Result};
use equilibra_traffic::{Class, Network, Principle, Problem};

/// What completes a network's own files.
#[derive(Clone, Copy, Default)]
pub struct Sources<'a> {
    pub trips: Option<&'a Path>,
    pub classes: Option<&'a Path>,
    pub junctions: Option<Junctions>,
    pub link_defaults: Option<LinkDefaults>,
    pub skip_bad_demand: bool,
}

impl Sources<'_> {
    /// Reads a TNTP net file or a folder of tables. The problem is whole only if `findings`
    /// has no fault.
    pub fn read(self, path: &Path, findings: &mut Findings) -> Result<Problem> {
        self.refuse_unless(!path.is_dir(), path.is_dir())?;
        if !path.is_dir() {
            return self.read_tntp(path, findings);
        }
        let listed = find_file(path, &["class.csv", "classes.csv"])?;
        let mut classes = classes(
            self.classes.or(listed.as_deref()),
            Class::default(),
            findings,
        )?;
        let defaults = self.link_defaults.unwrap_or_default();
        let network = gmns::read(path, &mut classes, defaults, findings)?;
        self.complete(path, network, classes, findings)
    }

    fn read_tntp(self, path: &Path, findings: &mut Findings) -> Result<Problem> {
        let text = Text::read(path, findings)?;
        let (mut network, usual, zones) = tntp::read_net(&text, self.junctions, findings)?;
        if let [nodes] = &tntp::beside(path, "node")?[..] {
            match Text::read(nodes, findings) {
                Ok(text) => tntp::read_nodes(&text, &mut network, findings),
                Err(error) => findings.warn(format!("{error}. The coordinates are left out")),
            }
        }
        let classes = classes(self.classes, usual, findings)?;
        let mut problem = self.complete(path, network, classes, findings)?;
        tntp::name_zones(&mut problem, zones);
        Ok(problem)
    }

    fn complete(
        self,
        path: &Path,
        network: Network,
        classes: Classes,
        findings: &mut Findings,
    ) -> Result<Problem> {
        let found = match self.trips {
            None if classes.need_demand() => Some(demand_file(path, findings)?),
            _ => None,
        };
        let trips = self.trips.or(found.as_deref());
        let problem =
            Sources { trips, ..self }.assemble(network, classes, Demand::default(), findings)?;
        // Numbers that are sound one by one can still overflow together.
        if findings.faults.is_empty() {
            let in_file = |error| Error::Input(format!("{}: {error}", path.display()));
            problem.validate().map_err(in_file)?;
        }
        Ok(problem)
    }

    /// Gives a stored or generated problem other classes or demand, if any are named.
    pub fn amend(self, problem: &mut Problem, findings: &mut Findings) -> Result<()> {
        self.refuse_unless(false, false)?;
        let classes = match (self.classes, &problem.classes[..]) {
            (None, _) if self.trips.is_none() => return Ok(()),
            (None, classes) => Classes::given(classes.to_vec()),
            (Some(path), [usual]) => Classes::read(path, usual, findings)?,
            (Some(_), _) => {
                return Err(Error::Input(
                    "the problem has classes of its own: leave out --classes".into(),
                ));
            }
        };
        let own = Demand {
            pairs: std::mem::take(&mut problem.pairs),
            ..Demand::default()
        };
        let amended = self.assemble(problem.network.clone(), classes, own, findings)?;
        (problem.classes, problem.pairs) = (amended.classes, amended.pairs);
        Ok(())
    }

    fn assemble(
        self,
        network: Network,
        mut classes: Classes,
        otherwise: Demand,
        findings: &mut Findings,
    ) -> Result<Problem> {
        let trips = self.trips;
        require!(
            trips.is_none() || classes.need_demand(),
            "every class has a trips file of its own, so --trips would go unused"
        );
        let reader = DemandReader {
            zones: Index::zones(&network),
            skips_bad_rows: self.skip_bad_demand,
        };
        let common = match trips {
            Some(path) => reader.read(path, &mut classes.classes, findings)?,
            None => otherwise,
        };
        let (classes, pairs) = classes.complete(&network, &reader, common, findings)?;
        if pairs.iter().all(|pair| pair.demand == 0.0) && findings.faults.is_empty() {
            let file = trips
                .or(self.classes)
                .map_or(String::new(), |path| format!("{}: ", path.display()));
            return Err(Error::Input(format!(
                "{file}there are no trips between different zones"
            )));
        }
        Ok(Problem {
            network,
            classes,
            pairs,
            principle: Principle::UserEquilibrium,
        })
    }

    fn refuse_unless(self, is_tntp: bool, is_folder: bool) -> Result<()> {
        require!(
            is_tntp || self.junctions.is_none(),
            "--junctions is for a TNTP net file, whose link types say who gives way"
        );
        require!(
            is_folder || self.link_defaults.is_none(),
            "--link-defaults is for a folder of CSV tables"
        );
        Ok(())
    }
}

fn classes(table: Option<&Path>, usual: Class, findings: &mut Findings) -> Result<Classes> {
    match table {
        Some(table) => Classes::read(table, &usual, findings),
        None => Ok(Classes::given(vec![usual])),
    }
}

fn demand_file(problem: &Path, findings: &mut Findings) -> Result<PathBuf> {
    let name = problem.display();
    if problem.is_dir() {
        let missing = format!("{name} has no demand.csv or demand.omx: add one, or give --trips");
        return find_file(problem, &["demand.csv", "demand.omx"])?.ok_or(Error::Input(missing));
    }
    match &tntp::beside(problem, "trips")?[..] {
        [trips] => {
            findings.assume(format!("the trips are those of {}", trips.display()));
            Ok(trips.clone())
        }
        [] => Err(Error::Input(format!(
            "no trips file lies beside {name}: give one with --trips"
        ))),
        [one, other, ..] => Err(Error::Input(format!(
            "either {} or {} could hold the trips: choose with --trips",
            one.display(),
            other.display()
        ))),
    }
}
