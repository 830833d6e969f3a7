//! A solve's state, copied to memory so that it can still be saved once the solve has spoilt it.

use crate::linalg::archive::Archive;
use crate::{Result, memory};

/// An archive that is only written, and then handed on to another.
#[derive(Default)]
pub(super) struct Snapshot(Vec<(String, Array)>);

enum Array {
    Floats(Vec<f64>),
    Indices(Vec<u32>),
    Counts(Vec<u64>),
}

impl Snapshot {
    /// Whether there is room for one, and then for the solve to double. Its state is no larger
    /// than the process.
    pub fn fits() -> bool {
        let room = memory::room();
        room.resident.min(room.mapped) >= 2.0 * memory::held().resident
    }

    pub fn write_to(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.0.iter_mut().try_for_each(|(name, array)| match array {
            Array::Floats(values) => archive.floats(name, values),
            Array::Indices(values) => archive.indices(name, values),
            Array::Counts(values) => archive.counts(name, values),
        })
    }

    fn add(&mut self, name: &str, array: Array) -> Result<()> {
        self.0.push((name.into(), array));
        Ok(())
    }
}

impl Archive for Snapshot {
    fn floats(&mut self, name: &str, values: &mut Vec<f64>) -> Result<()> {
        self.add(name, Array::Floats(values.clone()))
    }

    fn indices(&mut self, name: &str, values: &mut Vec<u32>) -> Result<()> {
        self.add(name, Array::Indices(values.clone()))
    }

    fn counts(&mut self, name: &str, values: &mut Vec<u64>) -> Result<()> {
        self.add(name, Array::Counts(values.clone()))
    }
}
