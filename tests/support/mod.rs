//! Running the program in a folder of its own, and reading what it prints and writes.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_equilibra");

/// A file or folder of the checkout, such as `data/nz74`.
pub fn checkout(relative: &str) -> String {
    format!("{}/{relative}", env!("CARGO_MANIFEST_DIR"))
}

/// A file under `TNTP_DIR`. A test that calls this is `#[ignore = "needs TNTP_DIR"]`.
pub fn network(relative: &str) -> String {
    let folder = std::env::var("TNTP_DIR").expect("set TNTP_DIR to the folder of TNTP networks");
    let path = std::path::absolute(Path::new(&folder).join(relative)).unwrap();
    path.display().to_string()
}

/// A temporary working directory.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and the folders above it.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// An array of an HDF5 file, such as `solution/link_flow`.
    pub fn array(&self, file: &str, name: &str) -> Vec<f64> {
        let file = hdf5::File::open(self.path(file)).unwrap();
        file.dataset(name).unwrap().read_raw().unwrap()
    }

    /// The program, ready to start here.
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(args).current_dir(&self.0).stdin(Stdio::null());
        command
    }

    pub fn run(&self, args: &[&str]) -> Outcome {
        Outcome::of(&mut self.command(args))
    }

    /// Runs `solve` with `--json`, and returns the object of a solve that succeeded.
    #[track_caller]
    pub fn solve(&self, args: &[&str]) -> serde_json::Value {
        let args = [&["solve", "--json"], args].concat();
        self.run(&args).exits(0).json()
    }
}

/// How a process ended.
#[derive(Debug)]
pub struct Outcome {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<std::process::Output> for Outcome {
    fn from(output: std::process::Output) -> Self {
        Self {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into(),
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that `text` was printed on either stream.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let all = format!("{}{}", self.stdout, self.stderr);
        assert!(all.contains(text), "no {text:?} in:\n{all}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|cause| panic!("{cause}: {self:?}"))
    }
}

/// Asserts that `found` is within `tolerance` of `expected`, relative to the larger of it and 1.
#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    let near = (found - expected).abs() <= tolerance * expected.abs().max(1.0);
    assert!(near, "found {found}, expected {expected} to {tolerance:e}");
}
