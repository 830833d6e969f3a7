//! What changes between two scenarios: in the inputs, in the totals, and link by link or market by
//! market.
//!
//! [`traffic::Solution::compare`](crate::traffic::Solution::compare) and
//! [`spatial::Solution::compare`](crate::spatial::Solution::compare) compare solutions in memory,
//! and with the feature `hdf5`, `files` compares saved results of any kind.
//!
//! ```
//! use equilibra::Settings;
//! use equilibra::traffic::{Link, Pair, Problem};
//!
//! // Two roads take 10 + flow and 20 minutes. A limit of 4 on the first needs a toll of 6.
//! let mut problem = Problem::new(2)?;
//! let short = problem.add_link(Link::new(0, 1, 10.0).bpr(10.0, 1.0, 1.0))?;
//! problem.add_link(Link::new(0, 1, 20.0))?;
//! problem.add_pair(Pair::new(0, 1, 30.0))?;
//! let settings = Settings::default().tolerance(1e-9);
//! let base = problem.solve(&settings)?;
//! problem.set_limit(short, 4.0)?;
//!
//! let comparison = base.compare(&problem.solve(&settings)?)?;
//! assert_eq!(comparison.differences, ["limit of link 0: none → 4"]);
//! assert!((comparison.figure("toll_revenue").unwrap().change - 24.0).abs() < 1e-4);
//! println!("{comparison}");
//! # Ok::<(), equilibra::Error>(())
//! ```

// Each kind has a file. It finds the `matching` of its parts, notes the `inputs` that differ, and
// joins the two results into tables of `changes`. `text` and the report show them.
pub(crate) mod changes;
#[cfg(feature = "hdf5")]
mod files;
mod inputs;
#[cfg(feature = "hdf5")]
mod linear;
mod matching;
pub(crate) mod spatial;
mod text;
pub(crate) mod traffic;

pub use equilibra_io::frame::{Column, Frame};
#[cfg(feature = "hdf5")]
pub use files::files;
#[cfg(feature = "cli")]
pub(crate) use files::named_files;

use self::changes::Changes;
use self::inputs::Inputs;
use crate::{Error, Result, Settings, Status, Summary};
use equilibra_core::error::require;

/// A total is taken to be uncertain by this many times the tolerance of its solve, on its own
/// scale. This is a heuristic: the proven bounds go with the root of the tolerance, and are far
/// above what is seen.
const MARGIN: f64 = 10.0;

/// One of the two solves.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    /// Its file, or `base` or `other`.
    pub name: String,
    /// The file or the SPEC of a saved result's problem.
    pub source: String,
    /// The flags that a saved result was solved with, each with its value.
    pub flags: Vec<String>,
    /// How its solve ended.
    pub status: Status,
    /// The error that it reached.
    pub error: f64,
    /// The error that it was allowed.
    pub tolerance: f64,
}

impl Scenario {
    fn new(name: &str, summary: &Summary, settings: &Settings) -> Result<Self> {
        require!(
            summary.status != Status::Infeasible,
            "{name} is infeasible, so it has no equilibrium to compare: {}",
            summary.cause.as_deref().unwrap_or("it has no solution")
        );
        Ok(Self {
            name: name.into(),
            source: String::new(),
            flags: Vec::new(),
            status: summary.status,
            error: summary.error,
            tolerance: settings.tolerance,
        })
    }

    pub(crate) fn both([base, other]: [(&Summary, &Settings); 2]) -> Result<[Self; 2]> {
        let base = Self::new("base", base.0, base.1)?;
        Ok([base, Self::new("other", other.0, other.1)?])
    }
}

/// The sum of the errors that two solves were allowed, or that they ended with if those are larger.
fn slack(scenarios: &[Scenario; 2]) -> f64 {
    scenarios.iter().map(|it| it.tolerance.max(it.error)).sum()
}

fn unrelated([base, other]: &[Scenario; 2], why: impl std::fmt::Display) -> Error {
    let (base, other) = (&base.name, &other.name);
    Error::Input(format!(
        "{base} and {other} are unrelated, and cannot be compared: {why}"
    ))
}

/// A total in both scenarios.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// Such as `total_cost`, `trips`, `toll_revenue` or `welfare`.
    pub name: &'static str,
    /// Such as `vehicles × time`, in the problem's own units. It may be empty.
    pub unit: &'static str,
    /// NaN for a surplus of which only the change is defined.
    pub base: f64,
    /// Likewise.
    pub other: f64,
    /// The other less the base.
    pub change: f64,
    /// An estimate of the change that the tolerances alone could make.
    pub margin: f64,
}

