//! Newton shifts of flow between the columns of one shard, choice after choice.

use crate::restricted::Choices;
use crate::restricted::curves::{Curves, Line};
use equilibra_core::linalg::bandwidth;
use equilibra_core::linalg::incidence::{Shard, sum_pairs};

/// The state of one shard.
pub(crate) struct Sweeper {
    pub x: Vec<f64>,
    pub lines: Vec<Line>,
    /// The choices that are worth another visit.
    unsettled: Vec<u32>,
    /// The rows that only the dearer of two columns uses, and those of only the cheaper.
    apart: [Vec<u32>; 2],
    /// For each row, one over this shard's share of it.
    pub magnifier: Vec<f64>,
    /// The flows before the last step, and the part of that step that was momentum.
    before: Vec<f64>,
    push: Vec<f64>,
    /// Of the last sweep: the excess cost that it met, its product with the whole step, and its
    /// visits to nonzeros.
    pub excess: f64,
    pub along: f64,
    pub work: usize,
}

struct Visit<'a> {
    shard: &'a Shard,
    choices: &'a Choices,
    curves: &'a Curves<'a>,
}

impl Sweeper {
    /// The magnifiers are left as this shard's claims on its rows, for the caller to weigh.
    pub fn new(shard: &Shard, choices: &Choices) -> Self {
        let mut magnifier = vec![0.0; shard.rows.len()];
        (0..shard.width())
            .flat_map(|j| shard.column(j))
            .for_each(|&row| magnifier[row as usize] += 1.0);
        for uses in &mut magnifier {
            *uses = f64::sqrt(*uses);
        }
        Self {
            x: choices.start.clone(),
            before: choices.start.clone(),
            push: vec![0.0; shard.width()],
            lines: vec![Line::default(); shard.rows.len()],
            unsettled: Vec::with_capacity(choices.len()),
            apart: Default::default(),
            magnifier,
            excess: 0.0,
            along: 0.0,
            work: 0,
        }
    }

    /// Makes the flows as they are the start of the next step.
    pub fn forget(&mut self) {
        self.before.copy_from_slice(&self.x);
    }

    /// Goes on by `beta` times the last step, or as far that way as each fork can.
    pub fn add_momentum(&mut self, shard: &Shard, choices: &Choices, beta: f64) {
        self.lines.iter_mut().for_each(|line| line.moved = 0.0);
        for columns in choices.iter() {
            let room = |j: usize| {
                if self.x[j] < self.before[j] {
                    self.x[j] / (self.before[j] - self.x[j])
                } else {
                    beta
                }
            };
            let length = columns.clone().map(room).fold(beta, f64::min);
            for j in columns {
                let x = self.x[j];
                let new = (x + length * (x - self.before[j])).max(0.0);
                (self.push[j], self.before[j], self.x[j]) = (new - x, x, new);
                if new != x {
                    shard
                        .column(j)
                        .iter()
                        .for_each(|&row| self.lines[row as usize].moved += new - x);
                }
            }
        }
    }

    /// Balances every choice once. Then goes over those whose excess cost was above `notable`,
    /// until they settle or half as much work again is spent.
    pub fn sweep(
        &mut self,
        shard: &Shard,
        choices: &Choices,
        lines: &[Line],
        curves: &Curves,
        notable: f64,
    ) {
        for ((line, &row), &magnifier) in
            self.lines.iter_mut().zip(&shard.rows).zip(&self.magnifier)
        {
            *line = lines[row as usize].seen(magnifier, 0.0);
        }
        let visit = Visit {
            shard,
            choices,
            curves,
        };
        let mut unsettled = std::mem::take(&mut self.unsettled);
        unsettled.clear();
        let mut total = 0.0;
        self.work = 0;
        for choice in 0..choices.len() {
            let excess = self.balance(&visit, choice, 0.01 * notable);
            total += excess;
            if excess > notable {
                unsettled.push(choice as u32);
            }
        }
        let budget = self.work + self.work / 2;
        while self.work < budget {
            let excess = unsettled
                .iter()
                .map(|&c| self.balance(&visit, c as usize, 0.01 * notable));
            if excess.sum::<f64>() <= 0.01 * total {
                break;
            }
        }
        self.unsettled = unsettled;
        self.excess = total;
        bandwidth::streamed(4 * self.work + 3 * size_of_val(&self.lines[..]));
        self.along = (0..self.x.len())
            .map(|j| (self.x[j] - self.before[j] - self.push[j]) * (self.x[j] - self.before[j]))
            .sum();
    }

