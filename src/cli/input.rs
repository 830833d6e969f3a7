//! The flags that name a problem and complete it.

use std::path::PathBuf;

use super::terminal;
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_io::kinds::Loaded;
use equilibra_io::request::Input;
use equilibra_io::text::Findings;
use equilibra_io::traffic::options::{amount, junctions, link_defaults, positive, scale};
use equilibra_io::traffic::{Junctions, LinkDefaults, Options};

#[derive(Clone, Debug, clap::Args)]
#[group(skip)]
pub(super) struct InputFlags {
    /// A TNTP net file, a folder of TNTP, CSV or Matrix Market files, an .xlsx workbook, an HDF5
    /// file, or a SPEC such as city:links=100k,limits=on or spatial:supply=1000,demand=1000
    pub problem: String,
    #[command(flatten, next_help_heading = "Traffic problems")]
    traffic: TrafficFlags,
    /// Let every place pass goods on, and sell to itself at no cost; places that only routes name are hubs
    #[arg(long, help_heading = "Spatial price problems")]
    transship: bool,
}

#[derive(Clone, Debug, clap::Args)]
#[group(skip)]
struct TrafficFlags {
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
    /// [default: limits.csv in a folder]
    #[arg(long, value_name = "FILE.csv")]
    limits: Option<PathBuf>,
    /// Limit every link to K times its capacity; inf lifts all limits
    #[arg(long, value_name = "K", value_parser = scale, allow_negative_numbers = true)]
    limit_scale: Option<f64>,
    /// Turn penalties, as rows of from_link,to_link,penalty; inf bans a turn
    /// [default: turns.csv in a folder]
    #[arg(long, value_name = "FILE.csv")]
    turns: Option<PathBuf>,
    /// Leave out the problem's own turns, such as those of turns.csv and movement.csv
    #[arg(long)]
    no_turns: bool,
    /// Make TNTP links of type 0 give way at junctions, with demand for H hours
    #[arg(long, value_name = "hours=H,give-way-capacity=C", value_parser = junctions)]
    junctions: Option<Junctions>,
    /// Fill the gaps of link.csv: any of capacity=C,free_speed=S,lanes=N
    #[arg(long, value_name = "COLUMN=VALUE,...", value_parser = link_defaults)]
    link_defaults: Option<LinkDefaults>,
    /// Leave out the rows of a demand table that have an empty volume or an unknown zone
    #[arg(long)]
    skip_bad_demand: bool,
    /// Let no route pass through the node of a zone
    #[arg(long)]
    close_zones: bool,
    /// Find the flows of least total cost, and the tolls that bring them about
    #[arg(long)]
    system_optimum: bool,
    /// Leave demand that has no route unserved, instead of refusing it
    #[arg(long)]
    drop_unroutable: bool,
    /// Start from an earlier result, matched to this problem by the ids of its nodes
    #[arg(long, value_name = "RESULT.h5")]
    warm_start: Option<PathBuf>,
    /// Save no paths: a much smaller result, but no use for warm starts or path exports
    #[arg(long)]
    no_paths: bool,
}

impl InputFlags {
    pub fn input(&self) -> Input {
        let flags = self.traffic.clone();
        Input {
            problem: self.problem.clone(),
            traffic: Options {
                trips: flags.trips,
                classes: flags.classes,
                toll_factor: flags.toll_factor,
                distance_factor: flags.distance_factor,
                demand_scale: flags.demand_scale,
                limits: flags.limits,
                limit_scale: flags.limit_scale,
                turns: flags.turns,
                no_turns: flags.no_turns,
                junctions: flags.junctions,
                link_defaults: flags.link_defaults,
                skip_bad_demand: flags.skip_bad_demand,
                close_zones: flags.close_zones,
                system_optimum: flags.system_optimum,
                drop_unroutable: flags.drop_unroutable,
            },
            warm_start: flags.warm_start,
            no_paths: flags.no_paths,
            transship: self.transship,
        }
    }
}

/// The end of a command's help: the keys of every SPEC, and then its `examples`.
pub(super) fn with_specs(examples: &str) -> String {
    let keys = equilibra_generators::help();
    format!(
        "A SPEC is FAMILY:KEY=VALUE,... These are the keys, with their defaults:\n{keys}\n\n{examples}"
    )
}

/// Loads a problem, and shows the warnings.
pub(super) fn load(input: &Input, ranks: &Ranks) -> Result<Loaded> {
    let mut findings = Findings::default();
    let loaded = Loaded::new(input, ranks, &mut findings);
    if ranks.rank() == 0 {
        findings.warnings.iter().for_each(terminal::warn);
    }
    loaded
}
