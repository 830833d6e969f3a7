//! Files of traffic problems and results.

pub(crate) mod city;
mod classes;
mod demand;
mod gmns;
mod index;
mod limits;
mod omx;
mod read;
pub(crate) mod store;
mod tntp;
pub(crate) mod verify;

pub(crate) use gmns::{LinkDefaults, holds_links};
pub(crate) use limits::{limit_by_capacity, read_limits};
pub(crate) use read::{Sources, read_tntp};
pub(crate) use tntp::Junctions;
