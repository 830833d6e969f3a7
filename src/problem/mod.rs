//! Operators, sets, and the variational inequalities built from them.
