//! Where the outcomes of runs are kept: in their folders, or else in packs.
//!
//! A folder's outcome comes before a pack's. So a packed run that is done again is first given an
//! outcome that says nothing.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::pack::{self, Pack};
use super::{Outcome, Run, Site};
use equilibra_core::linalg::tasks;
use equilibra_core::{Error, Result};
use equilibra_io::aside;
use equilibra_io::store::Reader;

pub(super) const LOG: &str = "log.txt";
pub(super) const CHECKPOINT: &str = "checkpoint.h5";
pub(super) const RESULT: &str = "result.h5";
const OUTCOME: &str = "outcome.json";
/// The seconds that the checkpoint held when the run was last retried.
const RETRIED: &str = "retried.txt";

/// A larger file is worth a place of its own, and stays in its folder.
const MOST_PACKED: u64 = 16 << 20;

pub(crate) struct Ledger<'a> {
    site: &'a Site,
    /// The runs that have folders, if they have been listed.
    folders: Option<HashSet<OsString>>,
    packs: Vec<Pack>,
}

impl<'a> Ledger<'a> {
    /// For runs that are looked at one by one, each after a [`refresh`](Self::refresh).
    pub(super) fn new(site: &'a Site) -> Self {
        let packs = (0..pack::COUNT).map(|number| Pack::new(&site.output, number));
        Self {
            site,
            folders: None,
            packs: packs.collect(),
        }
    }

    /// All runs as they are now, without asking a shared file system about each.
    pub fn survey(site: &'a Site) -> Result<Self> {
        let (mut ledger, runs) = (Self::new(site), site.folders());
        let names = |all: fs::ReadDir| all.map(|entry| Ok(entry?.file_name())).collect();
        ledger.folders = Some(match fs::read_dir(&runs).and_then(names) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => HashSet::new(),
            names => names.map_err(|cause| unreadable(&runs, cause))?,
        });
        tasks::try_each(true, &mut ledger.packs, refresh)?;
        Ok(ledger)
    }

    pub(super) fn refresh(&mut self, run: &Run) -> Result<()> {
        refresh(&mut self.packs[run.pack()])
    }

    /// Each run with its outcome. Few are held at a time.
    pub fn outcomes<'r>(&self, runs: &'r [Run]) -> impl Iterator<Item = (&'r Run, Outcome)> {
        (runs.chunks(1024)).flat_map(|runs| tasks::map(runs, |run| (run, self.outcome(run))))
    }

    /// A run whose outcome is damaged counts as unfinished, and so is done again.
    pub(super) fn outcome(&self, run: &Run) -> Outcome {
        let id = run.id();
        let saved = self.saved(&id).and_then(|(bytes, archive)| {
            let digest = Some(xxhash_rust::xxh3::xxh3_64(&bytes));
            Some(Outcome {
                digest,
                archive,
                ..serde_json::from_slice(&bytes).ok()?
            })
        });
        let has = |name| (self.folder(&id)).is_some_and(|folder| folder.join(name).exists());
        let Some(saved) = saved else {
            return Outcome::open(has(CHECKPOINT), has(LOG));
        };
        let then = || self.site.hash_solved(run, &saved);
        match (run.problem_hash.as_ref()).is_some_and(|now| then().is_some_and(|then| then != *now))
        {
            true => Outcome::stale(),
            false => saved,
        }
    }

    /// The text of a run's outcome, and the archive of its files if they are packed.
    fn saved(&self, id: &str) -> Option<(Vec<u8>, Option<PathBuf>)> {
        let own = (self.folder(id)).and_then(|folder| fs::read(folder.join(OUTCOME)).ok());
        let pack = &self.packs[pack::number(id)];
        own.map(|bytes| (bytes, None))
            .or_else(|| Some((pack.outcome(id)?.into(), Some(pack.archive()))))
    }

    fn folder(&self, id: &str) -> Option<PathBuf> {
        let is_there = (self.folders.as_ref()).is_none_or(|all| all.contains(&OsString::from(id)));
        is_there.then(|| self.site.folders().join(id))
    }

    /// Clears the way for a run. It goes on from its checkpoint, unless that was refused or is of
    /// another problem.
    pub(super) fn reopen(&self, run: &Run, outcome: &Outcome) -> Result<()> {
        let (site, id) = (self.site, run.id());
        let (folder, pack) = (site.folder(run), &self.packs[run.pack()]);
        let remove = |name| match fs::remove_file(folder.join(name)) {
            Err(cause) if folder.join(name).exists() => Err(aside::failed(&folder, cause)),
            _ => Ok(()),
        };
        if !folder.join(OUTCOME).exists() {
            (pack.restore(&id, &folder, &[LOG, CHECKPOINT, RETRIED]))
                .map_err(|cause| aside::failed(&folder, cause))?;
        }
        let has_changed =
            run.problem_hash.is_some() && run.problem_hash != site.hash_in(run, CHECKPOINT);
        if has_changed || outcome.figures.get("exit_code") == Some(&2.into()) {
            remove(CHECKPOINT)?;
        }
        if !folder.join(CHECKPOINT).exists() {
            remove(RETRIED)?;
        } else if outcome.is_final() {
            let seconds = site.seconds_saved(run);
            aside::write(&folder.join(RETRIED), &mut |out| writeln!(out, "{seconds}"))?;
        }
        match pack.outcome(&id) {
            Some(_) => aside::write(&folder.join(OUTCOME), &mut |out| writeln!(out, "null"))?,
            None => remove(OUTCOME)?,
        }
        remove(RESULT)
    }

    /// Records how a run ended, and removes the files that are spent or packed.
    pub(super) fn close(&mut self, run: &Run, outcome: &Outcome) -> Result<()> {
        let (folder, pack) = (self.site.folder(run), &mut self.packs[run.pack()]);
        let text = serde_json::to_vec(outcome).map_err(|cause| aside::failed(&folder, cause))?;
        let mut spent = Vec::from_iter(outcome.is_solved().then_some(CHECKPOINT));
        spent.extend((!self.site.keep_results).then_some(RESULT));
        let is_small =
            |name| fs::metadata(folder.join(name)).is_ok_and(|file| file.len() <= MOST_PACKED);
        let mut packed = vec![LOG, RESULT, CHECKPOINT, RETRIED];
        packed.retain(|&name| self.site.packs && !spent.contains(&name) && is_small(name));
        let is_packed = self.site.packs
            && (pack.add(&run.id(), &text, &folder, &packed))
                .map_err(|cause| aside::failed(&pack.archive(), cause))?;
        if is_packed {
            spent.insert(0, OUTCOME);
            spent.extend(packed);
        } else {
            aside::write(&folder.join(OUTCOME), &mut |out| out.write_all(&text))?;
        }
        for name in [CHECKPOINT, RESULT] {
            aside::remove_leftovers(&folder.join(name));
        }
        for name in spent {
            let _ = fs::remove_file(folder.join(name));
        }
        Ok(())
    }
}

