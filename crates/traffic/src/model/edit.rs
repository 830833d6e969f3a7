//! Changes that make one scenario of another.

use crate::{Class, Pair, Problem};
use equilibra_core::Result;

impl Pair {
    /// The pair that makes `scale` times the trips at any cost.
    pub fn scaled(self, scale: f64) -> Self {
        Self {
            demand: scale * self.demand,
            sensitivity: scale * self.sensitivity,
            ..self
        }
    }
}

impl Problem {
    /// Multiplies the trips that every pair makes at any cost.
    pub fn scale_demand(&mut self, scale: f64) {
        (self.pairs.iter_mut()).for_each(|pair| *pair = pair.scaled(scale));
    }

    /// Changes every pair, or none if any would be wrong.
    pub fn change_pairs(&mut self, change: &dyn Fn(usize, Pair) -> Pair) -> Result<()> {
        for (index, &pair) in self.pairs.iter().enumerate() {
            self.check_pair(index, &change(index, pair))?;
        }
        for (index, pair) in self.pairs.iter_mut().enumerate() {
            *pair = change(index, *pair);
        }
        Ok(())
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
