//! Criterion on the kernels of the program, over problems and thread counts. `make bench` runs it,
//! and `docs/benchmarks.md` lists the variables that it reads.

mod program;
mod speedup;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode};

use program::Program;
use speedup::Table;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// A problem, and the flags of `equilibra kernels` for it.
struct Case {
    problem: String,
    flags: String,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|text| !text.is_empty())
}

fn cases() -> Vec<Case> {
    if let Some(problem) = variable("PROBLEM") {
        let flags = variable("FLAGS").unwrap_or_default();
        return vec![Case { problem, flags }];
    }
    let mut cases = Vec::new();
    // The flags are for the first size alone: whole solves take long.
    let mut add = |name, default: &str, spec: &str, flags: &str| {
        let sizes = std::env::var(name).unwrap_or(default.into());
        cases.extend((0..).zip(sizes.split_whitespace()).map(|(k, size)| Case {
            problem: spec.replace("{}", size),
            flags: if k == 0 { flags } else { "" }.into(),
        }));
    };
    add(
        "CITIES",
        "10k 100k",
        "city:links={},limits=on",
        "--solves 1e-4",
    );
    for costs in ["random", "geographic"] {
        let spec = format!("spatial:supply={{}},demand={{}},costs={costs}");
        add("MARKETS", "1k 10k", &spec, "--solves 1e-6");
    }
    add("GENERAL", "200 1k", "minimax:n={}", "--slow-blocks");
    cases
}

/// 1, 2, 4 and so on, and the number of cores.
fn thread_counts() -> Result<Vec<usize>> {
    let Some(given) = variable("THREADS") else {
        let cores = std::thread::available_parallelism()?.get();
        let powers = (0..).map(|power| 1 << power).take_while(|&n| n < cores);
        return Ok(powers.chain([cores]).collect());
    };
    let count = |word: &str| word.parse().ok().filter(|&count| count > 0);
    let counts: Option<Vec<_>> = given
        .replace(',', " ")
        .split_whitespace()
        .map(count)
        .collect();
    let mut counts = counts.ok_or(format!(
        "THREADS is `{given}`; give counts such as '1 8 32'"
    ))?;
    counts.sort_unstable();
    counts.dedup();
    Ok(counts)
}

/// Criterion keeps 64 bytes of a name for its folder, which must tell the baselines apart. The end
/// of a path says most.
fn shortened(name: &str) -> String {
    if name.len() <= 64 {
        return name.into();
    }
    let hash = (name.bytes()).fold(0_u32, |hash, byte| hash.wrapping_mul(31) ^ u32::from(byte));
    let cut = (name.len() - 55..).find(|&at| name.is_char_boundary(at));
    format!("{hash:08x} {}", &name[cut.unwrap_or(name.len())..])
}

impl Case {
    fn title(&self) -> String {
        match variable("PROBLEM") {
            Some(_) => format!("{} {}", self.problem, self.flags).trim().into(),
            None => self.problem.clone(),
        }
    }

    fn measure(&self, root: &Path, criterion: &mut Criterion, table: &mut Table) -> Result<()> {
        let (name, counts) = (self.title(), thread_counts()?);
        let mut program = Program::start(root, &self.problem, &self.flags)?;
        let mut group = criterion.benchmark_group(shortened(&name));
        group.sampling_mode(SamplingMode::Flat);
        while let Some(kernel) = program.next_kernel()? {
            for &threads in &counts {
                group.bench_function(BenchmarkId::new(&kernel, threads), |bencher| {
                    bencher.iter_custom(|repeats| {
                        // Criterion has no way to take an error.
                        let (seconds, elements) = (program.time(threads, repeats))
                            .unwrap_or_else(|error| std::process::exit(fail(&*error).into()));
                        table.note(&name, &kernel, threads, elements, seconds / repeats as f64);
                        Duration::from_secs_f64(seconds).max(Duration::from_nanos(1))
                    })
                });
            }
        }
        Ok(())
    }
}

fn run() -> Result<()> {
    // Cargo starts a benchmark in its package's folder, but users' paths start from the checkout.
    let root = Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .ok_or("no checkout")?;
    let target = PathBuf::from(variable("CARGO_TARGET_DIR").unwrap_or("target".into()));
    let home = root.join(variable("CRITERION_HOME").map_or(target.join("criterion"), Into::into));
    let mut criterion = Criterion::default()
        .output_directory(&home)
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    let mut table = Table::default();
    for case in cases() {
        case.measure(root, &mut criterion, &mut table)?;
    }
    criterion.final_summary();
    if table.is_empty() {
        return match std::env::args().any(|word| word == "--list") {
            true => Ok(()),
            false => Err("no kernel matches; BENCH_FLAGS=--list shows their names".into()),
        };
    }
    let (csv, report) = (home.join("speedup.csv"), home.join("report/index.html"));
    (std::fs::create_dir_all(&home).and_then(|()| std::fs::write(&csv, table.csv())))
        .map_err(|cause| format!("cannot write {}: {cause}", csv.display()))?;
    println!("{table}\nThe table is in {}", csv.display());
    if report.exists() {
        println!("Criterion's report is {}", report.display());
    }
    Ok(())
}

fn fail(error: &dyn Error) -> u8 {
    eprintln!("error: {error}");
    1
}

fn main() -> ExitCode {
    run().map_or_else(|error| fail(&*error), |()| 0).into()
}
