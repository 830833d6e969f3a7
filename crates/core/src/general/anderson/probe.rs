//! Ruiz's equilibration from values alone (after Bradley and Murray 2011).

use super::{Model, Sample, distance, is_finite};
use crate::Result;
use crate::linalg::shards::{for_each, largest, sum, update};

const ROUNDS: u64 = 6;
const PROBES: u64 = 4;
/// The most tries at a probe that stays where the operator is finite.
const SHORTENINGS: u64 = 6;
/// A few probes are noisy, so the logarithm of a squared row norm may stray this far for free.
const NOISE: f64 = 1.5;

/// Changes `scale` until the rows of the scaled Jacobian at `here` have norms near 1.
///
/// The square of a row's norm is the mean square of its response to small random moves.
pub(super) fn equilibrate(model: &Model, here: &Sample, scale: &mut [f64]) -> Result<()> {
    let len = scale.len();
    let mut probe = here.clone();
    let (mut work, mut response) = (vec![0.0; len], vec![0.0; len]);
    for round in 0..ROUNDS {
        let mut reach = reach(model, here, scale, &mut probe.point, &mut work);
        response.fill(0.0);
        let mut moved = 0.0;
        for k in 0..PROBES {
            for _ in 0..SHORTENINGS {
                for_each(&mut probe.point, |i, w| {
                    *w = here.point[i] + reach * scale[i] * nudge(i as u64 * ROUNDS + round, k);
                });
                model.project(&mut probe.point);
                model.evaluate(&mut probe, &mut work)?;
                if is_finite(&probe.field) {
                    break;
                }
                reach /= 30.0;
            }
            moved += distance(&probe.point, &here.point, scale).powi(2) / len as f64;
            let inputs = [&probe.field[..], &here.field, scale];
            update(inputs, &mut response, |[f, base, scale], total| {
                total + (scale * (f - base)).powi(2)
            });
        }
        model.even_out(&mut response);
        work.clear();
        work.extend(response.iter().filter(|response| response.is_normal()));
        let middle = work.len() / 2;
        if work.is_empty() || moved == 0.0 || moved.is_nan() {
            break;
        }
        let typical = *work.select_nth_unstable_by(middle, f64::total_cmp).1;
        work.resize(len, 0.0);

        // A row that looks weak by chance would be given too long a step, and shorten everyone's.
        // So the last round, which nothing corrects, may only weaken rows.
        let floor = if round + 1 == ROUNDS { 0.0 } else { f64::MIN };
        update([], &mut response, |[], response| {
            match response.is_normal() {
                true => (response / typical).ln().max(floor),
                false => 0.0,
            }
        });
        let level = (typical / moved).ln();
        update([&response], scale, |[log], scale| {
            scale * (-(log - log.clamp(-NOISE, NOISE) + level) / 4.0).exp()
        });
        if largest([&response], |[log]| log.abs()) < 2.0 * NOISE && level.abs() < 2.0 * NOISE {
            break;
        }
    }
    Ok(())
}

/// A scaled move that is small beside a step of the method, and large beside rounding.
fn reach(model: &Model, here: &Sample, scale: &[f64], next: &mut [f64], metric: &mut [f64]) -> f64 {
    update([scale], metric, |[scale], _| scale * scale);
    model.advance(&here.point, &here.field, metric, 1.0, next);
    let [size] = sum([&here.point, scale], |[w, scale]| [(w / scale).powi(2)]);
    let step = distance(&here.point, next, scale).max(1e-3 * size.sqrt());
    1e-3 * step / (scale.len() as f64).sqrt()
}

/// A pseudo-random number near ±1. Each `key` takes both signs within a round's probes, so that
/// a coordinate at a bound moves too.
fn nudge(key: u64, probe: u64) -> f64 {
    let mix = |bits: u64| (bits ^ (bits >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let bits = mix(mix(mix(key + 1)));
    let signs = 1 + (bits >> 40) % ((1 << PROBES) - 2);
    let size = 0.75 + f64::from((bits >> (8 * probe + 8)) as u8) / 512.0;
    if (signs >> probe) & 1 == 1 {
        size
    } else {
        -size
    }
}
