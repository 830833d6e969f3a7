//! Tests that use the program and the library as their users do. They share one binary, which links once.

mod support;

mod api;
mod bottlenecks;
mod checkpoints;
mod city;
mod commands;
mod compare;
mod kernels;
mod limits;
mod linear;
mod models;
mod mpi;
mod networks;
mod outputs;
mod proportional;
mod report;
mod reproduce;
mod requests;
mod scale;
mod slurm;
mod spatial;
mod studies;
mod submit;
mod tables;
mod terminal;
mod traffic;
mod turns;
mod versions;
mod warned;
