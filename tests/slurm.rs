//! Slurm jobs.
