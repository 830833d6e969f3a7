//! Named arrays in which a solve keeps its state between runs.

use std::collections::BTreeMap;

use crate::error::require;
use crate::{Error, Result};

/// A store that is being either written or read.
///
/// Each call saves its argument or replaces it, so one `persist` function serves both
/// directions and the two cannot drift apart. A `/` in a name makes a group.
pub trait Archive {
    fn floats(&mut self, name: &str, values: &mut Vec<f64>) -> Result<()>;
    fn indices(&mut self, name: &str, values: &mut Vec<u32>) -> Result<()>;
    fn counts(&mut self, name: &str, values: &mut Vec<u64>) -> Result<()>;

    /// Whether there is an array of this name to restore. An archive being written takes any.
    fn has(&self, _name: &str) -> bool {
        true
    }

    /// An array whose length is known beforehand.
    fn slice(&mut self, name: &str, values: &mut [f64]) -> Result<()> {
        let mut stored = values.to_vec();
        self.floats(name, &mut stored)?;
        replace(name, values, &stored)
    }

    fn float(&mut self, name: &str, value: &mut f64) -> Result<()> {
        self.slice(name, std::slice::from_mut(value))
    }

    fn count(&mut self, name: &str, value: &mut u64) -> Result<()> {
        let mut stored = vec![*value];
        self.counts(name, &mut stored)?;
        replace(name, std::slice::from_mut(value), &stored)
    }

    fn flag(&mut self, name: &str, value: &mut bool) -> Result<()> {
        let mut stored = u64::from(*value);
        self.count(name, &mut stored)?;
        *value = stored != 0;
        Ok(())
    }
}

/// An archive being read, in which an absent array leaves the value as it is. So a later version
/// may keep more state than an earlier one saved.
pub(crate) struct Optional<'a> {
    archive: &'a mut dyn Archive,
    /// Whether all that was asked for was there.
    pub is_whole: bool,
}

impl<'a> Optional<'a> {
    pub fn new(archive: &'a mut dyn Archive) -> Self {
        Self {
            archive,
            is_whole: true,
        }
    }

    fn read(
        &mut self,
        name: &str,
        read: impl FnOnce(&mut dyn Archive) -> Result<()>,
    ) -> Result<()> {
        let has = self.has(name);
        self.is_whole &= has;
        if has { read(self.archive) } else { Ok(()) }
    }
}

impl Archive for Optional<'_> {
    fn floats(&mut self, name: &str, values: &mut Vec<f64>) -> Result<()> {
        self.read(name, |archive| archive.floats(name, values))
    }

    fn indices(&mut self, name: &str, values: &mut Vec<u32>) -> Result<()> {
        self.read(name, |archive| archive.indices(name, values))
    }

    fn counts(&mut self, name: &str, values: &mut Vec<u64>) -> Result<()> {
        self.read(name, |archive| archive.counts(name, values))
    }

    fn has(&self, name: &str) -> bool {
        self.archive.has(name)
    }
}

/// An archive in memory, which is written unless it `restores`.
#[derive(Clone, Default)]
pub struct Memory {
    /// Counts are held by their bits.
    pub arrays: BTreeMap<String, Vec<f64>>,
    pub restores: bool,
}

impl Memory {
    fn exchange<T: Copy>(
        &mut self,
        name: &str,
        values: &mut Vec<T>,
        to: fn(T) -> f64,
        from: fn(f64) -> T,
    ) -> Result<()> {
        if self.restores {
            let stored = self.arrays.get(name);
            let stored = stored.ok_or_else(|| Error::Input(format!("`{name}` was not saved")))?;
            *values = stored.iter().copied().map(from).collect();
        } else {
            let earlier = self
                .arrays
                .insert(name.into(), values.iter().copied().map(to).collect());
            require!(earlier.is_none(), "`{name}` is saved twice");
        }
        Ok(())
    }
}

impl Archive for Memory {
    fn floats(&mut self, name: &str, values: &mut Vec<f64>) -> Result<()> {
        self.exchange(name, values, |value| value, |value| value)
    }

    fn indices(&mut self, name: &str, values: &mut Vec<u32>) -> Result<()> {
        self.exchange(name, values, f64::from, |value| value as u32)
    }

    fn counts(&mut self, name: &str, values: &mut Vec<u64>) -> Result<()> {
        self.exchange(name, values, f64::from_bits, f64::to_bits)
    }

    fn has(&self, name: &str) -> bool {
        !self.restores || self.arrays.contains_key(name)
    }
}

fn replace<T: Copy>(name: &str, values: &mut [T], stored: &[T]) -> Result<()> {
    if values.len() != stored.len() {
        return Err(Error::Input(format!(
            "the checkpoint's `{name}` has {} values where this problem needs {}",
            stored.len(),
            values.len()
        )));
    }
    values.copy_from_slice(stored);
    Ok(())
}
