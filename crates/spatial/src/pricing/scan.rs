//! One thread's way through some rows of routes, a band of rows at a time.

use std::array::from_fn;
use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::pricing::Request;
use crate::working::WorkingSet;
use crate::{Problem, Route, Routes};
use equilibra_core::linalg::bandwidth;
use equilibra_core::linalg::shards::{prefetch, vectorised};

/// The rows that are read side by side, and share each load of the demand markets' figures. Row
/// by row, those loads would take more time than the costs.
pub(crate) const BAND: usize = 8;
/// How many costs ahead of its place a row is fetched from memory.
const AHEAD: usize = 48;
/// The computed costs of each row that are held at a time, in the nearest cache.
const BLOCK: usize = 256;
/// The fewest routes that a row asks for.
const WANTED: usize = 8;
/// The profitable routes that a row takes at random.
const SAMPLES: usize = 2;

pub(crate) struct Scan<'a> {
    problem: &'a Problem,
    set: &'a WorkingSet,
    request: Request,
    /// For each demand market, the least margin so far, and its row and position.
    pub to_beat: Vec<f64>,
    pub holder: Vec<(u32, u32)>,
    /// Each finished row with the positions that it asks for.
    pub chosen: Vec<(usize, Vec<u32>)>,
    pub violation: f64,
    pub dearest: f64,
    /// One for each row of the band.
    shortlists: Vec<Shortlist>,
}

/// The routes with the least margins in a row.
struct Shortlist {
    row: usize,
    /// The positions in the working set, ascending.
    working: Vec<u32>,
    wanted: usize,
    to_beat: f64,
    best: Vec<(f64, u32)>,
    /// The first profitable routes met. Without them, rows with like costs would all choose alike.
    samples: Vec<u32>,
}

impl Shortlist {
    fn offer(&mut self, margin: f64, position: u32) {
        if margin < 0.0 && self.samples.len() < SAMPLES {
            self.samples.push(position);
        }
        self.best.push((margin, position));
        if self.best.len() == 2 * self.wanted {
            self.trim();
        }
    }

    fn trim(&mut self) {
        if self.best.len() > self.wanted {
            let by_margin = |a: &(f64, u32), b: &(f64, u32)| a.0.total_cmp(&b.0);
            self.to_beat = self
                .best
                .select_nth_unstable_by(self.wanted - 1, by_margin)
                .1
                .0;
            self.best.truncate(self.wanted);
        }
    }
}

impl<'a> Scan<'a> {
    pub fn new(problem: &'a Problem, set: &'a WorkingSet, request: Request) -> Self {
        Self {
            problem,
            set,
            request,
            to_beat: vec![request.slack; problem.demand()],
            holder: vec![(0, 0); problem.demand()],
            chosen: Vec::new(),
            violation: 0.0,
            dearest: 0.0,
            shortlists: Vec::new(),
        }
    }

    /// Prices from one to [`BAND`] rows, which are ascending.
    pub fn band(&mut self, rows: &[usize]) {
        let (problem, set) = (self.problem, self.set);
        self.shortlists.extend(rows.iter().map(|&row| Shortlist {
            row,
            working: set.rows[row].iter().map(|c| c.position).collect(),
            // A row that uses many routes may want as many more.
            wanted: WANTED.max(set.rows[row].iter().filter(|c| c.flow > 0.0).count()),
            to_beat: self.request.slack,
            best: Vec::new(),
            samples: Vec::new(),
        }));
        // A short band repeats its last row.
        let band: [usize; BAND] = from_fn(|k| rows[k.min(rows.len() - 1)]);
        match &problem.routes {
            Routes::Dense { cost, .. } => {
                for part in self.stretches(rows[0]) {
                    bandwidth::streamed(size_of::<f64>() * rows.len() * part.len());
                    let costs = band.map(|row| &cost[row * problem.demand()..][part.clone()]);
                    self.sieve(part.start, costs);
                }
            }
            Routes::Computed(formula) => {
                let mut blocks = [[0.0; BLOCK]; BAND];
                for part in self.stretches(rows[0]) {
                    for first in part.clone().step_by(BLOCK) {
                        let len = BLOCK.min(part.end - first);
                        for (block, row) in blocks.iter_mut().zip(band) {
                            formula.costs(problem.rows.start + row, first, &mut block[..len]);
                        }
                        self.sieve(first, blocks.each_ref().map(|block| &block[..len]));
                    }
                }
            }
            Routes::Listed(listed) => {
                for (k, &row) in rows.iter().enumerate() {
                    let own = set.prices[problem.rows.start + row];
                    for position in self.stretches(row).into_iter().flatten() {
                        let Route {
                            demand,
                            cost,
                            capacity,
                            ..
                        } = listed.row(row)[position];
                        let margin = own + cost - set.prices[problem.supply + demand as usize];
                        if capacity > 0.0 {
                            self.consider(k, position, demand as usize, margin, capacity);
                        }
                    }
                }
            }
        }
        self.chosen
            .extend(self.shortlists.drain(..).map(|mut list| {
                list.trim();
                let best = list.best.iter().map(|best| best.1);
                (list.row, best.chain(list.samples).collect())
            }));
    }

