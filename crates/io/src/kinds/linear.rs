//! Linear variational inequalities as a kind of problem.

use std::path::{Path, PathBuf};

use super::{Format, Kind, Loading, Model, Part, Problem};
use crate::facts::Facts;
use crate::linear::{Stated, families, folder, store, verify};
use crate::store::{Reader, Writer};
use crate::text::Findings;
use crate::verdict::Verdict;
use equilibra_core::error::require;
use equilibra_core::general::Start;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::Control;
use equilibra_core::{Result, Settings, Summary};

const NOT_MONOTONE: &str = "so the problem is not monotone. A solve may fail, and what it finds \
                            solves the variational inequality but need not be a minimum";

pub struct Linear;

impl Kind for Linear {
    fn name(&self) -> &'static str {
        "linear"
    }

    fn recognises(&self, problem: &str) -> bool {
        families::find(problem).is_some() || folder::recognises(Path::new(problem))
    }

    fn load(&self, request: Loading) -> Result<Box<dyn Problem>> {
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
        examine(&stated, request.findings);
        Ok(Box::new(stated))
    }

    fn verify(&self, result: &Reader) -> Result<Verdict> {
        store::read_result(result).map(|stored| verify::verify(&stored))
    }
}

/// Warns of a matrix that is plainly not monotone.
pub fn examine(stated: &Stated, findings: &mut Findings) {
    if let Some(j) = stated.linear.h.negative_diagonal() {
        let row = j + 1;
        findings.warn(format!(
            "H is negative on its diagonal in row {row}, {NOT_MONOTONE}"
        ));
    }
}

impl Part for Stated {
    fn facts(&self) -> Facts {
        let (problem, rows) = (&self.linear, &self.linear.rows);
        let nonzeros = problem.h.entries().count() + rows.matrix.entries().count();
        (Facts::default().with("variables", problem.c.len()))
            .with("rows", rows.len())
            .with("nonzeros", nonzeros)
    }

    fn store(&self, out: &mut Writer, _: &Ranks) -> Result<()> {
        store::write_problem(out, self)
    }
}

impl Problem for Stated {
    fn into_model(self: Box<Self>) -> Model {
        Model::Linear(*self)
    }

    fn inspect(&self, findings: &mut Findings) -> Result<()> {
        if self.linear.h.negative_diagonal().is_none() {
            match self.linear.h.is_semidefinite() {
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

    fn write(&self, format: Format, path: &Path) -> Result<Option<PathBuf>> {
        require!(
            format != Format::Tntp,
            "TNTP is for traffic: write a .h5 file, or name a folder for Matrix Market files"
        );
        folder::write(self, path).map(|()| None)
    }

    fn solve(
        &self,
        settings: &Settings,
        control: &mut Control,
    ) -> Result<(Box<dyn Part + '_>, Summary)> {
        let linear = &self.linear;
        let solution = match &self.arctan {
            None => linear.drive(settings, Start::default(), control)?,
            Some(weights) => linear.drive_with_arctan(weights, settings, control)?,
        };
        let summary = solution.summary.clone();
        Ok((Box::new(solution), summary))
    }
}

impl Part for equilibra_core::Solution {
    fn facts(&self) -> Facts {
        Facts::default()
    }

    fn store(&self, out: &mut Writer, _: &Ranks) -> Result<()> {
        store::write_solution(out, self)
    }
}
