//! The limits as the papers' rows, with their slack block and their penalty matrix.
//!
//! A row is `flow + y = room`, with a slack y ≥ 0 that earns the least toll allowed. A *tight* row,
//! one that has a toll or is nearly full, also has an overflow u, which costs `toll + u / δ`. So a
//! round has a solution even where the working set lacks a detour: it is a step of the proximal
//! method of multipliers.
//!
//! The penalty is `H = h (A W Aᵀ + S)⁻¹`, where W and S are the inverse metrics of the flows and of
//! the slacks. Tight rows enter it exactly, and loose ones by their diagonal.

use super::variables::Variables;
use crate::graph::times::inverse;
use crate::limits::penalty;
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::update;
use equilibra_core::linalg::signed::{Signed, Signs};
use equilibra_core::linalg::tasks::each;
use equilibra_core::problem::{Block, Bounds, Coupling, NormalInverse, PenaltyMatrix, Point};

/// h. More would shorten the steps of the flows, and less those of the tolls.
const H: f64 = 0.6;
/// A row is tight if its S is below the first share of its diagonal in A W Aᵀ. S is at most the
/// second, so that a loose row still answers a violation.
const SLACK: (f64, f64) = (0.3, 5.0);

/// A limit as a round sees it.
#[derive(Clone, Copy)]
pub(super) struct Row {
    /// Its place among the limits, and its row among the restricted problem's links, if any.
    pub place: usize,
    pub link: u32,
    pub limit: f64,
    pub toll: f64,
    /// The least toll in this round.
    pub floor: f64,
    /// How far below the limit it aims.
    pub margin: f64,
    /// The flow that may still be added, which is negative if there is too much.
    pub spare: f64,
    /// δ: the overflow that raises the toll by 1.
    pub delta: f64,
}

impl Row {
    /// The limit in this `place`, whose `link` has `room` and carries `flow`.
    pub fn new(place: usize, link: u32, penalty: penalty::Penalty, room: f64, flow: f64) -> Self {
        Self {
            place,
            link,
            limit: penalty.limit,
            toll: penalty.toll,
            floor: penalty.floor,
            margin: room - penalty.aim,
            spare: penalty.aim - flow,
            delta: penalty.slope.recip(),
        }
    }
}

pub(super) struct Rows {
    /// The limits that the variables can reach. The tight ones come first.
    pub rows: Vec<Row>,
    /// The factor that scales each to a diagonal of 1.
    pub weight: Vec<f64>,
    /// The scale of each y, and then of each u.
    scale: Vec<f64>,
}

/// H, for rows in that order and so scaled.
pub(super) struct Penalty {
    tight: usize,
    pub inverse: NormalInverse,
}

impl PenaltyMatrix for Penalty {
    fn apply(&self, rows: &[f64], out: &mut [f64]) {
        let (tight, loose) = out.split_at_mut(self.tight);
        self.inverse.apply(&rows[..self.tight], tight);
        update([&rows[self.tight..]], loose, |[row], _| H * row);
    }
}

impl Rows {
    /// Takes the `limits` among so many `links`. The factor gets at most `most_fill` values.
    pub fn new(
        limits: &[Row],
        links: usize,
        (variables, matrix): (&Variables, &mut Signed),
        (swing, most_fill): (f64, usize),
        ranks: &Ranks,
    ) -> (Self, Penalty) {
        let [diagonals, inflows] = bounds(variables, matrix, limits, links, ranks);
        let (mut tight, mut loose) = (Vec::new(), Vec::new());
        for &row in limits {
            let (diagonal, inflow) = (diagonals[row.link as usize], inflows[row.link as usize]);
            // S: a likely change of toll takes the slack over its whole range.
            let room = row.spare.max(0.0) / (0.3 * swing + row.toll);
            if row.toll > 0.0 || room <= SLACK.0 * diagonal && inflow > row.spare {
                tight.push((row, row.delta + room));
            } else if inflow > row.spare {
                loose.push((row, row.delta + room.min(SLACK.1 * diagonal)));
            }
        }
        let places = inverse(
            &Vec::from_iter(tight.iter().map(|(row, _)| row.link)),
            links,
        );
        let squares = |piece| {
            let scales = variables.part(piece, &variables.scale);
            scales.iter().map(|scale| scale * scale).collect()
        };
        let mut normal = matrix.select(&places, tight.len()).gram(&squares, ranks);
        let mut weight = Vec::new();
        for (i, (row, slack)) in tight.iter().enumerate() {
            let own = normal.get_mut(i, i).expect("every row has a diagonal");
            *own += slack + row.delta;
            weight.push(own.sqrt().recip());
        }
        for (j, mut column) in normal.outer_iterator_mut().enumerate() {
            column
                .iter_mut()
                .for_each(|(i, entry)| *entry *= weight[i] * weight[j]);
        }
        weight.extend(
            loose
                .iter()
                .map(|(row, slack)| (diagonals[row.link as usize] + slack).sqrt().recip()),
        );
        let (rows, mut scale): (Vec<Row>, Vec<f64>) = tight
            .iter()
            .chain(&loose)
            .map(|&(row, slack)| (row, slack.sqrt()))
            .unzip();
        scale.extend(tight.iter().map(|(row, _)| row.delta.sqrt()));
        let penalty = Penalty {
            tight: tight.len(),
            inverse: NormalInverse::new(&normal, H, most_fill),
        };
        (
            Self {
                rows,
                weight,
                scale,
            },
            penalty,
        )
    }

