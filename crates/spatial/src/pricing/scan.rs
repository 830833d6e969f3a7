//! One thread's way through some rows of routes, a band of rows at a time.

use std::array::from_fn;
use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::pricing::reserve::{Gatherer, Kept, Reserve};
use crate::pricing::{GROUPS, Request};
use crate::working::{Column, WorkingSet};
use crate::{Problem, Route, Routes};
use equilibra_core::linalg::bandwidth;
use equilibra_core::linalg::shards::prefetch;

/// The rows that are read side by side, and share each load of the demand markets' figures. Row
/// by row, those loads would take more time than the costs.
pub(crate) const BAND: usize = 8;
/// How many costs ahead of its place a row is fetched from memory.
const AHEAD: usize = 48;
/// The computed costs of each row that are held at a time, in the nearest cache.
const BLOCK: usize = 256;
/// The same for routes with terms, whose stored rows stream from memory only in longer pieces.
const WIDE_BLOCK: usize = 2048;
/// The fewest routes that a row asks for.
const WANTED: usize = 8;
/// The profitable routes that a row takes at random.
const SAMPLES: usize = 2;

/// The wedges of each row of a band, and room for the costs and the terms of one.
type Blocks = ([Vec<f64>; BAND], [Vec<f64>; 5]);

pub(crate) struct Scan<'a> {
    problem: &'a Problem,
    set: &'a WorkingSet,
    request: Request<'a>,
    reserve: &'a Reserve,
    /// What the rows that were computed whole leave in reserve.
    pub kept: Vec<(usize, Kept)>,
    /// For each demand market, the least margin so far, and its row and position.
    pub to_beat: Vec<f64>,
    pub holder: Vec<(u32, u32)>,
    /// Each finished row with the positions that it asks for.
    pub chosen: Vec<(usize, Vec<u32>)>,
    pub violation: f64,
    pub error: f64,
    /// One for each row of the band.
    shortlists: Vec<Shortlist>,
    /// Work space for routes with terms.
    blocks: Option<Blocks>,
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
    gatherer: Gatherer,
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
    pub fn new(
        problem: &'a Problem,
        set: &'a WorkingSet,
        request: Request<'a>,
        reserve: &'a Reserve,
    ) -> Self {
        Self {
            problem,
            set,
            request,
            reserve,
            kept: Vec::new(),
            to_beat: vec![request.slack; problem.demand()],
            holder: vec![(0, 0); problem.demand()],
            chosen: Vec::new(),
            violation: 0.0,
            error: 0.0,
            shortlists: Vec::new(),
            blocks: None,
        }
    }

    /// Prices from one to [`BAND`] rows, which are ascending.
    pub fn band(&mut self, rows: &[usize]) {
        let (problem, set) = (self.problem, self.set);
        let used = |row: usize| set.rows[row].iter().filter(|c| c.flow > 0.0).count();
        self.shortlists.extend(rows.iter().map(|&row| Shortlist {
            row,
            working: set.rows[row].iter().map(|c| c.position).collect(),
            wanted: WANTED.max((self.request.growth * used(row) as f64) as usize),
            to_beat: self.request.slack,
            best: Vec::new(),
            samples: Vec::new(),
            gatherer: self.reserve.gatherer(),
        }));
        // A short band repeats its last row.
        let band: [usize; BAND] = from_fn(|k| rows[k.min(rows.len() - 1)]);
        let has_terms = problem.has_terms();
        let bought = |row: usize| set.prices[problem.rows.start + row];
        match &problem.routes {
            Routes::Dense { .. } | Routes::Computed(_) if has_terms => self.sieve_wedges(band),
            Routes::Dense { cost, .. } => {
                for part in self.stretches(rows[0]) {
                    bandwidth::streamed(size_of::<f64>() * rows.len() * part.len());
                    let costs = band.map(|row| &cost[row * problem.demand()..][part.clone()]);
                    self.sieve(part.start, costs);
                }
            }
            Routes::Computed(_) if self.recall(rows) => {}
            Routes::Computed(formula) => {
                let mut blocks = [[0.0; BLOCK]; BAND];
                for part in self.stretches(rows[0]) {
                    for first in part.clone().step_by(BLOCK) {
                        let len = BLOCK.min(part.end - first);
                        for (block, row) in blocks.iter_mut().zip(band) {
                            formula.costs(problem.rows.start + row, first, &mut block[..len]);
                        }
                        self.sieve(first, blocks.each_ref().map(|block| &block[..len]));
                        (self.shortlists.iter_mut()).for_each(|list| list.gatherer.seen += len);
                    }
                }
            }
            Routes::Listed(listed) => {
                for (k, &row) in rows.iter().enumerate() {
                    for position in self.stretches(row).into_iter().flatten() {
                        let mut route = listed.row(row)[position];
                        if has_terms {
                            let listing = problem.listing(row, position);
                            route.cost = listing.wedge(0.0, bought(row), &set.rents);
                        }
                        if route.capacity > 0.0 {
                            self.consider(k, position as u32, route);
                        }
                    }
                }
            }
        }
        self.chosen
            .extend(self.shortlists.drain(..).map(|mut list| {
                list.trim();
                self.kept
                    .extend(list.gatherer.finish().map(|kept| (list.row, kept)));
                // With room for what the demand markets are likely to add.
                let mut chosen = Vec::with_capacity(list.best.len() + SAMPLES + 2 * GROUPS);
                chosen.extend(list.best.iter().map(|best| best.1).chain(list.samples));
                (list.row, chosen)
            }));
    }

    /// Prices a band of routes with terms, each as if what it adds to its supply price were its cost.
    fn sieve_wedges(&mut self, band: [usize; BAND]) {
        let (problem, set) = (self.problem, self.set);
        let width = WIDE_BLOCK.min(problem.demand());
        let blank = || (from_fn(|_| vec![0.0; width]), Problem::blank_terms(width));
        let (mut blocks, mut scratch) = self.blocks.take().unwrap_or_else(blank);
        for part in self.stretches(band[0]) {
            for first in part.clone().step_by(width) {
                let len = width.min(part.end - first);
                for (block, row) in blocks.iter_mut().zip(band) {
                    let point = (set.prices[problem.rows.start + row], &set.rents[..]);
                    problem.wedges((row, first), point, &mut block[..len], &mut scratch);
                }
                self.sieve(first, blocks.each_ref().map(|block| &block[..len]));
            }
        }
        self.blocks = Some((blocks, scratch));
    }

    /// Prices a band from the reserve, in the order of a whole scan, if that is quicker for all its rows.
    fn recall(&mut self, rows: &[usize]) -> bool {
        let (first, prices) = (self.problem.rows.start, &self.set.prices);
        let (demand_prices, slack) = (&prices[self.problem.supply..], self.request.slack);
        let suspects =
            (rows.iter()).map(|&row| self.reserve.suspects(row, prices[first + row], slack));
        let Some(suspects) = suspects.collect::<Option<Vec<_>>>() else {
            return false;
        };
        let (start, mut routes) = (self.stretches(rows[0])[0].start as u32, Vec::new());
        for (k, positions) in suspects.into_iter().enumerate() {
            let supply = first + rows[k];
            routes.extend(positions.into_iter().filter_map(|demand| {
                let cost = self.problem.cost(rows[k], demand as usize);
                let margin = prices[supply] + cost - demand_prices[demand as usize];
                (margin < slack).then_some((demand, cost))
            }));
            routes.sort_unstable_by_key(|route| route.0.wrapping_sub(start));
            routes.dedup();
            for (demand, cost) in routes.drain(..) {
                self.consider(k, demand, Route::flat(demand, cost));
            }
        }
        true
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
    }

    /// Weighs a route of the band's row `k`.
    #[inline(never)]
    fn consider(&mut self, k: usize, position: u32, route: Route) {
        let (problem, prices) = (self.problem, &self.set.prices[..]);
        let (list, demand) = (&mut self.shortlists[k], route.demand as usize);
        let (supply, gauge) = (problem.rows.start + list.row, self.request.gauge);
        let margin = prices[supply] + route.cost - prices[problem.supply + demand];
        let (for_row, for_demand) = (margin < list.to_beat, margin < self.to_beat[demand]);
        let for_error = margin < -self.error * (route.cost.abs() + gauge.usual[supply]);
        if !(for_row || for_demand || for_error) || list.working.binary_search(&position).is_ok() {
            return;
        }
        self.violation = self.violation.max(-margin);
        if for_error {
            let (flow, point) = (0.0, (prices, self.request.traded));
            let column = Column {
                position,
                route,
                flow,
            };
            self.error = (self.error).max(gauge.residual(problem, point, (supply, &column)));
        }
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

        // Routes between all markets make them one good.
        let usual = scan.request.gauge.usual[0];

        let mut next = 0;
        while next * lanes < len {
            let bounds: [f64; BAND] = from_fn(|k| {
                let list = &scan.shortlists[k.min(rows - 1)];
                list.to_beat.max(list.gatherer.floor)
            });
            let to_beat = &scan.to_beat[first..][..len];
            let suspects;
            let (band, worst) = ((costs, own, bounds), [scan.error, usual]);
            (next, suspects) = skip(simd, next, band, [prices, to_beat], worst);
            let span = next * lanes..len.min((next + 1) * lanes);
            for k in ones(suspects).take_while(|&k| k < rows) {
                let margin = |j: usize| own[k] + costs[k][j] - prices[j];
                let mut qualified = 0;
                for j in span.clone().rev() {
                    let gatherer = &mut scan.shortlists[k].gatherer;
                    if margin(j) < gatherer.floor {
                        gatherer.offer(margin(j), (first + j) as u32);
                    }
                    let qualifies = (margin(j) < scan.shortlists[k].to_beat)
                        | (margin(j) < scan.to_beat[first + j])
                        | (margin(j) < -scan.error * (costs[k][j].abs() + usual));
                    qualified = 2 * qualified + u32::from(qualifies);
                }
                for j in ones(qualified).map(|lane| span.start + lane) {
                    // The slope of an empty route plays no part.
                    let route = Route::flat((first + j) as u32, costs[k][j]);
                    scan.consider(k, route.demand, route);
                }
            }
            next += 1;
        }
    }
}

