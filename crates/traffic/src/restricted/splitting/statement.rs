//! Stating a round's problem as a structured VI.

use std::sync::Arc;

use super::flows::Flows;
use super::rows::{Row, Rows};
use super::variables::{Costs, Part, Variables};
use crate::graph::roads::Roads;
use crate::limits::Limits;
use crate::limits::penalty::Scales;
use crate::restricted::Links;
use crate::restricted::evaluator::Evaluator;
use crate::round::Round;
use crate::routes::forks::Forks;
use equilibra_core::Result;
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::signed::{Signed, cut};
use equilibra_core::linalg::tasks::{Pool, map};
use equilibra_core::problem::{Block, Orthant, Point, StructuredVi};

/// The whole problem's point as a round begins.
pub(crate) struct Start<'a> {
    pub forks: &'a Forks,
    pub flow: &'a [f64],
    pub time_and_toll: &'a [f64],
    pub limits: &'a Limits,
}

pub(super) struct Statement<'a> {
    pub problem: StructuredVi<'a>,
    pub start: Point,
    pub variables: Arc<Variables>,
    pub rows: Rows,
    /// The limits on links that no variable uses.
    pub untouched: Vec<Row>,
    /// The cost of an iteration, in visits to nonzeros.
    pub work: f64,
    /// Whether the factorisation broke down.
    pub has_failed: bool,
}

impl<'a> Statement<'a> {
    /// If `is_orthant`, excess demand takes what the variables leave, and may fall below 0.
    pub fn new(
        roads: &Roads<'a>,
        start: &Start,
        (scales, stiffness): (Scales, f64),
        round: &Round,
        is_orthant: bool,
    ) -> Result<Self> {
        let (ranks, swing) = (&round.ranks, scales.swing);
        let costs = Costs {
            time_and_toll: start.time_and_toll,
            swing,
        };
        let (forks, spaces) = (start.forks, Pool::default());
        let part = |numbers| {
            spaces.with(Default::default, |marks| {
                Part::new(roads, forks, numbers, costs, is_orthant, marks)
            })
        };
        let nonzeros = tabulate(forks.len(), |number| forks.get(number).links.len());
        let runs = cut(nonzeros.into_iter(), forks.nonzeros());
        let (parts, mut pieces): (Vec<_>, Vec<_>) = map(runs, part).into_iter().unzip();
        let uses = pieces.iter_mut().map(|piece| &mut piece.rows[..]);
        let Links {
            limited,
            flow,
            mut evaluator,
        } = Links::of(roads, uses.collect(), start.flow, ranks);
        let row = |(place, &a): (usize, &u32)| {
            let flow = start.flow[a as usize];
            let penalty = start.limits.penalty(place, flow, scales, round);
            Row::new(
                place,
                limited[place],
                penalty,
                start.limits.room[place],
                flow,
            )
        };
        let (touched, untouched): (Vec<_>, Vec<_>) =
            (roads.limited.iter().enumerate().map(row)).partition(|row| row.link != u32::MAX);

        let slope = slopes(&mut evaluator, &flow, &touched, swing);
        let mut matrix = Signed::new(flow.len(), pieces);
        let variables = Arc::new(Variables::new(
            parts,
            &mut matrix,
            (&slope, stiffness),
            ranks,
        ));
        let [visits] = ranks.total([(matrix.work() + 12 * variables.scale.len()) as f64]);
        // Products with H should cost no more than those with the columns, unless both are cheap.
        let most_fill = (visits + 5e5) as usize;
        let (rows, penalty) = Rows::new(
            &touched,
            flow.len(),
            (&variables, &mut matrix),
            (stiffness * swing, most_fill),
            ranks,
        );
        let (fill, has_failed) = (penalty.inverse.fill(), penalty.inverse.has_failed());

        let (z, is_affine) = (variables.start(), evaluator.is_affine());
        let weighted = || rows.rows.iter().zip(rows.weight.iter().copied());
        let coupled = weighted().map(|(row, weight)| (row.link, weight)).collect();
        let flows = Flows::new(
            variables.clone(),
            matrix,
            evaluator,
            coupled,
            [&z, &flow],
            ranks.clone(),
        );
        let own = |link: u32| flow[link as usize] - flows.base[link as usize];
        let b = weighted()
            .map(|(row, weight)| weight * (row.spare + own(row.link)))
            .collect();
        let lambda = weighted().map(|(row, weight)| -row.toll / weight).collect();
        let block = match is_orthant {
            true => Block::new(z.len(), Orthant),
            false => Block::new(z.len(), variables.clone()),
        };
        let block = block.fused(flows).ranks(ranks.clone());
        // The scales are made from a bound on the curvature.
        let (mut blocks, mut x) = (
            vec![if is_affine { block.affine(1.0) } else { block }],
            vec![z],
        );
        if !rows.rows.is_empty() {
            let (slack, start) = rows.slack()?;
            blocks.push(slack);
            x.push(start);
        }
        let mut problem = StructuredVi::new(blocks, b).penalty(penalty);
        problem.is_round = true;
        Ok(Self {
            problem,
            start: Point { x, lambda },
            variables,
            work: 4.0 * (visits + fill as f64)
                + 10.0 * (flow.len() + 4 * rows.rows.len()) as f64
                + 1e3,
            rows,
            untouched,
            has_failed,
        })
    }
}

/// The slope that each link's cost is taken to have while costs move by `swing` (a heuristic).
fn slopes(evaluator: &mut Evaluator, flow: &[f64], limits: &[Row], swing: f64) -> Vec<f64> {
    evaluator.times.couple(flow);
    let mut slope = tabulate(flow.len(), |row| {
        evaluator.likely_slope(row, flow[row], swing)
    });
    for row in limits
        .iter()
        .filter(|row| row.toll > 0.0 || row.spare <= 0.0)
    {
        slope[row.link as usize] += 2.0 * swing / row.limit;
    }
    slope
}
