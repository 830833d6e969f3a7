//! How a link's travel time rises with its flow.

use crate::Link;

/// θ and β of the give-way function, as its source fixes them.
const GIVE_WAY: (f64, f64) = (0.2, 4.0);

/// A volume-delay function of the flow `v`, with `t0` the free-flow time and `x = v / capacity`.
///
/// A link's side flow (see `CrossTerm`) is added to `v` under `GiveWay`, and to the time otherwise.
#[derive(Clone, Debug, PartialEq)]
pub enum Delay {
    /// `t0 · (1 + b · x^power)`.
    Bpr { b: f64, power: f64 },
    /// `t0 + c₁v + c₂v² + …`, from the coefficients `c₁, c₂, …`.
    Polynomial(Box<[f64]>),
    /// Spiess (1990): `t0 · (2 + √(α²(1−x)² + β²) − α(1−x) − β)`, with `β = (2α−1) / (2α−2)`.
    Conical { alpha: f64 },
    /// Akçelik (1991): `t0 + period/4 · (x − 1 + √((x−1)² + spread · x))`. The period is in the
    /// unit of `t0`, and `spread` is `8 J / (capacity · hours)` for an hourly capacity.
    Akcelik { period: f64, spread: f64 },
    /// `t0 + ln(1 + exp(θβ(x − 1))) / θ`.
    GiveWay,
}

impl Delay {
    /// Those of a polynomial. The other functions have none.
    pub fn coefficients(&self) -> &[f64] {
        match self {
            Self::Polynomial(coefficients) => coefficients,
            _ => &[],
        }
    }

    pub(crate) fn fault(&self, capacity: f64) -> Option<&'static str> {
        let amounts = |values: &[f64]| values.iter().all(|&v| v >= 0.0 && v.is_finite());
        match *self {
            Self::Polynomial(ref c) if amounts(c) => None,
            Self::Polynomial(_) => Some("its coefficients must be finite and not negative"),
            Self::Bpr { b, power } if !amounts(&[b, power]) => {
                Some("its b and power must be finite and not negative")
            }
            Self::Bpr { b: 0.0, .. } => None,
            Self::Conical { alpha } if !(alpha > 1.0 && alpha.is_finite()) => {
                Some("the alpha of a conical function must be above 1")
            }
            Self::Akcelik { period, spread } if !(amounts(&[period, spread]) && spread <= 4.0) => {
                Some(
                    "an Akcelik function needs a period that is not negative, and J from 0 to half the period's capacity",
                )
            }
            _ if capacity > 0.0 => None,
            _ => Some("its capacity must be positive"),
        }
    }
}

/// A link's time, with its first and second derivatives in the link's own flow.
#[derive(Clone, Copy, Debug, Default)]
pub struct Time {
    pub value: f64,
    pub slope: f64,
    pub curvature: f64,
}

