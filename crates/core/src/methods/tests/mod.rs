//! Tests that every method must pass, and the errata of the papers.

mod errata;
mod faults;
mod planted;

use super::{Method, Tuning, choose};
use crate::Result;
use crate::error::Halt;
use crate::linalg::shards::worst;
use crate::problem::{Point, Sparse, StructuredVi};

/// Starts `setting`, which is a method's name and then its parameters, as in `ipsalm form=I`.
fn start(setting: &str, problem: &mut StructuredVi, point: Point) -> Result<Box<dyn Method>, Halt> {
    let mut words = setting.split(' ');
    let name = words.next().unwrap();
    let parameters = words.map(|word| word.split_once('=').unwrap());
    let parameters = parameters.map(|(name, value)| (name.into(), value.into()));
    choose(name, &parameters.collect())?.start(problem, point, &Tuning::default())
}

fn error(method: &dyn Method, problem: &mut StructuredVi) -> f64 {
    let (point, values) = method.latest();
    let errors = problem.natural_residual(point, values);
    errors.into_iter().fold(0.0, worst)
}

/// The iterations to an error of 1e-8, if `limit` are enough, and the last point.
fn solve(
    setting: &str,
    problem: &mut StructuredVi,
    point: Point,
    limit: usize,
) -> Result<(Option<usize>, Point), Halt> {
    let mut method = start(setting, problem, point)?;
    for iterations in 1..=limit {
        method.step(problem)?;
        if error(&*method, problem) <= 1e-8 {
            return Ok((Some(iterations), method.point().clone()));
        }
    }
    Ok((None, method.point().clone()))
}

/// The matrix that has `values` row after row.
fn matrix(rows: usize, values: &[f64]) -> Sparse {
    let columns = values.len() / rows.max(1);
    let mut matrix = sprs::TriMatI::new((rows, columns));
    for (k, &value) in values.iter().enumerate() {
        matrix.add_triplet(k / columns, k % columns, value);
    }
    Sparse::new(matrix.to_csr())
}
