//! Standard output for answers, and standard error for all else.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use equilibra_core::{Error, Result};

/// Prints a line of the answer. A reader that has left, as `head` does, is no error.
pub(super) fn print(text: impl Display) -> Result<()> {
    match writeln!(io::stdout(), "{}", inert(&text)) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::System(format!("cannot print the answer: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Prints a line of progress, a note or a warning. A solve outlives its log.
pub(super) fn log(text: impl Display) {
    let _ = io::stderr().write_all((inert(&text) + "\n").as_bytes());
}

pub(super) fn warn(text: impl Display) {
    log(format_args!("warning: {text}"));
}

/// Names from users' files must not steer the terminal.
fn inert(text: &dyn Display) -> String {
    let steers = |c: char| c.is_control() && c != '\n' && c != '\t';
    text.to_string().replace(steers, "\u{fffd}")
}
