//! How a market responds to its price.

/// What a supply market sells, or a demand market buys.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Market {
    /// This quantity at any price.
    Fixed(f64),
    /// Up to `capacity`, at the price `intercept + slope · quantity` for supply and
    /// `intercept − slope · quantity` for demand. The slope is never negative.
    Curve {
        intercept: f64,
        slope: f64,
        capacity: f64,
    },
    /// `quantity · (p / price)^elasticity` at the price p for supply, and the same with `−elasticity` for
    /// demand, up to `capacity`. All four are positive, but the capacity may be 0.
    Elastic {
        quantity: f64,
        price: f64,
        elasticity: f64,
        capacity: f64,
    },
}

/// A further row of a market. At each price a market trades the sum of what its rows do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    pub market: u32,
    pub response: Market,
}

impl Market {
    /// The least and the most that it can trade.
    pub fn range(self) -> (f64, f64) {
        match self {
            Self::Fixed(quantity) => (quantity, quantity),
            Self::Curve { capacity, .. } | Self::Elastic { capacity, .. } => (0.0, capacity),
        }
    }

    /// The price at which a line starts, the reference price of a constant elasticity, and 0 for a fixed
    /// quantity.
    pub fn intercept(self) -> f64 {
        match self {
            Self::Fixed(_) => 0.0,
            Self::Curve { intercept, .. } => intercept,
            Self::Elastic { price, .. } => price,
        }
    }

    /// The slope of a line, and otherwise 0.
    pub fn slope(self) -> f64 {
        match self {
            Self::Curve { slope, .. } => slope,
            _ => 0.0,
        }
    }

    /// The slope of a line that rises or falls without end: only such have cross-price effects.
    pub fn free_slope(self) -> Option<f64> {
        match self {
            Self::Curve {
                slope, capacity, ..
            } if slope > 0.0 && capacity == f64::INFINITY => Some(slope),
            _ => None,
        }
    }

    /// Its figures by the names of a table's columns, with NaN for those that it lacks.
    #[doc(hidden)]
    pub fn columns(self) -> [(&'static str, f64); 6] {
        const NONE: f64 = f64::NAN;
        let values = match self {
            Self::Fixed(quantity) => [quantity, NONE, NONE, NONE, NONE, NONE],
            Self::Curve {
                intercept,
                slope,
                capacity,
            } => [NONE, intercept, slope, capacity, NONE, NONE],
            Self::Elastic {
                quantity,
                price,
                elasticity,
                capacity,
            } => [quantity, NONE, NONE, capacity, price, elasticity],
        };
        let names = [
            "quantity",
            "intercept",
            "slope",
            "capacity",
            "price",
            "elasticity",
        ];
        std::array::from_fn(|k| (names[k], values[k]))
    }

    pub fn is_fixed(self) -> bool {
        matches!(self, Self::Fixed(_))
    }

    /// The area under the price function up to `traded`, on the side of this `sign`. NaN for a fixed quantity.
    ///
    /// Under a demand of elasticity 1 or less it is infinite. There it is counted from the reference point,
    /// where it is taken to be what buyers pay.
    pub(crate) fn area(self, sign: f64, traded: f64) -> f64 {
        match self {
            Self::Fixed(_) => f64::NAN,
            Self::Curve {
                intercept, slope, ..
            } => traded * (intercept + sign * slope * traded / 2.0),
            Self::Elastic { capacity: 0.0, .. } => 0.0,
            Self::Elastic {
                quantity,
                price,
                elasticity,
                ..
            } => {
                let (power, log) = (1.0 + sign / elasticity, (traded.max(0.0) / quantity).ln());
                let share = match power {
                    0.0 => 1.0 + log,
                    ..0.0 => 1.0 + (power * log).exp_m1() / power,
                    _ => (power * log).exp() / power,
                };
                price * quantity * share
            }
        }
    }
}
