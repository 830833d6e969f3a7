//! What a solve was asked, as named values that a checkpoint can hold.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::traffic::{Options, options::switch};
use equilibra_core::{Error, Result};

/// A problem and the options that complete it.
#[derive(Clone, Debug, Default)]
pub struct Input {
    /// A file, a folder or a SPEC.
    pub problem: String,
    pub traffic: Options,
    pub warm_start: Option<PathBuf>,
    pub no_paths: bool,
    pub transship: bool,
}

impl Input {
    pub fn path(&self) -> &Path {
        Path::new(&self.problem)
    }

    /// The options that were given, by name.
    pub fn options(&self) -> Vec<(&'static str, String)> {
        let mut values = self.traffic.values();
        values.extend(path_value("warm_start", &self.warm_start));
        values.extend(self.no_paths.then(|| ("no_paths", "true".into())));
        values.extend(self.transship.then(|| ("transship", "true".into())));
        values
    }
}

fn path_value(name: &'static str, path: &Option<PathBuf>) -> Option<(&'static str, String)> {
    path.as_ref().map(|path| (name, path.display().to_string()))
}

/// All that a solve was asked, beside its settings.
#[derive(Clone, Debug)]
pub struct Request {
    pub input: Input,
    pub output: Option<PathBuf>,
    pub checkpoint_every: Duration,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            input: Input::default(),
            output: None,
            checkpoint_every: Duration::from_secs(600),
        }
    }
}

impl Request {
    pub fn values(&self) -> Vec<(&'static str, String)> {
        let seconds = self.checkpoint_every.as_secs_f64().to_string();
        let mut values = vec![
            ("problem", self.input.problem.clone()),
            ("checkpoint_every", seconds),
        ];
        values.extend(path_value("output", &self.output));
        values.extend(self.input.options());
        values
    }

    /// Sets one of the [`Self::values`].
    pub fn set(&mut self, name: &str, text: &str) -> Result<()> {
        let refuse = |why: &str| Error::Input(format!("the option `{name}`: {why}"));
        match name.replace('-', "_").as_str() {
            "problem" => self.input.problem = text.into(),
            "output" => self.output = Some(text.into()),
            "warm_start" => self.input.warm_start = Some(text.into()),
            "no_paths" => self.input.no_paths = switch(text).map_err(|why| refuse(&why))?,
            "transship" => self.input.transship = switch(text).map_err(|why| refuse(&why))?,
            "checkpoint_every" => {
                let time = crate::text::duration(text, 1.0);
                self.checkpoint_every = time.ok_or_else(|| refuse("give a time such as 10m"))?;
            }
            _ => self.input.traffic.set(name, text)?,
        }
        Ok(())
    }

    /// Reads the command line that a checkpoint of version 0.1.0 holds in place of named values.
    /// The flags here are that version's, and never change.
    pub fn from_first_version(arguments: &[String]) -> Result<Self> {
        const SWITCHES: [&str; 6] = [
            "skip-bad-demand",
            "system-optimum",
            "drop-unroutable",
            "no-paths",
            "json",
            "quiet",
        ];
        // The settings are stored by themselves, and the rest concerned that one run.
        const ELSEWHERE: [&str; 9] = [
            "method",
            "param",
            "tol",
            "time-limit",
            "max-iterations",
            "threads",
            "checkpoint",
            "json",
            "quiet",
        ];
        let (mut request, mut flags_ended) = (Self::default(), false);
        let mut words = arguments.iter().skip(1).map(String::as_str);
        while let Some(word) = words.next() {
            let (name, value) = if flags_ended || word == "-" || !word.starts_with('-') {
                ("problem", Some(word))
            } else if let Some(long) = word.strip_prefix("--") {
                match long.split_once('=') {
                    Some((name, value)) => (name, Some(value)),
                    None if long.is_empty() => {
                        flags_ended = true;
                        continue;
                    }
                    None if SWITCHES.contains(&long) => (long, Some("true")),
                    None => (long, words.next()),
                }
            } else {
                // The short flags are -q and -o, which may be joined to each other and to the path.
                match word[1..].trim_start_matches('q').strip_prefix('o') {
                    None => continue,
                    Some("") => ("output", words.next()),
                    Some(path) => ("output", Some(path.strip_prefix('=').unwrap_or(path))),
                }
            };
            let value = value.ok_or_else(|| Error::Input(format!("`{word}` lacks its value")))?;
            if !ELSEWHERE.contains(&name) {
                request.set(name, value)?;
            }
        }
        Ok(request)
    }
}
