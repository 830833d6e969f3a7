//! The solver's passes and whole solves, over problem size and thread count.
//!
//! `cargo bench --bench solver -- FILTER` times those whose names match. An element is a nonzero
//! in products and iterations, a column in projections, a link in link times, and else an OD pair
//! or a route. `CITIES` and `MARKETS` replace the sizes, as in `CITIES="10k 1m"`.

mod passes;

use std::time::{Duration, Instant};

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};

/// Times one pass on 1, 2, 4 and so on threads.
fn measure(
    criterion: &mut Criterion,
    size: &str,
    name: &str,
    elements: usize,
    pass: &mut (dyn FnMut() + Send),
) {
    let mut group = criterion.benchmark_group(name);
    group
        .throughput(Throughput::Elements(elements as u64))
        .sampling_mode(SamplingMode::Flat);
    let cores = rayon::current_num_threads();
    for threads in (0..)
        .map(|power| 1 << power)
        .take_while(|&n| n < cores)
        .chain([cores])
    {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        group.bench_function(
            BenchmarkId::new(size, format!("{threads} threads")),
            |bencher| {
                bencher.iter_custom(|repeats| {
                    pool.install(|| {
                        let started = Instant::now();
                        (0..repeats).for_each(|_| pass());
                        started.elapsed()
                    })
                })
            },
        );
    }
}

fn main() -> equilibra::Result<()> {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    let sizes = |name, default: &str| std::env::var(name).unwrap_or(default.into());
    // Whole solves are timed at the first two sizes.
    for (index, size) in sizes("CITIES", "3k 10k 100k")
        .split_whitespace()
        .enumerate()
    {
        let spec = format!("city:links={size},limits=on");
        passes::traffic(&spec, index < 2, &mut |name, elements, pass| {
            measure(&mut criterion, size, name, elements, pass)
        })?;
    }
    for (index, size) in sizes("MARKETS", "1k 3k 10k").split_whitespace().enumerate() {
        let spec = format!("spatial:supply={size},demand={size}");
        passes::spatial(&spec, index < 2, &mut |name, elements, pass| {
            measure(&mut criterion, size, name, elements, pass)
        })?;
    }
    criterion.final_summary();
    Ok(())
}
