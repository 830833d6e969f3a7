//! What completes and changes a traffic problem as it is loaded.

use std::path::{Path, PathBuf};

use super::{Junctions, LinkDefaults, Sources, close_zones, limit_by_capacity, read_limits};
use crate::facts::rounded;
use crate::text::{Findings, counted, quoted};
use equilibra_core::{Error, Result};
use equilibra_traffic::{Principle, Problem, Unserved};

/// The options of every door to the library. Each has the name of its flag, with `_` for `-`.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub trips: Option<PathBuf>,
    pub classes: Option<PathBuf>,
    pub toll_factor: Option<f64>,
    pub distance_factor: Option<f64>,
    pub demand_scale: Option<f64>,
    pub limits: Option<PathBuf>,
    pub limit_scale: Option<f64>,
    pub turns: Option<PathBuf>,
    pub no_turns: bool,
    pub junctions: Option<Junctions>,
    pub link_defaults: Option<LinkDefaults>,
    pub skip_bad_demand: bool,
    pub close_zones: bool,
    pub system_optimum: bool,
    pub drop_unroutable: bool,
}

impl Options {
    /// Sets one option from its text. That of a switch is `true` or `false`.
    pub fn set(&mut self, name: &str, text: &str) -> Result<()> {
        let mut set = || {
            match name.replace('-', "_").as_str() {
                "trips" => self.trips = Some(text.into()),
                "classes" => self.classes = Some(text.into()),
                "toll_factor" => self.toll_factor = Some(amount(text)?),
                "distance_factor" => self.distance_factor = Some(amount(text)?),
                "demand_scale" => self.demand_scale = Some(positive(text)?),
                "limits" => self.limits = Some(text.into()),
                "limit_scale" => self.limit_scale = Some(scale(text)?),
                "turns" => self.turns = Some(text.into()),
                "no_turns" => self.no_turns = switch(text)?,
                "junctions" => self.junctions = Some(junctions(text)?),
                "link_defaults" => self.link_defaults = Some(link_defaults(text)?),
                "skip_bad_demand" => self.skip_bad_demand = switch(text)?,
                "close_zones" => self.close_zones = switch(text)?,
                "system_optimum" => self.system_optimum = switch(text)?,
                "drop_unroutable" => self.drop_unroutable = switch(text)?,
                _ => return Err(String::from("there is no such option")),
            }
            Ok(())
        };
        set().map_err(|why| Error::Input(format!("the option {}: {why}", quoted(name))))
    }

    /// The options that were given, as [`Self::set`] reads them. Checkpoints store these.
    pub fn values(&self) -> Vec<(&'static str, String)> {
        // No `..` here, so that a new option cannot be forgotten.
        let Self {
            trips,
            classes,
            toll_factor,
            distance_factor,
            demand_scale,
            limits,
            limit_scale,
            turns,
            no_turns,
            junctions,
            link_defaults,
            skip_bad_demand,
            close_zones,
            system_optimum,
            drop_unroutable,
        } = self;
        let path = |path: &Option<PathBuf>| path.as_ref().map(|path| path.display().to_string());
        let number = |value: &Option<f64>| value.map(|value| value.to_string());
        let switch = |is_on: &bool| is_on.then(|| "true".into());
        let values = [
            ("trips", path(trips)),
            ("classes", path(classes)),
            ("toll_factor", number(toll_factor)),
            ("distance_factor", number(distance_factor)),
            ("demand_scale", number(demand_scale)),
            ("limits", path(limits)),
            ("limit_scale", number(limit_scale)),
            ("turns", path(turns)),
            ("no_turns", switch(no_turns)),
            (
                "junctions",
                junctions.and_then(|j| list(JUNCTIONS, [j.hours, j.give_way_capacity].map(Some))),
            ),
            (
                "link_defaults",
                link_defaults
                    .and_then(|d| list(LINK_DEFAULTS, [d.capacity, d.free_speed, d.lanes])),
            ),
            ("skip_bad_demand", switch(skip_bad_demand)),
            ("close_zones", switch(close_zones)),
            ("system_optimum", switch(system_optimum)),
            ("drop_unroutable", switch(drop_unroutable)),
        ];
        let given = |(name, value): (_, Option<_>)| Some((name, value?));
        values.into_iter().filter_map(given).collect()
    }