    /// Shifts flow to the cheapest column of a choice, unless its excess cost is below `trifle`.
    /// Returns that excess.
    fn balance(&mut self, visit: &Visit, choice: usize, trifle: f64) -> f64 {
        let Visit { shard, choices, .. } = visit;
        let columns = choices.columns(choice);
        if columns.len() == 2 {
            // Two columns have no row in common.
            let (a, b) = (columns.start, columns.start + 1);
            let ([cost_a, slope_a], [cost_b, slope_b]) =
                (self.weigh(visit, a), self.weigh(visit, b));
            let (from, to) = if cost_a > cost_b { (a, b) } else { (b, a) };
            let saving = (cost_a - cost_b).abs();
            let excess = saving * self.x[from];
            if excess > trifle {
                let rows = [shard.column(from), shard.column(to)];
                self.shift(visit, [from, to], rows, saving, slope_a + slope_b);
            }
            return excess;
        }

        let (mut to, mut least, mut flow, mut excess) = (columns.start, f64::INFINITY, 0.0, 0.0);
        for j in columns.clone() {
            let [cost, _] = self.weigh(visit, j);
            if cost < least {
                excess += if flow > 0.0 {
                    flow * (least - cost)
                } else {
                    0.0
                };
                (to, least) = (j, cost);
            }
            excess += self.x[j] * (cost - least);
            flow += self.x[j];
        }
        if excess > trifle {
            let mut apart = std::mem::take(&mut self.apart);
            for from in columns.filter(|&j| j != to) {
                if self.x[from] > 0.0 {
                    let rows = separate(shard.column(from), shard.column(to), &mut apart);
                    self.work += shard.column(from).len() + shard.column(to).len();
                    let [saving, slope] = self.difference(choices, [from, to], rows);
                    if saving > 0.0 {
                        self.shift(visit, [from, to], rows, saving, slope);
                    }
                }
            }
            self.apart = apart;
        }
        excess
    }

    /// The cost of a column, and its slope.
    #[inline(always)]
    fn weigh(&mut self, Visit { shard, choices, .. }: &Visit, j: usize) -> [f64; 2] {
        let rows = shard.column(j);
        self.work += rows.len() + 4;
        let [cost, slope] = total(&self.lines, rows);
        [
            cost + choices.offset[j] + choices.own[j] * self.x[j],
            slope + choices.own[j],
        ]
    }

    /// What a unit of flow saves by moving, and how fast that saving falls.
    #[inline(always)]
    fn difference(&self, choices: &Choices, [from, to]: [usize; 2], rows: [&[u32]; 2]) -> [f64; 2] {
        let (dear, cheap) = (total(&self.lines, rows[0]), total(&self.lines, rows[1]));
        let fixed = |j: usize| choices.offset[j] + choices.own[j] * self.x[j];
        [
            (dear[0] + fixed(from)) - (cheap[0] + fixed(to)),
            dear[1] + cheap[1] + choices.own[from] + choices.own[to],
        ]
    }

    /// One Newton step. If it leaves the lines and overshoots far, more follow, within a bracket.
    #[inline(always)]
    fn shift(
        &mut self,
        visit: &Visit,
        [from, to]: [usize; 2],
        rows: [&[u32]; 2],
        saving: f64,
        slope: f64,
    ) {
        let (available, present) = (self.x[from], self.x[to]);
        let (mut amount, mut done) = ((saving / slope).min(available), 0.0);
        let mut bracket = [0.0, available];
        for attempt in 0..40 {
            let left =
                self.add(visit, rows[0], done - amount) | self.add(visit, rows[1], amount - done);
            (self.x[from], self.x[to], done) = (available - amount, present + amount, amount);
            if !left {
                break;
            }
            let [rest, slope] = self.difference(visit.choices, [from, to], rows);
            if rest >= -0.3 * saving && (attempt == 0 || rest <= 0.5 * saving) {
                break;
            }
            bracket[usize::from(rest < 0.0)] = amount;
            amount += rest / slope;
            if !(bracket[0] < amount && amount < bracket[1]) {
                amount = 0.5 * (bracket[0] + bracket[1]);
            }
        }
    }

    /// Adds flow to rows, and says whether any of them left its line.
    #[inline(always)]
    fn add(&mut self, visit: &Visit, rows: &[u32], flow: f64) -> bool {
        let mut left = false;
        self.work += rows.len();
        for &row in rows {
            let line = &mut self.lines[row as usize];
            line.cost += line.slope * flow;
            line.moved += flow;
            if line.moved < f64::from(line.trusted[0]) || line.moved > f64::from(line.trusted[1]) {
                let (magnifier, row) =
                    (self.magnifier[row as usize], visit.shard.rows[row as usize]);
                *line = visit
                    .curves
                    .line(row as usize, magnifier * line.moved)
                    .seen(magnifier, line.moved);
                left = true;
            }
        }
        left
    }
}

/// The sums of the costs and of the slopes of some rows.
#[inline(always)]
fn total(lines: &[Line], rows: &[u32]) -> [f64; 2] {
    sum_pairs(rows, |row| [lines[row].cost, lines[row].slope])
}

/// The rows of each of two ascending lists that the other lacks.
#[inline(always)]
fn separate<'a>(a: &[u32], b: &[u32], [only_a, only_b]: &'a mut [Vec<u32>; 2]) -> [&'a [u32]; 2] {
    only_a.resize(only_a.len().max(a.len()), 0);
    only_b.resize(only_b.len().max(b.len()), 0);
    let (mut i, mut j, mut m, mut n) = (0, 0, 0, 0);
    // Without branches, which the processor could not predict.
    while i < a.len() && j < b.len() {
        let (p, q) = (a[i], b[j]);
        (only_a[m], only_b[n]) = (p, q);
        (m, n) = (m + usize::from(p < q), n + usize::from(q < p));
        (i, j) = (i + usize::from(p <= q), j + usize::from(q <= p));
    }
    let (end_a, end_b) = (m + a.len() - i, n + b.len() - j);
    only_a[m..end_a].copy_from_slice(&a[i..]);
    only_b[n..end_b].copy_from_slice(&b[j..]);
    [&only_a[..end_a], &only_b[..end_b]]
}
