//! Which problem each run's files hold today.

use std::collections::HashMap;
use std::path::Path;
use std::process::{Command, Stdio};

use equilibra_generators::Spec;

use super::process::last_words;
use super::{Run, Study};
use equilibra_io::text::Findings;

const FAMILIES: [&str; 5] = ["city", "spatial", "ncp", "minimax", "steiner"];

impl Study {
    /// Reads each problem that comes from files, and notes its hash in its runs. Warns of the
    /// outcomes that cannot be held against one.
    pub fn identify(&mut self, findings: &mut Findings) {
        let (site, mut known) = (&self.site, HashMap::new());
        for run in (self.runs.iter_mut()).filter(|run| run.reads_files(&site.home)) {
            let (hash, is_told) = (known.entry((run.source.clone(), run.flags.clone())))
                .or_insert_with(|| (run.hash(&site.home), false));
            run.problem_hash = hash.clone().ok();
            let outcome = site.outcome(run);
            if *is_told || !outcome.is_final() || outcome.is_failure() {
                continue;
            }
            let doubt = match (hash, site.hash_solved(run, &outcome)) {
                (Err(why), _) => format!("it cannot be read now: {why}"),
                (_, None) => "they are from an earlier version, and kept no results".into(),
                _ => continue,
            };
            *is_told = true;
            findings.warn(format!(
                "{} may have changed since its runs were done; {doubt}",
                run.source
            ));
        }
    }
}

impl Run {
    /// A SPEC names one problem for ever, unless a flag adds a file to it.
    fn reads_files(&self, home: &Path) -> bool {
        let names_file = |word: &String| {
            let value = word
                .strip_prefix("--")
                .and_then(|flag| flag.split_once('='));
            let value = value.map_or(word.as_str(), |(_, value)| value);
            let file = value.rsplit_once('#').map_or(value, |(file, _)| file);
            home.join(value).exists() || home.join(file).exists()
        };
        !FAMILIES.iter().any(|name| Spec::is_of(name, &self.source))
            || self.flags.iter().chain([&self.source]).any(names_file)
    }

    /// Loads the problem in a process of its own, as the run will.
    fn hash(&self, home: &Path) -> Result<String, String> {
        let output = crate::cluster::program::path().and_then(|program| {
            Command::new(program)
                .args(["study", "identify"])
                .args(&self.flags)
                .args(["--", &self.source])
                .current_dir(home)
                .stdin(Stdio::null())
                .output()
        });
        let output = output.map_err(|cause| cause.to_string())?;
        let text = |bytes| String::from_utf8_lossy(bytes).trim().to_owned();
        match output.status.success() {
            true => Ok(text(&output.stdout)),
            false => Err(last_words(output.status, &text(&output.stderr))),
        }
    }
}