/// The first vector from `start` on in which a route may qualify, or else the last few routes, and a
/// bit for each row where one may. Each row has its costs, its price and its margin to beat. A route
/// also qualifies if it may be worse than the `error` so far.
#[inline(always)]
#[allow(clippy::needless_range_loop)] // Plain loops over constants are what the compiler unrolls.
fn skip<S: Simd>(
    simd: S,
    start: usize,
    (costs, own, bounds): ([&[f64]; BAND], [f64; BAND], [f64; BAND]),
    [prices, to_beat]: [&[f64]; 2],
    [error, usual]: [f64; 2],
) -> (usize, u32) {
    let prices = S::as_simd_f64s(prices).0;
    let to_beat = &S::as_simd_f64s(to_beat).0[..prices.len()];
    let (mut rows, mut loosest) = ([prices; BAND], -error * usual);
    for k in 0..BAND {
        rows[k] = &S::as_simd_f64s(costs[k]).0[..prices.len()];
        loosest = if bounds[k] > loosest {
            bounds[k]
        } else {
            loosest
        };
    }
    let loosest = simd.splat_f64s(loosest);
    let (loss, usual) = (simd.splat_f64s(-error), simd.splat_f64s(usual));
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
                let scale = simd.add_f64s(simd.abs_f64s(rows[k][at]), usual);
                let bound = simd.max_f64s(bound, simd.mul_f64s(loss, scale));
                suspects |= u32::from(any_below(simd, margin, bound)) << k;
            }
            if suspects != 0 {
                return (at, suspects);
            }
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
