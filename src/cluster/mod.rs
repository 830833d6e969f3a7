//! Ranks, studies and Slurm.
