//! Running the program in a folder of its own, and reading what it prints and writes.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal};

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

    /// The bits of every array in a result's solution, and of its history of errors.
    pub fn bits(&self, file: &str) -> Vec<(String, Vec<u64>)> {
        let file = hdf5::File::open(self.path(file)).unwrap();
        let solution = file.group("solution").unwrap();
        let groups = solution.groups().unwrap().into_iter().chain([solution]);
        let arrays = groups.flat_map(|group| group.datasets().unwrap());
        let bits = |array: hdf5::Dataset| {
            let values = array.read_raw::<f64>().unwrap();
            (array.name(), values.into_iter().map(f64::to_bits).collect())
        };
        let history = file.dataset("history/error").unwrap();
        arrays.chain([history]).map(bits).collect()
    }

    /// Changes an HDF5 file, or makes it. HDF5 works on a copy, because the processes that other
    /// tests start meanwhile inherit its lock.
    pub fn edit(&self, name: &str, change: impl FnOnce(&hdf5::File)) {
        let aside = Self::new();
        let _ = std::fs::copy(self.path(name), aside.path(name));
        change(&hdf5::File::append(aside.path(name)).unwrap());
        std::fs::copy(aside.path(name), self.path(name)).unwrap();
    }

    /// The names in this folder, in order.
    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(&self.0).unwrap();
        let name = |entry: std::fs::DirEntry| entry.file_name().to_string_lossy().into();
        let mut names: Vec<String> = entries.flatten().map(name).collect();
        names.sort();
        names
    }

    /// Runs a line of words that hold no spaces.
    pub fn line(&self, line: &str) -> Outcome {
        self.run(&words(line))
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

pub fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

/// A process that runs beside the test, and ends with it.
pub struct Running(Option<Child>);

impl Running {
    pub fn start(mut command: Command) -> Self {
        let piped = command.stdout(Stdio::piped()).stderr(Stdio::piped());
        Self(Some(piped.spawn().unwrap()))
    }

    /// Waits until the process has written `path`.
    #[track_caller]
    pub fn wait_for(&mut self, path: &Path) {
        while !path.exists() {
            if self.0.as_mut().unwrap().try_wait().unwrap().is_some() && !path.exists() {
                panic!("no {}: {:?}", path.display(), self.wait());
            }
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
    }

    pub fn signal(&self, signal: Signal) {
        rustix::process::kill_process(Pid::from_child(self.0.as_ref().unwrap()), signal).unwrap();
    }

    pub fn wait(&mut self) -> Outcome {
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            let _ = child.kill().and_then(|()| child.wait());
        }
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
