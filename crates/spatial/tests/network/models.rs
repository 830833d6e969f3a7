//! Seeded problems that mix every feature, and have an equilibrium by construction.

use equilibra_spatial::{Effect, Listed, Listing, Market, Problem, Quota, Routes, Step, Terms};
use fastrand::Rng;

/// Draws numbers of about the size of a problem's prices and quantities.
struct Draw {
    rng: Rng,
    price: f64,
    quantity: f64,
}

impl Draw {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.rng.f64()
    }

    fn chance(&mut self, chance: f64) -> bool {
        self.rng.f64() < chance
    }

    /// Whole numbers make ties.
    fn price(&mut self, low: f64, high: f64) -> f64 {
        self.between(low, high).round() * self.price
    }

    fn quantity(&mut self) -> f64 {
        10f64.powf(self.between(0.0, 2.0)).round() * self.quantity
    }

    fn line(&mut self, is_supply: bool) -> Market {
        Market::Curve {
            intercept: if is_supply {
                self.price(5.0, 60.0)
            } else {
                self.price(40.0, 150.0)
            },
            slope: self.price(10.0, 50.0) / self.quantity(),
            capacity: f64::INFINITY,
        }
    }

    fn step(&mut self, is_supply: bool) -> Market {
        let line = self.line(is_supply);
        Market::Curve {
            intercept: line.intercept(),
            slope: line.slope() * f64::from(self.chance(0.2)),
            capacity: self.quantity(),
        }
    }

    fn elastic(&mut self) -> Market {
        Market::Elastic {
            quantity: self.quantity(),
            price: self.price(20.0, 80.0),
            elasticity: if self.chance(0.2) {
                1.0
            } else {
                10f64.powf(self.between(-1.0, 0.7))
            },
            capacity: if self.chance(0.1) {
                self.quantity()
            } else {
                f64::INFINITY
            },
        }
    }
}

/// The whole problem of a seed. The first place has endless lines, and a dear route to and from each other.
pub fn model(seed: u64) -> Problem {
    let mut rng = Rng::with_seed(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let [price, quantity] = [(); 2].map(|()| {
        if rng.bool() {
            1.0
        } else {
            10f64.powi(rng.i32(-3..7))
        }
    });
    let draw = &mut Draw {
        rng,
        price,
        quantity,
    };
    let places = 40f64.powf(draw.between(0.2, 1.0)) as usize;
    let [
        rates,
        subsidies,
        losses,
        powers,
        modes,
        quotas,
        elastic,
        steps,
        fixed,
        tiers,
        slopes,
        transship,
        effects,
    ] = [
        0.6, 0.3, 0.5, 0.4, 0.4, 0.5, 0.6, 0.4, 0.4, 0.4, 0.6, 0.4, 0.15,
    ]
    .map(|chance| draw.chance(chance));

    let (mut markets, mut further) = (Vec::new(), Vec::new());
    for k in 0..2 * places {
        let (is_supply, market) = (k < places, k as u32);
        markets.push(match () {
            _ if k % places == 0 => draw.line(is_supply),
            _ if transship && k % places % 4 == 3 => Market::Fixed(0.0),
            _ if fixed && draw.chance(0.3) => {
                Market::Fixed(draw.quantity() * f64::from(draw.chance(0.9)))
            }
            _ if elastic && draw.chance(0.7) => draw.elastic(),
            _ if steps && draw.chance(0.7) => {
                let count = draw.rng.usize(1..4);
                further.extend((0..count).map(|_| Step {
                    market,
                    response: draw.step(is_supply),
                }));
                draw.step(is_supply)
            }
            _ => draw.line(is_supply),
        });
    }

    let (count, density) = (
        if quotas { draw.rng.u32(1..4) } else { 0 },
        draw.between(0.2, 1.0),
    );
    let mut routes = Vec::new();
    for (from, to) in
        (0..places as u32).flat_map(|from| (0..places as u32).map(move |to| (from, to)))
    {
        if from == 0 || to == 0 {
            routes.push(Listing::new(from, to, draw.price(25.0, 40.0)));
        }
        let parallel = if modes { draw.rng.usize(1..4) } else { 1 };
        for _ in 0..parallel * usize::from(draw.chance(density)) {
            let (size, is_flat) = (draw.quantity(), !(slopes || powers) || draw.chance(0.3));
            let mut terms = Terms::PLAIN;
            if rates && draw.chance(0.6) {
                terms.ad_valorem =
                    draw.between(0.0, 1.0).powi(2) * if draw.chance(0.1) { 3.0 } else { 0.5 };
            }
            let mut capacity = if tiers && draw.chance(0.3) {
                draw.quantity()
            } else {
                f64::INFINITY
            };
            if subsidies && draw.chance(0.15) {
                terms.ad_valorem = -draw.between(0.0, 0.8).powi(2);
            }
            // An endless subsidy could be earned in circles, as could a rate where a glut makes prices negative.
            if transship && (terms.ad_valorem < 0.0 || terms.ad_valorem > 0.0 && fixed) {
                capacity = draw.quantity();
            }
            if losses && draw.chance(0.6) {
                terms.loss = draw.between(0.0, 0.6).powi(2);
            }
            if powers && !is_flat {
                terms.power = [0.5, 1.0, 1.5, 2.0, 4.0][draw.rng.usize(..5)];
            }
            terms.quota = (quotas && draw.chance(0.4)).then(|| draw.rng.u32(..count));
            routes.push(Listing {
                tariff: if tiers && draw.chance(0.3) {
                    draw.price(0.0, 10.0)
                } else {
                    0.0
                },
                slope: if is_flat {
                    0.0
                } else {
                    draw.price(1.0, 10.0) / size.powf(terms.power)
                },
                capacity,
                terms,
                ..Listing::new(from, to, draw.price(0.0, 20.0))
            });
        }
    }

    let (supply, demand) = markets.split_at(places);
    let mut problem = Problem::new(
        supply,
        demand,
        0..places,
        Routes::Listed(Listed::new(0..places, routes)),
    );
    problem.steps = further;
    let quota = |k: u32| Quota {
        name: k.to_string(),
        capacity: draw.quantity() * f64::from(draw.chance(0.9)),
    };
    problem.quotas = (0..count).map(quota).collect();
    let lines =
        Vec::from_iter((0..2 * places).filter(|&k| effects && markets[k].free_slope().is_some()));
    for pair in lines.windows(2) {
        let size = draw.between(-0.4, 0.4) / markets[pair[0]].slope().max(markets[pair[1]].slope());
        problem.effects.push(Effect {
            market: pair[0] as u32,
            source: pair[1] as u32,
            size,
        });
    }
    if transship {
        problem.transship().unwrap();
    }
    problem.validate().unwrap();
    problem
}
