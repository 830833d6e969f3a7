//! Changes that make one scenario of another.

use crate::{Class, Problem};

impl Problem {
    /// Multiplies the trips that every pair makes at any cost.
    pub fn scale_demand(&mut self, scale: f64) {
        for pair in &mut self.pairs {
            (pair.demand, pair.sensitivity) = (scale * pair.demand, scale * pair.sensitivity);
        }
    }

    /// Gives every class the same `weight`, and says whether they had different ones.
    pub fn set_weight(&mut self, weight: fn(&mut Class) -> &mut f64, value: f64) -> bool {
        let replace = |class| std::mem::replace(weight(class), value);
        let before: Vec<_> = self.classes.iter_mut().map(replace).collect();
        before.iter().any(|&weight| weight != before[0])
    }

    /// Takes out the pairs with these ascending indices.
    pub fn remove_pairs(&mut self, pairs: &[usize]) {
        let mut indices = 0..;
        (self.pairs).retain(|_| {
            indices
                .next()
                .is_some_and(|k| pairs.binary_search(&k).is_err())
        });
    }
}
