//! One block of a structured problem: a set, an operator and a coupling.

use super::{Coupling, Evidence, Free, Fused, Operator, Set, clamp};
use crate::linalg::ranks::Ranks;
use crate::linalg::shards::{largest, sum, update};
use crate::{Error, Result};

/// Variables x in a set X, with a map f and a matrix A. Either is zero unless it is given.
pub struct Block<'a> {
    /// The number of variables on this rank.
    pub len: usize,
    pub set: Box<dyn Set + 'a>,
    /// The ranks over which the variables are spread.
    pub ranks: Ranks,
    operator: Option<Box<dyn Operator + 'a>>,
    coupling: Option<Box<dyn Coupling + 'a>>,
    /// Both in one, in their place.
    fused: Option<Box<dyn Fused + 'a>>,
    affine: Option<f64>,
    pub evaluations: u64,
    pub(super) evidence: Evidence,
}

/// How f changes between two points, with dx = x − y and Δ = f(x) − f(y).
#[derive(Clone, Copy, Debug, Default)]
pub struct Secant {
    /// ‖dx‖²
    pub step_norm_squared: f64,
    /// ‖Δ‖²
    pub change_norm_squared: f64,
    /// dx·Δ
    pub cross: f64,
    /// ‖x‖² and ‖f(x)‖², which tell a change from rounding.
    pub sizes: [f64; 2],
}

impl Secant {
    /// One coordinate's share of the sums that [`Block::secant`] takes.
    #[inline(always)]
    pub fn terms([x, y, fx, fy]: [f64; 4]) -> [f64; 5] {
        let (dx, delta) = (x - y, fx - fy);
        [dx * dx, delta * delta, dx * delta, x * x, fx * fx]
    }

    /// From the sums of [`Self::terms`].
    pub fn new([step_norm_squared, change_norm_squared, cross, x, fx]: [f64; 5]) -> Self {
        let sizes = [x, fx];
        Self {
            step_norm_squared,
            change_norm_squared,
            cross,
            sizes,
        }
    }
}

/// Sets `out` to the projection on `set` of the vector whose elements are `f` of the inputs.
pub fn project<const I: usize>(
    set: &dyn Set,
    inputs: [&[f64]; I],
    out: &mut [f64],
    f: impl Fn([f64; I]) -> f64 + Sync,
) {
    let interval = set.interval();
    let bounds = interval.or(Free.interval()).unwrap_or_default();
    update(inputs, out, move |values, _| clamp(f(values), bounds));
    if interval.is_none() {
        set.project(out);
    }
}

impl<'a> Block<'a> {
    pub fn new(len: usize, set: impl Set + 'a) -> Self {
        Self {
            len,
            set: Box::new(set),
            ranks: Ranks::default(),
            operator: None,
            coupling: None,
            fused: None,
            affine: None,
            evaluations: 0,
            evidence: Evidence::default(),
        }
    }

    pub fn operator(mut self, operator: impl Operator + 'a) -> Self {
        self.operator = Some(Box::new(operator));
        self
    }

    pub fn coupling(mut self, coupling: impl Coupling + 'a) -> Self {
        self.coupling = Some(Box::new(coupling));
        self
    }

    pub fn fused(mut self, maps: impl Fused + 'a) -> Self {
        self.fused = Some(Box::new(maps));
        self
    }

    pub fn ranks(mut self, ranks: Ranks) -> Self {
        self.ranks = ranks;
        self
    }

    /// Declares that f(x) = Hx + c with ‖H‖ ≤ `norm`, which is the same on every rank.
    pub fn affine(mut self, norm: f64) -> Self {
        self.affine = Some(norm);
        self
    }

    /// A bound on the norm of the matrix of f, if f is affine.
    pub fn affine_norm(&self) -> Option<f64> {
        if self.has_operator() {
            self.affine
        } else {
            Some(0.0)
        }
    }

    pub fn has_operator(&self) -> bool {
        self.operator.is_some() || self.is_fused()
    }

    pub fn is_fused(&self) -> bool {
        self.fused.is_some()
    }

    /// Sets `image` to Ax, summed over the ranks, and moves a fused block to x.
    pub fn load(&mut self, x: &[f64], image: &mut [f64]) {
        match &mut self.fused {
            Some(maps) => maps.load(x, image),
            None => self.apply(x, image),
        }
    }

    /// Sets `out` to f(x) − Aᵀλ at the x last loaded. The block must be fused.
    pub fn force(&mut self, lambda: &[f64], out: &mut [f64]) {
        self.evaluations += 1;
        self.fused
            .as_mut()
            .expect("the block is fused")
            .force(lambda, out);
    }

    fn any_coupling(&mut self) -> Option<&mut (dyn Coupling + 'a)> {
        (self.fused.as_deref_mut().map(|maps| maps as _)).or(self.coupling.as_deref_mut())
    }

    /// Whether AᵀA = I.
    pub fn is_isometric(&self) -> bool {
        self.coupling.as_ref().is_some_and(|a| a.is_isometry())
    }

    /// Sets `value` to f(x).
    pub fn evaluate(&mut self, x: &[f64], value: &mut [f64]) -> Result<()> {
        let fused = self.fused.as_deref_mut().map(|maps| maps as _);
        let Some(operator) = fused.or(self.operator.as_deref_mut()) else {
            value.fill(0.0);
            return Ok(());
        };
        self.evaluations += 1;
        operator.evaluate(x, value).map_err(Error::Operator)
    }

    /// Sets `out` to Ax, summed over the ranks.
    pub fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        match self.any_coupling() {
            Some(coupling) if !out.is_empty() => {
                coupling.apply(x, out);
                self.ranks.sum(out);
            }
            _ => out.fill(0.0),
        }
    }

    /// Sets `out` to Aᵀy.
    pub fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        match self.any_coupling() {
            Some(coupling) if !y.is_empty() => coupling.apply_transpose(y, out),
            _ => out.fill(0.0),
        }
    }

    /// Sets `out` to the projection of the vector whose elements are `f` of the inputs.
    pub fn project<const I: usize>(
        &self,
        inputs: [&[f64]; I],
        out: &mut [f64],
        f: impl Fn([f64; I]) -> f64 + Sync,
    ) {
        project(&*self.set, inputs, out, f);
    }

    /// Sums `f` over the elements on all ranks.
    pub fn sum<const I: usize, const N: usize>(
        &self,
        inputs: [&[f64]; I],
        f: impl Fn([f64; I]) -> [f64; N] + Sync,
    ) -> [f64; N] {
        self.ranks.total(sum(inputs, f))
    }

    /// ‖x − y‖²
    pub fn squared_distance(&self, x: &[f64], y: &[f64]) -> f64 {
        self.sum([x, y], |[x, y]| [(x - y) * (x - y)])[0]
    }

    /// ‖x − y‖∞, or NaN.
    pub fn largest_difference(&self, x: &[f64], y: &[f64]) -> f64 {
        self.ranks
            .largest([largest([x, y], |[x, y]| (x - y).abs())])[0]
    }

    /// Whether the points are known to be equal. Asking other ranks would cost more than it saves.
    pub fn same(&self, x: &[f64], y: &[f64]) -> bool {
        self.ranks.count() == 1 && x == y
    }

    /// Completes this rank's sums of [`Secant::terms`], and notes if f is not monotone along them.
    pub fn secant(&mut self, terms: [f64; 5]) -> Secant {
        let secant = Secant::new(self.ranks.total(terms));
        self.evidence.note(&secant);
        secant
    }
}
