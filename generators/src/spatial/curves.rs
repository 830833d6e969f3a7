//! How the markets respond to their prices.

use super::Spatial;

/// The steps of a stepwise supply.
const STEPS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    Fixed,
    Linear,
    Elastic,
    Steps,
}

impl Shape {
    pub const NAMED: [(&str, Self); 4] = [
        ("fixed", Self::Fixed),
        ("linear", Self::Linear),
        ("elastic", Self::Elastic),
        ("steps", Self::Steps),
    ];
}

/// A row of a market.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Curve {
    /// This quantity at any price.
    Fixed(f64),
    /// A straight line.
    Line {
        /// The price of the first unit.
        intercept: f64,
        /// How a supply's price rises with each unit, or a demand's falls.
        slope: f64,
        /// The most that it trades.
        capacity: f64,
    },
    /// A constant elasticity through a point.
    Elastic {
        /// What it trades at that point.
        quantity: f64,
        /// The price there.
        price: f64,
        /// Positive on either side.
        elasticity: f64,
    },
}

impl Spatial {
    /// The rows of market `k` of the supply side, which is 0, or of the demand side.
    ///
    /// A curve passes through the market's usual quantity with an elasticity from 0.3 to 1.5, at a price from 40 to
    /// 60 for supply, and from 50 to 70 for demand. Stepwise supplies face straight demands.
    pub fn curves(&self, side: usize, k: usize) -> Vec<Curve> {
        let (quantity, random) = (
            [&self.supply, &self.demand][side][k],
            self.random.stream(7 + side as u64),
        );
        let price = 10.0 * side as f64 + random.between(2 * k as u64, 40.0, 60.0);
        let elasticity = random.between(2 * k as u64 + 1, 0.3, 1.5);
        match (self.shape, side) {
            (Shape::Fixed, _) => vec![Curve::Fixed(quantity)],
            (Shape::Elastic, _) => vec![Curve::Elastic {
                quantity,
                price,
                elasticity,
            }],
            (Shape::Steps, 0) => Vec::from_iter((1..=STEPS).map(|step| Curve::Line {
                intercept: price * (2 * step) as f64 / (STEPS + 1) as f64,
                slope: 0.0,
                capacity: 2.0 * quantity / STEPS as f64,
            })),
            _ => vec![Curve::Line {
                intercept: price + [-1.0, 1.0][side] * price / elasticity,
                slope: price / (elasticity * quantity),
                capacity: f64::INFINITY,
            }],
        }
    }
}
