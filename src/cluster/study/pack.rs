//! The ended runs of a large study, in a few files instead of a folder each.
//!
//! A run's id chooses its pack. `N.tar` holds the files of the runs' folders. `N.txt` has a line
//! `ID START END OUTCOME` for each run, which gives its bytes in the archive; a run's last line
//! counts. Only the holder of the pack's claim adds to them, the archive first. What a killed
//! process left after the last whole line is overwritten by the next.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::claim::Claim;

pub(super) const COUNT: usize = 64;
/// The zeros that end a tar file.
const TRAILER: u64 = 1024;
/// A claim is held for milliseconds, unless its holder has died on another machine.
const PATIENCE: Duration = Duration::from_secs(5);

/// The pack of the run with this id, which ends in a hash.
pub(super) fn number(id: &str) -> usize {
    usize::from_str_radix(&id[id.len() - 2..], 16).unwrap_or(0) % COUNT
}

/// A pack, as far as it has been read.
pub(super) struct Pack {
    /// Its path without an ending.
    stem: PathBuf,
    entries: HashMap<String, Entry>,
    /// The bytes of the index that need not be read again, and those that are whole lines.
    settled: u64,
    whole: u64,
    /// Where the last run's files end.
    end: u64,
}

struct Entry {
    files: Range<u64>,
    outcome: Vec<u8>,
}

impl Pack {
    pub fn new(output: &Path, number: usize) -> Self {
        Self {
            stem: output.join(format!("packs/{number:02}")),
            entries: HashMap::new(),
            settled: 0,
            whole: 0,
            end: 0,
        }
    }

    pub fn archive(&self) -> PathBuf {
        self.stem.with_extension("tar")
    }

    pub fn index(&self) -> PathBuf {
        self.stem.with_extension("txt")
    }

    pub fn outcome(&self, id: &str) -> Option<&[u8]> {
        Some(&self.entries.get(id)?.outcome)
    }

    /// Reads the lines that have been added.
    pub fn refresh(&mut self) -> io::Result<()> {
        let text = read(&self.index(), self.settled..u64::MAX)?;
        self.whole = self.settled;
        for line in text.split_inclusive(|&byte| byte == b'\n') {
            let Some(body) = line.strip_suffix(b"\n") else {
                break;
            };
            // NFS may show zeros in place of what another machine is still writing.
            if self.settled == self.whole && !line.contains(&0) {
                self.settled += line.len() as u64;
            }
            self.whole += line.len() as u64;
            if let Some((id, entry)) = parse(body) {
                self.end = entry.files.end;
                self.entries.insert(id.into(), entry);
            }
        }
        Ok(())
    }

    /// Adds a run with these files of its `folder`. Returns false if the pack stays claimed.
    pub fn add(
        &mut self,
        id: &str,
        outcome: &[u8],
        folder: &Path,
        names: &[&str],
    ) -> io::Result<bool> {
        let mut members = tar::Builder::new(Vec::new());
        for name in names {
            members.append_path_with_name(folder.join(name), member(id, name))?;
        }
        let members = members.into_inner()?;
        let Some(_claim) = self.claim()? else {
            return Ok(false);
        };
        self.refresh()?;
        // The user may have deleted the archive to make room.
        let len = fs::metadata(self.archive()).map_or(0, |file| file.len());
        let start = self.end.min(len.saturating_sub(TRAILER));
        let end = start + members.len() as u64 - TRAILER;
        replace_tail(&self.archive(), start, &members)?;
        let line = [format!("{id} {start} {end} ").as_bytes(), outcome, b"\n"].concat();
        replace_tail(&self.index(), self.whole, &line).map(|()| true)
    }

    /// Puts those of a run's files that have these names back into its `folder`.
    pub fn restore(&self, id: &str, folder: &Path, names: &[&str]) -> io::Result<()> {
        let Some(entry) = self.entries.get(id) else {
            return Ok(());
        };
        let bytes = read(&self.archive(), entry.files.clone())?;
        for mut file in tar::Archive::new(&bytes[..])
            .entries()?
            .map_while(Result::ok)
        {
            let is_it = |name: &&&str| *file.path_bytes() == *member(id, name).as_bytes();
            if let Some(name) = names.iter().find(is_it) {
                io::copy(&mut file, &mut File::create(folder.join(name))?)?;
            }
        }
        Ok(())
    }

    fn claim(&self) -> io::Result<Option<Claim>> {
        self.stem.parent().map_or(Ok(()), fs::create_dir_all)?;
        let started = Instant::now();
        loop {
            match Claim::take(&self.stem.with_extension("claim"))? {
                None if started.elapsed() < PATIENCE => std::thread::sleep(PATIENCE / 500),
                claim => return Ok(claim),
            }
        }
    }
}

fn member(id: &str, name: &str) -> String {
    format!("runs/{id}/{name}")
}

fn parse(line: &[u8]) -> Option<(&str, Entry)> {
    let mut fields = line.splitn(4, |&byte| byte == b' ');
    let mut word = || str::from_utf8(fields.next()?).ok();
    let (id, files) = (word()?, word()?.parse().ok()?..word()?.parse().ok()?);
    let outcome = fields.next()?.to_vec();
    Some((id, Entry { files, outcome }))
}

/// As much of a `range` as a file has. A missing file has nothing.
fn read(path: &Path, range: Range<u64>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match File::open(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => {}
        file => {
            let mut file = file?;
            file.seek(SeekFrom::Start(range.start))?;
            (file.take(range.end.saturating_sub(range.start))).read_to_end(&mut bytes)?;
        }
    }
    Ok(bytes)
}

/// Makes `bytes` the end of a file from `start` on, and waits until they are on the disk.
fn replace_tail(path: &Path, start: u64, bytes: &[u8]) -> io::Result<()> {
    let mut options = File::options();
    let file = options
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)?;
    file.write_all_at(bytes, start)?;
    file.set_len(start + bytes.len() as u64)?;
    file.sync_all()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two writers take turns, and some are killed at a random byte of what they add.
    #[test]
    fn a_pack_holds_just_the_runs_that_were_added_whole() {
        for seed in 0..10 {
            let (mut rng, home) = (fastrand::Rng::with_seed(seed), tempfile::tempdir().unwrap());
            let (folder, mut expected) = (home.path(), HashMap::new());
            let mut writers = [0; 2].map(|_| Pack::new(folder, 0));
            for turn in 0..20 {
                let (id, writer) = (format!("run{}", rng.u8(..8)), &mut writers[rng.usize(..2)]);
                let log = vec![turn; rng.usize(..2000)];
                fs::write(folder.join("log"), &log).unwrap();
                let outcome = format!("turn {turn}");
                assert!(
                    writer
                        .add(&id, outcome.as_bytes(), folder, &["log"])
                        .unwrap()
                );
                let index = fs::read(writer.index()).unwrap();
                if rng.u8(..3) == 0 {
                    let start = writer.whole as usize;
                    fs::write(writer.index(), &index[..rng.usize(start..index.len())]).unwrap();
                } else {
                    expected.insert(id, (outcome, log));
                }
            }
            let mut pack = Pack::new(folder, 0);
            pack.refresh().unwrap();
            assert_eq!(pack.entries.len(), expected.len());
            for (id, (outcome, log)) in expected {
                assert_eq!(pack.outcome(&id), Some(outcome.as_bytes()));
                pack.restore(&id, folder, &["log"]).unwrap();
                assert_eq!(fs::read(folder.join("log")).unwrap(), log);
            }
        }
    }
}
