//! Checkpoint files: the whole state of a solve, and what it is a solve of.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::record;
use super::request::Request;
use super::store::{Content, Element, Reader, Writer};
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::solve::{Checkpoints, Persist};
use equilibra_core::{Result, Settings};

const READS_TURNS: &str = "origin/reads_turns";

/// What it takes to set the same solve up again.
pub struct Origin {
    pub request: Request,
    /// The command line of the first run, which is only shown.
    pub arguments: Vec<String>,
    /// The folder that the request's paths start from.
    pub directory: PathBuf,
    pub settings: Settings,
    pub problem_hash: String,
    /// That of the problem, so that a program which cannot read it refuses the checkpoint too.
    pub format_version: i64,
    pub ranks: usize,
}

impl Origin {
    pub fn read(file: &Reader) -> Result<Self> {
        let arguments = file.strings("origin/arguments")?;
        let request = match file.has("origin/request") {
            true => read_request(file),
            false => Request::from_first_version(&arguments),
        };
        let unknown = |error| file.fault(format!("{error}; install a newer Equilibra"));
        let mut request = request.map_err(unknown)?;
        // Its writer left a folder's turns out, and the solve must go on with the same problem.
        if file.kind() == "traffic" && file.attribute(READS_TURNS)?.is_none() {
            request.input.traffic.no_turns = true;
        }
        Ok(Self {
            request,
            arguments,
            directory: file.text("origin/directory")?.into(),
            settings: record::read_settings(file)?,
            problem_hash: file.text("problem_hash")?,
            format_version: file.integer("format_version")?,
            ranks: file.integer("origin/ranks")? as usize,
        })
    }

    /// Refuses to go on from `file` with another problem, or on another number of ranks.
    pub fn admit(&self, file: &Reader, problem_hash: &str, ranks: usize) -> Result<()> {
        if self.problem_hash != problem_hash {
            let older = match file.has("origin/request") {
                true => "",
                false => {
                    ". If the files are as they were, this version reads tables or \
                          columns of them that the one which saved it left out"
                }
            };
            return Err(file.fault(format!(
                "its problem, {}, has changed since it was saved; put the input back as it was, or \
                 solve afresh{older}",
                self.request.input.problem
            )));
        }
        if self.ranks != ranks {
            return Err(file.fault(format!(
                "it was saved by {0} ranks; resume it on {0}, not {ranks}",
                self.ranks
            )));
        }
        Ok(())
    }

    fn write(&self, out: &mut Writer) -> Result<()> {
        out.require_version(self.format_version)?;
        for (name, value) in self.request.values() {
            out.attribute(&format!("origin/request/{name}"), value)?;
        }
        out.strings("origin/arguments", &self.arguments)?;
        out.attribute("origin/directory", &*self.directory.to_string_lossy())?;
        out.attribute("origin/ranks", self.ranks)?;
        out.attribute(READS_TURNS, 1_i64)?;
        out.attribute("problem_hash", self.problem_hash.as_str())?;
        record::write_settings(out, &self.settings)
    }
}

/// How long the solve had worked when `file` was saved.
pub fn seconds(file: &Reader) -> f64 {
    let progress = file.array::<f64>("state/0/driver/progress");
    progress.map_or(0.0, |row| row.get(2).copied().unwrap_or(0.0))
}

fn read_request(file: &Reader) -> Result<Request> {
    let mut request = Request::default();
    for (name, _) in file.attributes("origin/request")? {
        request.set(&name, &file.text(&format!("origin/request/{name}"))?)?;
    }
    Ok(request)
}

/// One file that the first rank replaces with the state of all, and that all read.
pub struct CheckpointFile<'a> {
    pub path: &'a Path,
    pub kind: &'a str,
    pub origin: Origin,
    /// The checkpoint to start from.
    pub earlier: Option<Reader>,
    pub ranks: &'a Ranks,
}

impl Checkpoints for CheckpointFile<'_> {
    fn interval(&self) -> Option<Duration> {
        Some(self.origin.request.checkpoint_every)
    }

    fn restore(&mut self, persist: Persist) -> Result<bool> {
        let Some(file) = self.earlier.take() else {
            return Ok(false);
        };
        persist(&mut Restore(file, self.ranks.rank())).map(|()| true)
    }

    fn save(&mut self, persist: Persist) -> Result<()> {
        let mut out = Writer::on_first_rank(self.path, self.kind, Content::Checkpoint, self.ranks)?;
        self.origin.write(&mut out)?;
        for sender in 0..self.ranks.count() {
            let mut save = Save {
                out: &mut out,
                ranks: self.ranks,
                sender,
            };
            if sender == self.ranks.rank() {
                persist(&mut save)?;
                save.announce(END, "");
            } else {
                save.follow()?;
            }
        }
        out.finish()
    }
}

