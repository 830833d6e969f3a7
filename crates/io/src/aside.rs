//! Files that appear under their names whole or not at all.

use std::cell::RefCell;
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use equilibra_core::error::require;
use equilibra_core::{Error, Result};

const SUFFIX: &str = ".partial";

/// The name of standard output.
pub const STDOUT: &str = "-";

thread_local! {
    static WITHHELD: RefCell<Option<Vec<Aside>>> = const { RefCell::new(None) };
}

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
            !is_stdout(target),
            "cannot write to standard output: only text can go there; name a file"
        );
        require!(
            real.file_name().is_some()
                && !target.as_os_str().as_encoded_bytes().ends_with(b"/")
                && (real.is_file() || !real.exists())
                && !is_stream(target, io::stderr()),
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

    /// The file that the draft will replace.
    pub fn target(&self) -> &Path {
        &self.target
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

/// Whether what is written to `target` goes to standard output or to standard error.
pub fn is_stream_target(target: &Path) -> bool {
    is_stdout(target) || is_stream(target, io::stderr())
}

fn is_stdout(target: &Path) -> bool {
    target == Path::new(STDOUT) || is_stream(target, io::stdout())
}

/// Whether `stream` has been sent to the file `target`, as by `/dev/stdout` in a job with a log.
/// Renaming over that would lose all else that is written there.
fn is_stream(target: &Path, stream: impl AsFd) -> bool {
    let own = (stream.as_fd().try_clone_to_owned()).and_then(|own| File::from(own).metadata());
    let place = |file: fs::Metadata| file.is_file().then(|| (file.dev(), file.ino()));
    let own = own.ok().and_then(place);
    own.is_some() && own == fs::metadata(target).ok().and_then(place)
}

/// Writes text through `fill`. A pipe, a device and [`STDOUT`] are written directly.
pub fn write(target: &Path, fill: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut pour = |file: &mut dyn Write| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        fill(&mut out).and_then(|()| out.flush())
    };
    if is_stdout(target) {
        // A reader that has left, as `head` does, is no error.
        return match pour(&mut io::stdout().lock()) {
            Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(failed(target, cause)),
            _ => Ok(()),
        };
    }
    let is_device = fs::metadata(target).is_ok_and(|found| !found.is_file() && !found.is_dir());
    if is_device || is_stream(target, io::stderr()) {
        let device = File::options().append(true).open(target);
        return (device.and_then(|mut file| pour(&mut file))).map_err(|e| failed(target, e));
    }
    require!(
        !is_hdf5(target),
        "cannot write {}: it is an HDF5 file, which text would replace; choose another name",
        target.display()
    );
    let mut aside = Aside::new(target)?;
    pour(&mut aside.file).map_err(|e| failed(target, e))?;
    WITHHELD.with_borrow_mut(|withheld| match withheld {
        Some(drafts) => {
            drafts.push(aside);
            Ok(())
        }
        None => aside.commit(),
    })
}

/// Runs `work`, and gives the drafts of all that it would [`write`], for the caller to commit.
pub fn withheld<T>(work: impl FnOnce() -> T) -> (T, Vec<Aside>) {
    struct End;
    impl Drop for End {
        fn drop(&mut self) {
            WITHHELD.take();
        }
    }
    let _end = End;
    WITHHELD.set(Some(Vec::new()));
    (work(), WITHHELD.take().unwrap_or_default())
}

/// Whether `path` has HDF5's signature: at its start, or after a user block such as MATLAB's,
/// whose size is a power of two from 512.
pub fn is_hdf5(path: &Path) -> bool {
    let has_signature = |file: File| {
        let read = |offset| {
            let mut bytes = [0; 8];
            file.read_exact_at(&mut bytes, offset).ok().map(|()| bytes)
        };
        let offsets = [0].into_iter().chain((9..40).map(|power| 1 << power));
        offsets
            .map_while(read)
            .any(|bytes| bytes == *b"\x89HDF\r\n\x1a\n")
    };
    path.is_file() && File::open(path).is_ok_and(has_signature)
}

/// Whether `path` is a file with these first bytes.
pub fn starts_with(path: &Path, start: &[u8]) -> bool {
    let mut found = vec![0; start.len()];
    let mut read = || File::open(path)?.read_exact(&mut found);
    path.is_file() && read().is_ok() && found == start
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

pub(crate) fn folder_of(path: &Path) -> &Path {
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
