//! The units in which the methods see each node, and what ends their rounds. They alter no error.

use super::Network;
use super::arc::Arc;
use crate::units::Units;
use equilibra_core::linalg::shards::sum;

/// What pricing tells a method.
#[derive(Default)]
pub(super) struct Round {
    /// The error of the restricted problem that ends the round, and that beyond which no round need go.
    pub target: f64,
    pub tolerance: f64,
    /// For each market, the usual price of its good's routes.
    pub usual: Vec<f64>,
    /// For each node: about what passes through it, a usual difference between prices, and a change of price
    /// that would dwarf all those of its good.
    pub sizes: Vec<f64>,
    pub units: Vec<f64>,
    pub levels: Vec<f64>,
    first_prices: Vec<f64>,
}

impl Round {
    /// The scales of a round. Its errors are left to the caller.
    pub fn new(network: &Network, units: &Units, usual: Vec<f64>) -> Self {
        let layout = &network.layout;
        let by_node = |values: &[f64]| Vec::from_iter(layout.markets.iter().map(|&k| values[k]));
        let level =
            |k: usize| 100.0 * (network.prices[layout.nodes[k] as usize].abs() + units.price[k]);
        // The units were only a guess at what is traded.
        let mut sizes = by_node(&units.quantity);
        let passing = network.gather(
            |a, b| a + b,
            |arc, entry| (entry * network.flows[arc]).abs() / 2.0,
        );
        for (node, size) in sizes.iter_mut().enumerate() {
            let capacity = layout.endowment[node];
            *size = if capacity > 0.0 {
                capacity.min(*size + passing[node])
            } else {
                size.max(passing[node])
            };
        }
        Self {
            usual,
            sizes,
            units: by_node(&units.price),
            levels: by_node(&layout.goods.largest(level)),
            first_prices: network.prices.clone(),
            ..Self::default()
        }
    }

    /// About what an arc may carry.
    pub fn size(&self, arc: &Arc) -> f64 {
        let [tail, head] = arc.ends();
        self.sizes[tail].min(self.sizes[head])
    }

    /// Whether prices have moved so far that other routes are now the promising ones.
    pub fn has_travelled(&self, prices: &[f64]) -> bool {
        let inputs = [&self.first_prices, prices, &self.units];
        sum(inputs, |[from, to, unit]| [((to - from) / unit).powi(2)])[0] > prices.len() as f64
    }
}
