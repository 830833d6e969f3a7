//! Reading a traffic problem from text files, and the flags that change one.

use std::path::{Path, PathBuf};

use crate::cli::generate::Format;
use crate::cli::terminal;
use equilibra_core::Result;
use equilibra_io::text::{Findings, counted};
use equilibra_io::traffic::{self as files, Junctions, LinkDefaults, Sources};
use equilibra_traffic::{self as traffic, Class, Principle, Problem};

#[derive(Clone, Debug, clap::Args)]
#[group(skip)]
pub(in crate::cli) struct Flags {
    /// The demand: TNTP trips, a CSV table or matrix, or FILE.omx[#MATRIX]
    /// [default: the trips file beside a net file, or demand.csv]
    #[arg(long, value_name = "FILE")]
    trips: Option<PathBuf>,
    /// A table of user classes [default: class.csv in a folder of tables]
    #[arg(long, value_name = "FILE.csv")]
    classes: Option<PathBuf>,
    /// The time that one unit of toll is worth [default: as the files say, otherwise 0]
    #[arg(long, value_name = "T", value_parser = amount, allow_negative_numbers = true)]
    toll_factor: Option<f64>,
    /// The time that one unit of length is worth [default: as the files say, otherwise 0]
    #[arg(long, value_name = "D", value_parser = amount, allow_negative_numbers = true)]
    distance_factor: Option<f64>,
    /// Multiply all demand
    #[arg(long, value_name = "K", value_parser = positive, allow_negative_numbers = true)]
    demand_scale: Option<f64>,
    /// Hard limits on the links listed, as rows of link,limit
    #[arg(long, value_name = "FILE.csv")]
    limits: Option<PathBuf>,
    /// Limit every link to K times its capacity; inf lifts all limits
    #[arg(long, value_name = "K", value_parser = scale, allow_negative_numbers = true)]
    limit_scale: Option<f64>,
    /// Make TNTP links of type 0 give way at junctions, with demand for H hours
    #[arg(long, value_name = "hours=H,give-way-capacity=C", value_parser = junctions)]
    junctions: Option<Junctions>,
    /// Fill the gaps of link.csv: any of capacity=C,free_speed=S,lanes=N
    #[arg(long, value_name = "COLUMN=VALUE,...", value_parser = link_defaults)]
    link_defaults: Option<LinkDefaults>,
    /// Leave out the rows of a demand table that have an empty volume or an unknown zone
    #[arg(long)]
    skip_bad_demand: bool,
    /// Find the flows of least total cost, and the tolls that bring them about
    #[arg(long)]
    system_optimum: bool,
}

impl Flags {
    fn sources(&self) -> Sources<'_> {
        Sources {
            trips: self.trips.as_deref(),
            classes: self.classes.as_deref(),
            junctions: self.junctions,
            link_defaults: self.link_defaults,
            skip_bad_demand: self.skip_bad_demand,
        }
    }

    /// Reads the files at `path`, and applies the flags.
    pub fn read(&self, path: &Path, findings: &mut Findings) -> Result<Problem> {
        let mut problem = self.sources().read(path, findings)?;
        self.adjust(&mut problem, findings)?;
        let charged = problem
            .network
            .links
            .iter()
            .filter(|link| link.toll > 0.0)
            .count();
        let weighed = problem.classes.iter().any(|class| class.toll_factor > 0.0);
        if charged > 0 && !weighed && self.toll_factor.is_none() {
            let links = counted(charged, "link");
            findings.warn(format!(
                "the tolls of {links} count for nothing without --toll-factor"
            ));
        }
        Ok(problem)
    }

    /// Applies the flags to a problem that was generated or stored in HDF5.
    pub fn apply(&self, problem: &mut Problem, findings: &mut Findings) -> Result<()> {
        self.sources().amend(problem, findings)?;
        self.adjust(problem, findings)
    }

    fn adjust(&self, problem: &mut Problem, findings: &mut Findings) -> Result<()> {
        let classes = &mut problem.classes;
        set_weight(
            classes,
            "--toll-factor",
            self.toll_factor,
            |c| &mut c.toll_factor,
            findings,
        );
        set_weight(
            classes,
            "--distance-factor",
            self.distance_factor,
            |c| &mut c.distance_factor,
            findings,
        );
        if let Some(scale) = self.demand_scale {
            for pair in &mut problem.pairs {
                (pair.demand, pair.sensitivity) = (scale * pair.demand, scale * pair.sensitivity);
            }
        }
        if let Some(scale) = self.limit_scale {
            files::limit_by_capacity(&mut problem.network, scale)?;
        }
        if let Some(path) = &self.limits {
            files::read_limits(path, &mut problem.network, findings)?;
        }
        if self.system_optimum {
            problem.principle = Principle::SystemOptimum;
        }
        findings.verdict(Ok(()))
    }
}

