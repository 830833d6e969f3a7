//! The working set: each pair's route, and the forks that routes share.
//!
//! A *fork* is a set of branches between two nodes, with the share of the flow that takes each. It
//! generalises the paired alternative segments of Bar-Gera's TAPAS to any number of branches.
//! `forks` stores them, and `paths` the routes that string them together. `graft` adds a path to a
//! route, `prune` drops unused branches, and `merge` makes one fork of all that offer the same
//! choice. `batch` groups the pairs, and `working` holds the whole and loads it onto links. It is
//! filled from an earlier solution by `warm`, and saved and restored by `checkpoint`. `elastic` lets the
//! pairs' flows change in a round.

mod batch;
mod checkpoint;
pub(crate) mod elastic;
pub(crate) mod forks;
pub(crate) mod graft;
mod merge;
pub(crate) mod paths;
pub(crate) mod prune;
pub(crate) mod warm;
pub(crate) mod working;
