//! File formats.

pub(crate) mod aside;
pub(crate) mod checkpoint;
pub(crate) mod record;
pub(crate) mod store;
pub(crate) mod verdict;

pub(crate) mod linear;
pub(crate) mod spatial;
pub(crate) mod text;
pub(crate) mod traffic;
