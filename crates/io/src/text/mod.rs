//! Text as people and spreadsheets save it.
//!
//! `folder` finds a file, or a table `held` in memory, and `decode` and `workbook` make a [`Text`]
//! of it. `records` splits that for a [`Table`] or a [`Matrix`], whose fields a [`Row`] reads. What
//! is wrong, doubtful or not read at all (`unused`, `folder`) goes to the [`Findings`].

mod decode;
mod duration;
mod findings;
mod folder;
mod held;
mod labels;
mod matrix;
mod number;
mod records;
mod row;
mod table;
#[cfg(test)]
mod tests;
mod unused;
mod workbook;
mod write;

pub use decode::Text;
pub use duration::duration;
pub use findings::{Findings, counted, listed, quoted};
pub use folder::{entries, find_file, holds_tables, is_export, plain_name, warn_of_unread};
pub use held::{Held, holding, is_held};
pub use labels::{Labels, identity, r_spelling};
pub use matrix::{Cells, Matrix};
pub use row::{Row, is_missing};
pub use table::{Column, Table};
pub use unused::is_among;
pub use write::{CsvWriter, Float, Sink, grouped};
