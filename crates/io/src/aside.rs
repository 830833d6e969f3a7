//! Files that appear under their names whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use equilibra_core::error::require;
use equilibra_core::{Error, Result};

const SUFFIX: &str = ".partial";

/// A file being written beside its target. Dropping it leaves the target as it was.
pub struct Aside {
    file: File,
    draft: TempPath,
    target: PathBuf,
}

impl Aside {
    /// Creates the draft, which also proves that `target` can be written.
    pub fn new(target: &Path) -> Result<Self> {
        // A symbolic link stays one.
        let real = resolve(target);
        let shown = target.display();
        require!(
            real.file_name().is_some()
                && !target.as_os_str().as_encoded_bytes().ends_with(b"/")
                && (real.is_file() || !real.exists()),
            "cannot write {shown}: it is a folder or a device; name a file"
        );
        require!(
            folder_of(&real).is_dir(),
            "cannot write {shown}: its folder does not exist; create it or choose another path"
        );
        let (file, draft) = tempfile::Builder::new()
            .prefix(&prefix(&real))
            .suffix(SUFFIX)
            .make_in(folder_of(&real), |path| File::create_new(path))
            .map_err(|cause| failed(target, cause))?
            .into_parts();
        Ok(Self {
            file,
            draft,
            target: real,
        })
    }

    /// Where to write until [`commit`](Self::commit).
    pub fn draft(&self) -> &Path {
        &self.draft
    }

    /// Syncs the draft and renames it to the target.
    pub fn commit(self) -> Result<()> {
        let target = &self.target;
        self.file.sync_all().map_err(|e| failed(target, e))?;
        (self.draft.persist(target)).map_err(|e| failed(target, e.error))?;
        // Some network file systems cannot sync a folder, and the file is whole either way.
        let _ = File::open(folder_of(target)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

/// Writes a file through `fill`. A pipe or a device, such as `/dev/stdout`, is written directly.
pub fn write(target: &Path, fill: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut pour = |file: &File| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        fill(&mut out).and_then(|()| out.flush())
    };
    if fs::metadata(target).is_ok_and(|found| !found.is_file() && !found.is_dir()) {
        let device = File::options().append(true).open(target);
        return (device.and_then(|file| pour(&file))).map_err(|e| failed(target, e));
    }
    let aside = Aside::new(target)?;
    pour(&aside.file).map_err(|e| failed(target, e))?;
    aside.commit()
}

/// The one true name of a file that need not exist yet.
pub fn resolve(path: &Path) -> PathBuf {
    let in_folder = || {
        Some(
            fs::canonicalize(folder_of(path))
                .ok()?
                .join(path.file_name()?),
        )
    };
    (fs::canonicalize(path).ok().or_else(in_folder)).unwrap_or_else(|| path.into())
}

/// Removes the drafts of `target` that killed processes left behind.
pub fn remove_leftovers(target: &Path) {
    let prefix = prefix(target);
    for entry in fs::read_dir(folder_of(target))
        .into_iter()
        .flatten()
        .flatten()
    {
        let name = entry.file_name();
        let middle = (name.to_str()).and_then(|n| n.strip_prefix(&prefix)?.strip_suffix(SUFFIX));
        if middle.is_some_and(|middle| !middle.contains('.')) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// The error of a failed write.
pub fn failed(target: &Path, cause: impl std::fmt::Display) -> Error {
    Error::System(format!(
        "cannot write {}: {cause}; any earlier file of that name is unharmed. \
         Check the free space and the permissions",
        target.display()
    ))
}

fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|p| !p.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

fn prefix(target: &Path) -> String {
    let mut name = (target.file_name().unwrap_or_default().to_string_lossy()).into_owned();
    // The draft's name must still fit in 255 bytes.
    while name.len() > 230 {
        name.pop();
    }
    format!(".{name}.")
}
