//! What a reader found wrong, doubtful or missing.

use std::path::{Path, PathBuf};

use equilibra_core::{Error, Result};

/// Faults beyond this many are counted but not kept.
const KEPT: usize = 1000;
/// The faults that one error message lists.
const SHOWN: usize = 10;

/// Lets a reader go on after a fault, so that one run names them all.
#[derive(Debug, Default)]
pub struct Findings {
    /// Each makes the input unusable.
    pub faults: Vec<String>,
    /// The number of faults, kept or not.
    pub fault_count: usize,
    /// What may be a mistake. Every command shows these.
    pub warnings: Vec<String>,
    /// What the files left open, and how it was settled. `check` shows these.
    pub assumptions: Vec<String>,
    /// The files and sheets that were opened.
    pub opened: Vec<PathBuf>,
}

impl Findings {
    pub fn fault(&mut self, error: Error) {
        self.fault_count += 1;
        if self.faults.len() < KEPT {
            self.faults.push(error.to_string());
        }
    }

    /// The value, or nothing once the error is recorded as a fault.
    pub fn keep<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.fault(error)).ok()
    }

    pub fn warn(&mut self, text: impl Into<String>) {
        self.warnings.push(text.into());
    }

    pub fn assume(&mut self, text: impl Into<String>) {
        self.assumptions.push(text.into());
    }

    /// Records that a file counts as read.
    pub fn open(&mut self, path: &Path) {
        if !self.opened.iter().any(|known| known == path) {
            self.opened.push(path.into());
        }
    }

    /// Whether this file was opened, by whichever path.
    pub fn has_opened(&self, path: &Path) -> bool {
        let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.into());
        let path = real(path);
        self.opened.iter().any(|known| real(known) == path)
    }

    /// Adds the findings of a read that was tried apart.
    pub fn append(&mut self, other: Self) {
        self.fault_count += other.fault_count;
        self.faults.extend(other.faults);
        self.faults.truncate(KEPT);
        self.warnings.extend(other.warnings);
        self.assumptions.extend(other.assumptions);
        other.opened.iter().for_each(|path| self.open(path));
    }

    /// Whether a reader should stop looking: the file is not what it was taken for.
    pub fn is_full(&self) -> bool {
        self.faults.len() == KEPT
    }

    /// Ends a read: `result` if there was no fault, else an error that lists the first few.
    /// An input error in `result` becomes the last fault.
    pub fn verdict<T>(&mut self, result: Result<T>) -> Result<T> {
        match result {
            Err(error @ Error::Input(_)) if error.to_string() != self.summary() => {
                self.fault(error);
            }
            Err(error) => return Err(error),
            Ok(value) if self.faults.is_empty() => return Ok(value),
            Ok(_) => {}
        }
        Err(Error::Input(self.summary()))
    }

    fn summary(&self) -> String {
        let mut text = self.faults[..self.faults.len().min(SHOWN)].join("\n");
        if self.fault_count > SHOWN {
            text += "\nthere are more faults: `equilibra check` lists them";
        }
        text
    }
}

/// Text from a file, made short and harmless for a message.
pub fn quoted(text: &str) -> String {
    let mut characters = text.chars();
    let start: String = characters.by_ref().take(60).collect();
    let more = if characters.next().is_some() {
        "..."
    } else {
        ""
    };
    format!("`{}{more}`", start.replace(char::is_control, " "))
}

/// The first of some names from a file, for a message.
pub fn listed(names: &[String]) -> String {
    match names {
        [] => "none".into(),
        _ => Vec::from_iter(names.iter().take(30).map(|name| quoted(name))).join(", "),
    }
}

/// As in `1 link` and `2 links`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
