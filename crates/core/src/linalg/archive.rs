//! Named arrays in which a solve keeps its state between runs.

use crate::{Error, Result};

/// A store that is being either written or read.
///
/// Each call saves its argument or replaces it, so one `persist` function serves both
/// directions and the two cannot drift apart. A `/` in a name makes a group.
pub trait Archive {
    fn floats(&mut self, name: &str, values: &mut Vec<f64>) -> Result<()>;
    fn indices(&mut self, name: &str, values: &mut Vec<u32>) -> Result<()>;
    fn counts(&mut self, name: &str, values: &mut Vec<u64>) -> Result<()>;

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
