//! Goods: the sets of markets that routes join. Each may have units of its own.

mod forest;
mod median;

pub(crate) use self::forest::Forest;
use self::median::median;
use crate::Problem;
use equilibra_core::linalg::fresh::concatenate;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::worst;
use equilibra_core::linalg::tasks::map;

/// The connected parts of the graph of open routes, shared quotas and places that pass goods on. They are the same on every rank.
#[derive(Clone, Default)]
pub(crate) struct Goods {
    /// The good of each market. Goods are numbered in the order of their first markets.
    of: Vec<u32>,
    count: usize,
    /// A market of the good of each shared quota.
    pub quota_markets: Vec<usize>,
}

impl Goods {
    pub fn new(problem: &Problem, ranks: &Ranks) -> Self {
        let len = problem.markets.len();
        let Some(listed) = problem.listed() else {
            let of = vec![0; len];
            return Self {
                of,
                count: 1,
                quota_markets: vec![0; problem.quotas.len()],
            };
        };
        let all = len + problem.quotas.len();
        let forest = Forest::new(all);
        for (row, supply) in problem.rows.clone().enumerate() {
            for route in listed.row(row).iter().filter(|route| route.capacity > 0.0) {
                forest.join(supply, problem.supply + route.demand as usize);
            }
            for index in listed.span(row).filter(|_| all > len) {
                if let Some(quota) = listed.terms.get(index).quota {
                    forest.join(supply, len + quota as usize);
                }
            }
        }
        for (supply, &demand) in problem.homes.iter().enumerate() {
            forest.join(supply, problem.supply + demand as usize);
        }
        let links = (0..all)
            .map(|k| [k, forest.root(k)])
            .filter(|[k, root]| k != root);
        let links = ranks.pool(links.flatten().map(|k| k as f64).collect());
        for &[a, b] in links.as_chunks().0 {
            forest.join(a as usize, b as usize);
        }
        let (mut of, mut count) = (vec![0; len], 0);
        for k in 0..len {
            let root = forest.root(k);
            of[k] = if root == k { count as u32 } else { of[root] };
            count += usize::from(root == k);
        }
        // A quota that no route has is put with the first market.
        let market = |root: usize| if root < len { root } else { 0 };
        let quota_markets = (len..all).map(|quota| market(forest.root(quota))).collect();
        Self {
            of,
            count,
            quota_markets,
        }
    }

    pub fn of(&self, market: usize) -> usize {
        self.of[market] as usize
    }

    /// For each market, `value` folded over the markets of its good.
    pub fn fold(
        &self,
        start: f64,
        combine: fn(f64, f64) -> f64,
        value: impl Fn(usize) -> f64,
    ) -> Vec<f64> {
        let mut totals = vec![start; self.count];
        for (k, &good) in self.of.iter().enumerate() {
            totals[good as usize] = combine(totals[good as usize], value(k));
        }
        self.by_market(&totals)
    }

    /// For each market, the largest `value` in its good, and at least 0.
    pub fn largest(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        self.fold(0.0, worst, value)
    }

    /// For each market, the median of its good's positive values on all `ranks`, or 0 if there are
    /// none. Each value comes with a market of the good.
    pub fn medians(&self, ranks: &Ranks, values: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
        self.medians_of(ranks, vec![values.collect()])
    }

    /// The same, for values in parts that threads take.
    pub fn medians_of(&self, ranks: &Ranks, parts: Vec<Vec<(usize, f64)>>) -> Vec<f64> {
        let positive = |part: Vec<(usize, f64)>| part.into_iter().filter(|&(_, value)| value > 0.0);
        if self.count == 1 {
            let parts = map(parts, |part| {
                Vec::from_iter(positive(part).map(|(_, value)| value))
            });
            let all = ranks.pool(concatenate(parts.iter().map(Vec::as_slice)));
            return self.by_market(&[median(&all)]);
        }
        let pairs = (parts.into_iter().flat_map(positive))
            .flat_map(|(k, value)| [self.of[k].into(), value]);
        let mut lists = vec![Vec::new(); self.count];
        for &[good, value] in ranks.pool(pairs.collect()).as_chunks().0 {
            lists[good as usize].push(value);
        }
        self.by_market(&Vec::from_iter(lists.iter().map(|list| median(list))))
    }

    fn by_market(&self, values: &[f64]) -> Vec<f64> {
        self.of.iter().map(|&good| values[good as usize]).collect()
    }
}
