//! What a reader found wrong, doubtful or missing.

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

/// As in `1 link` and `2 links`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
