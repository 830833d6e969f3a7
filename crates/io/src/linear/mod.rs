//! Files of linear problems and results.
//!
//! A problem comes from a `folder` of files in the format of `market`, from one of the `families`,
//! or from the HDF5 `store`. `verify` checks a result, and `export` writes it as a table.

mod export;
pub mod families;
pub mod folder;
mod market;
pub mod store;
pub mod verify;

pub use export::export;

use equilibra_core::LinearProblem;

/// A problem as files hold it.
#[derive(Clone)]
pub struct Stated {
    pub linear: LinearProblem,
    /// The weights d of a further term d∘arctan(x) in the operator, which the NCP family has.
    pub arctan: Option<Vec<f64>>,
}

impl From<LinearProblem> for Stated {
    fn from(linear: LinearProblem) -> Self {
        let arctan = None;
        Self { linear, arctan }
    }
}

/// The lower and upper bounds of `len` things. Those not given are `floor` and none.
pub fn bounds(given: [Option<Vec<f64>>; 2], len: usize, floor: f64) -> [Vec<f64>; 2] {
    let complete = |given: Option<Vec<f64>>, default: f64, none: f64| {
        let mut bounds = given.unwrap_or_else(|| vec![default; len]);
        let absent = bounds.iter_mut().filter(|bound| bound.abs() >= 1e20);
        absent.for_each(|bound| *bound = none);
        bounds
    };
    let [lower, upper] = given;
    [
        complete(lower, floor, f64::NEG_INFINITY),
        complete(upper, f64::INFINITY, f64::INFINITY),
    ]
}
