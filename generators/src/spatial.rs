//! Spatial price problems with a route between all markets, computed on demand.
//!
//! The ranges are those of Liu's experiments: see [`crate::published::SpatialPrice`]. On request the markets
//! have `curves`, the routes have a `policy`, and they are `links` by several modes or through hubs.

mod curves;
mod links;
mod policy;

pub use self::curves::Curve;
use self::curves::Shape;
pub use self::links::Link;
pub use self::policy::Policy;
use crate::{Random, Result, Spec};

/// The most markets on either side.
const MAX_MARKETS: u64 = 10_000_000;

/// What the canonical SPEC leaves out, so that a problem keeps the name that it had without these keys.
const UNSAID: [&str; 7] = [
    "markets=fixed",
    "ad_valorem=0",
    "loss=0",
    "power=1",
    "quotas=0",
    "modes=1",
    "hubs=0",
];

/// What a SPEC such as `spatial:supply=1000,demand=1000,costs=random,seed=1` asks for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The SPEC in its canonical form.
    pub spec: String,
    /// The number of supply markets.
    pub supply: usize,
    /// The number of demand markets.
    pub demand: usize,
    geographic: bool,
    slope: f64,
    seed: u64,
    shape: Shape,
    policy: Policy,
    modes: usize,
    hubs: usize,
}

/// Drawn markets, and the formula of their routes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Spatial {
    /// The fixed or usual quantity of each supply market, below 100.
    pub supply: Vec<f64>,
    /// That of each demand market, scaled to the same total.
    pub demand: Vec<f64>,
    costs: Random,
    slopes: Random,
    /// The mean slope.
    slope: f64,
    /// For geographic costs, the two coordinates of the supply and then the demand markets.
    places: Option<[Vec<f64>; 2]>,
    /// The rates, losses, powers and quotas of the routes.
    pub policy: Policy,
    /// The number of places that only pass goods on.
    pub hubs: usize,
    shape: Shape,
    modes: usize,
    random: Random,
}

impl Plan {
    /// Reads a SPEC. Nothing is drawn yet.
    pub fn parse(text: &str) -> Result<Self> {
        Self::read(&mut Spec::parse("spatial", text)?)
    }

    pub(crate) fn read(spec: &mut Spec) -> Result<Self> {
        let supply = spec.count("supply", 1000, 1..=MAX_MARKETS)? as usize;
        let demand = spec.count("demand", 1000, 1..=MAX_MARKETS)? as usize;
        let geographic = spec.choice("costs", &[("random", false), ("geographic", true)])?;
        let (slope, seed) = (spec.number("slope", 0.0075, 0.0..=1e6)?, spec.seed()?);
        let shape = spec.choice("markets", &Shape::NAMED)?;
        let policy = Policy::read(spec, demand, Random::new(seed).stream(6))?;
        let modes = spec.count("modes", 1, 1..=10)? as usize;
        let hubs = spec.count("hubs", 0, 0..=MAX_MARKETS)? as usize;
        let [_, has_losses, has_power, _] = policy.given();
        if has_losses && shape == Shape::Fixed {
            return Err(spec
                .fault("fixed quantities leave nothing to lose; with `loss`, set `markets` too"));
        }
        if slope == 0.0 && (has_power || modes > 1) {
            return Err(spec.fault("`power` and `modes` need a `slope` above 0"));
        }
        let full = spec.finish()?;
        let said = Vec::from_iter(full.split(',').filter(|item| !UNSAID.contains(item)));
        Ok(Self {
            spec: said.join(","),
            supply,
            demand,
            geographic,
            slope,
            seed,
            shape,
            policy,
            modes,
            hubs,
        })
    }

    /// At most how many [`Spatial::links`] there are, or 0 if the routes are computed on demand.
    pub fn listed_routes(&self) -> f64 {
        let (supply, demand, modes) = (self.supply as f64, self.demand as f64, self.modes as f64);
        match (self.hubs, self.modes) {
            (0, 1) => 0.0,
            (0, _) => modes * supply * demand,
            (hubs, _) => 4.0 * modes * (supply + demand + hubs as f64),
        }
    }

