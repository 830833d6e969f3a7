//! Passes over routes, and their sums by market and across ranks.
//!
//! Threads take *bands* of supply markets. A band lays its terms for the demand markets out by
//! *chunks* of those, and threads then take chunks. Both are cut by size alone.

use std::ops::Range;

use crate::Problem;
use crate::working::WorkingSet;
use equilibra_core::linalg::bandwidth;
use equilibra_core::linalg::fresh::{concatenate, zeros};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tasks::{Pool, each, map};

/// A band is chosen from about so many routes, or from the share of all that makes so many bands.
const BAND: usize = 1 << 13;
const MOST_BANDS: usize = 256;
/// A chunk has at least 2 to this power of demand markets, and there are no more chunks than bands.
const LEAST_SHIFT: u32 = 9;

/// This rank's routes by supply market, with the demand market of each.
#[derive(Default)]
pub(crate) struct Graph {
    pub starts: Vec<usize>,
    pub heads: Vec<u32>,
    bands: Vec<Band>,
    /// A demand market's chunk is its number, shifted down by this.
    shift: u32,
    /// Work space with a term for each route.
    terms: Pool<Vec<f64>>,
}

struct Band {
    rows: Range<usize>,
    /// The place of each route's term, the head at each place, and where each chunk's places start.
    places: Vec<u32>,
    heads: Vec<u32>,
    chunks: Vec<u32>,
}

impl Band {
    fn new(rows: Range<usize>, heads: &[u32], shift: u32, count: usize) -> Self {
        let chunk = |head: u32| (head >> shift) as usize;
        let mut chunks = vec![0; count + 2];
        heads.iter().for_each(|&head| chunks[chunk(head) + 2] += 1);
        (2..chunks.len()).for_each(|k| chunks[k] += chunks[k - 1]);
        let mut sorted = vec![0; heads.len()];
        let place = |&head: &u32| {
            let next = &mut chunks[chunk(head) + 1];
            sorted[*next as usize] = head;
            std::mem::replace(next, *next + 1)
        };
        Self {
            rows,
            places: heads.iter().map(place).collect(),
            heads: sorted,
            chunks,
        }
    }
}

/// What the routes of a band add to their demand markets.
pub(crate) struct Terms<'a> {
    first: usize,
    places: &'a [u32],
    values: &'a mut [f64],
}

impl Terms<'_> {
    #[inline(always)]
    pub fn set(&mut self, route: usize, value: f64) {
        self.values[self.places[route - self.first] as usize] = value;
    }
}

impl Graph {
    pub fn of(problem: &Problem, set: &WorkingSet) -> Self {
        let all = |row: usize, heads: &mut Vec<u32>, _: &mut Vec<()>| {
            heads.extend(set.rows[row].iter().map(|column| column.route.demand))
        };
        Self::choose(problem, set.rows.iter().map(Vec::len), &all).0
    }

    /// The routes whose heads `pick` appends for each row, from so many `candidates`, and the values
    /// that it appends beside them.
    pub fn choose<T: Copy + Send + Sync>(
        problem: &Problem,
        candidates: impl Iterator<Item = usize> + Clone,
        pick: &(impl Fn(usize, &mut Vec<u32>, &mut Vec<T>) + Sync),
    ) -> (Self, Vec<T>) {
        let size = (candidates.clone().sum::<usize>() / MOST_BANDS).max(BAND);
        let (mut bands, mut start, mut seen) = (Vec::new(), 0, 0);
        for (end, count) in (1..).zip(candidates) {
            seen += count + 1;
            if seen >= size || end == problem.rows.len() {
                bands.push((
                    std::mem::replace(&mut start, end)..end,
                    std::mem::take(&mut seen),
                ));
            }
        }
        let chunk = problem.demand().div_ceil(bands.len().max(1));
        let shift = chunk.next_power_of_two().ilog2().max(LEAST_SHIFT);
        let parts = map(bands, |(rows, most)| {
            let (mut heads, mut values) = (Vec::with_capacity(most), Vec::with_capacity(most));
            let end = |row| {
                pick(row, &mut heads, &mut values);
                heads.len()
            };
            let ends = Vec::from_iter(rows.clone().map(end));
            let band = Band::new(rows, &heads, shift, problem.demand().div_ceil(1 << shift));
            (band, ends, heads, values)
        });
        let mut starts = vec![0];
        for (band, ends, ..) in &parts {
            let first = starts[band.rows.start];
            starts.extend(ends.iter().map(|end| first + end));
        }
        let heads = concatenate(parts.iter().map(|part| &part.2[..]));
        let values = concatenate(parts.iter().map(|part| &part.3[..]));
        let graph = Self {
            starts,
            heads,
            bands: parts.into_iter().map(|part| part.0).collect(),
            shift,
            terms: Pool::default(),
        };
        (graph, values)
    }

    #[inline(always)]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// Sets each route's entries of the `outputs` to `values(row, route)`.
    pub fn fill<const N: usize>(
        &self,
        mut outputs: [&mut [f64]; N],
        values: impl Fn(usize, usize) -> [f64; N] + Sync,
    ) {
        let parts = self.bands.iter().map(|band| {
            let parts = (outputs.each_mut()).map(|all| all.split_off_mut(..band.places.len()));
            (band, parts.map(Option::unwrap_or_default))
        });
        each(parts, |(band, mut outputs)| {
            let first = self.starts[band.rows.start];
            for row in band.rows.clone() {
                for route in self.span(row) {
                    let values = outputs.iter_mut().zip(values(row, route));
                    values.for_each(|(output, value)| output[route - first] = value);
                }
            }
        });
    }

