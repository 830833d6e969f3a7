//! A problem from its files: a network, classes and demand.

use std::path::{Path, PathBuf};

use super::classes::Classes;
use super::demand::DemandReader;
use super::folder::{net_file, warn_of_other_tables};
use super::gmns::{self, Dtalite, LinkDefaults, Zoning};
use super::index::Index;
use super::limits::read_limits;
use super::pairs::Demand;
use super::tntp::{self, Junctions};
use super::turns;
use crate::text::{Findings, Text, find_file, holds_tables, is_export};
use equilibra_core::error::require;
use equilibra_core::{Error, Result};
use equilibra_traffic::{Class, Network, Principle, Problem, Turn};

const CLASSES: [&str; 2] = ["class.csv", "classes.csv"];
const DEMAND: [&str; 2] = ["demand.csv", "demand.omx"];

/// What completes a network's own files.
#[derive(Clone, Copy, Default)]
pub struct Sources<'a> {
    pub trips: Option<&'a Path>,
    pub classes: Option<&'a Path>,
    /// The limits that the caller will apply, in place of a folder's own.
    pub limits: Option<&'a Path>,
    /// Likewise the turns.
    pub turns: Option<&'a Path>,
    /// Whether to leave out a folder's own turns and movements.
    pub no_turns: bool,
    pub junctions: Option<Junctions>,
    pub link_defaults: Option<LinkDefaults>,
    pub skip_bad_demand: bool,
}

impl Sources<'_> {
    /// Reads a TNTP net file, a folder that holds one, or a folder or workbook of tables. The
    /// problem is whole only if `findings` has no fault.
    pub fn read(self, path: &Path, findings: &mut Findings) -> Result<Problem> {
        if !holds_tables(path) {
            self.refuse_unless(true, false)?;
            return self.read_tntp(path, findings);
        }
        let net = net_file(path)?;
        self.refuse_unless(net.is_some(), net.is_none())?;
        // A file that is named takes the place of the folder's own, which needs no warning then.
        let mut own = |named: Option<&Path>, names: &[&str]| {
            let Some(named) = named else {
                return find_file(path, names);
            };
            findings.open(named);
            if let Ok(Some(own)) = find_file(path, names)
                && !findings.has_opened(&own)
            {
                findings.assume(format!(
                    "{} takes the place of {}",
                    named.display(),
                    own.display()
                ));
                findings.open(&own);
            }
            Ok(None)
        };
        let (classes, limits) = (
            own(self.classes, &CLASSES)?,
            own(self.limits, &["limits.csv"])?,
        );
        let turns = own(self.turns, &["turns.csv"])?.filter(|turns| !is_export(turns));
        let modes = own(self.classes, &["mode_type.csv"])?.filter(|_| classes.is_none());
        if self.trips.is_some() {
            own(self.trips, &DEMAND)?;
        }
        let sources = Sources {
            classes: self.classes.or(classes.as_deref()).or(modes.as_deref()),
            ..self
        };
        let dtalite = if net.is_none() {
            Dtalite::read(path, findings)?
        } else {
            None
        };
        let mut problem = match &net {
            Some(net) => sources.read_tntp(net, findings)?,
            None => sources.read_tables(path, dtalite.as_ref(), findings)?,
        };
        if let (Some(run), Some(table)) = (&dtalite, sources.classes) {
            let (file, table) = (&run.modes.name, table.display());
            findings.warn(format!(
                "{file}: its modes and demand files give way to {table}"
            ));
        }
        if modes.is_some() || dtalite.is_some() && sources.classes.is_none() {
            forget_idle_class(&mut problem);
        }
        if let Some(limits) = limits {
            read_limits(&limits, &mut problem.network, findings)?;
            findings.assume(format!("the limits of {} apply", limits.display()));
        }
        let is_sound = findings.faults.is_empty();
        match turns {
            Some(turns) if is_sound && !self.no_turns => {
                turns::read(&turns, &mut problem, findings)?
            }
            // Files that are left out on purpose need no warning.
            Some(turns) => findings.open(&turns),
            None => {}
        }
        if let Ok(Some(movements)) = find_file(path, &gmns::movements::FILES)
            && (self.no_turns || !is_sound)
        {
            findings.open(&movements);
        }
        warn_of_other_tables(path, findings)?;
        Ok(problem)
    }

    fn read_tables(
        self,
        path: &Path,
        dtalite: Option<&Dtalite>,
        findings: &mut Findings,
    ) -> Result<Problem> {
        let attempt = |zoning| {
            let (mut findings, mut other) = (Findings::default(), None);
            let mut read = || {
                let usual = Class::default();
                let mut classes = match dtalite.filter(|_| self.classes.is_none()) {
                    Some(run) => Classes::parse(run.modes.clone(), path, &usual, &mut findings)?,
                    None => classes(self.classes, usual, &mut findings)?,
                };

                let found = gmns::read(path, &mut classes, self, zoning, dtalite, &mut findings)?;
                other = found.1.filter(|_| findings.faults.is_empty());
                self.complete(path, found.0, classes, &mut findings)
            };
            (read(), findings, other)
        };
        let (mut problem, mut found, other) = attempt(Zoning::Usual);
        // Only the demand can tell what `zone_id` means. A pipe cannot be read again.
        let can_repeat = [self.trips, self.classes]
            .iter()
            .flatten()
            .all(|path| path.is_file() || !path.exists());
        if let Some(zoning) = other.filter(|_| can_repeat && !found.faults.is_empty())
            && let (Ok(again), findings, _) = attempt(zoning)
            && findings.faults.is_empty()
        {
            (problem, found) = (Ok(again), findings);
        }
        findings.append(found);
        problem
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
            (Some(path), [usual]) => {
                // The new classes take after the old one. Its own turns come after those of all.
                for (turn, time) in std::mem::take(&mut problem.network.turns) {
                    (problem.network.turns).insert(
                        Turn {
                            class: None,
                            ..turn
                        },
                        time,
                    );
                }
                Classes::read(path, usual, findings)?
            }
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

/// TAPLite's and DTALite's folders list a mode even if it is plain cars on free roads, which are the usual class.
fn forget_idle_class(problem: &mut Problem) {
    if let [only] = &mut problem.classes[..]
        && (only.pce, only.distance_factor) == (1.0, 0.0)
        && problem.network.links.iter().all(|link| link.toll == 0.0)
    {
        *only = Class {
            banned: std::mem::take(&mut only.banned),
            ..Class::default()
        };
    }
}

fn demand_file(problem: &Path, findings: &mut Findings) -> Result<PathBuf> {
    let name = problem.display();
    if holds_tables(problem) {
        let missing = format!("{name} has no demand.csv or demand.omx: add one, or give --trips");
        return find_file(problem, &DEMAND)?.ok_or(Error::Input(missing));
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
