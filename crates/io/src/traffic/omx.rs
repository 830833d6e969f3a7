//! Open Matrix files: square matrices in HDF5 under `/data`, with their zones under `/lookup`.

use std::collections::HashSet;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, File};
use ndarray::{ArrayView2, s};

use super::index::{Index, as_number};
use super::pairs::Demand;
use crate::aside::{Aside, failed};
use crate::store::Reader;
use crate::text::{Findings, counted, listed, quoted};
use equilibra_core::{Error, Result};
use equilibra_traffic::Class;

const MOST_ZONES: usize = 1 << 16;
const MOST_CHUNK_CELLS: usize = 1 << 27;
/// The cells that are read at once.
const BLOCK_CELLS: usize = 1 << 21;

/// `FILE`, `FILE#MATRIX` or `FILE#MATRIX#LOOKUP`.
pub(super) struct Address {
    file: PathBuf,
    matrix: Option<String>,
    lookup: Option<String>,
}

/// What is wrong, without the file's name.
type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

impl Address {
    /// The address that `path` spells, if it leads to an HDF5 file.
    pub fn of(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy();
        let most = if path.exists() { 1 } else { 3 };
        let mut parts = name.splitn(most, '#').map(String::from);
        let file = path.with_file_name(parts.next()?);
        let mut part = || parts.next().filter(|part| !part.is_empty());
        (file.is_file() && Reader::recognises(&file)).then(|| Self {
            file,
            matrix: part(),
            lookup: part(),
        })
    }

    pub fn read(
        &self,
        zones: &Index,
        classes: &[Class],
        findings: &mut Findings,
    ) -> Result<Demand> {
        findings.open(&self.file);
        let demand = self.demand(zones, classes, findings);
        demand.map_err(|why| self.fault(why))
    }

    fn fault(&self, why: impl Display) -> Error {
        Error::Input(format!("{}: {why}", self.file.display()))
    }

    fn demand(&self, zones: &Index, classes: &[Class], findings: &mut Findings) -> Outcome<Demand> {
        crate::inputs::note(&self.file);
        let file = File::open(&self.file)?;
        let data = file
            .group("data")
            .map_err(|_| "this is not an OMX file: it has no /data")?;
        let names = data.member_names()?;
        let of_class = |class: &Class| names.iter().find(|n| n.eq_ignore_ascii_case(&class.name));
        let by_class: Option<Vec<_>> = classes.iter().map(of_class).collect();
        let chosen = match (&self.matrix, by_class, &names[..]) {
            (Some(name), ..) if names.contains(name) => vec![name],
            (None, Some(each), _) => each,
            (None, _, [only]) => vec![only],
            _ => {
                let (file, names) = (self.file.display(), listed(&names));
                return Err(format!("choose a matrix, as in {file}#NAME. It has {names}").into());
            }
        };
        let mut demand = Demand {
            by_class: chosen.len() > 1,
            ..Demand::default()
        };
        for (class, name) in chosen.into_iter().enumerate() {
            let matrix = data.dataset(name)?;
            let size = match matrix.shape()[..] {
                [rows, columns] if rows == columns && rows <= zones.most().min(MOST_ZONES) => rows,
                ref shape => {
                    return Err(format!(
                        "the matrix {} has the shape {shape:?}. It must be square, with at most \
                     {MOST_ZONES} zones and not many more than the network has",
                        quoted(name)
                    )
                    .into());
                }
            };
            let labels = self.labels(&file, size, zones, findings)?;
            let nodes: Vec<_> = labels.iter().map(|label| zones.name(label)).collect();
            let first = demand.pairs.len();
            let (missing, mut gaps) = (missing_value(&matrix), 0);
            let is_missing = |value: f64| {
                missing
                    .is_some_and(|missing| value == missing || value.is_nan() && missing.is_nan())
            };
            let step = BLOCK_CELLS / size.max(1);
            for start in (0..size).step_by(step) {
                let rows = start..size.min(start + step);
                let block = modest(&matrix)?.read_slice_2d::<f64, _>(s![rows.clone(), ..])?;
                for (own, row) in rows.zip(block.rows()) {
                    let mut row = row.to_vec();
                    for (at, value) in row
                        .iter_mut()
                        .enumerate()
                        .filter(|(_, value)| is_missing(**value))
                    {
                        gaps += usize::from(at != own && *value != 0.0);
                        *value = 0.0;
                    }
                    if let Err((at, why)) =
                        demand.add_row(&labels[own], &row, &nodes, &labels, zones)
                    {
                        let (row, column) = (&labels[own], &labels[at]);
                        let place = format!("matrix {name}, row {row}, column {column}");
                        findings.fault(self.fault(format!("{place}: {why}")));
                    }
                }
            }
            if let Some(missing) = missing.filter(|_| gaps > 0) {
                let (name, cells) = (quoted(name), counted(gaps, "cell"));
                let why = format!(
                    "the matrix {name} has its NA value, {missing}, in {cells}, taken for no trips"
                );
                findings.warn(self.fault(why).to_string());
            }
            demand.pairs[first..]
                .iter_mut()
                .for_each(|pair| pair.class = class as u32);
        }
        Ok(demand)
    }

