//! The tables of a folder, or the sheets of a workbook that stands for one.

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use super::{Findings, held, is_held, workbook};
use equilibra_core::{Error, Result};

/// What stands in for `.csv`, in the order of preference.
const ENDINGS: [&str; 3] = ["csv", "tsv", "xlsx"];

/// The other endings of files that may hold a part of a problem.
const DATA_ENDINGS: [&str; 19] = [
    "xls", "xlsm", "xlsb", "ods", "tab", "dat", "omx", "mtx", "mm", "tntp", "parquet", "feather",
    "dbf", "aem", "npy", "npz", "rds", "mat", "yml",
];

/// The first columns of the tables that `export` writes, with `commodity` and `class` left out.
const EXPORTS: [&str; 16] = [
    "link_id,from_node_id,to_node_id,flow,cost,toll,",
    "o_zone_id,d_zone_id,volume,cost",
    "o_zone_id,d_zone_id,cost,time,",
    "link_id,o_zone_id,d_zone_id,",
    "from_link,to_link,flow",
    "side,market,quantity,price,",
    "from,to,cost,tariff,slope,capacity,flow",
    "shared_quota,capacity,flow,rent",
    "kind,number,value,multiplier,",
    "From\tTo\tVolume\tCost",
    "link_id,from_node_id,to_node_id,status,flow_base,",
    "o_zone_id,d_zone_id,status,volume_base,",
    "side,market,status,quantity_base,",
    "from,to,status,flow_base,",
    "shared_quota,status,flow_base,",
    "part,id,input,base,other",
];

/// A file's name in lower case, without `.gz`. A sheet is named as a CSV file would be.
pub fn plain_name(path: &Path) -> String {
    if let Some((_, sheet)) = workbook::address(path) {
        let sheet = sheet.trim().to_lowercase().replace(' ', "_");
        return format!("{}.csv", sheet.trim_end_matches(".csv"));
    }
    let name = path.file_name().unwrap_or_default();
    let name = name.to_string_lossy().to_lowercase();
    name.strip_suffix(".gz").unwrap_or(&name).into()
}

/// Whether `path` is a folder or a workbook.
pub fn holds_tables(path: &Path) -> bool {
    path.is_dir() || workbook::is_workbook(path) || is_held(path)
}

/// The files of a folder or the sheets of a workbook, in the order of their names.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let place = folder.display();
    let mut paths: Vec<PathBuf> = if is_held(folder) {
        held::entries(folder)
    } else if workbook::is_workbook(folder) {
        let sheets =
            workbook::sheets(folder).map_err(|why| Error::Input(format!("{place}: {why}")))?;
        (sheets.iter().map(|sheet| format!("{place}#{sheet}").into())).collect()
    } else {
        let files = fs::read_dir(folder)
            .map_err(|error| Error::Input(format!("{place}: cannot be read: {error}")))?;
        files.flatten().map(|entry| entry.path()).collect()
    };
    // Systems and spreadsheet programs keep files of their own beside the user's.
    paths.retain(|path| !plain_name(path).starts_with(['.', '~']));
    paths.sort();
    Ok(paths)
}

/// The file in `folder` that has one of the lower-case `names`, in any case, gzipped or not.
/// Where there is none, a name in `.csv` may have another of the [`ENDINGS`].
pub fn find_file(folder: &Path, names: &[&str]) -> Result<Option<PathBuf>> {
    let paths = entries(folder)?;
    for ending in ENDINGS {
        let respell = |name: &&str| name.replace(".csv", &format!(".{ending}"));
        let names: Vec<_> = names.iter().map(respell).collect();
        let mut found = paths
            .iter()
            .filter(|path| names.contains(&plain_name(path)));
        match (found.next(), found.next()) {
            (Some(one), Some(other)) => {
                return Err(Error::Input(format!(
                    "either {} or {} could be meant: move one of them away",
                    one.display(),
                    other.display()
                )));
            }
            (Some(only), None) => return Ok(Some(only.clone())),
            _ => {}
        }
    }
    Ok(None)
}

/// Warns of each table in `folder` that was not opened. `known` are the files of this kind of
/// problem, and `is_harmless` judges a name without its ending.
pub fn warn_of_unread(
    folder: &Path,
    known: &[&str],
    is_harmless: impl Fn(&str) -> bool,
    findings: &mut Findings,
) -> Result<()> {
    let mut strangers = Vec::new();
    for path in entries(folder)? {
        let name = plain_name(&path);
        let (stem, ending) = name.rsplit_once('.').unwrap_or((&name, ""));
        let is_meant = |file: &&&str| {
            let wanted = file.split('.').next().unwrap_or_default().to_lowercase();
            strsim::osa_distance(stem, &wanted) <= (wanted.len() / 4).min(2)
        };
        let meant = known.iter().find(is_meant);
        let is_table = ENDINGS.contains(&ending)
            || DATA_ENDINGS.contains(&ending)
            || ending == "txt" && has_rows(&path)
            || meant.is_some() && ["txt", "json", "yaml", "zip", ""].contains(&ending);
        if !is_table
            || path.is_dir()
            || findings.has_opened(&path)
            || is_harmless(stem)
            || is_export(&path)
        {
            continue;
        }
        let hint = match meant {
            Some(file) if file.to_lowercase() == name => "another file takes its place".into(),
            Some(file) => format!("the table of that kind is {file}"),
            None => {
                strangers.push(path.display().to_string());
                continue;
            }
        };
        findings.warn(format!("{} is not read: {hint}", path.display()));
    }
    if !strangers.is_empty() {
        let verb = if strangers.len() == 1 { "is" } else { "are" };
        let (strangers, known) = (strangers.join(", "), known.join(", "));
        findings.warn(format!(
            "{strangers} {verb} not read: the files of a problem are {known}"
        ));
    }
    Ok(())
}

/// The first lines of a file, or none if it cannot be read.
fn head(path: &Path) -> Vec<String> {
    let file = path.is_file().then(|| fs::File::open(path).ok()).flatten();
    let lines = file.map(|file| BufReader::new(file.take(4096)).lines());
    lines
        .into_iter()
        .flatten()
        .map_while(Result::ok)
        .take(2)
        .collect()
}

/// Whether a text starts as a table does: two lines of as many fields, with a number in the second.
fn has_rows(path: &Path) -> bool {
    let [first, second] = &head(path)[..] else {
        return false;
    };
    [',', ';', '\t', '|', ' '].into_iter().any(|mark| {
        let is_number = |field: &str| field.trim().parse::<f64>().is_ok();
        first.contains(mark)
            && first.split(mark).count() == second.split(mark).count()
            && second.split(mark).any(is_number)
    })
}

pub fn is_export(path: &Path) -> bool {
    let header = head(path).into_iter().next().unwrap_or_default();
    let header = header
        .replace(",commodity,", ",")
        .replace(",class,", ",")
        .replace(",shared_quota,", ",")
        .replace(",parallel,", ",")
        .replace(' ', "");
    EXPORTS.iter().any(|start| header.starts_with(start))
}
