//! The papers' experiments, with published and measured figures side by side.
//!
//! Each experiment has a file, and returns `table`s. `trial` runs one method on one problem, and
//! `network` reads the papers' road networks from `data/`.

mod linear;
mod ncp;
mod network;
mod steiner;
mod table;
mod traffic;
mod trial;

pub(crate) use self::table::{Line, Mark, Table};
use equilibra_core::Result;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Experiment {
    Ncp,
    Steiner,
    Traffic,
    Minimax,
    Spatial,
}

impl Experiment {
    pub fn run(self) -> Result<Vec<Table>> {
        match self {
            Self::Ncp => ncp::run(),
            Self::Steiner => steiner::run(),
            Self::Traffic => traffic::run(),
            Self::Minimax => linear::minimax(),
            Self::Spatial => linear::spatial(),
        }
    }
}
