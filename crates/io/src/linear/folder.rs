//! A linear problem as a folder of Matrix Market files.

use std::fs;
use std::path::{Path, PathBuf};

use super::market::{Market, write_matrix, write_vector};
use super::{Stated, bounds};
use crate::aside;
use crate::text::{Findings, Text, find_file, plain_name, warn_of_unread};
use equilibra_core::error::require;
use equilibra_core::general::admits_a_number;
use equilibra_core::{Error, LinearProblem, Result};

const NAMES: [&str; 7] = ["H", "c", "lower", "upper", "A", "row_lower", "row_upper"];

/// Whether this is a Matrix Market file, or a folder that has one.
pub fn recognises(path: &Path) -> bool {
    is_market(path) && path.is_file() || markets(path).next().is_some()
}

fn is_market(path: &Path) -> bool {
    let name = plain_name(path);
    name.ends_with(".mtx") && !name.starts_with('.')
}

fn markets(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries
        .map(|entry| entry.path())
        .filter(|path| is_market(path))
}

pub fn read(folder: &Path, findings: &mut Findings) -> Result<Stated> {
    let place = folder.display();
    require!(
        folder.is_dir(),
        "{place}: a linear problem is a folder with H.mtx and c.mtx; name the folder"
    );
    let known = NAMES.map(|name| format!("{name}.mtx"));
    let markets = known.each_ref().map(|file| {
        let file = file.to_lowercase();
        let Some(path) = find_file(folder, &[&file])? else {
            return Ok(None);
        };
        let is_bound = file.contains("lower") || file.contains("upper");
        Market::parse(&Text::read(&path, findings)?, is_bound).map(Some)
    });
    warn_of_unread(
        folder,
        &known.each_ref().map(String::as_str),
        |_| false,
        findings,
    )?;
    let mut markets = Vec::from(markets);
    let last_fault = markets
        .iter()
        .rposition(Result::is_err)
        .map(|k| markets.remove(k));
    let markets: Vec<_> = markets
        .into_iter()
        .filter_map(|market| findings.keep(market))
        .collect();
    last_fault.transpose()?;
    assemble(folder, markets, findings).map(Stated::from)
}

/// `markets` are in the order of [`NAMES`].
fn assemble(
    folder: &Path,
    markets: Vec<Option<Market>>,
    findings: &mut Findings,
) -> Result<LinearProblem> {
    let place = folder.display();
    let held: usize = markets.iter().flatten().map(Market::len).sum();
    let Ok([Some(h), Some(c), lower, upper, a, row_lower, row_upper]) = <[_; 7]>::try_from(markets)
    else {
        return Err(Error::Input(format!(
            "{place}: H.mtx and c.mtx are both needed. For a linear programme, give an H with no entries"
        )));
    };
    let n = h.shape.0;
    if n == 0 || h.shape.1 != n {
        return Err(h.misfit("but H must be square and not empty"));
    }
    for market in [Some(&h), a.as_ref()].into_iter().flatten() {
        if market.shape.0 > 1_000_000 + 4 * held {
            return Err(market.misfit(format!(
                "but all the files hold only {held} values: check the sizes"
            )));
        } else if market.shape.1 != n {
            return Err(market.misfit(format!("but needs a column for each of the {n} variables")));
        }
    }
    let c = c.into_vector(n, "variable")?;
    if lower.is_none() {
        findings.assume("there is no lower.mtx, so every variable is at least 0");
    }
    let [lower, upper] = sides(folder, [lower, upper], n, 0.0, "variable")?;
    let problem = LinearProblem::new(h.into_matrix()?, c)?.bounds(lower, upper)?;
    require!(
        a.is_some() == (row_lower.is_some() || row_upper.is_some()),
        "{place}: rows need A.mtx together with row_lower.mtx, row_upper.mtx or both"
    );
    let Some(a) = a else { return Ok(problem) };
    let [lower, upper] = sides(
        folder,
        [row_lower, row_upper],
        a.shape.0,
        f64::NEG_INFINITY,
        "row",
    )?;
    problem.rows(a.into_matrix()?, lower, upper)
}

fn sides(
    folder: &Path,
    files: [Option<Market>; 2],
    len: usize,
    floor: f64,
    what: &str,
) -> Result<[Vec<f64>; 2]> {
    let hint = if files[0].is_none() {
        " (the default, without lower.mtx)"
    } else {
        ""
    };
    let [lower, upper] = files.map(|file| file.map(|file| file.into_vector(len, what)).transpose());
    let [lower, upper] = bounds([lower?, upper?], len, floor);
    for (k, (&low, &high)) in (1..).zip(lower.iter().zip(&upper)) {
        require!(
            admits_a_number(low, high),
            "{}: {what} {k} has the lower bound {low}{hint}, which is above its upper bound {high}",
            folder.display()
        );
    }
    Ok([lower, upper])
}

pub fn write(stated: &Stated, folder: &Path) -> Result<()> {
    let (problem, rows) = (&stated.linear, &stated.linear.rows);
    require!(
        stated.arctan.is_none() && rows.ball.is_none(),
        "Matrix Market files cannot hold this problem's arctangents or balls; write a .h5 file"
    );
    let names = ["H", "c", "lower", "upper", "A", "row_lower", "row_upper"];
    let path = |name: &str| folder.join(format!("{name}.mtx"));
    let own = &names[..if rows.len() > 0 { 7 } else { 4 }];
    require!(
        markets(folder).all(|found| own.iter().any(|name| path(name) == found)),
        "{} already holds Matrix Market files, which would mix with the new ones; name another folder",
        folder.display()
    );
    fs::create_dir_all(folder).map_err(|cause| aside::failed(folder, cause))?;
    let vector =
        |name, values: &[f64]| aside::write(&path(name), &mut |out| write_vector(out, values));
    let matrix = |name, matrix| aside::write(&path(name), &mut |out| write_matrix(out, matrix));
    if rows.len() > 0 {
        matrix("A", &rows.matrix)?;
        vector("row_lower", &rows.lower)?;
        vector("row_upper", &rows.upper)?;
    }
    vector("lower", &problem.lower)?;
    vector("upper", &problem.upper)?;
    vector("c", &problem.c)?;
    // Last, so that a folder left unfinished is no problem at all.
    matrix("H", &problem.h)
}
