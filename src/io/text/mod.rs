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

pub(crate) use decode::{Text, find_file, plain_name};
pub(crate) use findings::{Findings, counted, quoted};
pub(crate) use labels::{Labels, usual_spelling};
pub(crate) use matrix::Matrix;
pub(crate) use row::Row;
pub(crate) use table::{Column, Table};
pub(crate) use write::{CsvWriter, Float, grouped};
