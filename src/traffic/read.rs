//! Problems from files and SPECs.

use std::path::Path;

use super::Problem;
use crate::Result;
use crate::door::{Origin, stored};
use equilibra_io::text::Findings;
use equilibra_io::traffic::{Options, city};
use equilibra_traffic as inner;

impl Problem {
    /// Reads a TNTP net file with the trips beside it, a folder or a workbook of tables, or with the
    /// feature `hdf5`, a problem or a result in HDF5. [`ReadOptions`] has the program's flags.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        ReadOptions::new().read(path)
    }

    /// Generates the city of a SPEC, such as `city:links=5k,limits=on`.
    pub fn generate(spec: &str) -> Result<Self> {
        ReadOptions::new().generate(spec)
    }
}

/// What completes and changes a problem as it is read. Each option does what the program's flag of
/// that name does, and messages name it as that flag.
///
/// ```
/// use equilibra::traffic::ReadOptions;
///
/// let options = ReadOptions::new().toll_factor(0.02).option("limit_scale", 2);
/// let problem = options.generate("city:links=500")?;
/// assert!(problem.links().all(|link| link.limit == 2.0 * link.capacity));
/// # Ok::<(), equilibra::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    files: Options,
    /// These are checked when the problem is read.
    values: Vec<(String, String)>,
}

impl ReadOptions {
    /// No options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes the demand from TNTP trips, a CSV table or matrix, or with the feature `hdf5`, from
    /// `FILE.omx#MATRIX`.
    pub fn trips(mut self, path: impl AsRef<Path>) -> Self {
        self.files.trips = Some(path.as_ref().into());
        self
    }

    /// Takes the classes from a CSV table.
    pub fn classes(mut self, path: impl AsRef<Path>) -> Self {
        self.files.classes = Some(path.as_ref().into());
        self
    }

    /// Takes limits from a CSV table of `link,limit`.
    pub fn limits(mut self, path: impl AsRef<Path>) -> Self {
        self.files.limits = Some(path.as_ref().into());
        self
    }

    /// Takes turn penalties and bans from a CSV table of `from_link,to_link,penalty`.
    pub fn turns(mut self, path: impl AsRef<Path>) -> Self {
        self.files.turns = Some(path.as_ref().into());
        self
    }

    /// Sets the time that one unit of toll is worth to every class.
    pub fn toll_factor(self, factor: f64) -> Self {
        self.option("toll_factor", factor)
    }

    /// Sets the time that one unit of length is worth to every class.
    pub fn distance_factor(self, factor: f64) -> Self {
        self.option("distance_factor", factor)
    }

    /// Sets any option by name, such as `drop_unroutable` to `true`, or `link_defaults` to
    /// `"capacity=1800,lanes=1"`.
    pub fn option(mut self, name: &str, value: impl ToString) -> Self {
        self.values.push((name.into(), value.to_string()));
        self
    }

    /// As [`Problem::read`].
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Problem> {
        let path = path.as_ref();
        self.load(
            path.display().to_string(),
            &|options, findings| match stored(path, "traffic")? {
                #[cfg(feature = "hdf5")]
                Some(file) => {
                    let problem = equilibra_io::traffic::store::read_problem(&file)?;
                    file.remark(findings)?;
                    options.apply(problem, findings)
                }
                None => options.read(path, findings),
            },
        )
    }

    /// As [`Problem::generate`].
    pub fn generate(&self, spec: &str) -> Result<Problem> {
        city::require_fit(spec, 1)?;
        self.load(spec.into(), &|options, findings| {
            options.apply(city::generate(spec)?.0, findings)
        })
    }

    fn load(
        &self,
        source: String,
        load: &dyn Fn(&Options, &mut Findings) -> Result<inner::Problem>,
    ) -> Result<Problem> {
        let mut options = self.files.clone();
        (self.values.iter()).try_for_each(|(name, value)| options.set(name, value))?;
        let (problem, origin) = Origin::load(source, |findings| load(&options, findings))?;
        Problem::wrap(problem, origin)
    }
}
