//! Questions that are asked of a solution.
//!
//! `anarchy` compares the user equilibrium with the system optimum.

pub(crate) mod anarchy;
