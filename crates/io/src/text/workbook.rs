//! The sheets of an Excel workbook as tab-separated text, so that they are read as any table is.
//! A row keeps its number as its line.

use std::collections::BTreeMap;
use std::io::{BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};

use calamine::{DataRef, Reader, SheetType, Xlsx};

use super::number::{self, Reading};
use super::{Findings, Float, listed, quoted};

/// A sheet's text may have this size, plus `MOST_RATIO` times that of the workbook.
const FREE_BYTES: usize = 16 << 20;
const MOST_RATIO: usize = 100;

/// What is wrong, without the file's name.
type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

/// The workbook and the sheet that `FILE.xlsx#SHEET` names.
pub(super) fn address(path: &Path) -> Option<(PathBuf, &str)> {
    let name = path.file_name()?.to_str()?;
    let end = name.to_ascii_lowercase().find(".xlsx#")? + ".xlsx".len();
    (!path.exists()).then(|| (path.with_file_name(&name[..end]), &name[end + 1..]))
}

pub(super) fn is_workbook(path: &Path) -> bool {
    (path.extension()).is_some_and(|ending| ending.eq_ignore_ascii_case("xlsx")) && path.is_file()
}

/// The names of the sheets that hold something.
pub(super) fn sheets(path: &Path) -> Outcome<Vec<String>> {
    filled_sheets(&mut open(BufReader::new(std::fs::File::open(path)?))?)
}

fn open<R: Read + Seek>(source: R) -> Outcome<Xlsx<R>> {
    Xlsx::new(source).map_err(|why| {
        format!("this is a zip archive, but no sound .xlsx workbook ({why}): unpack it, or save the sheet as CSV").into()
    })
}

fn filled_sheets<R: Read + Seek>(book: &mut Xlsx<R>) -> Outcome<Vec<String>> {
    let mut names = Vec::new();
    for sheet in book.sheets_metadata().to_vec() {
        if sheet.typ == SheetType::WorkSheet
            && book
                .worksheet_cells_reader(&sheet.name)?
                .next_cell()?
                .is_some()
        {
            names.push(sheet.name);
        }
    }
    Ok(names)
}

/// The text of the sheet `wanted`. Failing that, of the one named as the file is, or of the first
/// that holds a table.
pub(super) fn text(
    file: &str,
    bytes: &[u8],
    wanted: Option<&str>,
    findings: &mut Findings,
) -> Outcome<String> {
    let mut book = open(Cursor::new(bytes))?;
    let mut names = filled_sheets(&mut book)?;
    let stem = Path::new(file).file_stem().and_then(|stem| stem.to_str());
    let sought = wanted.or(stem).unwrap_or_default();
    let found = (names.iter()).position(|name| name.eq_ignore_ascii_case(sought));
    if wanted.is_some() && found.is_none() {
        return Err(format!("there is no such sheet. It has {}", listed(&names)).into());
    }
    let most = FREE_BYTES + MOST_RATIO * bytes.len();
    for at in found.map_or(0..names.len(), |at| at..at + 1) {
        let text = sheet_text(&mut book, &names[at], most)?;
        if found.is_some() || text.contains('\t') || at + 1 == names.len() {
            let name = quoted(&names.remove(at));
            if wanted.is_none() && !names.is_empty() {
                let others = listed(&names);
                findings.warn(format!(
                    "{file}: the sheet {name} is read, and not {others}"
                ));
            }
            return Ok(text);
        }
    }
    Ok(String::new())
}

fn sheet_text<R: Read + Seek>(book: &mut Xlsx<R>, name: &str, most: usize) -> Outcome<String> {
    let mut reader = book.worksheet_cells_reader(name)?;
    let (mut rows, mut width, mut size) = (BTreeMap::<usize, Vec<String>>::new(), 0, 0);
    while let Some(cell) = reader.next_cell_with_formula()? {
        let (row, column) = (cell.pos.0 as usize, cell.pos.1 as usize);
        let field = field(&cell.value, cell.formula.is_some());
        if field.is_empty() {
            continue;
        }
        (width, size) = (width.max(column + 1), size + field.len());
        if size + row + width * (rows.len() + 1) > most {
            return Err("the sheet is too large for its workbook: save it as CSV".into());
        }
        let fields = rows.entry(row).or_default();
        fields.resize(fields.len().max(column + 1), String::new());
        fields[column] = field;
    }
    let blank = |fields: &Vec<String>| fields.iter().take_while(|field| field.is_empty()).count();
    let margin = rows.values().map(blank).min().unwrap_or(0);
    let (mut text, mut line) = (String::new(), 0);
    for (row, mut fields) in rows {
        fields.resize(width, String::new());
        text.extend(std::iter::repeat_n('\n', row - line));
        text += &fields[margin..].join("\t");
        line = row;
    }
    Ok(text + "\n")
}

/// What is no number must not pass for one, nor for an empty cell.
fn field(value: &DataRef, is_formula: bool) -> String {
    let quote = |text: &str| match text.trim() {
        "" => String::new(),
        text => format!(
            "\"{}\"",
            text.replace('"', "\"\"").replace(['\n', '\r'], " ")
        ),
    };
    match value {
        DataRef::Empty if is_formula => "a formula with no saved value".into(),
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => {
            // Unlike a text such as `1.250`, a number does not read both ways.
            let text = Float(*number).to_string();
            match number::read(&text) {
                Reading::Either { .. } => text + "0",
                _ => text,
            }
        }
        DataRef::Bool(switch) => switch.to_string(),
        DataRef::String(text) => quote(text),
        DataRef::SharedString(text) => quote(text),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(date) => format!("the date or time {}", date.as_f64()),
        DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => quote(text),
    }
}