    /// Roughly how many routes an equilibrium uses.
    pub fn used_routes(&self) -> f64 {
        if self.hubs > 0 {
            return self.listed_routes();
        }
        // A row's cheapest costs are 100 / demand apart, and its flows add up to about 50.
        let (supply, demand) = (self.supply as f64, self.demand as f64);
        (supply * (self.slope * demand).sqrt().min(demand)).max(supply + demand)
    }

    /// Draws the markets.
    pub fn draw(&self) -> Spatial {
        let (supply, demand, random) = (
            self.supply as u64,
            self.demand as u64,
            Random::new(self.seed),
        );
        let draw = |label, count, most| -> Vec<f64> {
            let stream = random.stream(label);
            (0..count).map(|k| stream.between(k, 0.0, most)).collect()
        };
        let places = self
            .geographic
            .then(|| [4, 5].map(|axis| draw(axis, supply + demand, 1.0)));
        let (supply, mut demand) = (draw(0, supply, 100.0), draw(1, demand, 100.0));
        let scale = supply.iter().sum::<f64>() / demand.iter().sum::<f64>();
        demand.iter_mut().for_each(|quantity| *quantity *= scale);
        Spatial {
            supply,
            demand,
            costs: random.stream(2),
            slopes: random.stream(3),
            slope: self.slope,
            places,
            policy: self.policy,
            hubs: self.hubs,
            shape: self.shape,
            modes: self.modes,
            random,
        }
    }
}

impl Spatial {
    /// Writes the costs from a supply market to the demand markets from `first` on: even from 1
    /// to 100, or `1 + 70 · distance` in the unit square. The loops vectorise where it is inlined.
    #[inline(always)]
    pub fn costs(&self, supply: usize, first: usize, costs: &mut [f64]) {
        if let Some([x, y]) = &self.places {
            let (from, first) = ((x[supply], y[supply]), self.supply.len() + first);
            for (cost, (x, y)) in costs.iter_mut().zip(x[first..].iter().zip(&y[first..])) {
                let (dx, dy) = (x - from.0, y - from.1);
                *cost = 1.0 + 70.0 * (dx * dx + dy * dy).sqrt();
            }
        } else {
            let row = self.costs.stream(supply as u64);
            for (k, cost) in costs.iter_mut().enumerate() {
                *cost = row.between((first + k) as u64, 1.0, 100.0);
            }
        }
    }

    /// The slope of a route's cost, within a third of the SPEC's `slope`.
    #[inline]
    pub fn slope(&self, supply: usize, demand: usize) -> f64 {
        let unit = self.slopes.stream(supply as u64).unit(demand as u64);
        self.slope * (2.0 + 2.0 * unit) / 3.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn routes_keep_their_ranges_and_do_not_depend_on_the_block() {
        for (costs, most) in [("random", 100.0), ("geographic", 1.0 + 70.0 * 2f64.sqrt())] {
            let problem = Plan::parse(&format!("spatial:supply=3,demand=500,costs={costs}"));
            let problem = problem.unwrap().draw();
            let totals = [&problem.supply, &problem.demand].map(|side| side.iter().sum::<f64>());
            assert!((totals[0] / totals[1] - 1.0).abs() < 1e-14);
            let (mut row, mut part) = ([0.0; 500], [0.0; 7]);
            problem.costs(2, 0, &mut row);
            problem.costs(2, 333, &mut part);
            assert_eq!(part, row[333..340]);
            assert!(row.iter().all(|cost| (1.0..most).contains(cost)));
            assert!(row.iter().any(|&cost| cost > 0.4 * most));
            assert!((0..500).all(|demand| (0.005..0.01).contains(&problem.slope(1, demand))));
        }
    }
}
