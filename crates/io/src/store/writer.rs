//! Writing a file of the store.

use std::marker::PhantomData;
use std::path::{Path, PathBuf};

use hdf5::dataset::FillTime;
use hdf5::file::LibraryVersion;
use hdf5::types::{TypeDescriptor, VarLenUnicode};
use hdf5::{Dataset, H5Type, Hyperslab, SliceOrIndex};
use ndarray::ArrayViewD;
use xxhash_rust::xxh3::Xxh3;

use super::contents::{Contents, Item, is_wanted};
use super::{Content, DIGEST, Element, Value, cause, replace, seal, split};
use crate::aside::{self, Aside};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tasks::join;
use equilibra_core::{Error, Result};

/// The most values in a chunk. A few chunks fit in HDF5's cache, and in the processor's.
const CHUNK: usize = 1 << 15;

/// The fewest values of a gathered array that has one checksum for the whole.
const LONG: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
enum Checksum {
    /// HDF5's own, which every program checks.
    Chunks,
    /// An attribute that we check. HDF5's would more than double the time to write paths.
    Whole,
    /// For strings, which HDF5 cannot check, and in checkpoints, which are sealed.
    None,
}

/// A file being written, which takes its name at [`finish`](Self::finish).
///
/// It hashes all that it is given, so the code that stores a problem also identifies it.
pub struct Writer {
    file: Option<(hdf5::File, Aside)>,
    path: PathBuf,
    content: Content,
    hash: Xxh3,
    version: i64,
    /// What a dry writer was given, if that is wanted.
    kept: Option<Contents>,
}

/// An array that is written in order, some whole rows at a time.
pub struct Rows<'a, T> {
    writer: &'a mut Writer,
    dataset: Option<Dataset>,
    shape: Vec<usize>,
    written: usize,
    checksum: Checksum,
    hash: Xxh3,
    is_kept: bool,
    element: PhantomData<T>,
}

impl Writer {
    pub fn create(path: &Path, kind: &str, content: Content) -> Result<Self> {
        let aside = replace::draft(path, kind, content)?;
        // From the format of 1.10 on, HDF5's own structures have checksums too.
        let file = hdf5::File::with_options()
            .with_fapl(|p| p.libver_bounds(LibraryVersion::V110, LibraryVersion::V110))
            .create(aside.draft())
            .map_err(|error| aside::failed(path, cause(&error)))?;
        let mut writer = Self {
            file: Some((file, aside)),
            path: path.into(),
            content,
            hash: Xxh3::new(),
            version: 1,
            kept: None,
        };
        writer.attribute("format_version", 1_i64)?;
        writer.attribute("kind", kind)?;
        writer.attribute("content", content.name())?;
        writer.attribute("version", env!("CARGO_PKG_VERSION"))?;
        writer.hash.reset();
        Ok(writer)
    }

    /// The file on the first rank, and a dry writer on the others.
    pub fn on_first_rank(path: &Path, kind: &str, content: Content, ranks: &Ranks) -> Result<Self> {
        match ranks.rank() {
            0 => Self::create(path, kind, content),
            _ => Ok(Self {
                content,
                ..Self::dry()
            }),
        }
    }

    /// A writer with no file: for hashing, and for the ranks that do not write.
    pub fn dry() -> Self {
        Self {
            file: None,
            path: PathBuf::new(),
            content: Content::Result,
            hash: Xxh3::new(),
            version: 1,
            kept: None,
        }
    }

    /// The attributes and the arrays of numbers that `write` would put in a file.
    pub fn contents(write: impl FnOnce(&mut Self) -> Result<()>) -> Result<Contents> {
        let mut writer = Self::dry();
        writer.kept = Some(Contents::new());
        write(&mut writer).map(|()| writer.kept.unwrap_or_default())
    }

    fn keep(&mut self, name: &str, item: impl FnOnce() -> Item) -> bool {
        let kept = self.kept.as_mut().filter(|_| is_wanted(name));
        kept.map(|kept| kept.push((name.into(), item()))).is_some()
    }

    /// What the file will hold. A huge problem is written out in a problem file alone.
    pub fn content(&self) -> Content {
        self.content
    }

    /// Marks the file as holding something that readers of an older `version` would misread, so that
    /// they refuse it. The hash stays as it is.
    pub fn require_version(&mut self, version: i64) -> Result<()> {
        self.version = self.version.max(version);
        let Some((file, _)) = &self.file else {
            return Ok(());
        };
        let raise = |mark: hdf5::Attribute| mark.write_scalar(&self.version);
        (file.attr("format_version").and_then(raise)).map_err(|error| self.failed(&error))
    }

    /// The oldest format version that can hold all that was written so far.
    pub fn version(&self) -> i64 {
        self.version
    }

    /// The hash of all that was written so far.
    pub fn digest(&self) -> String {
        format!("{:032x}", self.hash.digest128())
    }

