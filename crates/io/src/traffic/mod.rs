//! Files of traffic problems and results.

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
mod read;
#[cfg(feature = "hdf5")]
pub mod store;
mod tntp;
pub mod verify;
mod zones;

pub use export::Export;
pub use folder::holds_links;
pub use gmns::{LinkDefaults, write_tables};
pub use inspect::{inspect, with_remedy};
pub use limits::{limit_by_capacity, read_limits};
pub use options::Options;
pub use read::Sources;
pub use tntp::{Junctions, write_tntp};
pub use zones::{close_zones, trips_through_zones};

/// Makes the folder that a problem's text files go in.
fn make_folder(path: &std::path::Path) -> equilibra_core::Result<()> {
    std::fs::create_dir_all(path).map_err(|cause| {
        equilibra_core::Error::Input(format!(
            "cannot make the folder {}: {cause}",
            path.display()
        ))
    })
}
