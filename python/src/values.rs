//! Arrays and errors, as they pass between the languages.

use bytemuck::Pod;
use equilibra::compare::{Column, Frame};
use equilibra::{Error, Matrix, Result};
use equilibra_core::linalg::tasks;
use equilibra_core::memory::require_room;
use equilibra_core::require;
use equilibra_io::store::{Contents, Item, Value};
use pyo3::IntoPyObjectExt;
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::{PyException, PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyTuple};

pyo3::create_exception!(
    equilibra,
    InputError,
    PyValueError,
    "A problem, file or setting is wrong. The message names the place and the cause."
);
pyo3::create_exception!(
    equilibra,
    Stopped,
    PyException,
    "A limit came before there was any point. The argument is the status."
);

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Input(text) => InputError::new_err(text),
        Error::Stopped(status) => Stopped::new_err(status.name()),
        other => PyOSError::new_err(other.to_string()),
    }
}

/// The values that one task copies.
const PART: usize = 1 << 20;

/// A copy of an array. It comes as its length and its blocks of float64, so that one of another
/// type or order is never converted as a whole, and other threads get their turn.
pub struct Numbers(pub Vec<f64>);

impl<'py> FromPyObject<'_, 'py> for Numbers {
    type Error = PyErr;

    fn extract(source: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (len, blocks): (usize, Bound<PyAny>) = source.extract()?;
        let mut values = zeros(len).map_err(exception)?;
        let mut rest = &mut values[..];
        for block in blocks.try_iter()? {
            let block = PyBuffer::<f64>::get(&block?)?;
            let next = rest.split_off_mut(..block.item_count()).unwrap_or_default();
            block.copy_to_slice(source.py(), next)?;
        }
        Ok(Self(values))
    }
}

/// A large array, which is copied on all threads if it needs no conversion.
pub enum Bulk {
    Converted(Numbers),
    Plain(PyBuffer<f64>),
}

impl<'py> FromPyObject<'_, 'py> for Bulk {
    type Error = PyErr;

    fn extract(source: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        match source.is_instance_of::<PyTuple>() {
            true => source.extract().map(Self::Converted),
            false => source.extract().map(Self::Plain),
        }
    }
}

impl Bulk {
    pub fn into_vec(self) -> Result<Vec<f64>> {
        let buffer = match self {
            Self::Converted(Numbers(values)) => return Ok(values),
            Self::Plain(buffer) => buffer,
        };
        require!(buffer.is_c_contiguous(), "an array is not contiguous");
        let mut values = zeros(buffer.item_count())?;
        tasks::each(values.chunks_mut(PART).enumerate(), |(k, part)| {
            // SAFETY: `buffer` keeps its aligned, contiguous values alive, and they are as many as
            // ours. Like numpy without the GIL, we rely on no other thread writing them meanwhile.
            unsafe {
                let source = buffer.buf_ptr().cast::<f64>().add(k * PART);
                source.copy_to_nonoverlapping(part.as_mut_ptr(), part.len());
            }
        });
        Ok(values)
    }
}

/// Room for a copy. Its pages are not yet touched, which is most of the time of a large one.
fn zeros(len: usize) -> Result<Vec<f64>> {
    if len > PART {
        let what = format!("a copy of {len} numbers");
        require_room(&what, 8.0 * len as f64, "use a larger machine")?;
    }
    Ok(vec![0.0; len])
}

/// A matrix: its shape, its values, and if it is sparse, their rows and columns.
#[derive(FromPyObject)]
pub struct Entries((usize, usize), Numbers, Option<(Numbers, Numbers)>);

impl Entries {
    pub fn into_matrix(self) -> Result<Matrix> {
        let Self((rows, columns), Numbers(values), places) = self;
        let Some((Numbers(i), Numbers(j))) = places else {
            return Matrix::dense(rows, columns, values);
        };
        let entries = i.into_iter().zip(j).zip(values);
        Matrix::sparse(
            rows,
            columns,
            entries.map(|((i, j), value)| (i as usize, j as usize, value)),
        )
    }
}

/// The matrix of some rows, and their lower and upper bounds.
#[derive(FromPyObject)]
pub struct Rows(Entries, Numbers, Numbers);

impl Rows {
    pub fn into_parts(self) -> Result<(Matrix, [Vec<f64>; 2])> {
        Ok((self.0.into_matrix()?, bounds(self.1, self.2)))
    }
}

/// Bounds of 1e20 and more are none, as in files.
pub fn bounds(lower: Numbers, upper: Numbers) -> [Vec<f64>; 2] {
    equilibra_io::linear::bounds([Some(lower.0), Some(upper.0)], 0, 0.0)
}

pub fn bytes<'py>(py: Python<'py>, values: &[f64]) -> Bound<'py, PyBytes> {
    PyBytes::new(py, bytemuck::cast_slice(values))
}

/// An array as its bytes, its dtype and its shape.
fn array<T: Pod>(py: Python, values: &[T], dtype: &str, shape: &[usize]) -> PyResult<Py<PyAny>> {
    (PyBytes::new(py, bytemuck::cast_slice(values)), dtype, shape).into_py_any(py)
}

/// Each item by its name.
pub fn dictionary(py: Python<'_>, contents: Contents) -> PyResult<Bound<'_, PyDict>> {
    let all = PyDict::new(py);
    for (name, item) in contents {
        let item = match item {
            Item::Value(Value::Integer(value)) => value.into_py_any(py),
            Item::Value(Value::Number(value)) => value.into_py_any(py),
            Item::Value(Value::Text(text)) => text.into_py_any(py),
            Item::Texts(texts) => texts.into_py_any(py),
            Item::Numbers {
                shape,
                values,
                are_whole: true,
            } => {
                let values = Vec::from_iter(values.into_iter().map(|value| value as i64));
                array(py, &values, "i8", &shape)
            }
            Item::Numbers { shape, values, .. } => array(py, &values, "f8", &shape),
        };
        all.set_item(name, item?)?;
    }
    Ok(all)
}

/// Each column by its name. Those among `ids` are integers if all their texts spell one.
pub fn columns<'py>(
    py: Python<'py>,
    table: &Frame,
    ids: &[String],
) -> PyResult<Bound<'py, PyDict>> {
    let (all, shape) = (PyDict::new(py), [table.len()]);
    let integer = |text: &String| text.parse().ok().filter(|id: &i64| id.to_string() == *text);
    for (name, column) in table.columns() {
        let values = match column {
            Column::Numbers(values) => array(py, values, "f8", &shape),
            Column::Text(texts) => {
                let integers = ids
                    .contains(name)
                    .then(|| texts.iter().map(integer).collect());
                match integers.flatten() {
                    Some::<Vec<i64>>(integers) => array(py, &integers, "i8", &shape),
                    None => texts.into_py_any(py),
                }
            }
        };
        all.set_item(name, values?)?;
    }
    Ok(all)
}
