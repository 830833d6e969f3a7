//! Routes that must be listed: several modes between the same markets, or a network of hubs.

use super::Spatial;

/// One route. On either side, the hubs are numbered after the markets.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// Where it starts.
    pub supply: usize,
    /// Where it ends.
    pub demand: usize,
    /// The cost of the first unit.
    pub cost: f64,
    /// How the cost rises.
    pub slope: f64,
    /// As [`super::Policy::of`] gives them.
    pub terms: [f64; 4],
}

impl Spatial {
    /// Every route by every mode. Each further mode costs a quarter more, and is half as easily congested.
    pub fn links(&self) -> Vec<Link> {
        let mut links = Vec::new();
        let mut join = |supply: usize, demand: usize, cost: f64| {
            let mut terms = self.policy.of(supply, demand);
            // Duties and quotas apply where goods reach their buyers.
            if demand >= self.demand.len() {
                (terms[0], terms[3]) = (0.0, -1.0);
            }
            links.extend((0..self.modes).map(|mode| Link {
                supply,
                demand,
                cost: cost * (1.0 + mode as f64 / 4.0),
                slope: self.slope(supply, demand) / f64::from(1 << mode),
                terms,
            }));
        };
        if self.hubs > 0 {
            self.join_hubs(&mut join);
            return links;
        }
        let mut costs = vec![0.0; self.demand.len()];
        for supply in 0..self.supply.len() {
            self.costs(supply, 0, &mut costs);
            (costs.iter().enumerate()).for_each(|(demand, &cost)| join(supply, demand, cost));
        }
        links
    }

    /// The hubs form a grid in the unit square, each joined both ways to those beside it. A market is joined to the
    /// hubs at the corners of its cell.
    fn join_hubs(&self, join: &mut dyn FnMut(usize, usize, f64)) {
        let (supply, demand, hubs) = (self.supply.len(), self.demand.len(), self.hubs);
        let width = (hubs - 1).isqrt() + 1;
        let position =
            |hub: usize| [hub % width, hub / width].map(|k| (k as f64 + 0.5) / width as f64);
        let cost = |[from, to]: [usize; 2], a: [f64; 2], b: [f64; 2]| match self.places {
            Some(_) => 1.0 + 70.0 * (a[0] - b[0]).hypot(a[1] - b[1]),
            None => {
                self.costs
                    .stream(from as u64)
                    .between(to as u64, 1.0, 100.0)
                    / width as f64
            }
        };
        for market in 0..supply + demand {
            let place = [4, 5].map(|axis| self.random.stream(axis).unit(market as u64));
            let [column, row] = place.map(|x| (x * width as f64 - 0.5) as usize);
            let mut corners = [(0, 0), (1, 0), (0, 1), (1, 1)]
                .map(|(right, up)| {
                    ((row + up) * width + (column + right).min(width - 1)).min(hubs - 1)
                })
                .to_vec();
            corners.sort_unstable();
            corners.dedup();
            for hub in corners {
                let ends = if market < supply {
                    [market, demand + hub]
                } else {
                    [supply + hub, market - supply]
                };
                join(ends[0], ends[1], cost(ends, place, position(hub)));
            }
        }
        for hub in 0..hubs {
            let right = (hub + 1 < hubs && (hub + 1) % width > 0).then_some(hub + 1);
            for other in right
                .into_iter()
                .chain((hub + width < hubs).then_some(hub + width))
            {
                for ends in [
                    [supply + hub, demand + other],
                    [supply + other, demand + hub],
                ] {
                    join(ends[0], ends[1], cost(ends, position(hub), position(other)));
                }
            }
        }
    }
}
