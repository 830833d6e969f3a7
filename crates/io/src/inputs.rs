//! The files that a problem was read from, which no output may replace.
//!
//! Whatever opens a user's file calls [`note`], so the list is what was really read.

use std::cell::RefCell;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::aside::resolve;
use equilibra_core::Result;
use equilibra_core::error::require;

thread_local! {
    static OPENED: RefCell<Option<Inputs>> = const { RefCell::new(None) };
}

/// Files by their true names.
#[derive(Clone, Debug, Default)]
pub struct Inputs(Vec<PathBuf>);

/// Counts `path` among the inputs of the work on this thread.
pub(crate) fn note(path: &Path) {
    OPENED.with_borrow_mut(|opened| opened.iter_mut().for_each(|inputs| inputs.add(path)));
}

impl Inputs {
    /// Runs `work`, and gives the files that it opened too.
    pub fn of<T>(work: impl FnOnce() -> T) -> (T, Self) {
        struct Restore(Option<Inputs>);
        impl Drop for Restore {
            fn drop(&mut self) {
                OPENED.set(self.0.take());
            }
        }
        let _outer = Restore(OPENED.replace(Some(Self::default())));
        (work(), OPENED.take().unwrap_or_default())
    }

    pub fn add(&mut self, path: &Path) {
        let path = resolve(path);
        if path.is_file() && !self.0.contains(&path) {
            self.0.push(path);
        }
    }

    /// Refuses `target` if it is one of these files, under any name.
    pub fn spare(&self, target: &Path) -> Result<()> {
        let place = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
        require!(
            place(target).is_none() || self.0.iter().all(|input| place(input) != place(target)),
            "cannot write {}: a problem is read from it, and an input and an output must be \
             different files; choose another name",
            target.display()
        );
        Ok(())
    }

    /// Each file by its full path and by the way to it from `result`. One of the two still holds
    /// after the result has moved, alone or with its inputs.
    #[cfg(feature = "hdf5")]
    pub(crate) fn names(&self, result: &Path) -> Vec<String> {
        let result = resolve(result);
        let names = |input: &PathBuf| {
            let mut folders = result.ancestors().skip(1).enumerate();
            let relative = folders.find_map(|(levels, folder)| {
                let up = PathBuf::from("../".repeat(levels));
                Some(up.join(input.strip_prefix(folder).ok()?))
            });
            [Some(input.clone()), relative].into_iter().flatten()
        };
        let names = self.0.iter().flat_map(names);
        names.map(|name| name.display().to_string()).collect()
    }
}
