//! The HDF5 store: checksummed arrays and attributes in files that appear whole or not at all.
//!
//! Names are paths without the leading slash, such as `solution/link_flow`. The attribute
//! `summary/error` is `error` on the group `summary`. Groups are made as needed.

mod contents;
mod foreign;
mod parallel;
mod reader;
mod replace;
mod seal;
mod writer;

pub use crate::facts::Value;
pub use contents::{Contents, Item};
pub use reader::Reader;
pub use replace::require_writable;
pub use writer::Writer;

/// The newest layout that this program reads. A file has the oldest that can hold it: see
/// [`Writer::require_version`].
const FORMAT_VERSION: i64 = 2;

/// The attribute in which a long array has the XXH3 hash of its bytes.
const DIGEST: &str = "xxh3";

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Problem,
    /// A problem, its solution, and the record of the solve.
    Result,
    Checkpoint,
    /// Measurements of many solves.
    Table,
}

impl Content {
    const ALL: [Self; 4] = [Self::Problem, Self::Result, Self::Checkpoint, Self::Table];

    pub fn name(self) -> &'static str {
        match self {
            Self::Problem => "problem",
            Self::Result => "result",
            Self::Checkpoint => "checkpoint",
            Self::Table => "table",
        }
    }
}

/// A type of which arrays are stored.
pub trait Element: hdf5::H5Type + bytemuck::Pod + Send + Sync {
    /// The bounds of an integer type.
    const RANGE: Option<(f64, f64)>;

    fn float(self) -> f64;
}

impl Element for f64 {
    const RANGE: Option<(f64, f64)> = None;

    fn float(self) -> f64 {
        self
    }
}

macro_rules! integer_elements {
    ($($integer:ty),*) => {$(
        impl Element for $integer {
            const RANGE: Option<(f64, f64)> = Some((Self::MIN as f64, Self::MAX as f64));

            fn float(self) -> f64 {
                self as f64
            }
        }
    )*};
}

integer_elements!(u8, u32, u64, i64);

/// The group and the attribute that `name` stands for.
fn split(name: &str) -> (&str, &str) {
    name.rsplit_once('/').unwrap_or(("/", name))
}

/// The root of an HDF5 error, in the system's words if it has any.
fn cause(error: &hdf5::Error) -> String {
    let stack = error.stack();
    let root = stack.as_ref().and_then(|stack| stack.last());
    let text = root.map_or_else(|| error.to_string(), |frame| frame.desc().into());
    let quoted = text.split("error message = '").nth(1);
    let system = quoted.and_then(|rest| rest.split('\'').next());
    system.unwrap_or(&text).into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use equilibra_core::linalg::ranks::on_ranks;

    #[test]
    fn a_file_has_the_oldest_version_that_can_hold_it() {
        let folder = tempfile::tempdir().unwrap();
        let path = &folder.path().join("marked.h5");
        for (required, version) in [(&[][..], 1), (&[2, 1], 2)] {
            let mut out = Writer::create(path, "test", Content::Problem).unwrap();
            (required.iter()).for_each(|&version| out.require_version(version).unwrap());
            assert_eq!(out.digest(), Writer::dry().digest());
            out.finish().unwrap();
            let stored = Reader::open(path).unwrap().integer("format_version");
            assert_eq!(stored.unwrap(), version);
        }
    }

    #[test]
    fn a_long_array_is_gathered_in_order_and_its_damage_is_found() {
        let folder = tempfile::tempdir().unwrap();
        let path = &folder.path().join("long.h5");
        let all: Vec<u32> = (0..1_200_001).collect();
        let digests = on_ranks(3, |ranks| {
            let parts = all[ranks.share(all.len())].chunks(99_999);
            let parts: Vec<_> = parts.flat_map(|part| [&[], part]).collect();
            let mut out = Writer::on_first_rank(path, "test", Content::Result, &ranks).unwrap();
            out.gathered("a/b", &parts, &ranks).unwrap();
            let digest = out.digest();
            out.finish().unwrap();
            digest
        });
        let mut whole = Writer::dry();
        whole.array("a/b", &all).unwrap();
        assert_eq!(digests, vec![whole.digest(); 3]);
        let read = || Reader::open(path).unwrap().array::<u32>("a/b");
        assert!(read().unwrap() == all);

        let mut bytes = std::fs::read(path).unwrap();
        bytes[2_000_000] ^= 4;
        std::fs::write(path, bytes).unwrap();
        assert!(read().unwrap_err().to_string().contains("checksum"));
    }
}