    /// The block of y and u, and its start.
    pub fn slack(&self) -> Result<(Block<'static>, Vec<f64>)> {
        let (m, len) = (self.rows.len(), self.scale.len());
        let mut start = vec![0.0; len];
        for (i, row) in self
            .rows
            .iter()
            .enumerate()
            .filter(|(_, row)| row.toll == 0.0)
        {
            start[i] = row.spare.max(0.0) / self.scale[i];
        }
        let tolls = Vec::from_iter(
            self.scale[m..]
                .iter()
                .zip(&self.rows)
                .map(|(scale, row)| scale * row.toll),
        );
        let floors = Vec::from_iter(
            self.scale
                .iter()
                .zip(&self.rows)
                .map(|(scale, row)| -scale * row.floor),
        );
        let operator = move |z: &[f64], f: &mut [f64]| {
            f[..m].copy_from_slice(&floors);
            update([&z[m..], &tolls], &mut f[m..], |[u, toll], _| toll + u);
        };
        let entries = |scale: &[f64]| {
            scale
                .iter()
                .zip(&self.weight)
                .map(|(scale, weight)| scale * weight)
                .collect()
        };
        let coupling = Slacks {
            y: entries(&self.scale[..m]),
            u: entries(&self.scale[m..]),
        };
        let mut lower = vec![0.0; len];
        lower[m..].fill(f64::NEG_INFINITY);
        let block = Block::new(len, Bounds::new(lower, vec![f64::INFINITY; len])?);
        Ok((
            block.operator(operator).affine(1.0).coupling(coupling),
            start,
        ))
    }

    /// The toll of row `i` at a point. One on a link with room to spare is noise.
    pub fn toll(&self, i: usize, point: &Point) -> f64 {
        (-point.lambda[i] * self.weight[i] - point.x[1][i] / self.scale[i]).max(self.rows[i].floor)
    }

    /// `flow − u − room` of row `i` at a point, given the scaled `excess` of the rows there.
    pub fn over(&self, i: usize, point: &Point, excess: &[f64]) -> f64 {
        excess[i] / self.weight[i] - point.x[1][i] * self.scale[i]
    }
}

/// The diagonals that multiply y, and minus those of u.
struct Slacks {
    y: Vec<f64>,
    u: Vec<f64>,
}

impl Coupling for Slacks {
    fn apply(&mut self, z: &[f64], out: &mut [f64]) {
        let (y, u) = z.split_at(out.len());
        update([y, &self.y], out, |[y, entry], _| entry * y);
        update([u, &self.u], &mut out[..u.len()], |[u, entry], sum| {
            sum - entry * u
        });
    }

    fn apply_transpose(&mut self, lambda: &[f64], out: &mut [f64]) {
        let (y, u) = out.split_at_mut(lambda.len());
        update([lambda, &self.y], y, |[lambda, entry], _| entry * lambda);
        update([&lambda[..u.len()], &self.u], u, |[lambda, entry], _| {
            -entry * lambda
        });
    }
}

/// For each of the `links` that has one of the `limits`: a diagonal that stands for its row of
/// A W Aᵀ, and the most flow that it can gain. A variable on n such links counts √n times, between
/// no bound and Gershgorin's.
fn bounds(
    variables: &Variables,
    matrix: &mut Signed,
    limits: &[Row],
    links: usize,
    ranks: &Ranks,
) -> [Vec<f64>; 2] {
    let [mut diagonals, mut inflows] = [0, 1].map(|_| vec![0.0; links]);
    if limits.is_empty() {
        return [diagonals, inflows];
    }
    (limits.iter()).for_each(|row| diagonals[row.link as usize] = 1.0);
    let (scale, mut values) = (&variables.scale, vec![0.0; variables.scale.len()]);
    matrix.transposed(Signs::Dropped, &diagonals, &mut values, |_, _| ());
    let diagonal = |j: usize| values[j].sqrt() * scale[j] * scale[j];
    matrix.product(Signs::Dropped, diagonal, &mut diagonals);
    each(variables.split(&mut values), |(piece, totals)| {
        (variables.parts[piece].iter()).for_each(|(fork, own)| totals[own].fill(fork.total))
    });
    matrix.product(Signs::Dropped, |j| values[j], &mut inflows);
    ranks.sum(&mut diagonals);
    ranks.sum(&mut inflows);
    [diagonals, inflows]
}
