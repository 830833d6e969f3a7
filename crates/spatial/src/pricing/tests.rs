//! A reserve spares work and alters nothing.

use std::sync::Arc;

use super::*;
use crate::{Formula, Market};

const ROWS: usize = 261;
const WIDTH: usize = 4099;

/// Stored costs that pass for computed ones, and how many have been asked for.
struct Counted(Vec<f64>, AtomicUsize);

impl Formula for Counted {
    fn costs(&self, supply: usize, first: usize, costs: &mut [f64]) {
        self.1.fetch_add(costs.len(), Relaxed);
        costs.copy_from_slice(&self.0[supply * WIDTH + first..][..costs.len()]);
    }

    fn slope(&self, _: usize, _: usize) -> f64 {
        0.0
    }

    fn is_flat(&self) -> bool {
        true
    }
}

#[test]
fn a_pass_finds_the_same_with_a_reserve_as_without() {
    for seed in 0..2 {
        let (mut rng, ranks) = (fastrand::Rng::with_seed(seed), Ranks::default());
        // Few levels make many ties.
        let levels = [1 << 30, 500][seed as usize % 2];
        let costs =
            (0..ROWS * WIDTH).map(|_| 100.0 * f64::from(rng.u32(..levels)) / f64::from(levels));
        let formula = Arc::new(Counted(costs.collect(), AtomicUsize::new(0)));
        let markets = vec![Market::Fixed(1.0); WIDTH];
        let problem = Problem::new(
            &markets[..ROWS],
            &markets,
            0..ROWS,
            Routes::Computed(formula.clone()),
        );
        let (mut set, mut reserve) = (WorkingSet::new(&problem), Reserve::default());
        let traded = set.traded(&problem, &ranks);
        let gauge = Gauge::new(
            &problem,
            &Goods::new(&problem, &ranks),
            &set,
            &traded,
            &ranks,
        );
        let (rounds, mut computed) = (9, 0);
        for round in 0..rounds {
            // All prices drift, and a few leap.
            for price in &mut set.prices {
                *price += (rng.f64() - 0.5) * if rng.f64() < 0.002 { 6.0 } else { 0.1 };
            }
            let request = Request {
                slack: [0.0, 0.05, 0.2][round % 3],
                growth: 1.0,
                gauge: &gauge,
                traded: &traded,
                groups: GROUPS,
                round: round as u64,
            };
            let whole = price(&problem, &set, request, &mut Reserve::default());
            formula.1.store(0, Relaxed);
            let found = price(&problem, &set, request, &mut reserve);
            computed += formula.1.load(Relaxed);
            assert!(whole.violation > 0.0);
            assert_eq!(
                [found.violation, found.error],
                [whole.violation, whole.error]
            );
            assert!(
                found.entering == whole.entering,
                "seed {seed}, round {round}"
            );
            set.renew(&problem, found.entering, 4);
        }
        assert!(
            computed < rounds * ROWS * WIDTH / 2,
            "seed {seed}: {computed}"
        );
    }
}
