//! Proofs that there is no equilibrium.

use crate::goods::Goods;
use crate::model::ROUNDING;
use crate::working::WorkingSet;
use crate::{Certificate, Market, Problem, quoted};
use equilibra_core::linalg::ranks::Ranks;

/// The most markets that a message names.
const NAMED: usize = 8;

/// Looks for a cut that proves infeasibility, given how each price has just risen.
///
/// Under every method the prices of markets that cannot be served rise without end, and those of
/// markets that cannot sell fall. So only the cuts between neighbours in that order are tried,
/// within each good.
pub(crate) fn find(
    problem: &Problem,
    goods: &Goods,
    rise: &[f64],
    ranks: &Ranks,
) -> Option<Certificate> {
    let len = rise.len();
    let mut order: Vec<usize> = (0..len).collect();
    // With a route of no limit between all markets, only the totals can be at fault.
    let is_complete = problem.listed().is_none();
    if !is_complete {
        order.sort_by(|&a, &b| (goods.of(a).cmp(&goods.of(b))).then(rise[b].total_cmp(&rise[a])));
    }
    let mut place = vec![0; len];
    for (k, &market) in order.iter().enumerate() {
        place[market] = k;
    }
    // No cut needs more than this, so larger limits are cut down to keep the sums exact enough.
    let ample = goods.fold(0.0, |a, b| a + b, |k| 2.0 * problem.markets[k].range().0);
    let ample = &ample;
    let routes = || {
        (problem.rows.clone().enumerate()).flat_map(|(row, supply)| {
            let ends = move |demand: u32| (supply, problem.supply + demand as usize);
            let listed = problem.listed().map_or(&[][..], |listed| listed.row(row));
            listed
                .iter()
                .map(move |r| (ends(r.demand), r.capacity.min(ample[supply])))
        })
    };
    // How the capacity into the first `k` markets changes with `k`.
    let mut change = vec![0.0; len];
    for ((supply, demand), capacity) in routes() {
        if place[demand] < place[supply] {
            change[place[demand]] += capacity;
            change[place[supply]] -= capacity;
        }
    }
    if !is_complete {
        ranks.sum(&mut change);
    }

    // What a market adds to the need, and to the means, of a set that is short or glutted.
    let share = |market: usize, is_shortage: bool| {
        let (least, most) = problem.markets[market].range();
        if (market >= problem.supply) == is_shortage {
            (least, 0.0)
        } else {
            (0.0, most.min(ample[market]))
        }
    };
    let certificates = [true, false].map(|is_shortage| {
        let nth = |k: usize| if is_shortage { k } else { len - 1 - k };
        let (mut deficit, mut first, mut best) = (0.0, 0, (0.0, 0..0));
        for k in 0..len {
            if goods.of(order[nth(k)]) != goods.of(order[nth(first)]) {
                (deficit, first) = (0.0, k);
            }
            let (need, means) = share(order[nth(k)], is_shortage);
            // What rounding may take from a large need must not outweigh a small one.
            deficit += need / (1.0 + ROUNDING) - means;
            deficit -= change[nth(k)] * if is_shortage { 1.0 } else { -1.0 };
            if deficit > best.0 * (1.0 + ROUNDING) && (!is_complete || k + 1 == len) {
                best = (deficit, first..k + 1);
            }
        }
        if best.1.is_empty() {
            return None;
        }
        // The proof is summed afresh, free of the cancellation above.
        let inside = |market: usize| best.1.contains(&nth(place[market]));
        let crosses =
            |(supply, demand)| inside(demand) == is_shortage && inside(supply) != is_shortage;
        let carried = routes()
            .filter(|route| crosses(route.0))
            .map(|route| route.1);
        let (mut needed, mut allowed) = (0.0, ranks.total([carried.sum()])[0]);
        for (need, means) in (0..len)
            .filter(|&k| inside(k))
            .map(|k| share(k, is_shortage))
        {
            (needed, allowed) = (needed + need, allowed + means);
        }
        (needed > allowed * (1.0 + ROUNDING)).then(|| Certificate {
            markets: (0..len).filter(|&k| inside(k)).map(|k| k as u32).collect(),
            is_shortage,
            needed,
            allowed: allowed + 0.0,
            weights: Vec::new(),
            quota_weights: Vec::new(),
        })
    });
    (certificates.into_iter().flatten()).min_by_key(|certificate| certificate.markets.len())
}