impl Link {
    /// The time at a routed flow of `flow`. The preload is added here.
    #[inline]
    pub fn time(&self, flow: f64, side: f64) -> Time {
        // Rounding can leave a flow just below zero, which a fractional power turns into NaN.
        let v = (flow + self.preload).max(0.0);
        let (t0, per_flow) = (self.free_time, 1.0 / self.capacity);
        let x = v * per_flow;
        let in_x = |value: f64, slope: f64, curvature: f64| Time {
            value: value + side,
            slope: slope * per_flow,
            curvature: curvature * per_flow * per_flow,
        };
        let in_v = |value: f64, slope: f64, curvature: f64| Time {
            value: value + side,
            slope,
            curvature,
        };
        match self.delay {
            Delay::Bpr { b, .. } if b == 0.0 || t0 == 0.0 => in_v(t0, 0.0, 0.0),
            Delay::Bpr { b, power: 0.0 } => in_v(t0 + t0 * b, 0.0, 0.0),
            Delay::Bpr { b, power: 1.0 } => in_x(t0 + t0 * b * x, t0 * b, 0.0),
            Delay::Bpr { b, power: 4.0 } => {
                let k = t0 * b * (x * x);
                in_x(t0 + k * (x * x), 4.0 * k * x, 12.0 * k)
            }
            Delay::Bpr { b, power } => {
                // Below a power of 2 the derivatives at zero are infinite: take them just beside it.
                let at = if x > 0.0 { x } else { 1e-9 };
                let delay = t0 * b * at.powf(power);
                let slope = power * delay / at;
                let value = if x > 0.0 { t0 + delay } else { t0 };
                in_x(value, slope, (power - 1.0) * slope / at)
            }
            Delay::Polynomial(ref coefficients) => {
                let (mut value, mut slope, mut curvature) = (0.0, 0.0, 0.0);
                for &c in coefficients.iter().rev().chain([&t0]) {
                    curvature = curvature * v + 2.0 * slope;
                    slope = slope * v + value;
                    value = value * v + c;
                }
                in_v(value, slope, curvature)
            }
            Delay::Conical { alpha } => {
                let (beta, y) = (conical_beta(alpha), alpha * (1.0 - x));
                let root = (y * y + beta * beta).sqrt();
                in_x(
                    t0 * (2.0 + root - y - beta),
                    t0 * alpha * (1.0 - y / root),
                    t0 * (alpha * beta).powi(2) / root.powi(3),
                )
            }
            Delay::Akcelik { period, spread } => {
                let root = ((x - 1.0).powi(2) + spread * x).sqrt().max(1e-100);
                let rise = (x - 1.0 + spread / 2.0) / root;
                let k = period / 4.0;
                let curvature = k * (spread - spread * spread / 4.0) / root.powi(3);
                in_x(t0 + k * (x - 1.0 + root), k * (1.0 + rise), curvature)
            }
            Delay::GiveWay => {
                let (theta, beta) = GIVE_WAY;
                let z = theta * beta * ((v + side) * per_flow - 1.0);
                let small = (-z.abs()).exp();
                let logistic = if z > 0.0 { 1.0 } else { small } / (1.0 + small);
                Time {
                    value: t0 + (z.max(0.0) + small.ln_1p()) / theta,
                    slope: beta * logistic * per_flow,
                    curvature: theta * (beta * per_flow).powi(2) * logistic * (1.0 - logistic),
                }
            }
        }
    }

    /// How far the whole flow `v` is from the knee of the curve, with the knee's own width: the
    /// distance to the nearest singularity in the complex plane. Powers have no knee.
    pub(crate) fn way_to_knee(&self, v: f64) -> f64 {
        let x = v / self.capacity;
        let width_squared = match self.delay {
            Delay::Bpr { .. } | Delay::Polynomial(_) => return f64::INFINITY,
            Delay::Conical { alpha } => (conical_beta(alpha) / alpha).powi(2),
            Delay::Akcelik { spread, .. } => spread * x,
            Delay::GiveWay => (std::f64::consts::PI / (GIVE_WAY.0 * GIVE_WAY.1)).powi(2),
        };
        self.capacity * ((x - 1.0).powi(2) + width_squared).sqrt()
    }

    /// The integral of the time over the routed flow: this link's term of Beckmann's objective.
    /// A give-way link has none.
    pub fn integral(&self, flow: f64) -> Option<f64> {
        let from_empty = self.antiderivative(flow.max(0.0) + self.preload)?;
        Some(from_empty - self.antiderivative(self.preload)?)
    }

    fn antiderivative(&self, v: f64) -> Option<f64> {
        let (t0, capacity) = (self.free_time, self.capacity);
        let x = v / capacity;
        Some(match self.delay {
            Delay::Bpr { b, .. } if b == 0.0 || v == 0.0 => t0 * v,
            Delay::Bpr { b, power: 4.0 } => t0 * v * (1.0 + b * (x * x) * (x * x) / 5.0),
            Delay::Bpr { b, power } => t0 * v * (1.0 + b * x.powf(power) / (power + 1.0)),
            Delay::Polynomial(ref coefficients) => {
                let terms = coefficients.iter().enumerate().rev();
                v * (t0 + terms.fold(0.0, |sum, (k, c)| (sum + c / (k + 2) as f64) * v))
            }
            Delay::Conical { alpha } => {
                let beta = conical_beta(alpha);
                let root = hyperbola_area(alpha * (x - 1.0), beta * beta) / alpha;
                t0 * (v * (2.0 - alpha - beta + alpha * x / 2.0) + capacity * root)
            }
            Delay::Akcelik { period, spread } => {
                let root = hyperbola_area(x - 1.0 + spread / 2.0, spread - spread * spread / 4.0);
                t0 * v + period / 4.0 * (v * (x / 2.0 - 1.0) + capacity * root)
            }
            Delay::GiveWay => return None,
        })
    }
}

