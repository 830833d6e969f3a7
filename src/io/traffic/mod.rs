//! Files of traffic problems and results.
