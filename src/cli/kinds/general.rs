//! Linear variational inequalities on the command line.
