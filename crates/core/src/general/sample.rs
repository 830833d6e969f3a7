//! A point with the field there.

use crate::Result;
use crate::linalg::archive::Archive;

#[derive(Clone)]
pub(super) struct Sample {
    pub point: Vec<f64>,
    pub field: Vec<f64>,
}

impl Sample {
    /// The field is yet to be evaluated.
    pub fn at(point: Vec<f64>) -> Self {
        let field = vec![0.0; point.len()];
        Self { point, field }
    }

    pub fn persist(&mut self, archive: &mut dyn Archive, name: &str) -> Result<()> {
        archive.slice(&format!("{name}/point"), &mut self.point)?;
        archive.slice(&format!("{name}/field"), &mut self.field)
    }
}
