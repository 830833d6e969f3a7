//! The study file.

use std::collections::HashSet;
use std::path::{self, Path, PathBuf};

use equilibra_generators::parse_count;

use super::{RUNS, Run, Site, Study, stem};
use crate::cluster::keys::{self, Keys, Value};
use crate::cluster::{slurm, units};
use equilibra_core::error::require;
use equilibra_core::{Error, Result, Settings};
use equilibra_io::text::{Findings, Text};

const KEYS: &[&str] = &[
    "problems",
    "sizes",
    "seeds",
    "methods",
    "tolerances",
    "threads",
    "repeats",
    "flags",
    "time_limit",
    "memory_limit",
    "checkpoint_every",
    "keep_results",
    "pack",
    "slurm",
];

/// The flags of `solve` that a study sets itself.
const RESERVED: &[&str] = &[
    "-o",
    "--output",
    "--json",
    "--method",
    "--tol",
    "--threads",
    "--time-limit",
    "--checkpoint",
    "--checkpoint-every",
];

const MAX_RUNS: usize = 1_000_000;
/// From so many runs on, a study packs them unless it is told not to.
const MANY_RUNS: usize = 1000;

impl Study {
    /// Reads a study. Its results go to `output`, or to `NAME-results` in the current folder.
    pub fn read(path: &Path, output: Option<&Path>, findings: &mut Findings) -> Result<Self> {
        let text = Text::read(path, findings)?;
        let document = Keys::document(&text)?;
        let keys = Keys::new(&text, &document, KEYS)?;
        let absolute = |path: &Path| {
            path::absolute(path)
                .map_err(|cause| Error::Input(format!("{}: {cause}", path.display())))
        };
        require!(
            output != Some(Path::new("-")),
            "a study writes a folder, which cannot go to standard output; name one"
        );
        let default = PathBuf::from(format!("{}-results", stem(path)));
        let path = absolute(path)?;
        let seconds = |text: &str| units::duration(text, 1.0);
        let switch = |text: &str| text.parse().map_err(|_| "give true or false".into());
        let runs = runs(&keys, &text.name)?;
        let output = absolute(output.unwrap_or(&default))?;
        let packs = keys.one("pack", switch)?.unwrap_or(runs.len() >= MANY_RUNS);
        let site = Site {
            home: path.parent().unwrap_or(&path).into(),
            bars_old_versions: (output.join(RUNS).metadata()).map_or(packs, |runs| runs.is_file()),
            output,
            time_limit: keys.one("time_limit", seconds)?,
            memory_limit: keys.one("memory_limit", units::bytes)?,
            checkpoint_every: keys.one("checkpoint_every", seconds)?,
            keep_results: keys.one("keep_results", switch)?.unwrap_or(true),
            packs,
            spans_ranks: false,
            mpi: None,
        };
        let mut study = Self {
            runs,
            slurm: slurm::Options::read(&keys)?,
            text: text.body.clone(),
            path,
            site,
        };
        study.identify(findings)?;
        Ok(study)
    }
}

