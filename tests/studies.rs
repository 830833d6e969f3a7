//! Benchmark studies.
