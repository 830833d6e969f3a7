//! Results as one HTML page that needs nothing else.
//!
//! `solve` reports one result, with a `map` or its `markets`. `comparison` sets `runs` side by
//! side, and `scaling` shows threads. All draw with `plot` on a `page`.

mod comparison;
mod map;
mod markets;
mod page;
mod plot;
mod runs;
mod scaling;
mod solve;

use self::page::Page;
use self::runs::Run;
use equilibra_core::Result;
use equilibra_io::store::{Content, Reader};

/// The page for some results, studies and scaling runs.
pub(crate) fn html(files: Vec<Reader>) -> Result<String> {
    let (mut page, mut runs, alone) = (Page::default(), Vec::new(), files.len() == 1);
    let names = Vec::from_iter(files.iter().map(runs::name));
    for file in files {
        match (file.content(), file.kind()) {
            (Content::Table, "scale") => scaling::describe(&mut page, &file)?,
            (Content::Table, "study") => runs.extend(Run::of_study(&file)?),
            _ if alone => solve::describe(&mut page, &file.holding(Content::Result)?)?,
            _ => runs.push(Run::of_result(&file.holding(Content::Result)?)?),
        }
    }
    if !runs.is_empty() {
        comparison::describe(&mut page, &runs);
    }
    Ok(page.finish(&names.join(", ")))
}
