//! The files that `export`, `report` and `compare` write: tables as CSV or `parquet`, and a line
//! that says what was written.

mod parquet;

use std::io;
use std::path::Path;

use super::terminal;
use crate::digits;
use equilibra_core::Result;
use equilibra_io::aside;
use equilibra_io::frame::Frame;
use equilibra_io::text::Sink;

pub(super) const PARQUET: &[&str] = &["parquet", "pq"];

/// Writes the rows of a table.
pub(super) type Fill<'a> = &'a dyn Fn(Sink) -> io::Result<()>;

pub(super) fn table(path: &Path, is_parquet: bool, fill: Fill) -> Result<()> {
    aside::write(path, &mut |out| match is_parquet {
        true => parquet::write(out, &Frame::of(fill)),
        false => fill(Sink::Csv(out)),
    })
}

/// Says on standard error what a file holds. Output to a pipe speaks for itself.
pub(super) fn announce(what: &str, format: &str, path: &Path) {
    let file = path.metadata().ok().filter(|file| file.is_file());
    if let Some(file) = file.filter(|_| !aside::is_stream_target(path)) {
        let (path, size) = (path.display(), digits::bytes(file.len() as f64));
        terminal::log(format_args!("Wrote {what} to {path} ({format}, {size})."));
    }
}
