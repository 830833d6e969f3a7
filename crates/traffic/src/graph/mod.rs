//! The network as the solver sees it.
//!
//! `hierarchy` orders the nodes and finds shortest paths. `roads` numbers the links in that order, so
//! that neighbours lie close in memory, and keeps what each class is charged. `times` evaluates the
//! delay functions of any list of links.

pub mod hierarchy;
pub(crate) mod roads;
pub(crate) mod times;
