//! The ways to start a session.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use super::solver::{Linear, Roads, State};
use super::{Order, Session};
use crate::door::Origin;
use crate::{Result, spatial, traffic};
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::stoppable;
use equilibra_io::inputs::Inputs;
use equilibra_io::kinds::{self, Loaded, Model};
use equilibra_io::linear::Stated;
use equilibra_io::text::{Findings, Held, holding};

/// What every way of loading needs.
pub struct Loader<'a> {
    pub order: &'a Order,
    pub cancel: &'a AtomicBool,
    /// Gains what may be a mistake in the input, whether or not that is then refused.
    pub warnings: &'a mut Vec<String>,
}

impl Loader<'_> {
    /// Loads the problem as the program does, with `tables` in the place of files.
    pub fn load(self, tables: Held) -> Result<Session> {
        let input = &self.order.request.input;
        self.read(!tables.is_empty(), |findings| {
            let loaded = holding(tables, || Loaded::new(input, &Ranks::default(), findings))?;
            Ok((loaded.problem.into_model(), loaded.inputs))
        })
    }

    /// The markets of `tables`, joined by a matrix of costs and one of slopes, which may be empty.
    pub fn dense(self, tables: Held, matrices: [Vec<f64>; 2]) -> Result<Session> {
        use equilibra_io::spatial::{examine, read_dense};
        let input = &self.order.request.input;
        require!(
            input.options().is_empty(),
            "with flags that shape them, markets are read as tables"
        );
        self.read(true, |findings| {
            let source = holding(tables, || read_dense(input.path(), matrices, findings))?;
            examine(&input.problem, &source.problem, findings);
            findings.verdict(Ok((Model::Spatial(source), Inputs::default())))
        })
    }

    /// A linear problem, and the point to start from.
    pub fn linear(self, stated: Stated, start: Option<Vec<f64>>) -> Result<Session> {
        kinds::refuse_foreign_flags(&kinds::linear::Linear, &self.order.request.input)?;
        let mut session = self.read(true, |findings| {
            kinds::linear::examine(&stated, findings);
            Ok((Model::Linear(stated), Inputs::default()))
        })?;
        if let State::Linear(linear) = &mut session.state {
            linear.x = start;
        }
        Ok(session)
    }

    fn read(
        self,
        is_in_memory: bool,
        read: impl FnOnce(&mut Findings) -> Result<(Model, Inputs)>,
    ) -> Result<Session> {
        let (started, mut findings) = (Instant::now(), Findings::default());
        let (limit, ranks) = (self.order.settings.time_limit, Ranks::default());
        let read = stoppable(limit, Some(self.cancel), &ranks, || read(&mut findings));
        self.warnings.append(&mut findings.warnings);
        let (mut model, inputs) = read?;
        if is_in_memory && let Model::Spatial(source) = &mut model {
            forget_numbers(&mut source.problem);
        }
        Ok(Session {
            state: State::new(model)?,
            source: self.order.request.input.problem.clone(),
            inputs,
            is_in_memory,
            is_edited: false,
            loading: started.elapsed(),
        })
    }
}

/// The markets of arrays are named by their indices. Seller 0 and buyer 0 are then no one place.
fn forget_numbers(problem: &mut equilibra_spatial::Problem) {
    let indices = (0..problem.supply).chain(0..problem.demand());
    if indices
        .zip(&problem.names)
        .all(|(index, name)| *name == index.to_string())
        && problem.commodities.is_empty()
    {
        problem.names.clear();
    }
}

impl State {
    fn new(model: Model) -> Result<Self> {
        Ok(match model {
            Model::Traffic(case) => {
                let mut solver = equilibra_traffic::Solver::default();
                solver.start = case.start;
                Self::Traffic(Box::new(Roads {
                    problem: traffic::Problem::wrap(case.problem, Origin::default())?,
                    solver,
                    keeps_paths: case.keeps_paths,
                    indices: OnceCell::new(),
                }))
            }
            Model::Spatial(source) => {
                let (source, origin) = (Arc::new(source), Origin::default());
                Self::Spatial(Box::new(spatial::Solver::new(spatial::Problem {
                    source,
                    origin,
                })))
            }
            Model::Linear(stated) => Self::Linear(Linear {
                stated: Arc::new(stated),
                x: None,
                multiplier: None,
            }),
        })
    }
}
