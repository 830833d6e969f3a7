//! Results as one HTML page that needs nothing else.
//!
//! `solve` reports one result, with its `figures` and its `network`, `markets`, `shortage` or
//! `vectors`. `changes` shows a comparison of two scenarios, `study` sets `runs` side by side, and `scaling`
//! shows threads. All draw a `plot` or a `map` on a `page`.

mod changes;
mod figures;
mod map;
mod markets;
mod network;
mod page;
mod plot;
mod runs;
mod scaling;
mod shortage;
mod solve;
mod study;
mod vectors;

use self::page::Page;
use self::runs::Run;
use crate::compare::Comparison;
use equilibra_core::Result;
use equilibra_io::record;
use equilibra_io::store::{Content, Reader};

/// The page for some results, studies and scaling runs.
pub(crate) fn html(files: Vec<Reader>) -> Result<String> {
    let (mut page, mut runs, alone) = (Page::default(), Vec::new(), files.len() == 1);
    let names = Vec::from_iter(files.iter().map(runs::name));
    for file in files {
        match (file.content(), file.kind()) {
            (Content::Table, "scale") => {
                page.scenario("A scaling run:", &scenario(&file)?);
                scaling::describe(&mut page, &file)?;
            }
            (Content::Table, "study") => runs.extend(Run::of_study(&file)?),
            _ if alone => solve::describe(&mut page, &file.holding(Content::Result)?)?,
            _ => runs.push(Run::of_result(&file.holding(Content::Result)?)?),
        }
    }
    if !runs.is_empty() {
        study::describe(&mut page, &runs);
    }
    Ok(page.finish(&names.join(", ")))
}

pub(crate) fn of_comparison(comparison: &Comparison) -> Result<String> {
    let mut page = Page::default();
    changes::describe(&mut page, comparison)?;
    let (base, other) = (&comparison.base.name, &comparison.other.name);
    Ok(page.finish(&format!("From {base} to {other}")))
}

/// The problem of a file, and its flags.
fn scenario(file: &Reader) -> Result<Vec<String>> {
    Ok([vec![file.text("source")?], record::read_flags(file)?].concat())
}
