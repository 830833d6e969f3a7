//! Shortest paths by a customisable contraction hierarchy.
