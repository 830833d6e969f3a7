//! Questions that are asked of a solution.
//!
//! `anarchy` compares the user equilibrium with the system optimum, and `proportional` finds the
//! path flows that the link flows leave open.

pub(crate) mod anarchy;
pub(crate) mod proportional;