fn conical_beta(alpha: f64) -> f64 {
    (2.0 * alpha - 1.0) / (2.0 * alpha - 2.0)
}

/// The integral of `√(s² + k)` from 0 to `y`.
fn hyperbola_area(y: f64, k: f64) -> f64 {
    let bend = if k > 0.0 {
        k * (y / k.sqrt()).asinh()
    } else {
        0.0
    };
    (y * (y * y + k).sqrt() + bend) / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn link(delay: Delay) -> Link {
        Link {
            capacity: 100.0,
            delay,
            ..Link::new(0, 1, 2.0)
        }
    }

    #[test]
    fn times_match_hand_calculations() {
        let akcelik = Delay::Akcelik {
            period: 60.0,
            spread: 0.04,
        };
        for (delay, flow, side, time) in [
            (
                Delay::Bpr {
                    b: 0.15,
                    power: 4.0,
                },
                200.0,
                0.0,
                6.8,
            ),
            (Delay::Bpr { b: 0.5, power: 1.5 }, 400.0, 0.0, 10.0),
            (Delay::Bpr { b: 0.5, power: 1.5 }, -1e-16, 0.0, 2.0),
            (Delay::Bpr { b: 0.0, power: 0.0 }, 0.0, 0.0, 2.0),
            (Delay::Polynomial([1.0, 0.0, 0.5].into()), 2.0, 3.0, 11.0),
            (Delay::Conical { alpha: 4.0 }, 0.0, 0.0, 2.0),
            (Delay::Conical { alpha: 4.0 }, 100.0, 0.0, 4.0),
            (akcelik, 100.0, 0.0, 5.0),
            (Delay::GiveWay, 60.0, 40.0, 2.0 + 5.0 * 2f64.ln()),
            (Delay::GiveWay, 1e6 + 100.0, 0.0, 40_002.0),
        ] {
            let found = link(delay.clone()).time(flow, side).value;
            assert!((found - time).abs() < 1e-12 * time, "{delay:?}: {found}");
        }
    }

    #[test]
    fn derivatives_and_integrals_match_differences() {
        let mut rng = fastrand::Rng::with_seed(2);
        for delay in [
            Delay::Bpr {
                b: 0.15,
                power: 4.0,
            },
            Delay::Bpr { b: 0.3, power: 1.0 },
            Delay::Bpr { b: 0.3, power: 2.7 },
            Delay::Polynomial([0.5, 0.0, 1e-4, 1e-6].into()),
            Delay::Conical { alpha: 6.0 },
            Delay::Akcelik {
                period: 60.0,
                spread: 0.01,
            },
            Delay::GiveWay,
        ] {
            let link = Link {
                preload: 7.0,
                ..link(delay)
            };
            for _ in 0..50 {
                let v = 1.0 + 250.0 * rng.f64();
                let agree = |f: &dyn Fn(f64) -> f64, exact: f64| {
                    let difference = (f(v + 1e-3) - f(v - 1e-3)) / 2e-3;
                    assert!(
                        (difference - exact).abs() <= 1e-6 * exact + 1e-11,
                        "{link:?}"
                    );
                };
                let time = link.time(v, 0.0);
                agree(&|v| link.time(v, 0.0).value, time.slope);
                agree(&|v| link.time(v, 0.0).slope, time.curvature);
                if link.delay != Delay::GiveWay {
                    agree(&|v| link.integral(v).unwrap(), time.value);
                    assert_eq!(link.integral(0.0), Some(0.0));
                }
            }
        }
    }
}
