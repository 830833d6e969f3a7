//! Text as people and spreadsheets save it.

mod decode;
mod findings;
mod labels;
mod matrix;
mod number;
mod records;
mod row;
mod table;
#[cfg(test)]
mod tests;
mod write;

pub use decode::{Text, find_file, plain_name};
pub use findings::{Findings, counted, quoted};
pub use labels::{Labels, usual_spelling};
pub use matrix::Matrix;
pub use row::Row;
pub use table::{Column, Table};
pub use write::{CsvWriter, Float, grouped};
