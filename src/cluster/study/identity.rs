//! Which problem each run's files hold today.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};

use equilibra_generators::Spec;

use super::process::last_words;
use super::{Ledger, Run, Study};
use equilibra_io::text::Findings;

const FAMILIES: [&str; 5] = ["city", "spatial", "ncp", "minimax", "steiner"];

impl Study {
    /// Reads each problem that comes from files, and notes its hash in its runs. Warns of the
    /// outcomes that cannot be held against one.
    pub fn identify(&mut self, findings: &mut Findings) -> equilibra_core::Result<()> {
        let (site, mut known) = (&self.site, HashMap::new());
        let mut home = Home::new(&site.home);
        let runs = Vec::from_iter((self.runs.iter_mut()).filter(|run| home.is_read_by(run)));
        if runs.is_empty() {
            return Ok(());
        }
        let ledger = Ledger::survey(site)?;
        for run in runs {
            let (hash, is_told) = (known.entry((run.source.clone(), run.flags.clone())))
                .or_insert_with(|| (run.hash(&site.home), false));
            run.problem_hash = hash.clone().ok();
            let outcome = ledger.outcome(run);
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
        Ok(())
    }
}

/// The folder of the study file. A shared file system is too slow to ask about every run.
struct Home<'a> {
    path: &'a Path,
    names: HashSet<OsString>,
    /// Whether each word of the flags so far names a file.
    words: HashMap<String, bool>,
}

impl<'a> Home<'a> {
    fn new(path: &'a Path) -> Self {
        let entries = std::fs::read_dir(path).into_iter().flatten().flatten();
        Self {
            path,
            names: entries.map(|entry| entry.file_name()).collect(),
            words: HashMap::new(),
        }
    }

    /// A SPEC names one problem for ever, unless a flag adds a file to it or a file has its name.
    fn is_read_by(&mut self, run: &Run) -> bool {
        let names_file = |word: &String| {
            let value = word
                .strip_prefix("--")
                .and_then(|flag| flag.split_once('='));
            let value = value.map_or(word.as_str(), |(_, value)| value);
            let file = value.rsplit_once('#').map_or(value, |(file, _)| file);
            self.path.join(value).exists() || self.path.join(file).exists()
        };
        let first = Path::new(&run.source).iter().next();
        !FAMILIES.iter().any(|name| Spec::is_of(name, &run.source))
            || first.is_some_and(|name| self.names.contains(name))
            || (run.flags.iter()).any(|word| {
                *self
                    .words
                    .entry(word.clone())
                    .or_insert_with_key(names_file)
            })
    }
}

impl Run {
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
