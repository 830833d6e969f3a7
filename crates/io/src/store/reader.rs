//! Reading a file of the store, or one that a user wrote in its layout.

use std::collections::HashSet;
use std::fmt::Display;
use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Container, Dataset, H5Type};
use ndarray::{ArrayView2, s};
use xxhash_rust::xxh3::xxh3_64;

use super::foreign::Order;
use super::{Content, DIGEST, Element, FORMAT_VERSION, Value, cause, parallel, seal, split};
use equilibra_core::{Error, Result};

/// Deflate packs at most 1032 to 1, so a larger array cannot be in the file.
const MAX_EXPANSION: u64 = 1100;
/// An array that holds only its fill value stores nothing. It may have this many bytes.
const MAX_UNSTORED: u64 = 1 << 28;
/// The values of a column-major matrix that are transposed at a time.
const BLOCK: usize = 1 << 22;
/// The longest string of fixed size.
const FIXED: usize = 256;

/// An open file whose version is known to be readable.
pub struct Reader {
    pub(super) file: hdf5::File,
    /// The same, for `parallel`.
    bytes: File,
    path: PathBuf,
    kind: String,
    content: Content,
    /// The order of its matrices, if the file states it.
    pub(super) order: Option<Order>,
    /// The names that were looked for.
    pub(super) asked: Mutex<HashSet<String>>,
}

impl Reader {
    pub fn recognises(path: &Path) -> bool {
        crate::aside::is_hdf5(path)
    }

    pub fn open(path: &Path) -> Result<Self> {
        crate::inputs::note(path);
        let fault = |why: &dyn Display| Error::Input(format!("{}: {why}", path.display()));
        if path.exists() && !path.is_file() {
            return Err(fault(&"this is not a file; name an HDF5 file"));
        }
        let (intact, bytes) = (File::open(path).and_then(|file| Ok((seal::check(&file)?, file))))
            .map_err(|cause| fault(&format!("{cause}; check the path")))?;
        let damaged = "the file is damaged, as its checksum shows; use another copy or start again";
        if intact == Some(false) {
            return Err(fault(&damaged));
        }
        let file = hdf5::File::open(path).map_err(|error| match Self::recognises(path) {
            true => fault(&format!(
                "the file is damaged or cut short ({}); use another copy or start again",
                cause(&error)
            )),
            false => fault(&"this is not an HDF5 file; `solve -o` and `generate` write those"),
        })?;
        let mut reader = Self {
            file,
            bytes,
            path: path.into(),
            kind: String::new(),
            content: Content::Problem,
            order: None,
            asked: Mutex::default(),
        };
        let version = reader.integer("format_version")?;
        if !(1..=FORMAT_VERSION).contains(&version) {
            return Err(fault(&format!(
                "its format_version is {version}, and this program reads up to {FORMAT_VERSION}; \
                 install a newer Equilibra"
            )));
        }
        reader.kind = reader.text("kind")?;
        reader.order = reader.stated_order()?;
        if let Some(content) = reader.attribute("content")? {
            let known = Content::ALL
                .into_iter()
                .find(|c| content == c.name().into());
            reader.content = known.ok_or_else(|| fault(&"its `content` attribute is unknown"))?;
        }
        if reader.content == Content::Checkpoint && intact.is_none() {
            return Err(fault(&damaged));
        }
        Ok(reader)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn kind(&self) -> &str {
        &self.kind
    }

    pub fn content(&self) -> Content {
        self.content
    }

    /// Passes the file on if it holds `content`.
    pub fn holding(self, content: Content) -> Result<Self> {
        let hint = match content {
            Content::Problem => "`generate` writes problems",
            Content::Result => "`solve -o FILE` writes results",
            Content::Checkpoint => "`solve --checkpoint FILE` writes checkpoints",
            Content::Table => "`study` and `scale` write tables",
        };
        let (found, wanted) = (self.content.name(), content.name());
        match self.content == content {
            true => Ok(self),
            false => Err(self.fault(format!("it holds a {found}, not a {wanted}; {hint}"))),
        }
    }

    /// An error about this file's contents.
    pub fn fault(&self, why: impl Display) -> Error {
        Error::Input(format!("{}: {why}", self.path.display()))
    }

    /// Whether there is an array or a group of this name.
    pub fn has(&self, name: &str) -> bool {
        self.ask(name);
        self.file.link_exists(name)
    }

    fn ask(&self, name: &str) {
        if let Ok(mut asked) = self.asked.lock() {
            asked.insert(name.into());
        }
    }

    /// The names of the arrays and groups in `group`.
    pub fn members(&self, group: &str) -> Result<Vec<String>> {
        let names = (self.file.group(group)).and_then(|group| group.member_names());
        names.map_err(|error| self.unreadable(group, &error))
    }

    pub fn attribute(&self, name: &str) -> Result<Option<Value>> {
        let (group, key) = split(name);
        self.ask(name);
        let read = || {
            if group != "/" && !self.has(group) {
                return Ok(None);
            }
            let group = self.file.group(group)?;
            if !group.attr_names()?.iter().any(|found| found == key) {
                return Ok(None);
            }
            let attribute = group.attr(key)?;
            if attribute.size() != 1 {
                return Err("it must be one value".into());
            }
            Ok(match attribute.dtype()?.to_descriptor()? {
                TypeDescriptor::Float(_) => attribute.read_raw()?.pop().map(Value::Number),
                TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_) => {
                    attribute.read_raw()?.pop().map(Value::Integer)
                }
                _ => texts(&attribute)?.pop().map(Value::Text),
            })
        };
        read().map_err(|error| self.unreadable(name, &error))
    }