fn place(rank: usize, name: &str) -> String {
    format!("state/{rank}/{name}")
}

struct Restore(Reader, usize);

impl Restore {
    fn take<T: Element>(&self, name: &str, values: &mut Vec<T>) -> Result<()> {
        *values = self.0.array(&place(self.1, name))?;
        Ok(())
    }
}

impl Archive for Restore {
    fn has(&self, name: &str) -> bool {
        self.0.has(&place(self.1, name))
    }

    fn floats(&mut self, name: &str, values: &mut Vec<f64>) -> Result<()> {
        self.take(name, values)
    }

    fn indices(&mut self, name: &str, values: &mut Vec<u32>) -> Result<()> {
        self.take(name, values)
    }

    fn counts(&mut self, name: &str, values: &mut Vec<u64>) -> Result<()> {
        self.take(name, values)
    }
}

const END: i64 = 0;
const FLOATS: i64 = 1;
const INDICES: i64 = 2;
const COUNTS: i64 = 3;

/// One rank's turn at saving. Ranks hold different arrays, so it announces each to the others.
struct Save<'a> {
    out: &'a mut Writer,
    ranks: &'a Ranks,
    sender: usize,
}

impl Save<'_> {
    /// Gives every rank the sender's type and name. The others pass [`END`] and no name.
    fn announce(&self, element: i64, name: &str) -> (i64, String) {
        let mut header = [element, name.len() as i64];
        self.ranks.sum_integers(&mut header);
        let mut letters: Vec<i64> = name.bytes().map(i64::from).collect();
        letters.resize(header[1] as usize, 0);
        self.ranks.sum_integers(&mut letters);
        let name: Vec<u8> = letters.iter().map(|&letter| letter as u8).collect();
        (header[0], String::from_utf8_lossy(&name).into())
    }

    fn write<T: Element>(&mut self, name: &str, values: &[T]) -> Result<()> {
        (self.out).gathered(&place(self.sender, name), &[values], self.ranks)
    }

    fn follow(&mut self) -> Result<()> {
        loop {
            match self.announce(END, "") {
                (FLOATS, name) => self.write::<f64>(&name, &[])?,
                (INDICES, name) => self.write::<u32>(&name, &[])?,
                (COUNTS, name) => self.write::<u64>(&name, &[])?,
                _ => return Ok(()),
            }
        }
    }
}

impl Archive for Save<'_> {
    fn floats(&mut self, name: &str, values: &mut Vec<f64>) -> Result<()> {
        self.announce(FLOATS, name);
        self.write(name, values)
    }

    fn indices(&mut self, name: &str, values: &mut Vec<u32>) -> Result<()> {
        self.announce(INDICES, name);
        self.write(name, values)
    }

    fn counts(&mut self, name: &str, values: &mut Vec<u64>) -> Result<()> {
        self.announce(COUNTS, name);
        self.write(name, values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use equilibra_core::linalg::ranks::on_ranks;

    #[test]
    fn each_rank_gets_its_own_state_back() {
        let folder = tempfile::tempdir().unwrap();
        let path = &folder.path().join("state.h5");
        on_ranks(3, |ranks| {
            // The first rank holds the least, and the last more than one piece.
            let rank = ranks.rank();
            let floats: Vec<f64> = (0..70_001 * rank).map(|k| -(k as f64) / 3.0).collect();
            let blocks: Vec<Vec<u32>> = (0..rank).map(|k| vec![u32::MAX - k as u32; 3]).collect();
            let persist = |(floats, blocks): &mut (_, Vec<_>), archive: &mut dyn Archive| {
                archive.floats("x", floats)?;
                (blocks.iter_mut().enumerate())
                    .try_for_each(|(k, block)| archive.indices(&format!("block/{k}"), block))
            };
            let mut file = CheckpointFile {
                path,
                kind: "traffic",
                origin: Origin {
                    request: Request::default(),
                    arguments: vec!["solve".into()],
                    directory: "/".into(),
                    settings: Settings::default().parameter("beta", 2).max_iterations(7),
                    problem_hash: "0".into(),
                    format_version: 1,
                    ranks: 3,
                },
                earlier: None,
                ranks: &ranks,
            };
            let mut state = (floats, blocks);
            file.save(&mut |archive| persist(&mut state, archive))
                .unwrap();
            ranks.total([0.0]);

            let earlier = Reader::open(path).unwrap();
            assert_eq!(
                Origin::read(&earlier).unwrap().settings,
                file.origin.settings
            );
            file.earlier = Some(earlier);
            let mut restored = (Vec::new(), vec![Vec::new(); rank]);
            assert!(
                file.restore(&mut |archive| persist(&mut restored, archive))
                    .unwrap()
            );
            assert!(restored == state);
        });
    }
}
