//! File formats.

pub mod aside;
pub mod checkpoint;
pub mod ending;
pub mod facts;
pub mod generated;
pub mod inputs;
pub mod kinds;
pub mod record;
pub mod request;
pub mod store;
pub mod verdict;

pub mod linear;
pub mod spatial;
pub mod text;
pub mod traffic;
