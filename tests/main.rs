//! Tests that use the program as its users do. They share one binary, which links once.

mod support;

mod checkpoints;
mod city;
mod commands;
mod limits;
mod linear;
mod mpi;
mod networks;
mod outputs;
mod report;
mod reproduce;
mod requests;
mod scale;
mod slurm;
mod spatial;
mod studies;
mod submit;
mod tables;
mod traffic;
mod versions;
