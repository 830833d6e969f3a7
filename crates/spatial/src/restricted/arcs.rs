//! Flows as piecewise linear functions of the prices.

use equilibra_core::linalg::fresh::zeros;
use equilibra_core::linalg::shards::{largest, sum, update};
use equilibra_core::linalg::tasks::each;

/// Flows that follow the prices: the routes, or the markets' own quantities.
#[derive(Default)]
pub(crate) struct Arcs {
    /// The flow if it had no bounds.
    pub wish: Vec<f64>,
    pub capacity: Vec<f64>,
    /// One over the slope, once raised to the floor.
    pub weight: Vec<f64>,
    /// By how much the slope was raised, relative to the arc's price.
    lift: Vec<f64>,
    /// One over the arc's usual flow if the slope was raised, and else 0.
    share: Vec<f64>,
    /// The flow at the start of the stage.
    pub centre: Vec<f64>,
    /// How the profit changes along the Newton direction.
    pub gain: Vec<f64>,
}

#[inline(always)]
pub(crate) fn clip(wish: f64, least: f64, capacity: f64) -> f64 {
    let flow = if wish < least { least } else { wish };
    if flow > capacity { capacity } else { flow }
}

/// An arc's wish, weight, share and lift in a stage, given its margin at its centre, and the scales
/// of its flow and its price.
#[inline(always)]
pub(crate) fn prepare(
    [centre, margin]: [f64; 2],
    [slope, floor]: [f64; 2],
    scales: [f64; 2],
) -> [f64; 4] {
    let weight = 1.0 / slope.max(floor);
    let (share, lift) = match floor > slope {
        true => (1.0 / scales[0], (floor - slope) / scales[1]),
        false => (0.0, 0.0),
    };
    [centre - margin * weight, weight, share, lift]
}

impl Arcs {
    /// The other entries are left for [`Self::stage`] to set.
    pub fn reset(&mut self, capacity: Vec<f64>, centre: Vec<f64>) {
        let vectors = [
            &mut self.wish,
            &mut self.weight,
            &mut self.lift,
            &mut self.share,
            &mut self.gain,
        ];
        each(vectors, |vector| match vector.len() < capacity.len() {
            true => *vector = zeros(capacity.len()),
            false => vector.truncate(capacity.len()),
        });
        (self.capacity, self.centre) = (capacity, centre);
    }

    /// What [`prepare`] gives for each arc, and the centres.
    pub fn stage(&mut self) -> ([&mut [f64]; 4], &[f64]) {
        let own = [
            &mut self.wish,
            &mut self.weight,
            &mut self.share,
            &mut self.lift,
        ];
        (own.map(Vec::as_mut_slice), &self.centre)
    }

    /// How the derivative along the direction has grown at `step`, and its slope there.
    pub fn bend(&self, least: f64, step: f64) -> [f64; 2] {
        sum(
            [&self.wish, &self.capacity, &self.weight, &self.gain],
            #[inline(always)]
            |[wish, capacity, weight, gain]| {
                let moved = wish + step * weight * gain;
                let flow = clip(moved, least, capacity);
                let slope = if flow == moved {
                    weight * gain * gain
                } else {
                    0.0
                };
                [gain * (flow - clip(wish, least, capacity)), slope]
            },
        )
    }

    pub fn advance(&mut self, step: f64) {
        update(
            [&self.weight, &self.gain],
            &mut self.wish,
            |[weight, gain], wish| wish + step * weight * gain,
        );
    }

    /// The largest move of a flow whose slope was raised, and the largest margin that this hides.
    /// Both are relative.
    pub fn drift(&self, least: f64) -> [f64; 2] {
        [&self.share, &self.lift].map(|scale| {
            largest(
                [&self.wish, &self.capacity, &self.centre, scale],
                |[wish, capacity, centre, scale]| {
                    scale * (clip(wish, least, capacity) - centre).abs()
                },
            )
        })
    }
}
