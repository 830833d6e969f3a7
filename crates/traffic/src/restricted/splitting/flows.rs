//! The first block of the general methods: from the variables to link flows, to link times and
//! tolls, and back to what each variable costs.

use std::sync::Arc;

use super::variables::{Variables, lined_up};
use crate::restricted::evaluator::Evaluator;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::update;
use equilibra_core::linalg::signed::{Signed, Signs};
use equilibra_core::linalg::tasks::each;
use equilibra_core::problem::{Coupling, Failure, Fused, Operator};

/// The map f(z) = Bᵀt(Bz), and the coupling A: some rows of B, each times its weight.
pub(super) struct Flows<'a> {
    variables: Arc<Variables>,
    matrix: Signed,
    evaluator: Evaluator<'a>,
    ranks: Ranks,
    coupled: Vec<(u32, f64)>,
    /// The flow on each row where z = 0.
    pub base: Vec<f64>,
    /// At the z last loaded: the flows, and what each variable costs apart from its links.
    flow: Vec<f64>,
    fixed: Vec<f64>,
    /// Work space for rows.
    time: Vec<f64>,
}

impl<'a> Flows<'a> {
    /// The rows carry `flow` at the variables `z`.
    pub fn new(
        variables: Arc<Variables>,
        matrix: Signed,
        evaluator: Evaluator<'a>,
        coupled: Vec<(u32, f64)>,
        [z, flow]: [&[f64]; 2],
        ranks: Ranks,
    ) -> Self {
        let mut flows = Self {
            fixed: lined_up(&variables.parts, |part| &part.offset),
            variables,
            matrix,
            evaluator,
            ranks,
            coupled,
            base: vec![0.0; flow.len()],
            flow: vec![0.0; flow.len()],
            time: vec![0.0; flow.len()],
        };
        flows.multiply(z);
        flows.ranks.sum(&mut flows.time);
        update([flow, &flows.time], &mut flows.base, |[flow, moved], _| {
            flow - moved
        });
        flows
    }

    /// Sets `time` to this rank's part of Bz.
    fn multiply(&mut self, z: &[f64]) {
        let scale = &self.variables.scale;
        (self.matrix).product(Signs::Kept, |j| z[j] * scale[j], &mut self.time);
    }

    /// Takes the coupled rows of `time`.
    fn select(&self, image: &mut [f64]) {
        for (image, &(row, weight)) in image.iter_mut().zip(&self.coupled) {
            *image = weight * self.time[row as usize];
        }
    }

    /// Sets `out` to Bᵀ`time` + `sign` Aᵀλ, and adds the fixed costs if `is_cost`.
    fn transpose(&mut self, lambda: &[f64], sign: f64, is_cost: bool, out: &mut [f64]) {
        for (lambda, &(row, weight)) in lambda.iter().zip(&self.coupled) {
            self.time[row as usize] += sign * weight * lambda;
        }
        let Self {
            variables,
            time,
            fixed,
            ..
        } = self;
        (self.matrix).transposed(Signs::Kept, time, out, |piece, out| {
            let parts = variables
                .part(piece, fixed)
                .iter()
                .zip(variables.part(piece, &variables.scale));
            for (out, (fixed, scale)) in out.iter_mut().zip(parts) {
                *out = scale * (*out + f64::from(is_cost) * fixed);
            }
        });
    }

    /// The cost of excess demand rises with its own flow, whether that is a variable or a base.
    fn charge_excess_demand(&mut self, z: &[f64]) {
        let variables = &*self.variables;
        let elastic = (variables.split(&mut self.fixed))
            .filter(|(piece, _)| variables.parts[*piece].is_elastic);
        each(elastic, |(piece, fixed)| {
            let part = &variables.parts[piece];
            let (z, scale) = (
                variables.part(piece, z),
                variables.part(piece, &variables.scale),
            );
            for (fork, own) in part.iter() {
                let base = fork.total - own.clone().map(|j| z[j] * scale[j]).sum::<f64>();
                own.for_each(|j| {
                    fixed[j] = part.offset[j] + part.own[j] * z[j] * scale[j] - fork.own * base
                });
            }
        });
    }
}

impl Fused for Flows<'_> {
    fn load(&mut self, z: &[f64], image: &mut [f64]) {
        self.multiply(z);
        self.ranks.sum(&mut self.time);
        self.select(image);
        update(
            [&self.base, &self.time],
            &mut self.flow,
            |[base, moved], _| base + moved,
        );
        self.charge_excess_demand(z);
    }

    fn force(&mut self, lambda: &[f64], out: &mut [f64]) {
        self.evaluator.evaluate(&self.flow, &mut self.time);
        self.transpose(lambda, -1.0, true, out);
    }
}

impl Operator for Flows<'_> {
    fn evaluate(&mut self, z: &[f64], value: &mut [f64]) -> Result<(), Failure> {
        self.load(z, &mut []);
        self.force(&[], value);
        Ok(())
    }
}

impl Coupling for Flows<'_> {
    fn apply(&mut self, z: &[f64], image: &mut [f64]) {
        self.multiply(z);
        self.select(image);
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        self.time.fill(0.0);
        self.transpose(y, 1.0, false, out);
    }
}