/// The product of the lists. Repeats vary slowest, so that a study cut short still covers all.
fn runs(keys: &Keys, file: &str) -> Result<Vec<Run>> {
    let problems = keys
        .values("problems")
        .iter()
        .map(|value| problem(keys, value));
    let mut runs = problems.collect::<Result<Vec<_>>>()?;
    require!(
        !runs.is_empty(),
        "{file}: there is no problem; add a line such as problems = [\"city:links=10k\"]"
    );

    let sizes = keys.list("sizes", |text| match parse_count(&text.to_lowercase()) {
        Some(size) => Ok((text.to_owned(), size)),
        None => Err("give a whole number such as 5000 or \"10k\"".into()),
    })?;
    let seeds = keys.list("seeds", |text| {
        text.parse::<u32>()
            .map_err(|_| format!("give a whole number from 0 to {}", u32::MAX))
    })?;
    let methods = keys.list("methods", keys::text)?;
    let tolerances = keys.list("tolerances", |text| {
        let tolerance = text
            .parse()
            .ok()
            .filter(|&t: &f64| t > 0.0 && t.is_finite());
        tolerance.ok_or("give a positive number such as 1e-6".into())
    })?;
    let threads = keys.list("threads", units::count)?;
    let repeats = keys.one("repeats", units::count)?.unwrap_or(1);

    let lists = [
        runs.len(),
        sizes.len(),
        seeds.len(),
        methods.len(),
        tolerances.len(),
        threads.len(),
        repeats,
    ];
    let most = lists
        .iter()
        .fold(1, |product, &len| len.max(1).saturating_mul(product));
    require!(
        most <= MAX_RUNS,
        "{file}: its lists make {most} runs, and the most is {MAX_RUNS}; split the study"
    );
    for (key, mark, is_listed) in [
        ("sizes", "{size}", !sizes.is_empty()),
        ("seeds", "{seed}", !seeds.is_empty()),
    ] {
        require!(
            is_listed == runs.iter().any(|run| run.has(mark)),
            "{file}: a list of `{key}` and a problem with {mark} in it need each other, \
             as in problems = [\"city:links={{size}},seed={{seed}}\"]"
        );
    }

    vary(&mut runs, &sizes, |run, (text, size)| {
        run.size = run.fill("{size}", text).then_some(*size);
    });
    vary(&mut runs, &seeds, |run, &seed| {
        run.seed = run.fill("{seed}", &seed.to_string()).then_some(seed);
    });
    vary(&mut runs, &methods, |run, method| {
        run.method.clone_from(method)
    });
    vary(&mut runs, &tolerances, |run, &tolerance| {
        run.tolerance = tolerance
    });
    vary(&mut runs, &threads, |run, &threads| {
        run.threads = Some(threads)
    });
    vary(&mut runs, &Vec::from_iter(1..=repeats), |run, &repeat| {
        run.repeat = repeat
    });
    runs.sort_by_key(|run| run.repeat);
    // A problem without a size or a seed is solved once for all of them.
    let mut seen = HashSet::new();
    runs.retain(|run| seen.insert(run.id()));
    Ok(runs)
}

/// The run of one entry of `problems`, with default settings.
fn problem<'a>(keys: &Keys<'a>, value: &'a Value<'a>) -> Result<Run> {
    let flag = |text: &str| match RESERVED.contains(&text.split('=').next().unwrap_or(text)) {
        true => Err("the study sets this flag; use the study's key for it".into()),
        false => keys::text(text),
    };
    let mut flags = keys.list("flags", flag)?;
    let (name, source) = if value.get_ref().is_table() {
        let own = keys.within(value, &["problem", "name", "flags"])?;
        let source = own.one("problem", keys::text)?;
        let source =
            source.ok_or_else(|| keys.fault(value.span(), "this entry needs the key `problem`"))?;
        let own_flags = own.list("flags", flag)?;
        let in_full = [std::slice::from_ref(&source), &own_flags]
            .concat()
            .join(" ");
        flags.extend(own_flags);
        (own.one("name", keys::text)?.unwrap_or(in_full), source)
    } else {
        let source = keys.read("problems", value, keys::text)?;
        (source.clone(), source)
    };
    let Settings {
        method, tolerance, ..
    } = Settings::default();
    Ok(Run {
        problem: name,
        source,
        flags,
        size: None,
        seed: None,
        method,
        tolerance,
        threads: None,
        repeat: 1,
        problem_hash: None,
        replaces: None,
    })
}

/// Replaces each run by one for each of the values, if there are any.
fn vary<T>(runs: &mut Vec<Run>, values: &[T], set: fn(&mut Run, &T)) {
    if !values.is_empty() {
        for run in std::mem::take(runs) {
            runs.extend(values.iter().map(|value| {
                let mut run = run.clone();
                set(&mut run, value);
                run
            }));
        }
    }
}

impl Run {
    fn has(&self, mark: &str) -> bool {
        self.flags
            .iter()
            .chain([&self.source])
            .any(|text| text.contains(mark))
    }

    /// Puts `value` in the place of `mark`, and says whether there was such a place.
    fn fill(&mut self, mark: &str, value: &str) -> bool {
        let had = self.has(mark);
        for text in self.flags.iter_mut().chain([&mut self.source]) {
            *text = text.replace(mark, value);
        }
        had
    }
}
