//! The median time of one reduction between ranks, by its size in bytes.
//! `benches/ranks.py` runs this under mpirun.

use std::time::Instant;

use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::traits::{Communicator, CommunicatorCollectives};

fn main() {
    let (universe, _) = mpi::initialize_with_threading(Threading::Multiple).expect("MPI starts");
    let world = universe.world();
    for len in [1, 1000, 10_000, 100_000, 1_000_000] {
        let (sent, mut sum) = (vec![1.0_f64; len], vec![0.0; len]);
        let time = |_| {
            world.barrier();
            let started = Instant::now();
            world.all_reduce_into(&sent[..], &mut sum[..], SystemOperation::sum());
            started.elapsed().as_secs_f64()
        };
        let mut seconds: Vec<f64> = (0..101).map(time).collect();
        seconds.sort_by(f64::total_cmp);
        if world.rank() == 0 {
            println!("{} {:e}", size_of_val(&sent[..]), seconds[50]);
        }
    }
}
