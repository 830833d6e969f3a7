//! Reading a long array on all threads.
//!
//! HDF5 serves one thread at a time, and its Fletcher-32 takes twice as long as a solve of the
//! matrix that it checks. So it is asked only for the stored bytes, and threads do the rest. Whatever is
//! unusual or wrong is left to HDF5's own reading, which also words the error.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use hdf5::Dataset;
use hdf5::filters::Filter;

use super::Element;
use equilibra_core::linalg::shards::vectorised;
use equilibra_core::linalg::tasks::{Pool, try_each};

/// The bytes that a thread takes of an array without chunks. Shorter arrays are left to HDF5.
const PIECE: usize = 1 << 20;
/// The most bytes in a chunk, which keeps the sums of its checksum within 64 bits.
const LARGEST: usize = 1 << 26;

/// Some `rows` of a matrix in `file`, or some entries of a vector, if they are stored as they are wanted.
pub(super) fn read<T: Element>(
    file: &File,
    dataset: &Dataset,
    rows: Range<usize>,
) -> Option<Vec<T>> {
    let [height, width] = as_matrix(&dataset.shape())?;
    let len = rows.len().checked_mul(width)?;
    if len < PIECE / size_of::<T>() || rows.end > height || !dataset.dtype().ok()?.is::<T>() {
        return None;
    }
    let mut values = vec![T::zeroed(); len];
    let (bytes, row) = (
        bytemuck::cast_slice_mut(&mut values),
        width * size_of::<T>(),
    );
    match dataset.offset() {
        Some(start) => try_each(true, bytes.chunks_mut(PIECE).enumerate(), |(k, piece)| {
            file.read_exact_at(piece, start + (rows.start * row + k * PIECE) as u64)
        })
        .ok()?,
        None => Chunks::of(dataset, size_of::<T>())?.read(rows, row, bytes)?,
    }
    Some(values)
}

fn as_matrix(shape: &[usize]) -> Option<[usize; 2]> {
    match *shape {
        [len] => Some([len, 1]),
        [height, width] => Some([height, width]),
        _ => None,
    }
}

/// An array in chunks that are not compressed.
struct Chunks<'a> {
    dataset: &'a Dataset,
    /// The rows of a chunk, and the bytes in each of those and in a value.
    height: usize,
    width: usize,
    value: usize,
    has_checksum: bool,
}

impl<'a> Chunks<'a> {
    fn of(dataset: &'a Dataset, value: usize) -> Option<Self> {
        let [height, width] = as_matrix(&dataset.chunk()?)?;
        let has_checksum = match dataset.filters()[..] {
            [] => false,
            [Filter::Fletcher32] => true,
            _ => return None,
        };
        // `filters` is empty too where it does not know one.
        let is_known = count_filters(dataset)? == usize::from(has_checksum);
        let size = height.checked_mul(width)?.checked_mul(value)?;
        (is_known && (1..=LARGEST).contains(&size) && size.is_multiple_of(2)).then_some(Self {
            dataset,
            height,
            width: width * value,
            value,
            has_checksum,
        })
    }

    /// Fills `out` with some `rows` of so many bytes each. A thread takes those that share their chunks.
    fn read(&self, rows: Range<usize>, row: usize, mut out: &mut [u8]) -> Option<()> {
        let tops = (rows.start - rows.start % self.height..rows.end).step_by(self.height);
        let bands = tops.map(|top| {
            let own = top.max(rows.start)..rows.end.min(top + self.height);
            (
                top,
                own.start - top,
                out.split_off_mut(..own.len() * row).unwrap_or_default(),
            )
        });
        let (size, spaces) = (self.height * self.width, Pool::default());
        let space = || vec![0; size + 4 * usize::from(self.has_checksum)];
        let read_band = |(top, skipped, band): (usize, usize, &mut [u8]), stored: &mut Vec<u8>| {
            for left in (0..row).step_by(self.width) {
                read_chunk(self.dataset, [top, left / self.value], stored)?;
                let (chunk, checksum) = stored.split_at(size);
                if let Ok(checksum) = checksum.try_into()
                    && !matches_fletcher(chunk, u32::from_le_bytes(checksum))
                {
                    return None;
                }
                let (chunk, len) = (&chunk[skipped * self.width..], self.width.min(row - left));
                if self.width == row {
                    band.copy_from_slice(&chunk[..band.len()]);
                } else {
                    let lines = band.chunks_mut(row).zip(chunk.chunks(self.width));
                    lines.for_each(|(to, from)| to[left..left + len].copy_from_slice(&from[..len]));
                }
            }
            Some(())
        };
        try_each(true, bands, |band| {
            spaces.with(space, |stored| read_band(band, stored).ok_or(()))
        })
        .ok()
    }
}

fn count_filters(dataset: &Dataset) -> Option<usize> {
    let properties = dataset.dcpl().ok()?;
    // SAFETY: the list is open, and the library is locked.
    let count = hdf5::sync::sync(|| unsafe { hdf5_sys::h5p::H5Pget_nfilters(properties.id()) });
    count.try_into().ok()
}

