//! File formats.

pub(crate) mod linear;
pub(crate) mod spatial;
pub(crate) mod text;
pub(crate) mod traffic;
