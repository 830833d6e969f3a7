//! The methods: each is parameters, a state and one step.
//!
//! To add one, write a file with a `configure` function and give it a line in `methods!`.

mod affine;
mod anderson;
mod inner;
mod iterate;
mod joint;
mod parameters;
mod penalty;
mod splitting;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;

use self::iterate::Iterate;
pub use self::parameters::Parameters;
use crate::error::Halt;
use crate::linalg::archive::Archive;
use crate::problem::{Point, StructuredVi};
use crate::{Error, Result};

/// Declares each method's module, the names by which its functions are chosen, and what it needs.
macro_rules! methods {
    ($($module:ident: $($name:literal => $configure:ident $(needs $need:ident)*),+;)*) => {
        $(mod $module;)*
        const METHODS: &[(&str, Configure, &[Need])] =
            &[$($(($name, $module::$configure, &[$(Need::$need),*]),)+)*];
    };
}

methods! {
    ipsalm: "ipsalm" => configure needs PenaltyMatrix;
    apbpcm: "apbpcm" => configure needs PenaltyMatrix;
    psalm: "psalm" => configure;
    pbdm: "pbdm" => configure;
    extragradient: "extragradient" => configure, "forward-backward" => configure_forward_backward;
    lqp: "lqp" => configure needs Orthant;
    liu: "liu" => configure;
    han_lo_wang: "han-lo-wang" => configure;
}

/// A form that a method needs, for problems that can be stated in several.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// The only bound on the first block is x ≥ 0.
    Orthant,
    /// For its full speed, a penalty matrix, with a slack for each inequality.
    PenaltyMatrix,
}

/// Reads a method's parameters, and returns what starts it with them.
type Configure = fn(&mut Parameters) -> Result<Start>;
type Start = Arc<dyn Fn(&mut StructuredVi, Point, &Tuning) -> Started + Send + Sync>;
type Started = Result<Box<dyn Method>, Halt>;

/// A method at work. It is always given the problem that it was started on.
pub trait Method: Send {
    /// Makes one iteration, without allocating any vector of variables or rows.
    fn step(&mut self, problem: &mut StructuredVi) -> Result<Residual, Halt>;

    /// The iterate to report, which lies in the sets.
    fn reported(&self) -> &Iterate;

    /// The iterate that the papers test, which may have left the sets.
    fn latest(&self) -> (&Point, &[Vec<f64>]) {
        (self.point(), self.values())
    }

    /// The latest predictor. It lies in the sets, and swings less than an over-relaxed iterate.
    fn predictor(&self) -> &Point {
        self.point()
    }

    /// For a fused block, f − Aᵀλ at the predictor if the step has worked that out.
    fn predictor_force(&self, _block: usize) -> Option<&[f64]> {
        None
    }

    /// Σ A_i x_i − b at the predictor, if the step has worked that out.
    fn predictor_excess(&self) -> Option<&[f64]> {
        None
    }

    /// What a start on a similar problem should know.
    fn tuning(&self) -> Tuning;

    /// Saves or restores all that later steps depend on. Restoring follows a start.
    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()>;

    fn point(&self) -> &Point {
        &self.reported().point
    }

    /// The values of the operators at [`Method::point`], unless they are fused.
    fn values(&self) -> &[Vec<f64>] {
        &self.reported().values
    }
}

/// How far from a solution a step began, from what it computed anyway. Both are 2-norms.
#[derive(Clone, Copy, Debug, Default)]
pub struct Residual {
    /// The predictor's move over its step size: a projected gradient, in the units of f.
    pub stationarity: f64,
    /// The same for the multiplier: a violation of the rows, in the units of b.
    pub feasibility: f64,
}

/// What a method learnt about a problem's scales. The default knows nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tuning {
    /// Step sizes, whose meaning is the method's own.
    pub steps: Vec<f64>,
    pub penalty: Option<f64>,
}

impl Tuning {
    fn step(&self, i: usize) -> Option<f64> {
        self.steps.get(i).copied()
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        let mut penalty = Vec::from_iter(self.penalty);
        archive.floats("tuning/penalty", &mut penalty)?;
        self.penalty = penalty.first().copied();

        archive.floats("tuning/steps", &mut self.steps)
    }
}

/// A method with valid parameters.
#[derive(Clone)]
pub struct Choice {
    name: &'static str,
    needs: &'static [Need],
    has_units: bool,
    start: Start,
}

impl Choice {
    pub fn name(&self) -> &'static str {
        self.name
    }

    pub fn needs(&self, need: Need) -> bool {
        self.needs.contains(&need)
    }

    /// Whether some parameter is in the problem's own units, so that it must not be rescaled.
    pub fn has_units(&self) -> bool {
        self.has_units
    }

    /// Starts from the projection of `point`, or says which of the method's assumptions fails.
    pub fn start(&self, problem: &mut StructuredVi, mut point: Point, tuning: &Tuning) -> Started {
        problem.check(&point)?;
        for (part, w) in problem.parts().zip(point.parts_mut()) {
            part.set.project(w);
        }
        (self.start)(problem, point, tuning)
    }
}

/// The names that [`choose`] knows.
pub fn names() -> impl Iterator<Item = &'static str> {
    METHODS.iter().map(|method| method.0)
}

/// The name that leaves the choice to the problem. Every kind has it among its own.
pub const AUTO: &str = "auto";

/// A method that one kind of problem has for itself: its name, and what reads its parameters.
pub type Own<'a, T> = (&'static str, &'a dyn Fn(&mut Parameters) -> Result<T>);

/// What a name stands for.
pub enum Selected<T> {
    Own(T),
    General(Choice),
}

/// Finds a method by name, among a problem's `own` and then those here, and validates its
/// parameters. This is the only place that compares methods' names.
pub fn select<T>(
    name: &str,
    given: &BTreeMap<String, String>,
    own: &[Own<T>],
) -> Result<Selected<T>> {
    if let Some(&(name, configure)) = own.iter().find(|method| method.0 == name) {
        return Parameters::read_all(name, given, configure).map(Selected::Own);
    }
    let Some(&(name, configure, needs)) = METHODS.iter().find(|method| method.0 == name) else {
        let known = Vec::from_iter(own.iter().map(|method| method.0).chain(names()));
        return Err(Error::Input(format!(
            "there is no method `{name}` for this problem; use {}",
            known.join(", ")
        )));
    };
    Parameters::read_all(name, given, |given| {
        Ok(Selected::General(Choice {
            name,
            needs,
            start: configure(given.with_preset()?)?,
            has_units: given.published || given.has_units,
        }))
    })
}

/// [`select`] for a problem whose `own` names all stand for one method that has no parameters.
/// That method is `None`.
pub fn select_or_own(
    name: &str,
    given: &BTreeMap<String, String>,
    own: &[&'static str],
) -> Result<Option<Choice>> {
    let own = Vec::from_iter(own.iter().map(|&name| -> Own<()> { (name, &|_| Ok(())) }));
    Ok(match select(name, given, &own)? {
        Selected::Own(()) => None,
        Selected::General(choice) => Some(choice),
    })
}

/// [`select`] for a problem with no methods of its own.
pub fn choose(name: &str, given: &BTreeMap<String, String>) -> Result<Choice> {
    let Selected::General(choice) = select::<Infallible>(name, given, &[])?;
    Ok(choice)
}
