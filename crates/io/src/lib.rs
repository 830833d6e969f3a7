//! File formats.

pub mod aside;
pub mod checkpoint;
pub mod record;
pub mod store;
pub mod verdict;

pub mod linear;
pub mod spatial;
pub mod text;
pub mod traffic;
