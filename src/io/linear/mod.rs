//! Files of linear problems and results.
