//! Tables that a caller holds in memory, which every reader takes for files.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// The text of each table, under the path that it would have as a file.
pub type Held = BTreeMap<PathBuf, Vec<u8>>;

thread_local! {
    static HELD: RefCell<Held> = const { RefCell::new(Held::new()) };
}

/// Runs `work`, in which the `tables` and their folders seem to exist on this thread.
pub fn holding<T>(tables: Held, work: impl FnOnce() -> T) -> T {
    struct Restore(Held);
    impl Drop for Restore {
        fn drop(&mut self) {
            HELD.set(std::mem::take(&mut self.0));
        }
    }
    let _outer = Restore(HELD.replace(tables));
    work()
}

pub(super) fn bytes(path: &Path) -> Option<Vec<u8>> {
    HELD.with_borrow(|held| held.get(path).cloned())
}

pub(super) fn entries(folder: &Path) -> Vec<PathBuf> {
    let is_inside = |path: &&PathBuf| path.parent() == Some(folder);
    HELD.with_borrow(|held| held.keys().filter(is_inside).cloned().collect())
}

/// Whether `folder` is one of tables in memory.
pub fn is_held(folder: &Path) -> bool {
    !entries(folder).is_empty()
}