fn set_weight(
    classes: &mut [Class],
    flag: &str,
    value: Option<f64>,
    weight: fn(&mut Class) -> &mut f64,
    findings: &mut Findings,
) {
    let Some(value) = value else { return };
    let replace = |class| std::mem::replace(weight(class), value);
    let before: Vec<_> = classes.iter_mut().map(replace).collect();
    if before.iter().any(|&weight| weight != before[0]) {
        findings.warn(format!(
            "{flag} replaces the different weights of the classes"
        ));
    }
}

fn amount(text: &str) -> Result<f64, String> {
    let value = text
        .trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value >= 0.0);
    value.ok_or("give a finite number that is not negative".into())
}

fn positive(text: &str) -> Result<f64, String> {
    let value = amount(text).ok().filter(|&value| value > 0.0);
    value.ok_or("give a finite number above 0".into())
}

fn scale(text: &str) -> Result<f64, String> {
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

fn junctions(text: &str) -> Result<Junctions, String> {
    match values(text, ["hours", "give-way-capacity"])? {
        [Some(hours), Some(give_way_capacity)] => Ok(Junctions {
            hours,
            give_way_capacity,
        }),
        _ => Err("give both hours and give-way-capacity".into()),
    }
}

fn link_defaults(text: &str) -> Result<LinkDefaults, String> {
    let [capacity, free_speed, lanes] = values(text, ["capacity", "free_speed", "lanes"])?;
    Ok(LinkDefaults {
        capacity,
        free_speed,
        lanes,
    })
}

/// Whether `path` may be a TNTP net file, or is a folder of traffic tables.
pub(super) fn recognises(path: &Path) -> bool {
    path.exists() && !path.is_dir() || files::holds_links(path)
}

/// Writes a problem as CSV tables or as TNTP files.
pub(super) fn write(problem: &Problem, format: Format, path: &Path) -> Result<()> {
    if format != Format::Tntp {
        return files::write_tables(problem, path);
    }
    if let Some(limits) = files::write_tntp(problem, path)? {
        let limits = limits.display();
        terminal::log(format_args!(
            "note: TNTP has no place for limits: solve with --limits {limits}"
        ));
    }
    Ok(())
}

/// Adds what only `check` looks for, since a solve would refuse it or has no need to say it.
pub(super) fn inspect(problem: &Problem, findings: &mut Findings) -> Result<()> {
    let network = &problem.network;
    for class in &problem.classes {
        let Class {
            name,
            pce,
            toll_factor,
            distance_factor,
            banned,
        } = class;
        let weights = format!("time + {toll_factor} * toll + {distance_factor} * length");
        findings.assume(match problem.classes.len() {
            1 if *pce == 1.0 && banned.is_empty() => format!("a link costs {weights}"),
            _ => format!(
                "the class `{name}` has a pce of {pce}, pays {weights}, and is banned from {}",
                counted(banned.len(), "link")
            ),
        });
    }
    let closed = network.links.iter().filter(|link| link.closed).count();
    findings.assume(match closed {
        0 => "no link is closed".into(),
        count => format!("routes may not use {}", counted(count, "closed link")),
    });
    findings.assume(
        match network.through.iter().filter(|&&through| !through).count() {
            0 => "routes may pass through every node, zones included".into(),
            count => format!(
                "routes may not pass through {}",
                counted(count, "zone node")
            ),
        },
    );
    let mut lost = traffic::unroutable(problem)?;
    lost.retain(|&pair| problem.pairs[pair].sensitivity == 0.0);
    let trips: f64 = lost.iter().map(|&pair| problem.pairs[pair].demand).sum();
    let first: Vec<_> = lost
        .iter()
        .take(10)
        .map(|&pair| problem.pair_name(pair))
        .collect();
    equilibra_core::error::require!(
        lost.is_empty(),
        "there is no route for {} with {} trips, first {}. Connect them, or give --drop-unroutable",
        counted(lost.len(), "OD pair"),
        trips as f32,
        first.join(", ")
    );
    Ok(())
}
