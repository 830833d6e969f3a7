//! Files of traffic problems and results.
//!
//! `read` takes a network from `tntp` or from the `gmns` tables of a `folder`, and adds `classes`
//! and `demand`, which every format, `omx` too, gathers as `pairs` through an `index` of ids. A
//! `city` or the HDF5 `store` gives a whole problem. `options` then applies `limits`, `turns`, `zones` and
//! the other changes, and `inspect` says what is assumed. `verify` checks a result, and `export`
//! writes it for other programs.

pub mod city;
mod classes;
mod demand;
mod export;
mod folder;
#[cfg(test)]
mod fuzz;
mod gmns;
mod index;
mod inspect;
mod limits;
#[cfg(feature = "hdf5")]
mod omx;
pub mod options;
mod pairs;
mod read;
#[cfg(feature = "hdf5")]
pub mod store;
mod tntp;
mod turns;
pub mod verify;
mod zones;

pub use export::Export;
pub use folder::holds_links;
pub use gmns::{LinkDefaults, write_tables};
pub use index::Index;
pub use inspect::{inspect, with_remedy};
pub use limits::{limit_by_capacity, read_limits};
pub use options::Options;
pub use read::Sources;
pub use tntp::{Junctions, write_tntp};
pub use zones::{close_zones, connectors, trips_through_zones};

/// Makes the folder that a problem's text files go in.
fn make_folder(path: &std::path::Path) -> equilibra_core::Result<()> {
    std::fs::create_dir_all(path).map_err(|cause| {
        equilibra_core::Error::Input(format!(
            "cannot make the folder {}: {cause}",
            path.display()
        ))
    })
}
