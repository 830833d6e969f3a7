//! Seeded synthetic problems as plain tables.
//!
//! A problem is named by a SPEC such as `city:links=100k,seed=1`. The same SPEC gives the same
//! bits on every platform, on any number of threads and in every release.

#![warn(missing_docs)]

pub mod city;
mod keys;
pub mod published;
mod random;
pub mod spatial;
mod spec;

pub use keys::help;
pub use random::Random;
pub use spec::{Spec, nearest, parse_count};

/// A result whose error is a fault in a SPEC.
pub type Result<T> = std::result::Result<T, Error>;

/// Called often, on any thread, while a large problem is made. It may unwind to abandon the work.
pub type Poll<'a> = &'a (dyn Fn() + Sync);

/// A fault in a SPEC. The text names the key, the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(crate) String);
