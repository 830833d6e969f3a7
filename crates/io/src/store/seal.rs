//! A checksum of a whole file, after the end that HDF5 knows of.
//!
//! HDF5 has no checksum for the heap that holds strings, and can loop for ever on a damaged one.
//! A sealed file is checked before the library sees it. HDF5 cuts the seal off a file that it
//! opens for writing, so users can still edit one.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

/// A larger file is not worth reading twice, unless it is a checkpoint: its strings are a tiny part.
pub(super) const SMALL: u64 = 4 << 20;

const MARK: [u8; 8] = *b"EQUISEAL";

pub(super) fn append(path: &Path) -> io::Result<()> {
    let mut file = File::options().read(true).append(true).open(path)?;
    let digest = digest(&file, u64::MAX)?;
    file.write_all([MARK, digest].as_flattened())
}

/// Whether the seal is intact, if there is one.
pub(super) fn check(file: &File) -> io::Result<Option<bool>> {
    let mut seal = [[0; 8]; 2];
    let Some(body) = file.metadata()?.len().checked_sub(16) else {
        return Ok(None);
    };
    file.read_exact_at(seal.as_flattened_mut(), body)?;
    if seal[0] != MARK {
        return Ok(None);
    }
    Ok(Some(digest(file, body)? == seal[1]))
}

fn digest(file: &File, len: u64) -> io::Result<[u8; 8]> {
    let (mut hash, mut buffer, mut body) = (Xxh3::new(), vec![0; 1 << 18], file.take(len));
    loop {
        match body.read(&mut buffer)? {
            0 => return Ok(hash.digest().to_le_bytes()),
            read => hash.update(&buffer[..read]),
        }
    }
}
