//! Turns, as a layer round a solver that knows only links.
//!
//! `expansion` makes a problem without turns that has the same routes at the same costs, and so the
//! same equilibrium and the same error. `lift` carries paths into it, and `fold` a solution back.
//! `bans` finds the bans that cut a pair off.

pub(crate) mod bans;
pub(crate) mod expansion;
mod fold;
mod lift;

use std::sync::OnceLock;

use crate::{Expansion, Problem, Routes, Solution, Unserved};
use equilibra_core::{Error, Result};

/// Holds the expansion of a problem for the length of a solve, whose set-up makes it.
pub(crate) struct Layer<'a> {
    problem: &'a Problem,
    expansion: OnceLock<Option<Expansion>>,
}

impl<'a> Layer<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let expansion = OnceLock::new();
        Self { problem, expansion }
    }

    /// There is none without turns.
    pub fn expand(&self) -> Result<Option<&Expansion>> {
        let expansion = Expansion::of(self.problem)?;
        Ok(self.expansion.get_or_init(|| expansion).as_ref())
    }

    pub fn expansion(&self) -> Option<&Expansion> {
        self.expansion.get()?.as_ref()
    }

    pub fn fold(&self, solution: Solution) -> Solution {
        match self.expansion() {
            Some(expansion) => expansion.fold(solution),
            None => solution,
        }
    }

    /// The solver sees that a pair has no route, but not the bans that are the cause.
    pub fn explain(&self, error: Error) -> Error {
        if self.expansion().is_none() || !Unserved::caused(&error) {
            return error;
        }
        let refusal = Unserved::find(self.problem).and_then(|unserved| unserved.refuse());
        refusal.err().unwrap_or(error)
    }
}

impl Routes {
    /// The same pairs with the steps that `write` appends for each pair and its route. A pair for
    /// which it fails gets none.
    fn rewritten<'a>(
        &'a self,
        mut write: impl FnMut(u32, &'a [u32], &mut Vec<u32>) -> Option<()>,
    ) -> Self {
        let (mut ends, mut steps) = (Vec::with_capacity(self.ends.len()), Vec::new());
        for (index, &pair) in self.pairs.iter().enumerate() {
            let start = steps.len();
            if write(pair, self.route(index), &mut steps).is_none() {
                steps.truncate(start);
            }
            ends.push(steps.len() as u32);
        }
        steps.shrink_to_fit();
        Self {
            pairs: self.pairs.clone(),
            flows: self.flows.clone(),
            ends,
            steps,
        }
    }
}
