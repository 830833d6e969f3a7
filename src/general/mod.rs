//! Problems that users state themselves.

pub(crate) mod api;