    pub fn attribute(&mut self, name: &str, value: impl Into<Value>) -> Result<()> {
        self.put(name, &value.into())
    }

    fn put(&mut self, name: &str, value: &Value) -> Result<()> {
        self.note(name, &[]);
        self.keep(name, || Item::Value(value.clone()));
        match value {
            Value::Integer(value) => self.hash.update(&value.to_le_bytes()),
            Value::Number(value) => self.hash.update(&value.to_le_bytes()),
            Value::Text(text) => self.note(text, &[]),
        }
        let Some((file, _)) = &self.file else {
            return Ok(());
        };
        let (group, name) = split(name);
        let group = file.group(group).or_else(|_| file.create_group(group));
        let written = group.and_then(|group| match value {
            Value::Integer(value) => scalar(&group, name, value),
            Value::Number(value) => scalar(&group, name, value),
            Value::Text(text) => scalar(&group, name, &unicode(text)?),
        });
        written.map_err(|error| self.failed(&error))
    }

    pub fn array<T: Element>(&mut self, name: &str, values: &[T]) -> Result<()> {
        self.rows(name, &[values.len()])?.push(values)
    }

    /// Starts an array of the given shape. All its rows must then be pushed.
    pub fn rows<T: Element>(&mut self, name: &str, shape: &[usize]) -> Result<Rows<'_, T>> {
        self.start(name, shape, Checksum::Chunks)
    }

    fn start<T: Element>(
        &mut self,
        name: &str,
        shape: &[usize],
        checksum: Checksum,
    ) -> Result<Rows<'_, T>> {
        Ok(Rows {
            dataset: self.dataset(name, &T::type_descriptor(), shape, checksum)?,
            is_kept: self.keep(name, || Item::Numbers {
                shape: shape.into(),
                values: Vec::new(),
                are_whole: T::RANGE.is_some(),
            }),
            writer: self,
            shape: shape.into(),
            written: 0,
            checksum,
            hash: Xxh3::new(),
            element: PhantomData,
        })
    }

    /// Writes the `parts` of all ranks end to end, in the order of the ranks. All ranks call this
    /// together, and none holds more than a small piece of another's parts.
    pub fn gathered<T: Element>(
        &mut self,
        name: &str,
        parts: &[&[T]],
        ranks: &Ranks,
    ) -> Result<()> {
        let own = parts.iter().map(|part| part.len()).sum();
        self.gathered_lazily(name, own, parts.iter(), ranks)
    }

    /// [`Self::gathered`] for parts that are made one at a time, and hold `own` values in all.
    pub fn gathered_lazily<T: Element>(
        &mut self,
        name: &str,
        own: usize,
        mut parts: impl Iterator<Item: AsRef<[T]>>,
        ranks: &Ranks,
    ) -> Result<()> {
        let lengths = ranks.gather(own as i64);
        let total = lengths.iter().sum::<i64>() as usize;
        let checksum = match total {
            _ if self.content == Content::Checkpoint => Checksum::None,
            LONG.. => Checksum::Whole,
            _ => Checksum::Chunks,
        };
        let mut rows = self.start::<T>(name, &[total], checksum)?;
        if ranks.rank() == 0 {
            parts.try_for_each(|part| rows.push(part.as_ref()))?;
        }
        let (mut parts, mut sent, mut piece) = (parts.peekable(), 0, Vec::new());
        for (rank, &length) in lengths.iter().enumerate().skip(1) {
            for start in (0..length as usize).step_by(4 * CHUNK) {
                let len = (length as usize - start).min(4 * CHUNK);
                piece.clear();
                piece.resize((len * size_of::<T>()).div_ceil(8), 0_i64);
                let mut room = &mut bytemuck::cast_slice_mut::<_, T>(&mut piece)[..len];
                while rank == ranks.rank()
                    && !room.is_empty()
                    && let Some(part) = parts.peek()
                {
                    let rest = &part.as_ref()[sent..];
                    let count = rest.len().min(room.len());
                    room[..count].copy_from_slice(&rest[..count]);
                    (sent, room) = (sent + count, &mut room[count..]);
                    if count == rest.len() {
                        parts.next();
                        sent = 0;
                    }
                }
                // The others add zeros, so the sum is the sender's bits.
                ranks.sum_integers(&mut piece);
                if ranks.rank() == 0 {
                    rows.push(&bytemuck::cast_slice(&piece)[..len])?;
                }
            }
        }
        // Only the first rank saw all the values, and the others' hash must be the same.
        let mut digest = [if ranks.rank() == 0 {
            rows.hash.digest() as i64
        } else {
            0
        }];
        ranks.sum_integers(&mut digest);
        if ranks.rank() > 0 && total > 0 {
            self.hash.update(&digest[0].to_le_bytes());
        }
        Ok(())
    }

    pub fn strings(&mut self, name: &str, values: &[String]) -> Result<()> {
        let dataset = self.dataset(
            name,
            &TypeDescriptor::VarLenUnicode,
            &[values.len()],
            Checksum::None,
        )?;
        values.iter().for_each(|text| self.note(text, &[]));
        let Some(dataset) = dataset else {
            return Ok(());
        };
        let values: hdf5::Result<Vec<_>> = values.iter().map(|text| unicode(text)).collect();
        let written = values.and_then(|values| dataset.write_raw(&values));
        (written.and_then(|()| dataset.flush())).map_err(|error| self.failed(&error))
    }

    /// Closes and syncs the file, and gives it its name.
    pub fn finish(mut self) -> Result<()> {
        let Some((file, draft)) = self.file.take() else {
            return Ok(());
        };
        let is_small = file.size() <= seal::SMALL;
        file.close().map_err(|error| self.failed(&error))?;
        if is_small || self.content == Content::Checkpoint {
            seal::append(draft.draft()).map_err(|cause| aside::failed(&self.path, cause))?;
        }
        draft.commit()
    }

    fn dataset(
        &mut self,
        name: &str,
        element: &TypeDescriptor,
        shape: &[usize],
        checksum: Checksum,
    ) -> Result<Option<Dataset>> {
        self.note(name, shape);
        let Some((file, _)) = &self.file else {
            return Ok(None);
        };
        let mut builder = file.new_dataset_builder();
        if checksum == Checksum::Chunks && !shape.contains(&0) {
            builder = (builder.chunk(chunk_shape(shape)).fletcher32()).fill_time(FillTime::Never);
        }
        let created = builder.empty_as(element).shape(shape).create(name);
        created.map(Some).map_err(|error| self.failed(&error))
    }

    fn note(&mut self, text: &str, shape: &[usize]) {
        for &size in [text.len()].iter().chain(shape) {
            self.hash.update(&(size as u64).to_le_bytes());
        }
        self.hash.update(text.as_bytes());
    }

    fn failed(&self, error: &hdf5::Error) -> Error {
        aside::failed(&self.path, cause(error))
    }
}

