//! The supply or the demand markets, each known by its costs to a few *probes* on the other side.

use crate::Market;
use equilibra_core::linalg::stop;
use equilibra_core::linalg::tasks::{each, join, map};

/// Constants matter if they exceed the spread of so many of a probe's cheapest costs.
const CHEAPEST: usize = 16;
/// The fewest markets that are worth a thread.
const MARKETS: usize = 512;

pub(super) struct Side<'a> {
    pub markets: &'a [Market],
    /// For each market in turn, its cost to each probe.
    pub costs: Vec<f64>,
}

/// Markets whose costs are alike but for a constant.
pub(super) struct Cell {
    /// The member whose routes stand for those of all.
    pub centre: usize,
    /// Each member, with its share of the side's quantity.
    pub members: Vec<(usize, f64)>,
}

impl Cell {
    pub fn market(&self) -> Market {
        Market::Fixed(self.members.iter().map(|member| member.1).sum())
    }
}

impl Side<'_> {
    fn probes(&self) -> usize {
        self.costs.len() / self.markets.len()
    }

    fn costs(&self, market: usize) -> &[f64] {
        &self.costs[market * self.probes()..][..self.probes()]
    }

    /// Whether the costs show constants or a geography. Those with neither are best met at prices of 0.
    pub fn has_pattern(&self) -> bool {
        let last = CHEAPEST.min(self.markets.len() - 1);
        let cheapest = map(0..self.probes(), |probe| {
            let costs = self.costs[probe..].iter().step_by(self.probes());
            let mut line = Vec::from_iter(costs.copied().zip(0..));
            let by_cost = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0);
            line.select_nth_unstable_by(last, by_cost);
            line[..last].sort_unstable_by(by_cost);
            [0, last.min(1), last].map(|rank| line[rank])
        });
        let sorted = |of: fn(&[(f64, usize); 3]) -> f64| {
            let mut values = Vec::from_iter(cheapest.iter().map(of));
            values.sort_unstable_by(f64::total_cmp);
            values
        };
        // Constants set the probes' least costs further apart than the cheapest costs of one.
        let (least, spreads) = (
            sorted(|[first, ..]| first.0),
            sorted(|[first, _, last]| last.0 - first.0),
        );
        let has_constants = least[least.len() - 1] - least[0] > spreads[spreads.len() / 2];

        // In a geography a probe's two cheapest markets are more alike than those of two probes.
        let (mut near, mut far) = (0.0, 0.0);
        for pair in cheapest.windows(2) {
            let [own, next, other] =
                [pair[0][0], pair[0][1], pair[1][0]].map(|(_, k)| self.costs(k));
            near += squares(own, next).sum::<f64>();
            far += squares(own, other).sum::<f64>();
        }
        has_constants || near < far / 2.0
    }

    /// Groups the open markets into at most `count` cells, in the order of their centres.
    pub fn cells(mut self, count: usize) -> Vec<Cell> {
        // This takes out a market's own constant. A probe's constant moves all markets alike.
        let probes = self.probes();
        each(self.costs.chunks_mut(probes * MARKETS), |costs| {
            for costs in costs.chunks_mut(probes) {
                let mean = costs.iter().sum::<f64>() / probes as f64;
                costs.iter_mut().for_each(|cost| *cost -= mean);
            }
        });
        let quantities = || self.markets.iter().map(|market| market.range().0);
        let total: f64 = quantities().sum();
        let shares = quantities().map(|quantity| quantity / total).enumerate();
        let (mut open, mut cells) = (
            Vec::from_iter(shares.filter(|share| share.1 > 0.0)),
            Vec::new(),
        );
        let count = count.min(open.len());
        if count > 0 {
            self.split(&mut open, count, &mut cells);
        }
        cells.sort_unstable_by_key(|cell| cell.centre);
        cells
    }

    /// Halves `members` along the probe to which their costs vary most, as a k-d tree does, until
    /// there are `count` cells.
    fn split(&self, members: &mut [(usize, f64)], count: usize, cells: &mut Vec<Cell>) {
        stop::poll();
        let total: f64 = members.iter().map(|member| member.1).sum();
        let [mut mean, mut variance] = [(); 2].map(|()| vec![0.0; self.probes()]);
        for &(k, share) in &*members {
            (mean.iter_mut().zip(self.costs(k)))
                .for_each(|(mean, cost)| *mean += share / total * cost);
        }
        let deviations = |k: usize| squares(self.costs(k), &mean);
        if count == 1 {
            let distances = members
                .iter()
                .map(|&(k, _)| (deviations(k).sum::<f64>(), k));
            let nearest = distances.min_by(|a, b| a.0.total_cmp(&b.0));
            let members = members.to_vec();
            return cells.extend(nearest.map(|(_, centre)| Cell { centre, members }));
        }
        for &(k, _) in &*members {
            (variance.iter_mut().zip(deviations(k))).for_each(|(sum, square)| *sum += square);
        }
        let wider = |a: usize, b: usize| if variance[b] > variance[a] { b } else { a };
        let (probes, probe) = (variance.len(), (0..variance.len()).fold(0, wider));
        let cost = |member: &(usize, f64)| self.costs[member.0 * probes + probe];
        let middle = members.len() * (count / 2) / count;
        members.select_nth_unstable_by(middle, |a, b| cost(a).total_cmp(&cost(b)));
        let (left, right) = members.split_at_mut(middle);
        if left.len() < MARKETS {
            self.split(left, count / 2, cells);
            return self.split(right, count - count / 2, cells);
        }
        let mut others = Vec::new();
        join(
            || self.split(left, count / 2, cells),
            || self.split(right, count - count / 2, &mut others),
        );
        cells.append(&mut others);
    }
}

fn squares(a: &[f64], b: &[f64]) -> impl Iterator<Item = f64> {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b))
}
