//! The map F of a variational inequality.

/// Why an operator could not be evaluated.
pub type Failure = Box<dyn std::error::Error + Send + Sync>;

/// A monotone map, known by its values alone. Any `FnMut(&[f64], &mut [f64])` is one.
pub trait Operator: Send {
    /// Overwrites all of `value` with F(x). The two slices have the same length.
    ///
    /// An error ends the solve, which returns it as [`Error::Operator`](crate::Error::Operator).
    fn evaluate(&mut self, x: &[f64], value: &mut [f64]) -> Result<(), Failure>;
}

impl<F: FnMut(&[f64], &mut [f64]) + Send> Operator for F {
    fn evaluate(&mut self, x: &[f64], value: &mut [f64]) -> Result<(), Failure> {
        self(x, value);
        Ok(())
    }
}
