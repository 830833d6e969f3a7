//! Linear variational inequalities on the command line.

use std::path::Path;

use super::{Kind, Problem, Request, Solution};
use crate::cli::facts::Facts;
use crate::cli::{export, generate};
use equilibra_core::error::require;
use equilibra_core::general::Start;
use equilibra_core::linalg::cholesky::Cholesky;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::update;
use equilibra_core::sets::Bounds;
use equilibra_core::solve::Control;
use equilibra_core::{Matrix, Result, Settings, Summary};
use equilibra_io::aside;
use equilibra_io::linear::{Stated, families, folder, store, verify};
use equilibra_io::store::{Reader, Writer};
use equilibra_io::text::{CsvWriter, Findings};
use equilibra_io::verdict::Verdict;

const NOT_MONOTONE: &str = "so the problem is not monotone. A solve may fail, and what it finds \
                            solves the variational inequality but need not be a minimum";

pub(super) struct Linear;

impl Kind for Linear {
    fn name(&self) -> &'static str {
        "linear"
    }

    fn recognises(&self, problem: &str) -> bool {
        families::find(problem).is_some() || folder::recognises(Path::new(problem))
    }

    fn load(&self, request: Request) -> Result<Box<dyn Problem>> {
        require!(
            request.ranks.count() == 1,
            "a linear problem is solved by one process: start one rank, and give it --threads"
        );
        let text = &request.input.problem;
        let stated = match (request.stored, families::find(text)) {
            (Some(file), _) => store::read_problem(file)?,
            (None, Some(generate)) if !folder::recognises(Path::new(text)) => generate(text)?,
            _ => folder::read(Path::new(text), request.findings)?,
        };
        if let Some(j) = negative_diagonal(&stated.linear.h) {
            let row = j + 1;
            (request.findings).warn(format!(
                "H is negative on its diagonal in row {row}, {NOT_MONOTONE}"
            ));
        }
        Ok(Box::new(stated))
    }

    fn verify(&self, result: &Reader) -> Result<Verdict> {
        store::read_result(result).map(|stored| verify::verify(&stored))
    }

    fn export(&self, result: &Reader, args: &export::Args) -> Result<()> {
        require!(
            args.format() == export::Format::Csv,
            "a linear result can be exported only as csv"
        );
        let stored = store::read_result(result)?;
        let (problem, rows) = (&stored.stated.linear, &stored.stated.linear.rows);
        let (force, activity) = verify::field(&stored.stated, &stored.x, &stored.multiplier);
        let proof = stored.certificate.as_ref();
        let tables = [
            (
                "variable",
                [&stored.x, &force, &problem.lower, &problem.upper],
                proof.map(|p| &p.direction),
            ),
            (
                "row",
                [&activity, &stored.multiplier, &rows.lower, &rows.upper],
                proof.map(|p| &p.multiplier),
            ),
        ];
        let header = [
            "kind",
            "number",
            "value",
            "multiplier",
            "lower",
            "upper",
            "certificate",
        ];
        aside::write(&args.output, &mut |out| {
            let mut csv = CsvWriter::new(out, &header[..6 + usize::from(proof.is_some())])?;
            for (kind, columns, proof) in tables {
                for k in 0..columns[0].len() {
                    csv.text(kind).number((k + 1) as f64);
                    for column in columns.into_iter().chain(proof) {
                        csv.number(if column[k].is_finite() {
                            column[k]
                        } else {
                            f64::NAN
                        });
                    }
                    csv.end_row()?;
                }
            }
            Ok(())
        })
    }
}

impl Problem for Stated {
    fn facts(&self) -> Facts {
        let (problem, rows) = (&self.linear, &self.linear.rows);
        let nonzeros = problem.h.entries().count() + rows.matrix.entries().count();
        (Facts::default().with("variables", problem.c.len()))
            .with("rows", rows.len())
            .with("nonzeros", nonzeros)
    }

    fn inspect(&self, findings: &mut Findings) -> Result<()> {
        if negative_diagonal(&self.linear.h).is_none() {
            match is_semidefinite(&self.linear.h) {
                Some(true) => {}
                Some(false) => {
                    findings.warn(format!("H is not positive semidefinite, {NOT_MONOTONE}"))
                }
                None => findings
                    .assume("H is too large to test, and is taken to be positive semidefinite"),
            }
        }
        Ok(())
    }

    fn store(&self, out: &mut Writer, _: &Ranks) -> Result<()> {
        store::write_problem(out, self)
    }

    fn write(&self, format: generate::Format, path: &Path) -> Result<()> {
        require!(
            format != generate::Format::Tntp,
            "TNTP is for traffic: write a .h5 file, or name a folder for Matrix Market files"
        );
        folder::write(self, path)
    }

    fn solve(
        &self,
        settings: &Settings,
        control: &mut Control,
    ) -> Result<(Box<dyn Solution + '_>, Summary)> {
        let linear = &self.linear;
        let solution = match &self.arctan {
            None => linear.drive(settings, Start::default(), control)?,
            Some(weights) => {
                let operator = |x: &[f64], value: &mut [f64]| {
                    linear.apply(x, value);
                    update([x, weights], value, |[x, weight], f| f + weight * x.atan());
                };
                let set = Bounds::new(&linear.lower[..], &linear.upper[..])?;
                let mut problem = equilibra_core::Problem::new(weights.len(), operator, set)?;
                problem.rows = linear.rows.clone();
                problem.drive(settings, Start::default(), control)?
            }
        };
        let summary = solution.summary.clone();
        Ok((Box::new(solution), summary))
    }
}

impl Solution for equilibra_core::Solution {
    fn facts(&self) -> Facts {
        Facts::default()
    }

    fn store(&self, out: &mut Writer, _: &Ranks) -> Result<()> {
        store::write_solution(out, self)
    }
}

fn negative_diagonal(h: &Matrix) -> Option<usize> {
    (0..h.shape().0).find(|&j| h.get(j, j) < 0.0)
}

/// Factors the symmetric part of `h`, raised by an allowance for rounding, if that is affordable.
fn is_semidefinite(h: &Matrix) -> Option<bool> {
    let n = Some(h.shape().0).filter(|_| h.stored() <= 10_000_000)?;
    let halves = h.entries().flat_map(|(i, j, value)| {
        let (part, allowance) = (if i == j { value } else { value / 2.0 }, 1e-9 * value.abs());
        [
            (i.max(j), i.min(j), part),
            (i, i, allowance),
            (j, j, allowance),
        ]
    });
    let lower = Matrix::sparse(n, n, halves.chain((0..n).map(|j| (j, j, 1e-100)))).ok()?;
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for i in 0..n {
        for (j, value) in lower.row(i) {
            columns.push(j as u32);
            values.push(value);
        }
        starts.push(columns.len() as u32);
    }
    let mut cholesky = Cholesky::analyse(&starts, &columns).filter(|c| c.flops() <= 1e11)?;
    Some(cholesky.factor(&values) && cholesky.is_positive())
}