    /// All attributes of `group`, which need not exist.
    pub fn attributes(&self, group: &str) -> Result<Vec<(String, Value)>> {
        let mut found = Vec::new();
        if self.has(group) {
            let keys = (self.file.group(group)).and_then(|group| group.attr_names());
            for key in keys.map_err(|error| self.unreadable(group, &error))? {
                let value = self.attribute(&format!("{group}/{key}"))?;
                found.extend(value.map(|value| (key, value)));
            }
        }
        Ok(found)
    }

    pub fn integer(&self, name: &str) -> Result<i64> {
        match self.attribute(name)? {
            Some(Value::Integer(value)) => Ok(value),
            // R and MATLAB write every number as a float.
            Some(Value::Number(value)) if value.fract() == 0.0 => Ok(value as i64),
            _ => Err(self.lacks(&format!("integer attribute `{name}`"))),
        }
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        match self.attribute(name)? {
            Some(Value::Number(value)) => Ok(value),
            Some(Value::Integer(value)) => Ok(value as f64),
            _ => Err(self.lacks(&format!("numeric attribute `{name}`"))),
        }
    }

    pub fn text(&self, name: &str) -> Result<String> {
        match self.attribute(name)? {
            Some(Value::Text(value)) => Ok(value),
            _ => Err(self.lacks(&format!("text attribute `{name}`"))),
        }
    }

    pub fn shape(&self, name: &str) -> Result<Vec<usize>> {
        let mut shape = self.unchecked(name)?.shape();
        if self.order == Some(Order::ColumnMajor) {
            shape.reverse();
        }
        Ok(shape)
    }

    /// All values of an array, row after row.
    pub fn array<T: Element>(&self, name: &str) -> Result<Vec<T>> {
        let dataset = self.dataset(name)?;
        let read = || {
            // HDF5 would round and clamp without a word.
            if let Some((low, high)) = T::RANGE
                && !dataset.dtype()?.is::<T>()
                && dataset.dtype()?.to_descriptor()? != TypeDescriptor::Boolean
            {
                let misfit = |&v: &f64| !(v.fract() == 0.0 && (low..=high).contains(&v));
                if let Some(value) = dataset.read_raw()?.into_iter().find(misfit) {
                    return Err(format!("{value} is no integer from {low} to {high}").into());
                }
            }
            let all = 0..dataset.shape().first().map_or(0, |&height| height);
            let values = parallel::read(&self.bytes, &dataset, all)
                .map_or_else(|| dataset.read_raw(), Ok)?;
            if dataset.dtype()?.is::<T>()
                && let Ok(digest) = dataset.attr(DIGEST)
                && digest.read_scalar::<u64>()? != xxh3_64(bytemuck::cast_slice(&values))
            {
                return Err("its checksum does not match".into());
            }
            Ok(match (self.order, &dataset.shape()[..]) {
                (Some(Order::ColumnMajor), &[columns, rows]) => {
                    let stored = ArrayView2::from_shape((columns, rows), &values)?;
                    stored.t().iter().copied().collect()
                }
                _ => values,
            })
        };
        read().map_err(|error| self.unreadable(name, &error))
    }

