//! The solver's passes and whole solves, over problem size and thread count.
//!
//! `cargo bench --bench solver -- FILTER` times those whose names match. An element is a nonzero
//! in products and iterations, a column in projections, a link in link times, and else an OD pair
//! or a route. `CITIES` and `MARKETS` replace the sizes, as in `CITIES="10k 1m"`.

mod passes;

use std::time::{Duration, Instant};

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use equilibra::sets::Free;
use equilibra::{Matrix, Problem, Settings};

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

/// A few iterations on two blocks whose operators each keep a core busy for 10 ms.
fn slow_blocks(method: &str) -> equilibra::Result<()> {
    let operator = |x: &[f64], f: &mut [f64]| {
        let started = Instant::now();
        while started.elapsed() < Duration::from_millis(10) {}
        f[0] = x[0].powi(3) + x[0] - 3.0;
    };
    let blocks = Problem::new(1, operator, Free)?.block(1, operator, Free)?;
    let mut problem = blocks.rows(Matrix::dense(1, 2, [1.0, 1.0])?, [1.0], [1.0])?;
    let settings = Settings::default().method(method).max_iterations(5);
    problem.solve(&settings).map(drop)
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
    for method in ["auto", "ipsalm", "psalm", "pbdm"] {
        measure(&mut criterion, method, "two slow blocks", 2, &mut || {
            slow_blocks(method).unwrap()
        });
    }
    criterion.final_summary();
    Ok(())
}
