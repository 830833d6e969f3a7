//! What goes into a solve beside the problem and the settings, and what comes out.

use std::sync::atomic::AtomicBool;

use super::Certificate;
use super::start::Start;
use crate::error::require;
use crate::solve::Control;
use crate::{Observer, Progress, Result, Status, Summary};

/// The outcome of a solve. Check [`is_solved`](Self::is_solved) before using the point.
#[derive(Clone, Debug, PartialEq)]
#[must_use = "a solve may end without a solution"]
#[non_exhaustive]
pub struct Solution {
    /// The best point seen, block after block. It lies in the sets.
    pub x: Vec<f64>,
    /// One value y for each row, such that the force on x is `F(x) − Aᵀy`. It is positive where the
    /// row's lower bound binds, and negative where its upper bound does.
    pub multiplier: Vec<f64>,
    /// The proof, if the status is [`Status::Infeasible`].
    pub certificate: Option<Certificate>,
    /// How the solve ended, and what it took.
    pub summary: Summary,
    /// For a linear problem, the units that the error is measured in: those of the values of the
    /// variables and rows, and those of their multipliers.
    #[doc(hidden)]
    pub units: Option<[Vec<f64>; 2]>,
}

impl Solution {
    /// Whether the error is within the tolerance.
    pub fn is_solved(&self) -> bool {
        self.summary.status == Status::Solved
    }
}

/// Where one solve starts, who watches it, and what may stop it.
#[derive(Default)]
#[must_use]
pub struct Options<'a> {
    start: Start<'a>,
    observer: Option<Box<dyn Observer + 'a>>,
    cancel: Option<&'a AtomicBool>,
}

impl<'a> Options<'a> {
    /// Starts from the point of the sets nearest to `x`, and not to the origin.
    pub fn start(mut self, x: &'a [f64]) -> Self {
        self.start.x = Some(x);
        self
    }

    /// Starts from these multipliers, and not from zero.
    pub fn multiplier(mut self, multiplier: &'a [f64]) -> Self {
        self.start.multiplier = Some(multiplier);
        self
    }

    /// Calls `observer` at the start and after each iteration.
    pub fn observer(mut self, observer: impl FnMut(&Progress) + Send + 'a) -> Self {
        self.observer = Some(Box::new(observer));
        self
    }

    /// Ends the solve as [`Status::Interrupted`] after the iteration in which `flag` is set.
    pub fn cancel(mut self, flag: &'a AtomicBool) -> Self {
        self.cancel = Some(flag);
        self
    }

    /// For the kinds of problem whose solvers keep their own start.
    #[doc(hidden)]
    pub fn watch<T>(self, solve: impl FnOnce(&mut Control) -> Result<T>) -> Result<T> {
        require!(
            self.start.x.is_none() && self.start.multiplier.is_none(),
            "a start and multipliers are for general problems: this solver starts from its last solve"
        );
        self.apply(|_, control| solve(control))
    }

    pub(super) fn apply<T>(mut self, solve: impl FnOnce(Start, &mut Control) -> T) -> T {
        let mut control = Control {
            observer: self.observer.as_deref_mut().map(|observer| observer as _),
            cancel: self.cancel,
            ..Control::default()
        };
        solve(self.start, &mut control)
    }
}

impl std::fmt::Debug for Options<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Options");
        fields.field("start", &self.start).finish_non_exhaustive()
    }
}
