//! Internals that the benchmarks time. No part of the library's interface.
