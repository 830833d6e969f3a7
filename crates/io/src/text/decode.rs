//! From a file's bytes to its text.

use std::fmt::Display;
use std::fs;
use std::io::Read;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Findings, held, workbook};
use equilibra_core::{Error, Result};

const MOST_BYTES: u64 = 16 << 30;
/// Gzipped text may expand to this size, plus `MOST_RATIO` times what has been read of it.
const FREE_BYTES: usize = 16 << 20;
const MOST_RATIO: usize = 100;

/// A whole file, decoded. Its lines end in LF or CRLF.
#[derive(Clone)]
pub struct Text {
    /// The file, as messages name it.
    pub name: String,
    pub body: String,
}

impl Text {
    /// Reads a file or a pipe, gzipped or not, or a workbook's sheet: `FILE.xlsx[#SHEET]`.
    pub fn read(path: &Path, findings: &mut Findings) -> Result<Self> {
        let (name, sheet) = (path.display().to_string(), workbook::address(path));
        findings.open(path);
        if let Some(bytes) = held::bytes(path) {
            return Self::decode(name, bytes, findings);
        }
        let file = sheet.as_ref().map_or(path, |(file, _)| file);
        findings.open(file);
        let bytes = read_bytes(file).map_err(|why| Error::Input(format!("{name}: {why}")))?;
        if !bytes.starts_with(b"PK\x03\x04") {
            return Self::decode(name, bytes, findings);
        }
        match workbook::text(&name, &bytes, sheet.map(|(_, sheet)| sheet), findings) {
            Ok(body) => Ok(Self { name, body }),
            Err(why) => Err(Error::Input(format!("{name}: {why}"))),
        }
    }

    pub fn decode(name: String, bytes: Vec<u8>, findings: &mut Findings) -> Result<Self> {
        let refuse = |why: String| Error::Input(format!("{name}: {why}"));
        let bytes = match bytes[..] {
            [0x1f, 0x8b, ..] => gunzip(&bytes).map_err(refuse)?,
            _ => bytes,
        };
        if let Some(why) = other_format(&bytes) {
            return Err(refuse(why.into()));
        }
        let mut body = match wide_text(&bytes) {
            Some(text) => text.ok_or_else(|| refuse("its UTF-16 or UTF-32 is damaged".into()))?,
            None => String::from_utf8(bytes).unwrap_or_else(|error| {
                let sound = &error.as_bytes()[..error.utf8_error().valid_up_to()];
                let line = 1 + memchr::memchr_iter(b'\n', sound).count();
                findings.warn(format!(
                    "{name}, line {line}: text that is not UTF-8 is read as Windows-1252. If \
                     names look wrong, save the file as UTF-8"
                ));
                legacy_text(error.as_bytes())
            }),
        };
        body.drain(..body.len() - body.trim_start_matches('\u{feff}').len());
        // DOS programs end a file with Ctrl-Z.
        body.truncate(body.trim_end_matches('\u{1a}').len());
        if !body.contains('\n') {
            body = body.replace('\r', "\n");
        }
        let text = Self { name, body };
        match memchr::memchr(0, text.body.as_bytes()) {
            Some(at) => Err(text.fault(text.line_at(at), "a NUL byte: this is not a text file")),
            None => Ok(text),
        }
    }

    /// The line, from 1, that holds the byte at `offset`.
    pub fn line_at(&self, offset: usize) -> usize {
        1 + memchr::memchr_iter(b'\n', &self.body.as_bytes()[..offset]).count()
    }

    pub fn fault(&self, line: usize, why: impl Display) -> Error {
        Error::Input(format!("{}, line {line}: {why}", self.name))
    }

    pub fn fault_in(&self, line: usize, column: impl Display, why: impl Display) -> Error {
        Error::Input(format!(
            "{}, line {line}, column {column}: {why}",
            self.name
        ))
    }
}

fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
    crate::inputs::note(path);
    let unreadable = |error| format!("cannot be read: {error}");
    let about = fs::metadata(path).map_err(unreadable)?;
    if !about.is_file() && !about.file_type().is_fifo() {
        return Err("is not a file".into());
    }
    let mut bytes = Vec::new();
    if about.len() <= MOST_BYTES && bytes.try_reserve_exact(about.len() as usize).is_ok() {
        let file = fs::File::open(path).map_err(unreadable)?;
        let read = file.take(MOST_BYTES + 1).read_to_end(&mut bytes);
        if read.map_err(unreadable)? as u64 <= MOST_BYTES {
            return Ok(bytes);
        }
    }
    Err("is too large: a text file must fit in memory and in 16 GiB. Use HDF5".into())
}

/// The ratio is checked as the text grows, so a bomb is stopped near its start.
fn gunzip(packed: &[u8]) -> Result<Vec<u8>, String> {
    let mut decoder = flate2::bufread::MultiGzDecoder::new(packed);
    let mut bytes = Vec::new();
    loop {
        let read = decoder.by_ref().take(1 << 20).read_to_end(&mut bytes);
        if read.map_err(|error| format!("its gzip data are damaged or cut short: {error}"))? == 0 {
            return Ok(bytes);
        }
        let used = packed.len() - decoder.get_ref().len();
        if bytes.len() > (FREE_BYTES + MOST_RATIO * used).min(MOST_BYTES as usize) {
            return Err(format!(
                "it expands over the limit for gzip, which is 16 MiB plus {MOST_RATIO} times its \
                 size. If it is sound, unpack it first"
            ));
        }
    }
}

fn other_format(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [b'P', b'K', 3, 4, ..] => Some("this is a zip archive or a workbook: unpack it first"),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            Some("this is an old or encrypted Excel workbook: save it as .xlsx or as CSV")
        }
        [0x89, b'H', b'D', b'F', ..] => Some("this is an HDF5 file, and text is expected here"),
        _ if bytes.starts_with(b"version https://git-lfs") => {
            Some("this is a Git LFS pointer: run `git lfs pull` to get the file")
        }
        _ => None,
    }
}

/// Keeps what is UTF-8, since files are pieced together from several sources.
fn legacy_text(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text
}

/// Decodes UTF-16 and UTF-32. The inner value is missing if the text is malformed.
fn wide_text(bytes: &[u8]) -> Option<Option<String>> {
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        let character = |four: &[u8]| char::from_u32(unit(four.try_into().ok()?));
        bytes.chunks(4).map(character).collect()
    };
    let utf16 = |encoding: &'static Encoding| {
        let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
        text.map(Into::into)
    };
    // Without a mark, UTF-16 shows by the zero half of its ASCII characters.
    Some(match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => utf32(u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => utf16(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => utf16(UTF_16BE),
        _ => return None,
    })
}
