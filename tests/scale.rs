//! Scaling runs.