    fn sources(&self) -> Sources<'_> {
        Sources {
            trips: self.trips.as_deref(),
            classes: self.classes.as_deref(),
            limits: self.limits.as_deref(),
            turns: self.turns.as_deref(),
            no_turns: self.no_turns,
            junctions: self.junctions,
            link_defaults: self.link_defaults,
            skip_bad_demand: self.skip_bad_demand,
        }
    }

    /// Reads the text files at `path`, and applies the options.
    pub fn read(&self, path: &Path, findings: &mut Findings) -> Result<Problem> {
        let mut problem = self.sources().read(path, findings)?;
        self.edit(&mut problem, findings)?;
        let charged = problem.network.links.iter().filter(|link| link.toll > 0.0);
        let weighed = problem.classes.iter().any(|class| class.toll_factor > 0.0);
        if let (charged @ 1.., false, None) = (charged.count(), weighed, self.toll_factor) {
            let links = counted(charged, "link");
            findings.warn(format!(
                "the tolls of {links} count for nothing without --toll-factor"
            ));
        }
        Ok(problem)
    }

    /// Applies the options to a problem that was generated or stored in HDF5.
    pub fn apply(&self, mut problem: Problem, findings: &mut Findings) -> Result<Problem> {
        if self.no_turns {
            problem.network.turns.clear();
        }
        self.sources().amend(&mut problem, findings)?;
        self.edit(&mut problem, findings).map(|()| problem)
    }

    fn edit(&self, problem: &mut Problem, findings: &mut Findings) -> Result<()> {
        let toll =
            (self.toll_factor).is_some_and(|to| problem.set_weight(|c| &mut c.toll_factor, to));
        let distance = (self.distance_factor)
            .is_some_and(|to| problem.set_weight(|c| &mut c.distance_factor, to));
        for (flag, differed) in [("--toll-factor", toll), ("--distance-factor", distance)] {
            if differed {
                findings.warn(format!(
                    "{flag} replaces the different weights of the classes"
                ));
            }
        }
        if let Some(scale) = self.demand_scale {
            problem.scale_demand(scale);
        }
        if let Some(scale) = self.limit_scale {
            limit_by_capacity(&mut problem.network, scale)?;
        }
        if let Some(path) = &self.limits {
            read_limits(path, &mut problem.network, findings)?;
        }
        // A faulty link has no ends, which would make faults of its turns.
        if let Some(path) = self.turns.as_ref().filter(|_| findings.faults.is_empty()) {
            super::turns::read(path, problem, findings)?;
        }
        if self.close_zones {
            close_zones(problem);
        }
        if self.system_optimum {
            problem.principle = Principle::SystemOptimum;
        }
        findings.verdict(Ok(()))?;
        if self.drop_unroutable {
            let Unserved {
                pairs,
                trips,
                names,
            } = Unserved::find(problem)?;
            if trips > 0.0 {
                findings.warn(format!(
                    "left unserved for want of a route: {} trips, in {} of the OD pairs; first {names}",
                    rounded(trips),
                    pairs.len()
                ));
            }
            problem.remove_pairs(&pairs);
        }
        Ok(())
    }
}

const JUNCTIONS: [&str; 2] = ["hours", "give-way-capacity"];
const LINK_DEFAULTS: [&str; 3] = ["capacity", "free_speed", "lanes"];

/// The list that [`values`] reads, unless it is empty.
fn list<const N: usize>(keys: [&str; N], values: [Option<f64>; N]) -> Option<String> {
    let items = keys.into_iter().zip(values);
    let items = items.filter_map(|(key, value)| Some(format!("{key}={}", value?)));
    items.reduce(|list, item| format!("{list},{item}"))
}

pub fn switch(text: &str) -> Result<bool, String> {
    text.parse().map_err(|_| "give true or false".into())
}

pub fn amount(text: &str) -> Result<f64, String> {
    let value = text
        .trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value >= 0.0);
    value.ok_or("give a finite number that is not negative".into())
}

pub fn positive(text: &str) -> Result<f64, String> {
    let value = amount(text).ok().filter(|&value| value > 0.0);
    value.ok_or("give a finite number above 0".into())
}

pub fn scale(text: &str) -> Result<f64, String> {
    if text == "inf" {
        Ok(f64::INFINITY)
    } else {
        positive(text)
    }
}

/// The positive values that a list of `key=value` gives to each of the `keys`.
fn values<const N: usize>(text: &str, keys: [&str; N]) -> Result<[Option<f64>; N], String> {
    let mut values = [None; N];
    for item in text.split(',') {
        let (key, value) = item.split_once('=').unwrap_or((item, ""));
        let same = |known: &&str| known.replace('_', "-") == key.trim().replace('_', "-");
        let Some(at) = keys.iter().position(same) else {
            return Err(format!("`{key}` is not one of {}", keys.join(", ")));
        };
        let value = positive(value).map_err(|why| format!("{key}: {why}"))?;
        if values[at].replace(value).is_some() {
            return Err(format!("{key} is given twice"));
        }
    }
    Ok(values)
}

pub fn junctions(text: &str) -> Result<Junctions, String> {
    match values(text, JUNCTIONS)? {
        [Some(hours), Some(give_way_capacity)] => Ok(Junctions {
            hours,
            give_way_capacity,
        }),
        _ => Err("give both hours and give-way-capacity".into()),
    }
}

pub fn link_defaults(text: &str) -> Result<LinkDefaults, String> {
    let [capacity, free_speed, lanes] = values(text, LINK_DEFAULTS)?;
    Ok(LinkDefaults {
        capacity,
        free_speed,
        lanes,
    })
}
