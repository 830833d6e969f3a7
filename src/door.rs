//! What the interfaces to traffic and to spatial price share.

use std::path::Path;

use crate::{Error, Result, Settings, Summary};
use equilibra_io::inputs::Inputs;
#[cfg(feature = "hdf5")]
use equilibra_io::kinds::{self, Kind, Part};
use equilibra_io::text::Findings;
use equilibra_io::verdict::Verdict;

/// What an independent check of a solution found.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
#[non_exhaustive]
pub struct Verification {
    /// The error of the whole, unscaled problem, recomputed. A certificate has none, and gives 0.
    pub error: f64,
    /// Its parts by name, such as `gap`.
    pub parts: Vec<(&'static str, f64)>,
    /// All the reasons not to trust the solution, such as an error above the solve's tolerance.
    pub faults: Vec<String>,
}

impl Verification {
    pub(crate) fn new(verdict: Verdict, summary: &Summary, settings: &Settings) -> Self {
        Self {
            error: verdict.error(),
            faults: verdict.judge(summary, settings.tolerance),
            parts: verdict.errors,
        }
    }

    /// Whether the point is within the tolerance, or the certificate proves that there is none.
    pub fn is_passed(&self) -> bool {
        self.faults.is_empty()
    }
}

/// Where a problem came from.
#[derive(Clone)]
pub(crate) struct Origin {
    /// The file or the SPEC, and all the files that were read. Only saving needs them.
    #[cfg_attr(not(feature = "hdf5"), expect(dead_code))]
    pub source: (String, Inputs),
    pub warnings: Vec<String>,
}

impl Default for Origin {
    fn default() -> Self {
        Self {
            source: ("built in memory".into(), Inputs::default()),
            warnings: Vec::new(),
        }
    }
}

impl Origin {
    /// What `load` gives, unless it finds any fault.
    pub fn load<T>(
        source: String,
        load: impl FnOnce(&mut Findings) -> Result<T>,
    ) -> Result<(T, Self)> {
        let mut findings = Findings::default();
        let (loaded, inputs) = Inputs::of(|| load(&mut findings));
        let source = (source, inputs);
        let (loaded, warnings) = (findings.verdict(loaded)?, findings.warnings);
        Ok((loaded, Self { source, warnings }))
    }

    /// Writes a result.
    #[cfg(feature = "hdf5")]
    pub fn save(
        &self,
        path: &Path,
        kind: &dyn Kind,
        [problem, solution]: [&dyn Part; 2],
        settings: &Settings,
        summary: &Summary,
    ) -> Result<()> {
        let run = kinds::Run {
            source: &self.source.0,
            inputs: &self.source.1,
            arguments: &[],
            settings,
            summary,
            ranks: &Default::default(),
        };
        kinds::write_result(path, kind, problem, solution, run)
    }
}

/// The open file, if `path` is in HDF5. It must then hold a problem of this `kind`.
#[cfg(feature = "hdf5")]
pub(crate) fn stored(path: &Path, kind: &str) -> Result<Option<equilibra_io::store::Reader>> {
    match kinds::stored(path)? {
        Some(file) if file.kind() != kind => Err(file.fault(format!(
            "it holds a {} problem, not a {kind} one",
            file.kind()
        ))),
        file => Ok(file),
    }
}

#[cfg(not(feature = "hdf5"))]
pub(crate) fn stored(path: &Path, _kind: &str) -> Result<Option<std::convert::Infallible>> {
    equilibra_io::refuse_hdf5(path).map(|()| None)
}

/// The item at an index that a user gave.
pub(crate) fn at<'a, T>(items: &'a [T], index: usize, what: &str) -> Result<&'a T> {
    let len = items.len();
    let unknown = || format!("{what} {index} is not among the {len}, which count from 0");
    items.get(index).ok_or_else(|| Error::Input(unknown()))
}

/// An index as the solvers hold it. One that is too large stays so, and is refused.
pub(crate) fn narrow(index: usize) -> u32 {
    index.try_into().unwrap_or(u32::MAX)
}