    /// The zone of each row and column.
    fn labels(
        &self,
        file: &File,
        size: usize,
        zones: &Index,
        findings: &mut Findings,
    ) -> Outcome<Vec<String>> {
        let names = file.group("lookup").and_then(|group| group.member_names());
        let names = names.unwrap_or_default();
        let read = |name: &String| read_lookup(&file.dataset(&format!("lookup/{name}"))?, size);
        let name = match (&self.lookup, &names[..]) {
            (Some(name), _) if names.contains(name) => name,
            (None, [only]) => only,
            (None, []) => {
                let file = self.file.display();
                findings.assume(format!("{file} has no lookup, so its zones count from 1"));
                return Ok((1..=size).map(|zone| zone.to_string()).collect());
            }
            (asked, _) => {
                let all_zones = |ids: Vec<String>| ids.iter().all(|id| zones.name(id).is_some());
                let fitting = names.iter().filter(|name| read(name).is_ok_and(all_zones));
                match fitting.collect::<Vec<_>>()[..] {
                    [only] if asked.is_none() => only,
                    _ => {
                        let (file, names) = (self.file.display(), listed(&names));
                        let why =
                            format!("choose a lookup, as in {file}#MATRIX#LOOKUP. It has {names}");
                        return Err(why.into());
                    }
                }
            }
        };
        findings.assume(format!(
            "{}: the lookup {} names the zones",
            self.file.display(),
            quoted(name)
        ));
        read(name).map_err(|why| format!("lookup {}: {why}", quoted(name)).into())
    }
}

/// The value that marks a cell as missing, which OMX keeps in the attribute `NA`.
fn missing_value(matrix: &Dataset) -> Option<f64> {
    let value: f64 = matrix.attr("NA").ok()?.read_raw().ok()?.pop()?;
    let is_single = matrix.dtype().is_ok_and(|element| element.is::<f32>());
    Some(if is_single {
        f64::from(value as f32)
    } else {
        value
    })
}

/// HDF5 unpacks a whole chunk to read any part of it.
fn modest(dataset: &Dataset) -> Outcome<&Dataset> {
    match dataset
        .chunk()
        .unwrap_or_default()
        .into_iter()
        .fold(1, usize::saturating_mul)
    {
        ..=MOST_CHUNK_CELLS => Ok(dataset),
        cells => Err(format!("its chunks of {cells} cells are too large").into()),
    }
}