fn refresh(pack: &mut Pack) -> Result<()> {
    (pack.refresh()).map_err(|cause| unreadable(&pack.index(), cause))
}

fn unreadable(path: &Path, cause: io::Error) -> Error {
    Error::System(format!("cannot read {}: {cause}", path.display()))
}

impl Site {
    /// The hash of the problem that an outcome is of.
    pub(super) fn hash_solved(&self, run: &Run, outcome: &Outcome) -> Option<String> {
        (outcome.problem_hash.clone()).or_else(|| self.hash_in(run, RESULT))
    }

    pub(super) fn hash_in(&self, run: &Run, file: &str) -> Option<String> {
        let file = Reader::open(&self.folder(run).join(file));
        file.and_then(|file| file.text("problem_hash")).ok()
    }

    /// What a run has left of its time limit. Each retry gets a whole one.
    pub(super) fn time_left(&self, run: &Run) -> Option<Duration> {
        let limit = self.time_limit?;
        let retried = fs::read_to_string(self.folder(run).join(RETRIED)).unwrap_or_default();
        let spent = self.seconds_saved(run) - retried.trim().parse().unwrap_or(0.0);
        Some(limit.saturating_sub(Duration::try_from_secs_f64(spent).unwrap_or_default()))
    }

    fn seconds_saved(&self, run: &Run) -> f64 {
        let file = Reader::open(&self.folder(run).join(CHECKPOINT));
        file.map_or(0.0, |file| equilibra_io::checkpoint::seconds(&file))
    }
}
