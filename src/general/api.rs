//! What the library exports for general problems.