fn read_lookup(lookup: &Dataset, size: usize) -> Outcome<Vec<String>> {
    fn texts<T: hdf5::H5Type + AsRef<[u8]>>(lookup: &Dataset) -> Outcome<Vec<String>> {
        let text = |id: &T| String::from_utf8_lossy(id.as_ref()).trim().into();
        Ok(lookup.read_raw::<T>()?.iter().map(text).collect())
    }
    if modest(lookup)?.shape() != [size] {
        return Err(format!("it must list the {size} zones of the matrix").into());
    }
    let labels = match lookup.dtype()?.to_descriptor()? {
        TypeDescriptor::FixedAscii(_) => texts::<FixedAscii<256>>(lookup)?,
        TypeDescriptor::FixedUnicode(_) => texts::<FixedUnicode<256>>(lookup)?,
        TypeDescriptor::VarLenAscii => texts::<VarLenAscii>(lookup)?,
        TypeDescriptor::VarLenUnicode => texts::<VarLenUnicode>(lookup)?,
        TypeDescriptor::Float(_) => lookup.read_raw()?.iter().map(f64::to_string).collect(),
        _ => lookup.read_raw()?.iter().map(i64::to_string).collect(),
    };
    let mut seen = HashSet::new();
    match labels.iter().find(|&label| !seen.insert(label)) {
        Some(twice) => Err(format!("the zone {} is a duplicate", quoted(twice)).into()),
        None => Ok(labels),
    }
}

/// An OMX file being written, some rows at a time.
pub(super) struct OmxWriter {
    file: File,
    aside: Aside,
    path: PathBuf,
    size: usize,
}

impl OmxWriter {
    pub fn create(path: &Path, zones: &[String]) -> Result<Self> {
        let is_omx = || File::open(path).is_ok_and(|file| file.attr("OMX_VERSION").is_ok());
        equilibra_core::require!(
            !crate::aside::is_hdf5(path) || is_omx(),
            "cannot write {}: it is an HDF5 file that is not OMX; choose another name",
            path.display()
        );
        let (aside, size) = (Aside::new(path)?, zones.len());
        let start = || -> Outcome<File> {
            let file = File::create(aside.draft())?;
            let version = file.new_attr::<FixedAscii<3>>().create("OMX_VERSION")?;
            version.write_scalar(&FixedAscii::<3>::from_ascii("0.2")?)?;
            file.new_attr::<i32>()
                .shape(2)
                .create("SHAPE")?
                .write_raw(&[size as i32; 2])?;
            file.create_group("data")?;
            let lookup = file.create_group("lookup")?.new_dataset_builder();
            if let Some(numbers) = zones
                .iter()
                .map(|id| as_number(id))
                .collect::<Option<Vec<_>>>()
            {
                lookup.with_data(&numbers).create("zone")?;
            } else {
                let names: Result<Vec<FixedUnicode<256>>, _> =
                    zones.iter().map(|id| id.parse()).collect();
                lookup.with_data(&names?).create("zone")?;
            }
            Ok(file)
        };
        let file = start().map_err(|cause| failed(path, cause))?;
        Ok(Self {
            file,
            aside,
            path: path.into(),
            size,
        })
    }

    /// Writes whole rows of the matrix `name`, from the row `start` on.
    pub fn rows(&self, name: &str, start: usize, values: &[f64]) -> Result<()> {
        let (size, name) = (self.size, format!("data/{}", name.replace('/', "_")));
        let write = || -> Outcome<()> {
            let matrix = match start {
                // Readers list only chunked datasets as matrices.
                0 => self
                    .file
                    .new_dataset::<f64>()
                    .shape([size; 2])
                    .chunk([1, size])
                    .create(&*name)?,
                _ => self.file.dataset(&name)?,
            };
            let block = ArrayView2::from_shape((values.len() / size, size), values)?;
            Ok(matrix.write_slice(block, s![start..start + block.nrows(), ..])?)
        };
        write().map_err(|cause| failed(&self.path, cause))
    }

    pub fn finish(self) -> Result<()> {
        let closed = self.file.flush().and_then(|()| self.file.close());
        closed.map_err(|cause| failed(&self.path, cause))?;
        self.aside.commit()
    }
}