impl Figure {
    /// Its margin is `share` of the larger of its values.
    fn new(name: &'static str, unit: &'static str, [base, other]: [f64; 2], share: f64) -> Self {
        Self {
            name,
            unit,
            // Adding 0 turns the −0 of an empty sum into 0.
            base: base + 0.0,
            other: other + 0.0,
            change: other - base + 0.0,
            margin: share * base.abs().max(other.abs()),
        }
    }

    fn within(self, margin: f64) -> Self {
        Self { margin, ..self }
    }

    /// Whether the change is no more than its margin.
    pub fn is_within_tolerance(&self) -> bool {
        self.change.abs() <= self.margin
    }
}

/// What changes from a base to another scenario. It prints as a summary.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// `traffic`, `spatial` or `linear`.
    pub kind: &'static str,
    /// The scenario to start from.
    pub base: Scenario,
    /// The scenario that is compared with it.
    pub other: Scenario,
    /// What differs in the inputs, a line for each kind of input. The table `inputs` has the details.
    pub differences: Vec<String>,
    /// The totals, from the one that matters most.
    pub figures: Vec<Figure>,
    /// Whether the tolerances alone could explain all that changes.
    pub is_within_tolerance: bool,
    /// The reasons not to take the changes at their word.
    pub warnings: Vec<String>,
    pub(crate) changes: Vec<Changes>,
    pub(crate) inputs: Frame,
    /// The place of each node, and the ends of each row of the table `links`.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub(crate) map: (Vec<[f64; 2]>, Vec<[u32; 2]>),
}

impl Comparison {
    /// `is_still` says whether the tolerances could explain the changes in the tables.
    fn new(
        kind: &'static str,
        scenarios: [Scenario; 2],
        inputs: Inputs,
        (figures, changes): (Vec<Figure>, Vec<Changes>),
        is_still: bool,
    ) -> Self {
        let (share, [base, other]) = (slack(&scenarios), scenarios);
        let (differences, inputs) = inputs.finish();
        let unsolved = [&base, &other].into_iter();
        let unsolved = unsolved.filter(|it| it.status != Status::Solved);
        let mut warnings = Vec::from_iter(unsolved.map(|it| {
            let (name, status, error) = (&it.name, it.status.name(), it.error);
            format!("{name} is not solved, so it is no equilibrium: its status is {status}, at an error of {error:.1e}")
        }));
        let allow = format!(
            "within what the tolerances of the solves allow ({:e} and {:e})",
            base.tolerance, other.tolerance
        );
        let remedy = "solve both to a smaller tolerance to tell";
        // A total of the inputs is exact, but may change by too little for the solves to feel it.
        let is_small =
            |it: &Figure| it.is_within_tolerance() || it.change.abs() <= share * it.base.abs();
        let is_within_tolerance =
            differences.is_empty() || is_still && figures.iter().all(is_small);
        if differences.is_empty() {
            warnings.push(format!("the inputs are the same, so any changes are {allow}, or are between equilibria that are equally valid"));
        } else if is_within_tolerance {
            warnings.push(format!(
                "the changes are {allow}, and may not be real; {remedy}"
            ));
        } else if let Some(first) = figures.first()
            && first.change.abs() > 1e-12 * first.base.abs().max(0.0)
            && first.is_within_tolerance()
        {
            let name = first.name.replace('_', " ");
            warnings.push(format!(
                "the change in {name} is {allow}, though other changes are not; {remedy} its sign"
            ));
        }
        Self {
            kind,
            base,
            other,
            differences,
            figures,
            is_within_tolerance,
            warnings,
            changes,
            inputs,
            map: Default::default(),
        }
    }

    /// The total of this name, if the scenarios have it.
    pub fn figure(&self, name: &str) -> Option<&Figure> {
        self.figures.iter().find(|figure| figure.name == name)
    }

    /// Every table with its name: `links` and `od`, or `routes`, `markets` and any `quotas`, or
    /// `variables` and `rows`; and then `inputs`.
    ///
    /// The rows go from the largest change. After their ids comes `status`, which is `new`,
    /// `removed`, `closed`, `opened` or empty, and then `X_base`, `X_other` and `X_change` for each
    /// figure `X`. `inputs` has a row for each value that differs.
    pub fn tables(&self) -> impl Iterator<Item = (&'static str, &Frame)> {
        let changes = self.changes.iter().map(|it| (it.layout.name, &it.table));
        changes.chain([("inputs", &self.inputs)])
    }

    /// One of the [`tables`](Self::tables).
    pub fn table(&self, name: &str) -> Option<&Frame> {
        self.tables().find(|table| table.0 == name).map(|it| it.1)
    }

    /// All this as one HTML page that needs nothing else, with a map of the changes.
    #[cfg(feature = "cli")]
    pub fn html(&self) -> Result<String> {
        crate::report::of_comparison(self)
    }
}
