//! Sparse matrices of ones, cut into shards of columns.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use sprs::CsMatI;

use super::shards::vectorised;
use super::tasks::each;

/// The rows that one thread takes when the shards' parts of a vector are added up.
const ROWS: usize = 1024;
/// The columns that one thread sorts.
const COLUMNS: usize = 512;

/// Some columns, over the rows that they touch. So a shard's part of a vector stays in the cache.
pub struct Shard {
    /// Compressed by column.
    pattern: CsMatI<(), u32, usize>,
    /// The row of the whole matrix that each row here stands for, ascending.
    pub rows: Vec<u32>,
}

impl Shard {
    /// Column `j` holds the rows `indices[starts[j]..starts[j + 1]]`, in any order. Repeats count once.
    pub fn new(height: usize, mut starts: Vec<usize>, mut indices: Vec<u32>) -> Self {
        let mut touched = vec![0u64; height.div_ceil(64)];
        for &row in &indices {
            touched[row as usize / 64] |= 1 << (row % 64);
        }
        let (mut rows, mut before) = (Vec::new(), Vec::with_capacity(touched.len()));
        for (word, mut bits) in touched.iter().copied().enumerate() {
            before.push(rows.len() as u32);
            while bits != 0 {
                rows.push(64 * word as u32 + bits.trailing_zeros());
                bits &= bits - 1;
            }
        }
        let (mut rest, has_repeats) = (&mut indices[..], AtomicBool::new(false));
        let chunks = (0..starts.len() - 1).step_by(COLUMNS).map(|first| {
            let starts = &starts[first..starts.len().min(first + COLUMNS + 1)];
            let len = starts[starts.len() - 1] - starts[0];
            (starts, rest.split_off_mut(..len).unwrap_or_default())
        });
        each(chunks, |(starts, indices)| {
            vectorised(
                #[inline(always)]
                || {
                    for row in &mut *indices {
                        let (word, lower) = (*row as usize / 64, (1 << (*row % 64)) - 1);
                        *row = before[word] + (touched[word] & lower).count_ones();
                    }
                },
            );
            for span in starts.windows(2) {
                let column = &mut indices[span[0] - starts[0]..span[1] - starts[0]];
                column.sort_unstable();
                if !column.is_sorted_by(|a, b| a < b) {
                    has_repeats.store(true, Relaxed);
                }
            }
        });
        if has_repeats.into_inner() {
            drop_repeats(&mut starts, &mut indices);
        }
        let (shape, ones) = ((rows.len(), starts.len() - 1), vec![(); indices.len()]);
        let pattern = CsMatI::new_csc(shape, starts, indices, ones);
        Self { pattern, rows }
    }

    pub fn width(&self) -> usize {
        self.pattern.cols()
    }

    pub fn nonzeros(&self) -> usize {
        self.pattern.nnz()
    }

    /// The rows of a column, ascending, in this shard's numbering.
    #[inline(always)]
    pub fn column(&self, column: usize) -> &[u32] {
        let starts = self.pattern.indptr().into_raw_storage();
        &self.pattern.indices()[starts[column]..starts[column + 1]]
    }
}

/// Of sorted columns.
fn drop_repeats(starts: &mut [usize], indices: &mut Vec<u32>) {
    let (mut start, mut len) = (0, 0);
    for end in &mut starts[1..] {
        let mut last = u32::MAX;
        for k in start..*end {
            indices[len] = indices[k];
            len += usize::from(std::mem::replace(&mut last, indices[k]) != last);
        }
        start = std::mem::replace(end, len);
    }
    indices.truncate(len);
}

/// The sum of `values` at `indices`, in four chains so that the additions overlap.
#[inline(always)]
pub fn sum_at(values: &[f64], indices: &[u32]) -> f64 {
    let (blocks, rest) = indices.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for block in blocks {
        for lane in 0..4 {
            sums[lane] += values[block[lane] as usize];
        }
    }
    let rest: f64 = rest.iter().map(|&index| values[index as usize]).sum();
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest
}

/// Two sums at once.
#[inline(always)]
pub fn sum_pairs(indices: &[u32], pair: impl Fn(usize) -> [f64; 2]) -> [f64; 2] {
    let add = |a: [f64; 2], b: [f64; 2]| [a[0] + b[0], a[1] + b[1]];
    let (twos, last) = indices.as_chunks::<2>();
    let mut sums = [
        last.first().map_or([0.0; 2], |&index| pair(index as usize)),
        [0.0; 2],
    ];
    for two in twos {
        sums = [
            add(sums[0], pair(two[0] as usize)),
            add(sums[1], pair(two[1] as usize)),
        ];
    }
    add(sums[0], sums[1])
}

/// Sets each row of `total` to the sum of `part(shard, local row)`, shard after shard.
pub fn add_parts(
    shards: &[Shard],
    total: &mut [f64],
    part: &(impl Fn(usize, usize) -> f64 + Sync),
) {
    let add = |(chunk, total): (usize, &mut [f64])| {
        total.fill(0.0);
        let (start, end) = (chunk * ROWS, chunk * ROWS + total.len());
        for (index, shard) in shards.iter().enumerate() {
            let [first, last] =
                [start, end].map(|bound| shard.rows.partition_point(|&row| (row as usize) < bound));
            for local in first..last {
                total[shard.rows[local] as usize - start] += part(index, local);
            }
        }
    };
    each(total.chunks_mut(ROWS).enumerate(), add);
}

/// Where each of consecutive parts of these lengths starts.
pub fn starts(lengths: impl Iterator<Item = usize>) -> Vec<usize> {
    lengths
        .scan(0, |end, len| Some(std::mem::replace(end, *end + len)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_of_shards_add_up_to_the_product() {
        let mut rng = fastrand::Rng::with_seed(3);
        let height = 2 * ROWS + 77;
        let mut column = |_| {
            let len = rng.usize(..40);
            Vec::from_iter((0..len).map(|_| rng.u32(..height as u32)))
        };
        let columns: Vec<Vec<u32>> = (0..700).map(&mut column).collect();
        let shard = |columns: &[Vec<u32>]| {
            let starts = (0..=columns.len()).map(|j| columns[..j].concat().len());
            Shard::new(height, starts.collect(), columns.concat())
        };
        let shards = [&columns[..100], &[], &columns[100..]].map(shard);

        // Whole numbers make every order of addition exact.
        let mut expected = vec![0.0; height];
        for (j, column) in columns.iter().enumerate() {
            let rows = std::collections::HashSet::<_>::from_iter(column);
            (rows.into_iter()).for_each(|&row| expected[row as usize] += j as f64);
        }
        let part = |shard: usize, row: usize| {
            let (first, shard) = ([0, 100, 100][shard], &shards[shard]);
            let uses = (0..shard.width()).filter(|&j| shard.column(j).contains(&(row as u32)));
            uses.map(|j| (first + j) as f64).sum()
        };
        let mut y = vec![1.0; height];
        add_parts(&shards, &mut y, &part);
        assert_eq!(y, expected);
    }
}
