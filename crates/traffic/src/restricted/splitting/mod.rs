//! A round of a general method, such as IPSALM or APBPCM, on the restricted problem.
//!
//! `statement` makes that the papers' problem of two blocks. The first is the `variables` of the
//! forks, whose map and coupling are in `flows`. The second is the slacks of the limits, which
//! `rows` makes together with the penalty matrix. Metric and penalty are fixed for the round. They
//! follow from the level of the error and from what is `carried`, which change by bounded factors.

mod carried;
mod flows;
mod rows;
mod statement;
mod variables;

pub(crate) use self::carried::Carried;
pub(crate) use self::statement::Start;

use self::statement::Statement;
use crate::graph::roads::Roads;
use crate::limits::Limits;
use crate::limits::penalty::Scales;
use crate::round::Round;
use crate::routes::forks::Forks;
use equilibra_core::error::Halt;
use equilibra_core::linalg::shards::update;
use equilibra_core::methods::{Choice, Method, Need};
use equilibra_core::problem::StructuredVi;

/// The iterations between looks at the round's errors, and the fewest in a round.
const LOOK: u64 = 3;
const FEWEST: u64 = 9;
/// A round ends at this share of the true gap, or else after the work of so many pricing passes,
/// but not before so many iterations.
const GOAL: f64 = 0.15;
const BUDGET: f64 = 5.0;
const ALLOWANCE: f64 = 30.0;
/// A round that ends with so many times its first gap has done harm.
const HARM: f64 = 100.0;

pub(crate) struct Splitting<'a> {
    statement: Statement<'a>,
    pub method: Box<dyn Method>,
    round: Round,
    /// The errors at which the round ends, and its first gap.
    goals: Errors,
    first_gap: f64,
    iterations: u64,
    allowance: u64,
    /// Work space for looks: the variables' costs, two vectors of rows, and a sum for each piece.
    costs: Vec<f64>,
    rows: [Vec<f64>; 2],
    sums: Vec<f64>,
}

/// How far a point is from solving the round's own problem.
#[derive(Clone, Copy)]
struct Errors {
    /// Its duality gap, relative to the total cost.
    gap: f64,
    /// The largest share by which a flow is above its limit and its overflow.
    violation: f64,
}

impl Errors {
    fn is_within(self, goals: Self) -> bool {
        self.gap <= goals.gap && self.violation <= goals.violation
    }
}

impl<'a> Splitting<'a> {
    pub fn new(
        choice: &Choice,
        roads: &Roads<'a>,
        start: &Start,
        carried: &mut Carried,
        scales: Scales,
        round: Round,
    ) -> Result<Self, Halt> {
        // The gap to improve on. A new path may raise the true one far above it for one round.
        let gap = match scales.level > 0.1 {
            true => round.gap,
            false => round.gap.min(scales.level / 100.0),
        };
        let (tolerance, length) = (round.tolerance, carried.length.max(round.effort));
        // Elastic demand makes a complementarity problem, which is all that some methods solve.
        let is_orthant = round.is_elastic && choice.needs(Need::Orthant);
        let stiffness = carried.stiffness(&round);
        let mut statement = Statement::new(roads, start, (scales, stiffness), &round, is_orthant)?;
        carried.has_failed |= statement.has_failed;
        let allowance = (BUDGET * round.pricing_work / statement.work).max(ALLOWANCE);
        let goals = Errors {
            gap: (GOAL * gap).max(0.3 * tolerance),
            // Violations come and go with each new path, so they count fully only at the end.
            violation: match round.gap > tolerance {
                true => 100.0 * gap.max(tolerance),
                false => tolerance,
            },
        };
        let point = statement.start.clone();
        let mut splitting = Self {
            costs: point.x[0].clone(),
            rows: [0, 1].map(|_| point.lambda.clone()),
            sums: vec![0.0; statement.variables.parts.len()],
            method: choice.start(&mut statement.problem, point, &carried.tuning)?,
            statement,
            round,
            goals,
            first_gap: 0.0,
            iterations: 0,
            allowance: (allowance * length) as u64,
        };
        splitting.first_gap = splitting.errors().gap;
        Ok(splitting)
    }

    /// The errors of the latest predictor, or else of the start.
    fn errors(&mut self) -> Errors {
        let Statement {
            problem,
            start,
            variables,
            rows,
            ..
        } = &mut self.statement;
        let method = Some(&self.method).filter(|_| self.iterations > 0);
        let point = method.map_or(&*start, |method| method.predictor());
        let known =
            method.and_then(|method| method.predictor_force(0).zip(method.predictor_excess()));
        let (costs, excess) = known.unwrap_or_else(|| {
            let [excess, slack] = &mut self.rows;
            problem.blocks[0].load(&point.x[0], excess);
            problem.blocks[0].force(&point.lambda, &mut self.costs);
            if let Some(block) = problem.blocks.get_mut(1) {
                block.apply(&point.x[1], slack);
                update([slack, &problem.b], excess, |[y, b], ax| ax + y - b);
            }
            (&self.costs, excess)
        });
        let [mut gap] =
            (self.round.ranks).total([variables.excess(&point.x[0], costs, &mut self.sums)]);
        let mut violation = 0.0;
        for (i, row) in rows.rows.iter().enumerate() {
            let over = rows.over(i, point, excess);
            violation = f64::max(violation, (over - row.margin) / row.limit);
            gap += ((rows.toll(i, point) - row.floor) * over).abs()
                + over.max(0.0).powi(2) / (2.0 * row.delta);
        }
        Errors {
            gap: gap / self.round.total_cost,
            violation,
        }
    }

    /// Makes one iteration, and says whether the round is over.
    pub fn step(&mut self) -> Result<bool, Halt> {
        self.method.step(&mut self.statement.problem)?;
        self.iterations += 1;
        let looks = self.iterations >= FEWEST && self.iterations.is_multiple_of(LOOK);
        Ok(self.iterations >= self.allowance || looks && self.errors().is_within(self.goals))
    }

    pub fn problem(&mut self) -> &mut StructuredVi<'a> {
        &mut self.statement.problem
    }

    pub fn evaluations(&self) -> u64 {
        self.statement.problem.blocks[0].evaluations
    }

    /// Takes the last predictor into the whole problem, unless the round did harm.
    pub fn finish(mut self, forks: &mut Forks, limits: &mut Limits, carried: &mut Carried) {
        let errors = self.errors();
        let is_harmless = errors.gap <= HARM * self.first_gap.max(self.round.tolerance);
        carried.end(self.method.tuning(), errors.gap <= self.goals.gap);
        if !is_harmless {
            limits.retreat(&self.round);
            return;
        }
        let (
            Statement {
                variables,
                rows,
                untouched,
                ..
            },
            point,
        ) = (&self.statement, self.method.predictor());
        for (i, row) in rows.rows.iter().enumerate() {
            limits.toll[row.place] = rows.toll(i, point);
        }
        for row in untouched {
            limits.toll[row.place] = (row.toll - row.spare / row.delta).max(row.floor);
        }
        variables.write(&point.x[0], forks);
    }
}
