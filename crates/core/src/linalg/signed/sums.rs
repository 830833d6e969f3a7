//! Many short sums of a vector's entries.

use crate::linalg::bandwidth;
use crate::linalg::shards::prefetch;

/// So many sums are made side by side, so that their additions overlap.
const LANES: usize = 8;
/// How many bytes ahead indices are asked for. They are too few for the processor to see a stream.
const AHEAD: usize = 1024;

/// Lists of indices, the *lines*, in the sliced ELLPACK format. A slice interleaves lines of like
/// length, so the processor has few ends of loops to foresee.
pub(super) struct Sums {
    /// The lines from the shortest to the longest, and the place of each in that order.
    order: Vec<u32>,
    places: Vec<u32>,
    /// Where each slice starts, and where the last one ends.
    starts: Vec<u32>,
    indices: Indices,
    /// The index that fills a line up.
    none: u32,
}

/// Reading them is most of the time, so they are as narrow as they can be.
enum Indices {
    Narrow(Vec<[u16; LANES]>),
    Wide(Vec<[u32; LANES]>),
}

impl Sums {
    /// So many `lines`, from each line's number with one of its indices, of which `none` is not one.
    pub fn new(lines: usize, none: usize, entries: impl Iterator<Item = [u32; 2]> + Clone) -> Self {
        let (mut lengths, mut bits) = (vec![0u32; lines], none as u32);
        entries.clone().for_each(|[line, index]| {
            lengths[line as usize] += 1;
            bits |= index;
        });
        // A counting sort.
        let mut next = vec![0u32; lengths.iter().max().map_or(0, |&most| most as usize + 2)];
        lengths.iter().for_each(|&len| next[len as usize + 1] += 1);
        (1..next.len()).for_each(|len| next[len] += next[len - 1]);
        let (mut order, mut places) = (vec![0; lines], lengths.clone());
        for (line, place) in (0..).zip(&mut places) {
            let next = &mut next[*place as usize];
            (order[*next as usize], *place) = (line, *next);
            *next += 1;
        }
        let mut starts = vec![0];
        for (slice, lines) in order.chunks(LANES).enumerate() {
            starts.push(starts[slice] + lengths[lines[lines.len() - 1] as usize]);
        }
        let first = |place: usize| LANES * starts[place / LANES] as usize + place % LANES;
        let mut ends = Vec::from_iter(places.iter().map(|&place| first(place as usize)));
        let mut wide = vec![[none as u32; LANES]; starts[starts.len() - 1] as usize];
        let flat = wide.as_flattened_mut();
        entries.for_each(|[line, index]| {
            flat[ends[line as usize]] = index;
            ends[line as usize] += LANES;
        });
        let narrow = |indices: &[u32; LANES]| indices.map(|index| index as u16);
        Self {
            order,
            places,
            starts,
            indices: match u16::try_from(bits) {
                Ok(_) => Indices::Narrow(wide.iter().map(narrow).collect()),
                Err(_) => Indices::Wide(wide),
            },
            none: none as u32,
        }
    }

    pub fn len(&self) -> usize {
        self.order.len()
    }

    #[inline(always)]
    pub fn line(&self, line: usize) -> impl Iterator<Item = u32> + Clone {
        let place = self.places[line] as usize;
        let slice = self.starts[place / LANES] as usize..self.starts[place / LANES + 1] as usize;
        let indices = slice.map(move |k| match &self.indices {
            Indices::Narrow(indices) => indices[k][place % LANES].into(),
            Indices::Wide(indices) => indices[k][place % LANES],
        });
        indices.take_while(|&index| index != self.none)
    }

    /// Gives `take` each line with its sum of `value(index)`, which for `none` must be 0.
    #[inline(always)]
    pub fn apply(&self, value: impl Fn(usize) -> f64, take: impl FnMut(usize, f64)) {
        match &self.indices {
            Indices::Narrow(indices) => self.apply_to(indices, value, take),
            Indices::Wide(indices) => self.apply_to(indices, value, take),
        }
    }

    #[inline(always)]
    fn apply_to<I: Copy + Into<u32>>(
        &self,
        indices: &[[I; LANES]],
        value: impl Fn(usize) -> f64,
        mut take: impl FnMut(usize, f64),
    ) {
        (0..AHEAD / 64).for_each(|line| prefetch(indices, line * 64 / size_of::<[I; LANES]>()));
        for (lines, span) in self.order.chunks(LANES).zip(self.starts.windows(2)) {
            let (mut sums, slice) = ([0.0; LANES], &indices[span[0] as usize..span[1] as usize]);
            prefetch(lines, 8 * LANES);
            for (k, indices) in slice.iter().enumerate() {
                prefetch(slice, k + AHEAD / size_of_val(indices));
                for lane in 0..LANES {
                    sums[lane] += value(indices[lane].into() as usize);
                }
            }
            (lines.iter().zip(sums)).for_each(|(&line, sum)| take(line as usize, sum));
        }
        bandwidth::streamed(size_of_val(indices) + 12 * self.len());
    }
}