    /// Calls `change` with each row and its entry of `values`.
    pub fn for_rows(&self, mut values: &mut [f64], change: impl Fn(usize, &mut f64) + Sync) {
        let parts = (self.bands.iter()).map(|band| (band, values.split_off_mut(..band.rows.len())));
        each(parts, |(band, values)| {
            let rows = band.rows.clone().zip(values.unwrap_or_default());
            rows.for_each(|(row, value)| change(row, value))
        });
    }

    /// The vectors whose entries for each route are `values(row, route)`.
    pub fn tabulate<const N: usize>(
        &self,
        values: impl Fn(usize, usize) -> [f64; N] + Sync,
    ) -> [Vec<f64>; N] {
        let mut vectors = [(); N].map(|()| zeros(self.heads.len()));
        self.fill(vectors.each_mut().map(Vec::as_mut_slice), values);
        vectors
    }

    /// Calls `visit` with each row and its span. It returns the row's entry of `supply`, and sets the
    /// term of each of its routes. Those add up to `demand`.
    pub fn traverse(
        &self,
        mut supply: &mut [f64],
        demand: &mut [f64],
        visit: &(impl Fn(usize, Range<usize>, &mut Terms) -> f64 + Sync),
    ) {
        let room = || zeros(self.heads.len());
        self.terms.with(room, |values| {
            let mut rest = &mut values[..];
            let parts = self.bands.iter().map(|band| {
                let terms = Terms {
                    first: self.starts[band.rows.start],
                    places: &band.places,
                    values: rest.split_off_mut(..band.places.len()).unwrap_or_default(),
                };
                (band, terms, supply.split_off_mut(..band.rows.len()))
            });
            each(parts, |(band, mut terms, supply)| {
                for (row, entry) in band.rows.clone().zip(supply.unwrap_or_default()) {
                    *entry = visit(row, self.span(row), &mut terms);
                }
                // About what the visits read and write for each route.
                bandwidth::streamed(32 * band.places.len());
            });
            self.add_up(values, demand);
        });
    }

    fn add_up(&self, terms: &[f64], demand: &mut [f64]) {
        each(
            demand.chunks_mut(1 << self.shift).enumerate(),
            |(k, sums)| {
                sums.fill(0.0);
                for band in &self.bands {
                    let span = band.chunks[k] as usize..band.chunks[k + 1] as usize;
                    let terms = &terms[self.starts[band.rows.start]..][span.clone()];
                    for (&head, term) in band.heads[span].iter().zip(terms) {
                        sums[head as usize - (k << self.shift)] += term;
                    }
                }
            },
        );
    }

    /// For each market, the sum over all ranks of what each route has for its two `ends`.
    pub fn total(
        &self,
        problem: &Problem,
        ranks: &Ranks,
        ends: impl Fn(usize, usize) -> [f64; 2] + Sync,
    ) -> Vec<f64> {
        let mut totals = vec![0.0; problem.markets.len()];
        let (supply, demand) = totals.split_at_mut(problem.supply);
        self.traverse(
            &mut supply[problem.rows.clone()],
            demand,
            &|row, span, terms| {
                span.fold(0.0, |total, route| {
                    let [own, other] = ends(row, route);
                    terms.set(route, other);
                    total + own
                })
            },
        );
        ranks.sum(&mut totals);
        totals
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Market, Routes};

    #[test]
    fn sums_over_many_bands_and_chunks_match_a_plain_loop() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (supply, demand) in [(1, 1), (3, 5000), (2000, 3), (2000, 3001)] {
            let [from, to] = [supply, demand].map(|len| vec![Market::Fixed(1.0); len]);
            let (cost, slope) = (Vec::new(), Vec::new());
            let problem = Problem::new(&from, &to, 0..supply, Routes::Dense { cost, slope });
            let row = |_| Vec::from_iter((0..rng.usize(..60)).map(|_| rng.u32(..demand as u32)));
            let rows = Vec::from_iter((0..supply).map(row));
            let pick = |row: usize, heads: &mut Vec<u32>, tails: &mut Vec<usize>| {
                heads.extend(&rows[row]);
                tails.resize(heads.len(), row);
            };
            let (graph, tails) = Graph::choose(&problem, rows.iter().map(Vec::len), &pick);
            assert_eq!(graph.heads, rows.concat());
            // Whole numbers make every order of addition exact.
            let (mut expected, mut values) = (vec![0.0; supply + demand], vec![0.0; tails.len()]);
            for (route, (&tail, &head)) in tails.iter().zip(&graph.heads).enumerate() {
                expected[tail] += 1.0;
                expected[supply + head as usize] += (tail + route) as f64;
            }
            graph.fill([&mut values], |row, route| [(row + route) as f64]);
            let found = graph.total(&problem, &Ranks::default(), |_, route| [1.0, values[route]]);
            assert_eq!(found, expected);
        }
    }
}
