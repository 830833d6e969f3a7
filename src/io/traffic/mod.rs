//! Files of traffic problems and results.

pub(crate) mod city;
mod demand;
mod index;
mod limits;
mod read;
mod tntp;

pub(crate) use limits::{limit_by_capacity, read_limits};
pub(crate) use read::read_tntp;
pub(crate) use tntp::Junctions;