/// Copies the chunk that begins at `corner`, if it is as long as `stored` and has been through all filters.
#[cfg(hdf5_1_10_3)]
fn read_chunk(dataset: &Dataset, corner: [usize; 2], stored: &mut [u8]) -> Option<()> {
    use hdf5_sys::{h5::herr_t, h5::hsize_t, h5d, h5i::hid_t, h5p::H5P_DEFAULT};

    unsafe extern "C" {
        fn H5Dget_chunk_storage_size(
            id: hid_t,
            corner: *const hsize_t,
            size: *mut hsize_t,
        ) -> herr_t;
    }
    let (id, corner) = (dataset.id(), corner.map(|index| index as hsize_t));
    let (mut size, mut skipped, room) = (0, 0, stored.as_mut_ptr().cast());
    // SAFETY: the array is open and has at most two dimensions, for which `corner` has an index each. The
    // library is locked, and writes to `stored` only once the chunk is known to have just that size.
    let is_read = hdf5::sync::sync(|| unsafe {
        if H5Dget_chunk_storage_size(id, corner.as_ptr(), &mut size) < 0
            || size != stored.len() as hsize_t
        {
            return false;
        }
        #[cfg(not(hdf5_2))]
        let status = h5d::H5Dread_chunk1(id, H5P_DEFAULT, corner.as_ptr(), &mut skipped, room);
        #[cfg(hdf5_2)]
        let status = h5d::H5Dread_chunk2(
            id,
            H5P_DEFAULT,
            corner.as_ptr(),
            &mut skipped,
            room,
            &mut stored.len(),
        );
        status >= 0
    });
    (is_read && skipped == 0).then_some(())
}

#[cfg(not(hdf5_1_10_3))]
fn read_chunk(_: &Dataset, _: [usize; 2], _: &mut [u8]) -> Option<()> {
    None
}

/// Whether an even number of bytes have this Fletcher-32. For the n big-endian words w_i, its halves
/// are Σ w_i and Σ (n − i) w_i, modulo 65535.
fn matches_fletcher(bytes: &[u8], checksum: u32) -> bool {
    const LANES: usize = 32;
    const MODULUS: u64 = 65535;
    let (first, blocks) = bytes.as_chunks::<2>().0.as_rchunks::<LANES>();
    // Zeros in front change neither sum.
    let mut sums = [0; LANES];
    (sums[LANES - first.len()..].iter_mut().zip(first))
        .for_each(|(sum, &word)| *sum = u16::from_le_bytes(word).into());
    let mut totals = sums;
    vectorised(
        #[inline(always)]
        || {
            for block in blocks {
                for lane in 0..LANES {
                    sums[lane] += u64::from(u16::from_le_bytes(block[lane]));
                    totals[lane] += sums[lane];
                }
            }
        },
    );
    let plain: u64 = sums.iter().sum();
    let weighted =
        (0..LANES).map(|lane| (LANES as u64 * totals[lane] - lane as u64 * sums[lane]) % MODULUS);
    // Swapping the bytes of a word multiplies it by 256.
    let found = [plain % MODULUS, weighted.sum()].map(|sum| 256 * sum % MODULUS);
    found == [checksum & 0xFFFF, checksum >> 16].map(|half| u64::from(half) % MODULUS)
}

#[cfg(all(test, hdf5_1_10_3))]
mod tests {
    use super::*;
    use crate::store::{Content, Reader, Writer};

    #[test]
    fn any_rows_come_as_hdf5_wrote_them_in_any_plain_layout() {
        let (folder, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
        let (path, [height, width]) = (folder.path().join("arrays.h5"), [401, 503]);
        let values = Vec::from_iter((0..height * width).map(|_| rng.f64()));
        let file = hdf5::File::create(&path).unwrap();
        let new = || file.new_dataset::<f64>();
        let layouts = [
            (new(), true),
            (new().chunk([7, width]).fletcher32(), true),
            (new().chunk([1, 200]).fletcher32(), true),
            (new().chunk([33, 41]), true),
            (new().chunk([33, 41]).shuffle(), false),
        ];
        for (k, (layout, is_plain)) in layouts.into_iter().enumerate() {
            let dataset = layout
                .shape([height, width])
                .create(&*k.to_string())
                .unwrap();
            dataset.write_raw(&values).unwrap();
            file.flush().unwrap();
            for rows in [0..height, 5..300, 99..height] {
                let expected = is_plain.then(|| &values[rows.start * width..rows.end * width]);
                let found = read::<f64>(&File::open(&path).unwrap(), &dataset, rows);
                assert!(found.as_deref() == expected, "layout {k}");
            }
        }
        // Chunks that were never written hold the fill value, which is HDF5's to know.
        let blank = new()
            .chunk([7, width])
            .shape([height, width])
            .create("blank")
            .unwrap();
        assert!(read::<f64>(&File::open(&path).unwrap(), &blank, 0..height).is_none());
    }

    #[test]
    fn a_flipped_bit_in_a_long_array_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let (path, values) = (
            folder.path().join("long.h5"),
            Vec::from_iter(0..2_000_001_u32),
        );
        let mut writer = Writer::create(&path, "traffic", Content::Problem).unwrap();
        writer.array("values", &values).unwrap();
        writer.finish().unwrap();
        let read = || Reader::open(&path).unwrap().array::<u32>("values");
        assert!(read().unwrap() == values);
        let mut bytes = std::fs::read(&path).unwrap();
        bytes[4_000_000] ^= 4;
        std::fs::write(&path, bytes).unwrap();
        assert!(
            read()
                .unwrap_err()
                .to_string()
                .contains("`values` is damaged")
        );
    }
}