impl Certificate {
    /// The proof in the user's terms.
    pub(crate) fn explain(&self, problem: &Problem) -> String {
        let ranges = problem.ranges();
        let in_need = |&k: &usize| (k >= problem.supply) == self.is_shortage && ranges[k].0 > 0.0;
        let markets: Vec<_> = self
            .markets
            .iter()
            .map(|&k| k as usize)
            .filter(in_need)
            .collect();
        let names: Vec<_> = markets
            .iter()
            .take(NAMED)
            .map(|&k| problem.describe(k))
            .collect();
        let mut names = names.join(", ");
        if markets.len() > NAMED {
            names += &format!(" and {} more", markets.len() - NAMED);
        }
        let (verb, means, others) = match self.is_shortage {
            true => ("receive", "bring", "supplies"),
            false => ("ship", "take", "demands"),
        };
        let quotas = (problem.quotas.iter().zip(&self.quota_weights)).filter(|pair| *pair.1 > 0.0);
        let quotas = quotas
            .take(NAMED)
            .map(|(quota, _)| format!(", the quota {}", quoted(&quota.name)));
        let quotas = String::from_iter(quotas);
        // If the named markets weigh the same, both figures can be in their own units.
        let weights = (self.markets.iter().zip(&self.weights))
            .filter_map(|(&k, &weight)| in_need(&(k as usize)).then_some(weight));
        let unit = weights.clone().next().unwrap_or(1.0);
        let (unit, weighted) = match weights.into_iter().all(|weight| weight == unit) {
            true => (unit, ""),
            false => (1.0, " (with units weighted as in the result's certificate)"),
        };
        // Other weights than 1 are guessed from prices, and give a bound that need not be tight.
        let only = match self.weights.iter().all(|&weight| weight == 1.0) {
            true => "only",
            false => "at most",
        };
        // Sums leave noise in the last digits.
        let tidy = |sum: f64| format!("{:.11e}", sum / unit).parse().unwrap_or(sum / unit);
        format!(
            "{names} must {verb} {}, but the routes, their capacities{quotas} and the {others} that they \
             reach can {means} {only} {}{weighted}; add routes, raise capacities, or give these markets a \
             price function",
            tidy(self.needed),
            tidy(self.allowed)
        )
    }
}

/// Describes a working route whose profit has no bound, if there is one.
pub(crate) fn unbounded(problem: &Problem, set: &WorkingSet, ranks: &Ranks) -> Option<String> {
    let flat = |k: usize| match problem.markets[k] {
        Market::Curve {
            intercept,
            slope: 0.0,
            capacity: f64::INFINITY,
        } => Some(intercept),
        _ => None,
    };
    (0..problem.supply).find_map(flat)?;
    let len = problem.markets.len();
    let found = set.columns(problem).filter_map(|(supply, column)| {
        let (route, demand) = (column.route, problem.supply + column.route.demand as usize);
        let (bought, sold) = (flat(supply)?, flat(demand)?);
        let profits = sold - bought - route.cost > ROUNDING * sold.abs().max(bought.abs());
        (profits && route.slope == 0.0 && route.capacity == f64::INFINITY)
            .then_some((supply, demand))
    });
    let own = found.max().map_or((-1.0, -1.0), |(supply, demand)| {
        (supply as f64, demand as f64)
    });
    let [supply] = ranks.largest([own.0]);
    let [demand] = ranks.largest([if own.0 == supply { own.1 } else { -1.0 }]);
    (0.0..len as f64).contains(&supply).then(|| {
        format!(
            "trade from {} to {} is profitable at any volume; give the route or one of the \
             markets a slope or a capacity",
            problem.describe(supply as usize),
            problem.describe(demand as usize)
        )
    })
}
