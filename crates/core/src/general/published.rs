//! Hands a general problem to one of the published methods.

use std::sync::Arc;

use super::LinearProblem;
use super::model::{Model, is_finite};
use super::sample::Sample;
use super::structure::Structure;
use super::units::Units;
use crate::Result;
use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::linalg::shards::update;
use crate::methods::{Choice, Method, Tuning};

/// The most times that a step is halved in search of finite values.
const HALVINGS: usize = 40;

pub(super) struct Published<'a> {
    model: Arc<Model<'a>>,
    choice: Choice,
    pub structure: Structure<'a>,
    method: Box<dyn Method>,
    /// Whether the operator is a black box, which may not be finite everywhere.
    is_black_box: bool,
    pub sample: Sample,
    work: Vec<f64>,
}

impl<'a> Published<'a> {
    pub fn start(
        model: Arc<Model<'a>>,
        choice: &Choice,
        start: &[f64],
        linear: Option<(&LinearProblem, &Units)>,
    ) -> Result<Self, Halt> {
        let mut structure = Structure::new(&model, choice, linear)?;
        let point = structure.point(&model, start);
        let mut published = Self {
            method: choice.start(&mut structure.problem, point, &Tuning::default())?,
            model,
            choice: choice.clone(),
            structure,
            is_black_box: linear.is_none(),
            sample: Sample::at(start.to_vec()),
            work: start.to_vec(),
        };
        published.report();
        Ok(published)
    }

    pub fn step(&mut self) -> Result<(), Halt> {
        self.method.step(&mut self.structure.problem)?;
        if self.is_black_box {
            self.retreat()?;
        }
        self.report();
        Ok(())
    }

    /// Line searches guard predictors, but a correction may land where F is not finite. The method
    /// then starts again from part of the way there, which is no further from a solution.
    fn retreat(&mut self) -> Result<(), Halt> {
        for _ in 0..HALVINGS {
            let (point, values) = self.method.latest();
            if values.iter().all(|values| is_finite(values)) {
                break;
            }
            self.structure.unscale(&self.model, point, &mut self.work);
            if !is_finite(&self.work) {
                break;
            }
            update([&self.sample.point], &mut self.work, |[from], to| {
                from.midpoint(to)
            });
            let (point, tuning) = (
                self.structure.point(&self.model, &self.work),
                self.method.tuning(),
            );
            self.method = (self.choice).start(&mut self.structure.problem, point, &tuning)?;
        }
        Ok(())
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.method.persist(archive)?;
        self.report();
        Ok(())
    }

    /// Takes the method's point, and the values that it already has there.
    fn report(&mut self) {
        (self.structure).unscale(&self.model, self.method.point(), &mut self.sample.point);
        for (block, values) in self.model.blocks.iter().zip(self.method.values()) {
            let inputs = [values, &self.structure.scale[block.range.clone()]];
            update(
                inputs,
                &mut self.sample.field[block.range.clone()],
                |[f, scale], _| f / scale,
            );
        }
        self.model.couple(&mut self.sample, &mut self.work);
    }
}
