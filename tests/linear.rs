//! Linear problems from files.
