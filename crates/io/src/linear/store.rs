//! Linear problems and their solutions in HDF5.

use super::{Stated, bounds};
use crate::store::{Reader, Writer};
use equilibra_core::{Certificate, Error, LinearProblem, Matrix, Result, Solution};

const UNITS: [&str; 2] = ["solution/value_unit", "solution/multiplier_unit"];

pub fn write_problem(out: &mut Writer, stated: &Stated) -> Result<()> {
    let (problem, rows) = (&stated.linear, &stated.linear.rows);
    write_matrix(out, "problem/H", &problem.h)?;
    out.array("problem/c", &problem.c)?;
    out.array("problem/lower", &problem.lower)?;
    out.array("problem/upper", &problem.upper)?;
    if rows.len() > 0 {
        write_matrix(out, "problem/A", &rows.matrix)?;
        out.array("problem/row_lower", &rows.lower)?;
        out.array("problem/row_upper", &rows.upper)?;
    }
    if let Some(len) = rows.ball {
        out.attribute("problem/ball", len)?;
    }
    (stated.arctan.iter()).try_for_each(|weights| out.array("problem/arctan", weights))
}

fn write_matrix(out: &mut Writer, name: &str, matrix: &Matrix) -> Result<()> {
    if let Some(dense) = matrix.as_dense() {
        return out
            .rows(name, &[dense.rows, dense.columns])?
            .push(&dense.values);
    }
    let entries = matrix
        .entries()
        .map(|(i, j, value)| (i as u32, j as u32, value));
    let (rows, columns, values): (Vec<_>, Vec<_>, Vec<_>) = entries.collect();
    out.array(&format!("{name}/row"), &rows)?;
    out.array(&format!("{name}/column"), &columns)?;
    out.array(&format!("{name}/value"), &values)
}

pub fn read_problem(file: &Reader) -> Result<Stated> {
    let placed = |error: Error| file.fault(error);
    let c: Vec<f64> = file.array("problem/c")?;
    let n = c.len();
    let optional = |name: &str| {
        let name = format!("problem/{name}");
        file.has(&name)
            .then(|| file.array::<f64>(&name))
            .transpose()
    };
    let [lower, upper] = bounds([optional("lower")?, optional("upper")?], n, 0.0);
    let mut linear = LinearProblem::new(read_matrix(file, "problem/H", n, n)?, c)
        .and_then(|problem| problem.bounds(lower, upper))
        .map_err(placed)?;

    let sides = [optional("row_lower")?, optional("row_upper")?];
    if let Some(m) = sides.iter().flatten().map(Vec::len).next() {
        let [lower, upper] = bounds(sides, m, f64::NEG_INFINITY);
        linear =
            (linear.rows(read_matrix(file, "problem/A", m, n)?, lower, upper)).map_err(placed)?;
    } else if file.has("problem/A") {
        return Err(
            file.fault("`problem/A` needs `problem/row_lower`, `problem/row_upper` or both")
        );
    }
    let m = linear.rows.len();
    let ball = file
        .attribute("problem/ball")?
        .map(|_| file.integer("problem/ball"));
    linear.rows.ball = match ball {
        None => None,
        Some(Ok(len @ 1..)) if m > 0 && m.is_multiple_of(len as usize) => Some(len as usize),
        Some(_) => {
            return Err(file.fault(format!("`problem/ball` must be a divisor of the {m} rows")));
        }
    };
    let arctan = optional("arctan")?;
    if (arctan.as_ref()).is_some_and(|d| d.len() != n || !d.iter().all(|d| d.is_finite())) {
        return Err(file.fault(format!("`problem/arctan` must have {n} finite values")));
    }
    Ok(Stated { linear, arctan })
}

fn read_matrix(file: &Reader, name: &str, rows: usize, columns: usize) -> Result<Matrix> {
    let matrix = if file.has(name) && file.members(name).is_ok() {
        let values: Vec<f64> = file.array(&format!("{name}/value"))?;
        let indices = |which| file.sized::<u32>(&format!("{name}/{which}"), values.len());
        let places = indices("row")?.into_iter().zip(indices("column")?);
        let entries = places
            .zip(&values)
            .map(|((i, j), &value)| (i as usize, j as usize, value));
        Matrix::sparse(rows, columns, entries)
    } else {
        file.require_shape(
            name,
            [rows, columns],
            "a column for each value of `problem/c`",
        )?;
        Matrix::dense(rows, columns, file.array(name)?)
    };
    matrix.map_err(|error| file.fault(format!("`{name}`: {error}")))
}

pub fn write_solution(out: &mut Writer, solution: &Solution) -> Result<()> {
    out.array("solution/x", &solution.x)?;
    out.array("solution/multiplier", &solution.multiplier)?;
    for (name, units) in UNITS.into_iter().zip(solution.units.iter().flatten()) {
        out.array(name, units)?;
    }
    if let Some(certificate) = &solution.certificate {
        out.array("solution/certificate_direction", &certificate.direction)?;
        out.array("solution/certificate_multiplier", &certificate.multiplier)?;
    }
    Ok(())
}

/// A result file's problem and answer.
pub struct Stored {
    pub stated: Stated,
    pub x: Vec<f64>,
    pub multiplier: Vec<f64>,
    pub certificate: Option<Certificate>,
    /// The units of the error. Version 0.1.0 wrote none, and nor does a problem with `arctan`.
    pub units: Option<[Vec<f64>; 2]>,
}

pub fn read_result(file: &Reader) -> Result<Stored> {
    crate::kinds::general::refuse(file)?;
    let stated = read_problem(file)?;
    let (n, m) = (stated.linear.c.len(), stated.linear.rows.len());
    let certificate = match file.has("solution/certificate_direction") {
        true => Some(Certificate::new(
            file.sized("solution/certificate_direction", n)?,
            file.sized("solution/certificate_multiplier", m)?,
        )),
        false => None,
    };
    let units = match file.has(UNITS[0]) {
        true => Some([file.sized(UNITS[0], n + m)?, file.sized(UNITS[1], n + m)?]),
        false => None,
    };
    Ok(Stored {
        units,
        x: file.sized("solution/x", n)?,
        multiplier: file.sized("solution/multiplier", m)?,
        certificate,
        stated,
    })
}
