//! The complementarity problem of He, Yuan and Zhang (2004).

use equilibra_generators::published::Ncp;

use super::table::{Mark, Table, is_near};
use super::trial::{Trial, records};
use equilibra_core::Result;
use equilibra_core::linalg::dense::Dense;
use equilibra_core::problem::{Block, Orthant, StructuredVi};

pub(super) fn run() -> Result<Vec<Table>> {
    let title = "He, Yuan and Zhang 2004, tables 1 and 2: iterations on the NCP";
    let mut fitted = Table::new(
        format!("{title}, with the rule for beta that fits them"),
        "exact without Modification 2, and within 2% with it.",
        "the paper's rule for beta is not known.",
    );
    let mut printed = Table::new(
        format!("{title}, with the rule for beta as printed"),
        "within 2% of the reference.",
        "the tables were not made with the printed rule.",
    );
    for records in records!("published/ncp.csv").chunk_by(|a, b| a.text("n") == b.text("n")) {
        let n = records[0].number("n") as usize;
        let Ncp { m, q, d, .. } = Ncp::new(n);
        let m = Dense {
            rows: n,
            columns: n,
            values: m,
        };
        for record in records {
            let (method, modifications) = (record.text("method"), record.text("modifications"));
            let iterations = |rule: &str| {
                let operator = |u: &[f64], value: &mut [f64]| {
                    m.multiply(u, value);
                    (0..n).for_each(|i| value[i] += d[i] * u[i].atan() + q[i]);
                };
                let problem =
                    StructuredVi::new(vec![Block::new(n, Orthant).operator(operator)], vec![]);
                let setting = format!("{method} modifications={modifications} rule={rule}");
                Trial::from_origin(problem, &setting)?.until(|trial| trial.errors()[0] <= 1e-7)
            };
            let case = format!("n = {n}, {method}, modifications {modifications}");
            let published = record.number("published");

            let count = iterations("fitted")?;
            let band = if modifications.contains('2') {
                0.02
            } else {
                0.0
            };
            let mark = Mark::of(&[(published, count)], 0.02);
            let holds = is_near(count, published, band);
            fitted.push([&case, &published, &count, &""], mark, holds);

            let (count, reference) = (
                iterations("printed")?,
                record.number("reference_printed_rule"),
            );
            let mark = Mark::of(&[(published, count)], 0.02);
            let holds = is_near(count, reference, 0.02);
            printed.push([&case, &published, &count, &reference], mark, holds);
        }
    }
    Ok(vec![fitted, printed])
}
