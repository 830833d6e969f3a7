//! The delay functions, written out again so that a slip in the solver's cannot hide.

use equilibra_traffic::{Delay, Link};

/// The time at a total flow of `v`, and its derivative in `v`.
pub(super) fn time(link: &Link, v: f64, side: f64) -> (f64, f64) {
    let (t0, capacity) = (link.free_time, link.capacity);
    let x = v / capacity;
    let (time, slope) = match link.delay {
        Delay::Bpr { b: 0.0, .. } => (t0, 0.0),
        Delay::Bpr { b, power } => {
            let delay = t0 * b * x.powf(power);
            (t0 + delay, if v > 0.0 { power * delay / v } else { 0.0 })
        }
        Delay::Polynomial(ref coefficients) => {
            (1..)
                .zip(coefficients)
                .fold((t0, 0.0), |(time, slope), (k, c)| {
                    (
                        time + c * v.powi(k),
                        slope + c * f64::from(k) * v.powi(k - 1),
                    )
                })
        }
        Delay::Conical { alpha } => {
            let beta = (2.0 * alpha - 1.0) / (2.0 * alpha - 2.0);
            let (slack, root) = (alpha * (1.0 - x), (alpha * (1.0 - x)).hypot(beta));
            let slope = t0 * alpha * (1.0 - slack / root) / capacity;
            (t0 * (2.0 + root - slack - beta), slope)
        }
        Delay::Akcelik { period, spread } => {
            let root = ((x - 1.0).powi(2) + spread * x).sqrt();
            let rise = (x - 1.0 + spread / 2.0) / root.max(f64::MIN_POSITIVE);
            (
                t0 + period / 4.0 * (x - 1.0 + root),
                period / 4.0 * (1.0 + rise) / capacity,
            )
        }
        Delay::GiveWay => {
            let z = 0.8 * ((v + side) / capacity - 1.0);
            let wait = if z > 40.0 { z } else { z.exp().ln_1p() };
            return (t0 + wait / 0.2, 4.0 / (1.0 + (-z).exp()) / capacity);
        }
    };
    (time + side, slope)
}

/// The integral of the time over the routed flow.
pub(super) fn integral(link: &Link, flow: f64) -> f64 {
    let (from, to) = (link.preload, link.preload + flow);
    let at = |v: f64| time(link, v, 0.0).0;
    match link.delay {
        Delay::Bpr { power, .. } => {
            let area = |v: f64| v * (at(v) - link.free_time) / (power + 1.0);
            link.free_time * flow + area(to) - area(from)
        }
        _ => simpson(&at, from, to, 1e-12 * at(to), 40),
    }
}

/// Simpson's rule, halving the interval until the mean of `f` is within `tolerance`.
fn simpson(f: &dyn Fn(f64) -> f64, a: f64, b: f64, tolerance: f64, depth: u32) -> f64 {
    let mean = |a: f64, b: f64| (f(a) + 4.0 * f((a + b) / 2.0) + f(b)) / 6.0;
    let middle = (a + b) / 2.0;
    let (coarse, fine) = (mean(a, b), (mean(a, middle) + mean(middle, b)) / 2.0);
    if depth > 0 && (fine - coarse).abs() > 1e3 * tolerance {
        return simpson(f, a, middle, tolerance, depth - 1)
            + simpson(f, middle, b, tolerance, depth - 1);
    }
    (b - a) * (fine + (fine - coarse) / 15.0)
}
