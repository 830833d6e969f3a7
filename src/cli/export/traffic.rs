//! Exporting a traffic result.

use super::{Args, Format};
use crate::cli::{output, terminal};
use equilibra_core::error::require;
use equilibra_core::{Error, Result};
use equilibra_io::aside;
use equilibra_io::store::Reader;
use equilibra_io::text::counted;
use equilibra_io::traffic::{Export, store};

#[derive(Clone, Debug, clap::Args)]
#[group(skip)]
pub(super) struct Flags {
    /// What to write [default: links; skims for omx; select-link with --select-link]
    #[arg(long)]
    table: Option<Table>,
    /// Trace the trips that use a link, or any:ID,ID,... or all:ID,ID,... of some; may be repeated
    #[arg(long, value_name = "LINK_ID")]
    select_link: Vec<String>,
    /// For links and paths: keep the solver's own split of the flows, which is arbitrary but quick
    #[arg(long, conflicts_with = "select_link")]
    own_split: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Table {
    /// The flow, cost and toll of each link (csv, parquet, tntp, geojson)
    Links,
    /// The toll that the solve set on each link, one a line (tntp)
    Tolls,
    /// The trips and cost of each pair that has demand (csv, parquet)
    Od,
    /// The cost, time and distance between every two zones (csv, omx)
    Skims,
    /// The proportional flow on each used path (csv, parquet)
    Paths,
    /// The pairs that use each selected link (csv, parquet, omx)
    SelectLink,
    /// The flow from each link into each next one (csv, parquet)
    Turns,
}

impl Flags {
    pub fn are_given(&self) -> bool {
        self.table.is_some() || !self.select_link.is_empty() || self.own_split
    }
}

/// Writes one table, and says what it holds.
pub(super) fn run(result: &Reader, args: &Args) -> Result<String> {
    let problem = &store::read_problem(result)?;
    let solution = &store::read_solution(result, problem)?;
    let (format, path, selected) = (args.format(), &args.output, &args.traffic.select_link);
    let table = args.traffic.table.unwrap_or(match format {
        Format::Csv | Format::Parquet | Format::Omx if !selected.is_empty() => Table::SelectLink,
        Format::Omx => Table::Skims,
        _ => Table::Links,
    });
    let can_select = table == Table::SelectLink || table == Table::Links && format != Format::Tntp;
    require!(
        can_select || selected.is_empty(),
        "--select-link goes with the tables select-link and links, as csv, parquet, omx or geojson"
    );
    require!(
        table != Table::SelectLink || !selected.is_empty(),
        "name the links to trace with --select-link"
    );
    let uses_paths = matches!(table, Table::Paths | Table::Turns) || !selected.is_empty();
    require!(
        !uses_paths || !solution.paths.blocks.is_empty(),
        "{} holds no paths: solve it to its tolerance, without --no-paths",
        args.result.display()
    );
    let mut export = Export::new(problem, solution, selected)?;
    if args.traffic.own_split {
        require!(
            matches!(table, Table::Links | Table::Paths),
            "--own-split goes with the tables links and paths"
        );
    } else if uses_paths {
        export.trace()?;
    } else if table == Table::Links && format != Format::Tntp && !export.trace_classes() {
        terminal::log(
            "note: there are no paths to trace, so the volumes of classes that weigh a link alike \
             are one of many splits",
        );
    }
    let write = |fill: fn(&Export, &mut dyn std::io::Write) -> _| {
        aside::write(path, &mut |out| fill(&export, out))
    };
    let rows = |fill: output::Fill| output::table(path, format == Format::Parquet, fill);
    match (table, format) {
        (Table::Links, Format::Csv | Format::Parquet) => rows(&|out| export.link_table(out)),
        (Table::Links, Format::Tntp) => write(|export, out| export.tntp_flows(out)),
        (Table::Links, Format::Geojson) => {
            check_coordinates(&problem.network.coordinates)?;
            write(|export, out| export.geojson(out))
        }
        (Table::Tolls, Format::Tntp) => write(|export, out| export.tntp_tolls(out)),
        (Table::Od, Format::Csv | Format::Parquet) => rows(&|out| export.od_table(out)),
        (Table::Skims, Format::Csv) => export.skim_table(path),
        (Table::Skims, Format::Omx) => export.skim_matrices(path),
        (Table::Paths, Format::Csv | Format::Parquet) => rows(&|out| export.path_table(out)),
        (Table::SelectLink, Format::Csv | Format::Parquet) => {
            rows(&|out| export.select_link_table(out))
        }
        (Table::SelectLink, Format::Omx) => export.select_link_matrices(path),
        (Table::Turns, Format::Csv | Format::Parquet) => rows(&|out| export.turn_table(out)),
        _ => Err(Error::Input(
            "this table has no such format. Links are csv, parquet, tntp or geojson; tolls are \
             tntp; skims are csv or omx; select-link is csv, parquet or omx; the rest are csv or \
             parquet"
                .into(),
        )),
    }?;
    if let Some(remark) = export.remark() {
        terminal::log(remark);
    }
    let name = clap::ValueEnum::to_possible_value(&table).unwrap_or_default();
    Ok(match table {
        Table::Links => counted(problem.network.links.len(), "link"),
        Table::Od => counted(problem.pairs.len(), "OD pair"),
        _ => format!("the {} table", name.get_name()),
    })
}

fn check_coordinates(points: &[[f64; 2]]) -> Result<()> {
    require!(
        points.iter().any(|point| point[0].is_finite()),
        "GeoJSON needs coordinates: solve with x_coord and y_coord in node.csv, or with a node \
         file beside the TNTP net file"
    );
    if points
        .iter()
        .any(|[x, y]| x.abs() > 180.0 || y.abs() > 90.0)
    {
        terminal::log(
            "warning: the coordinates are not longitudes and latitudes: tell your GIS their system",
        );
    }
    Ok(())
}
