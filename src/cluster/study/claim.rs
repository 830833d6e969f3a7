//! One process at a time on a run or a pack, without file locks, which NFS and Lustre may refuse.
//!
//! A claim is a file that only one process can create. One whose owner has died is passed over for
//! the next number and never removed, so two processes cannot both take its place.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

/// An owner on another machine counts as dead when it has not touched its claim for this long.
const SILENCE: Duration = Duration::from_secs(120);
const BEAT: Duration = Duration::from_secs(10);

pub(super) struct Claim {
    file: File,
    path: PathBuf,
    touched: Instant,
}

impl Claim {
    /// Takes the claim whose files start with `name`, unless a living process has.
    pub fn take(name: &Path) -> io::Result<Option<Self>> {
        // Known beforehand, since a claim that is left empty must be waited out.
        let pid = std::process::id().to_string();
        let owner = (machine().zip(start_of(&pid))).map_or(String::new(), |(machine, start)| {
            format!("{machine}\n{pid}\n{start}")
        });
        let mut number = 0;
        loop {
            let mut path = name.to_owned();
            path.as_mut_os_string().push(format!("-{number}"));
            match File::create_new(&path) {
                Ok(file) => {
                    let touched = Instant::now();
                    let mut claim = Self {
                        file,
                        path,
                        touched,
                    };
                    claim.file.write_all(owner.as_bytes())?;
                    return Ok(Some(claim));
                }
                Err(cause) if cause.kind() != ErrorKind::AlreadyExists => return Err(cause),
                Err(_) if is_deserted(&path) => number += 1,
                Err(_) => return Ok(None),
            }
        }
    }

    /// Shows other machines that the owner lives. Call it often.
    pub fn renew(&mut self) {
        if self.touched.elapsed() >= BEAT {
            self.touched = Instant::now();
            let _ = self.file.set_modified(SystemTime::now());
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

fn is_deserted(path: &Path) -> bool {
    let read = || fs::read_to_string(path).ok();
    let Some(owner) = read() else { return false };
    let is_dead = match owner.lines().collect::<Vec<_>>()[..] {
        [place, pid, start] if machine().as_deref() == Some(place) => {
            start_of(pid).as_deref() != Some(start)
        }
        _ => (fs::metadata(path).and_then(|file| file.modified()))
            .is_ok_and(|touched| touched.elapsed().is_ok_and(|silence| silence > SILENCE)),
    };
    // The owner may have ended well in the meantime, and another taken the same number.
    is_dead && read() == Some(owner)
}

/// A name for the space in which process ids mean the same.
fn machine() -> Option<String> {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    let namespace = fs::read_link("/proc/self/ns/pid").ok()?;
    Some(format!("{} {}", boot.trim(), namespace.display()))
}

/// When a living process started, which tells it from a later one with its id.
fn start_of(pid: &str) -> Option<String> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    fields.next().filter(|&state| state != "Z")?;
    fields.nth(18).map(String::from)
}