    /// An array that must have `len` values.
    pub fn sized<T: Element>(&self, name: &str, len: usize) -> Result<Vec<T>> {
        match self.dataset(name)?.size() {
            found if found == len => self.array(name),
            found => Err(self.fault(format!("`{name}` has {found} values, not {len}"))),
        }
    }

    /// Some rows of a matrix of numbers. The caller sees to it that they fit in memory.
    pub fn rows(&self, name: &str, rows: Range<usize>) -> Result<Vec<f64>> {
        let dataset = self.unchecked(name)?;
        let read = || {
            if rows.is_empty() {
                return Ok(Vec::new());
            } else if self.order != Some(Order::ColumnMajor) {
                if dataset.ndim() == 2
                    && let Some(values) = parallel::read(&self.bytes, &dataset, rows.clone())
                {
                    return Ok(values);
                }
                let values = dataset.read_slice_2d(s![rows, ..])?;
                return Ok(values.into_raw_vec_and_offset().0);
            }
            let width = dataset.shape().first().map_or(1, |&width| width.max(1));
            let (mut values, step) = (
                Vec::with_capacity(rows.len() * width),
                BLOCK.div_ceil(width),
            );
            for start in rows.clone().step_by(step) {
                let block =
                    dataset.read_slice_2d::<f64, _>(s![.., start..rows.end.min(start + step)])?;
                values.extend(block.t());
            }
            Ok(values)
        };
        read().map_err(|error| self.unreadable(name, &error))
    }

    /// Whether the array `name` holds strings.
    pub fn holds_strings(&self, name: &str) -> Result<bool> {
        use TypeDescriptor as T;
        let element = self.dataset(name)?.dtype().and_then(|t| t.to_descriptor());
        Ok(matches!(
            element,
            Ok(T::VarLenUnicode | T::VarLenAscii | T::FixedUnicode(_) | T::FixedAscii(_))
        ))
    }

    pub fn strings(&self, name: &str) -> Result<Vec<String>> {
        texts(&*self.dataset(name)?).map_err(|error| self.unreadable(name, &error))
    }

    fn unchecked(&self, name: &str) -> Result<Dataset> {
        equilibra_core::linalg::stop::poll();
        let exists = self.has(name);
        self.file.dataset(name).map_err(|error| match exists {
            true => self.unreadable(name, &error),
            false => self.lacks(&format!("array `{name}`")),
        })
    }

    /// Opens an array, if the file can really hold what it claims.
    fn dataset(&self, name: &str) -> Result<Dataset> {
        let dataset = self.unchecked(name)?;
        let shape = dataset.shape();
        let count = (shape.iter()).fold(1_u64, |n, &size| n.saturating_mul(size as u64));
        let width = dataset.dtype().map_or(1, |element| element.size()) as u64;
        let stored = dataset.storage_size().min(self.file.size());
        if count.saturating_mul(width) > stored.saturating_mul(MAX_EXPANSION).max(MAX_UNSTORED) {
            return Err(self.fault(format!(
                "`{name}` claims the shape {shape:?} but stores {stored} bytes; write all its values"
            )));
        }
        Ok(dataset)
    }

    fn lacks(&self, what: &str) -> Error {
        self.fault(format!("it has no {what}; docs/files.md gives the layout"))
    }

    fn unreadable(&self, name: &str, error: &hdf5::Error) -> Error {
        self.fault(format!("`{name}` is damaged or wrong: {}", cause(error)))
    }
}

fn texts(container: &Container) -> hdf5::Result<Vec<String>> {
    fn decode<T: H5Type>(from: &Container, bytes: fn(&T) -> &[u8]) -> hdf5::Result<Vec<String>> {
        let text = |value| String::from_utf8_lossy(bytes(value)).into_owned();
        let values = from.read_raw()?;
        Ok(values.iter().map(text).collect())
    }
    match container.dtype()?.to_descriptor()? {
        TypeDescriptor::VarLenUnicode => decode(container, VarLenUnicode::as_bytes),
        TypeDescriptor::VarLenAscii => decode(container, VarLenAscii::as_bytes),
        TypeDescriptor::FixedUnicode(..=FIXED) => {
            decode(container, FixedUnicode::<FIXED>::as_bytes)
        }
        TypeDescriptor::FixedAscii(..=FIXED) => decode(container, FixedAscii::<FIXED>::as_bytes),
        other => Err(format!("it must be text, not {other}").into()),
    }
}
