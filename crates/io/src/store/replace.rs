//! Which files a new file of the store may replace.

use std::path::Path;

use hdf5::types::VarLenUnicode;

use super::Content;
use crate::aside::{self, Aside};
use crate::ending;
use equilibra_core::Result;
use equilibra_core::error::require;

/// Finds out, before the work, whether a file of this kind and content can be written at `path`.
pub fn require_writable(path: &Path, kind: &str, content: Content) -> Result<()> {
    draft(path, kind, content).map(drop)
}

/// A file replaces only one that we wrote with the same content, or what is left of one.
pub(super) fn draft(path: &Path, kind: &str, content: Content) -> Result<Aside> {
    let draft = Aside::new(path)?;
    // Studies and scaling runs are both tables.
    let describe = |kind: &str, content: &str| match content == Content::Table.name() {
        true => format!("a {kind} table"),
        false => format!("a {content}"),
    };
    let new = describe(kind, content.name());
    let is_named_so = |ending: &&str| {
        path.extension()
            .is_some_and(|own| own.eq_ignore_ascii_case(ending))
    };
    let old = match hdf5::File::open(path) {
        Ok(file) => {
            let text = |name| file.attr(name)?.read_scalar::<VarLenUnicode>();
            match (text("kind"), text("content"), text("version")) {
                (Ok(kind), Ok(content), Ok(_)) => Some(describe(&kind, &content)),
                _ => Some("another program's HDF5".into()),
            }
        }
        Err(_) if aside::is_hdf5(path) || ending::HDF5.iter().any(is_named_so) => None,
        Err(_) => (path.metadata().is_ok_and(|file| file.len() > 0)).then(|| "other data".into()),
    };
    require!(
        old.as_ref().is_none_or(|old| *old == new),
        "cannot write {}: it holds {}, which {new} would replace; choose another name, or delete it",
        path.display(),
        old.unwrap_or_default()
    );
    ending::require_fitting(path, ending::HDF5, "HDF5")?;
    Ok(draft)
}
