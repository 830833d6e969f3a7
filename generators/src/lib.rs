//! Seeded synthetic problems as plain tables.
