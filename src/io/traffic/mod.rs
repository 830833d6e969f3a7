//! Files of traffic problems and results.

pub(crate) mod city;
mod classes;
mod demand;
mod export;
#[cfg(test)]
mod fuzz;
mod gmns;
mod index;
mod limits;
mod omx;
mod read;
pub(crate) mod store;
mod tntp;
pub(crate) mod verify;

pub(crate) use export::Export;
pub(crate) use gmns::{LinkDefaults, holds_links, write_tables};
pub(crate) use limits::{limit_by_capacity, read_limits};
pub(crate) use read::Sources;
pub(crate) use tntp::{Junctions, write_tntp};

/// Makes the folder that a problem's text files go in.
fn make_folder(path: &std::path::Path) -> crate::Result<()> {
    std::fs::create_dir_all(path).map_err(|cause| {
        crate::Error::Input(format!(
            "cannot make the folder {}: {cause}",
            path.display()
        ))
    })
}
