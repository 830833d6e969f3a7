//! Traffic input and exports.
