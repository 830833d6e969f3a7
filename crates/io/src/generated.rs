//! Writing a problem as text files without replacing a user's own.
//!
//! A table does not show who wrote it. So a folder has a hidden list of the tables written there,
//! with their hashes, and only those that are still as they were written may be replaced.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

use crate::aside;
use crate::inputs::Inputs;
use equilibra_core::Result;
use equilibra_core::error::require;

const LIST: &str = ".equilibra-generated";

/// Runs `write`, and puts all its files in place, or none if one would replace a user's.
pub fn write<T>(inputs: &Inputs, write: impl FnOnce() -> Result<T>) -> Result<T> {
    let (written, drafts) = aside::withheld(write);
    let written = written?;
    let mut lists = BTreeMap::new();
    for draft in &drafts {
        let target = draft.target();
        inputs.spare(target)?;
        let list = (lists.entry(target.with_file_name(LIST))).or_insert_with_key(|list| read(list));
        let name = target.file_name().unwrap_or_default().to_string_lossy();
        let (old, new) = (hash(target), hash(draft.draft()).unwrap_or_default());
        let is_ours = |old: String| old == new || list.get(&*name) == Some(&old);
        require!(
            !target.exists() || old.is_some_and(is_ours),
            "cannot write {}: it was not generated here, or has been edited since, and would be \
             lost; move it away, or choose another folder",
            target.display()
        );
        list.insert(name.into(), new);
    }
    drafts.into_iter().try_for_each(aside::Aside::commit)?;
    for (path, list) in lists {
        aside::write(&path, &mut |out| Ok(serde_json::to_writer(out, &list)?))?;
    }
    Ok(written)
}

fn read(list: &Path) -> BTreeMap<String, String> {
    serde_json::from_slice(&fs::read(list).unwrap_or_default()).unwrap_or_default()
}

fn hash(path: &Path) -> Option<String> {
    let mut file = BufReader::with_capacity(1 << 16, File::open(path).ok()?);
    let mut hash = Xxh3::new();
    while let bytes @ [_, ..] = file.fill_buf().ok()? {
        hash.update(bytes);
        let len = bytes.len();
        file.consume(len);
    }
    Some(format!("{:032x}", hash.digest128()))
}