    /// A row's positions, from a place that differs between rows and rounds.
    fn stretches(&self, row: usize) -> [Range<usize>; 2] {
        let (supply, width) = (self.problem.rows.start + row, self.problem.width(row));
        let turn = (supply as u64 + (self.request.round << 20)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let start = (((turn >> 32) * width as u64) >> 32) as usize;
        [start..width, 0..start]
    }

    /// Tests the routes to the demand markets from `first` on, of which hardly any will qualify.
    fn sieve(&mut self, first: usize, costs: [&[f64]; BAND]) {
        Arch::new().dispatch(Sieve {
            scan: self,
            first,
            costs,
        });
        if self.request.survey {
            self.dearest = costs
                .map(largest_magnitude)
                .into_iter()
                .fold(self.dearest, f64::max);
        }
    }

    /// Weighs a route of the band's row `k`.
    #[inline(never)]
    fn consider(&mut self, k: usize, position: usize, demand: usize, margin: f64, capacity: f64) {
        let (list, position) = (&mut self.shortlists[k], position as u32);
        let (for_row, for_demand) = (margin < list.to_beat, margin < self.to_beat[demand]);
        let violation = (-margin).min(capacity * self.request.exchange);
        let matters = for_row || for_demand || violation > self.violation;
        if !matters || list.working.binary_search(&position).is_ok() {
            return;
        }
        self.violation = self.violation.max(violation);
        if for_row {
            list.offer(margin, position);
        }
        if for_demand {
            (self.to_beat[demand], self.holder[demand]) = (margin, (list.row as u32, position));
        }
    }
}

/// The SIMD loop of [`Scan::sieve`].
struct Sieve<'a, 'b> {
    scan: &'a mut Scan<'b>,
    first: usize,
    costs: [&'a [f64]; BAND],
}

impl WithSimd for Sieve<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { scan, first, costs } = self;
        let (problem, set, rows) = (scan.problem, scan.set, scan.shortlists.len());
        let (len, lanes) = (costs[0].len(), S::F64_LANES);
        let own: [f64; BAND] =
            from_fn(|k| set.prices[problem.rows.start + scan.shortlists[k.min(rows - 1)].row]);
        let prices = &set.prices[problem.supply + first..][..len];

        let mut next = 0;
        while next * lanes < len {
            let bounds: [f64; BAND] = from_fn(|k| scan.shortlists[k.min(rows - 1)].to_beat);
            let to_beat = &scan.to_beat[first..][..len];
            let suspects;
            (next, suspects) = skip(simd, next, (costs, own, bounds), [prices, to_beat]);
            let span = next * lanes..len.min((next + 1) * lanes);
            for k in ones(suspects).take_while(|&k| k < rows) {
                let margin = |j: usize| own[k] + costs[k][j] - prices[j];
                let bound = |j: usize| scan.to_beat[first + j];
                let mut qualified = 0;
                for j in span.clone().rev() {
                    let qualifies =
                        (margin(j) < scan.shortlists[k].to_beat) | (margin(j) < bound(j));
                    qualified = 2 * qualified + u32::from(qualifies);
                }
                for j in ones(qualified).map(|lane| span.start + lane) {
                    scan.consider(k, first + j, first + j, margin(j), f64::INFINITY);
                }
            }
            next += 1;
        }
    }
}

/// The first vector from `start` on in which a route may qualify, or else the last few routes, and a
/// bit for each row where one may. Each row has its costs, its price and its margin to beat.
#[inline(always)]
#[allow(clippy::needless_range_loop)] // Plain loops over constants are what the compiler unrolls.
fn skip<S: Simd>(
    simd: S,
    start: usize,
    (costs, own, bounds): ([&[f64]; BAND], [f64; BAND], [f64; BAND]),
    [prices, to_beat]: [&[f64]; 2],
) -> (usize, u32) {
    let prices = S::as_simd_f64s(prices).0;
    let to_beat = &S::as_simd_f64s(to_beat).0[..prices.len()];
    let (mut rows, mut loosest) = ([prices; BAND], bounds[0]);
    for k in 0..BAND {
        rows[k] = &S::as_simd_f64s(costs[k]).0[..prices.len()];
        loosest = if bounds[k] > loosest {
            bounds[k]
        } else {
            loosest
        };
    }
    let loosest = simd.splat_f64s(loosest);
    for at in start..prices.len() {
        let mut delivered = [loosest; BAND];
        for k in 0..BAND {
            prefetch(rows[k], at + AHEAD / S::F64_LANES);
            delivered[k] = simd.add_f64s(simd.splat_f64s(own[k]), rows[k][at]);
        }
        let mut least = delivered[0];
        for k in 1..BAND {
            least = simd.min_f64s(least, delivered[k]);
        }
        if any_below(
            simd,
            simd.sub_f64s(least, prices[at]),
            simd.max_f64s(loosest, to_beat[at]),
        ) {
            let mut suspects = 0;
            for k in 0..BAND {
                let margin = simd.sub_f64s(delivered[k], prices[at]);
                let bound = simd.max_f64s(simd.splat_f64s(bounds[k]), to_beat[at]);
                suspects |= u32::from(any_below(simd, margin, bound)) << k;
            }
            return (at, suspects);
        }
    }
    (prices.len(), u32::MAX)
}

#[inline(always)]
fn any_below<S: Simd>(simd: S, values: S::f64s, bounds: S::f64s) -> bool {
    // On AVX-512 pulp 0.22 counts lanes from the wrong end: ask only if there is one.
    simd.first_true_m64s(simd.less_than_f64s(values, bounds)) < S::F64_LANES
}

/// The places of the bits that are set, ascending.
#[inline(always)]
fn ones(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        place
    })
}

/// On the bits, whose order is that of the magnitudes, because that loop is one the compiler widens.
fn largest_magnitude(costs: &[f64]) -> f64 {
    f64::from_bits(vectorised(
        #[inline(always)]
        || {
            costs
                .iter()
                .fold(0, |most, cost| most.max(cost.abs().to_bits()))
        },
    ))
}
