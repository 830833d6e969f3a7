//! Equilibra's file formats, and its independent checks of results. Use it through the `equilibra`
//! crate.
//!
//! `text` reads and writes tables, a `frame` holds one, and `aside` makes a file appear whole or not
//! at all. `traffic`, `spatial` and `linear` each have the formats of one kind of problem, and a
//! `verify` that gives a `verdict`. The feature `hdf5` adds the `store`, and all that needs it: the
//! `record` of a solve, `kinds`, which loads, solves and saves a problem of any kind, and the
//! `checkpoint` of a `request`.

pub mod aside;
#[cfg(feature = "hdf5")]
pub mod checkpoint;
pub mod ending;
pub mod facts;
pub mod frame;
pub mod generated;
pub mod inputs;
#[cfg(feature = "hdf5")]
pub mod kinds;
#[cfg(feature = "hdf5")]
pub mod record;
#[cfg(feature = "hdf5")]
pub mod request;
#[cfg(feature = "hdf5")]
pub mod store;
pub mod verdict;

#[cfg(feature = "hdf5")]
pub mod linear;
pub mod spatial;
pub mod text;
pub mod traffic;

/// Refuses an HDF5 file, which the text readers would take for damaged text. The name may go on
/// with `#MATRIX`.
#[cfg(not(feature = "hdf5"))]
pub fn refuse_hdf5(path: &std::path::Path) -> equilibra_core::Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let stem = path.with_file_name(name.split('#').next().unwrap_or_default());
    let path = if path.exists() { path } else { &stem };
    equilibra_core::require!(
        !aside::is_hdf5(path),
        "{}: this is an HDF5 file, which takes the feature `hdf5` of the equilibra crate",
        path.display()
    );
    Ok(())
}