impl<T: Element> Rows<'_, T> {
    pub fn push(&mut self, values: &[T]) -> Result<()> {
        if values.is_empty() {
            return Ok(());
        }
        if self.is_kept
            && let Some([.., (_, Item::Numbers { values: kept, .. })]) =
                self.writer.kept.as_deref_mut()
        {
            kept.extend(values.iter().map(|value| value.float()));
        }
        let mut shape = self.shape.clone();
        shape[0] = values.len() / shape[1..].iter().product::<usize>();
        let mut slab = vec![SliceOrIndex::from(..); shape.len()];
        slab[0] = (self.written..self.written + shape[0]).into();
        self.written += shape[0];
        let (hash, dataset) = (&mut self.hash, self.dataset.as_ref());
        let mut digest = || hash.update(bytemuck::cast_slice(values));
        let write = || {
            dataset.map_or(Ok(()), |dataset| {
                dataset.write_slice(
                    ArrayViewD::from_shape(shape, values)?,
                    Hyperslab::from(slab),
                )
            })
        };
        let (written, ()) = match values.len() > CHUNK {
            true => join(write, digest),
            false => (write(), digest()),
        };
        (written.and_then(|()| self.end())).map_err(|error| self.writer.failed(&error))
    }

    /// Ends the array, if all its rows have come.
    fn end(&mut self) -> hdf5::Result<()> {
        if self.written < self.shape[0] {
            return Ok(());
        }
        let digest = self.hash.digest();
        self.writer.hash.update(&digest.to_le_bytes());
        let Some(dataset) = &self.dataset else {
            return Ok(());
        };
        if self.checksum == Checksum::Whole {
            scalar(dataset, DIGEST, &digest)?;
        }
        // Closing would flush too, but without a word if the disk is full.
        dataset.flush()
    }
}

fn scalar<T: H5Type>(place: &hdf5::Location, name: &str, value: &T) -> hdf5::Result<()> {
    place.new_attr::<T>().create(name)?.write_scalar(value)
}

/// Chunks of near equal size, since a partial one takes the room of a whole one.
fn chunk_shape(shape: &[usize]) -> Vec<usize> {
    let (mut chunk, mut room) = (shape.to_vec(), CHUNK);
    for size in chunk.iter_mut().rev() {
        *size = size.div_ceil(size.div_ceil(room));
        room /= *size;
    }
    chunk
}

/// HDF5 strings end at a NUL.
fn unicode(text: &str) -> hdf5::Result<VarLenUnicode> {
    let parsed = text.replace('\0', "\u{fffd}").parse::<VarLenUnicode>();
    parsed.map_err(|error| error.to_string().into())
}
