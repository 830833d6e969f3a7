//! Checkpoints, signals and resuming.
