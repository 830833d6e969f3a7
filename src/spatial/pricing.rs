//! The one pass over all routes: it finds their worst margin and those worth adding.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::working::{Column, WorkingSet};
use super::{Problem, Route, Routes, Solution};
use crate::linalg::shards::vectorised;
use crate::linalg::{meter, tasks};

/// The routes that each demand market is offered, by all ranks together.
pub(super) const GROUPS: usize = 4;
/// The fewest routes that a row asks for.
const WANTED: usize = 8;
/// The profitable routes that a row takes at random.
const SAMPLES: usize = 2;
/// Computed costs that are held at a time, in the nearest cache.
const BLOCK: usize = 1024;

/// What a pass looks for.
#[derive(Clone, Copy)]
pub(super) struct Request {
    /// Routes with a margin of this or more are left out. It is never negative.
    pub slack: f64,
    /// The largest cost over the largest quantity, which makes a capacity comparable to a margin.
    pub exchange: f64,
    /// The rows are dealt into this many groups, and each offers every demand market a route.
    pub groups: usize,
    /// Moves the place where each row's scan starts, so that ties fall differently.
    pub round: u64,
    /// Whether to find the largest cost too.
    pub survey: bool,
}

/// What a pass found among this rank's routes.
pub(super) struct Findings {
    /// The positions worth adding to each row, some of them twice.
    pub entering: Vec<Vec<u32>>,
    /// The most that a unit would gain outside the working set, as far as capacities let it count.
    pub violation: f64,
    /// The largest magnitude of a cost, if asked for.
    pub dearest: f64,
}

/// Prices every route outside the working set. No result depends on how the rows are shared out.
pub(super) fn price(problem: &Problem, set: &WorkingSet, request: Request) -> Findings {
    let (rows, groups) = (set.rows.len(), request.groups);
    let parts = match rayon::current_num_threads() {
        1 => 1,
        threads => (2 * threads).div_ceil(groups).min(rows / 64 + 1),
    };
    let task = |task: usize| {
        let (group, part) = (task / parts, task % parts);
        let mut scan = Scan::new(problem, set, request);
        let share = rows * part / parts..rows * (part + 1) / parts;
        (share.filter(|row| row % groups == group)).for_each(|row| scan.row(row));
        scan
    };
    let mut scans: Vec<Scan> = tasks::map(0..groups * parts, task);

    let mut entering = vec![Vec::new(); rows];
    for (row, positions) in scans.iter_mut().flat_map(|scan| scan.chosen.drain(..)) {
        entering[row] = positions;
    }
    for group in scans.chunks(parts) {
        for demand in 0..problem.demand() {
            // Like a single scan, this prefers the first row among equals.
            let better = |a: &&Scan, b: &&Scan| a.to_beat[demand].total_cmp(&b.to_beat[demand]);
            let best = group
                .iter()
                .min_by(better)
                .filter(|s| s.to_beat[demand] < request.slack);
            if let Some((row, position)) = best.map(|scan| scan.holder[demand]) {
                entering[row as usize].push(position);
            }
        }
    }
    let most = |of: fn(&Scan) -> f64| scans.iter().map(of).fold(0.0, f64::max);
    Findings {
        entering,
        violation: most(|scan| scan.violation),
        dearest: most(|scan| scan.dearest),
    }
}

/// The pass that ends a solve on one rank, ready to be timed. It returns the violation.
pub(crate) fn last_pass<'a>(
    problem: &'a Problem,
    solution: &Solution,
) -> impl Fn() -> f64 + use<'a> {
    let mut set = WorkingSet::new(problem);
    set.prices.clone_from(&solution.prices);
    for (k, &row) in solution.route_supply.iter().enumerate() {
        let (position, flow) = (solution.route_position[k], solution.route_flow[k]);
        set.rows[row as usize].push(Column::new(problem, row as usize, position, flow));
    }
    let request = Request {
        slack: 0.0,
        exchange: 1.0,
        groups: GROUPS,
        round: 1,
        survey: false,
    };
    move || price(problem, &set, request).violation
}

/// One thread's way through some rows.
struct Scan<'a> {
    problem: &'a Problem,
    set: &'a WorkingSet,
    request: Request,
    arch: Arch,
    /// For each demand market, the least margin so far, and its row and position.
    to_beat: Vec<f64>,
    holder: Vec<(u32, u32)>,
    chosen: Vec<(usize, Vec<u32>)>,
    violation: f64,
    dearest: f64,
    shortlist: Shortlist,
    block: Vec<f64>,
}

/// The routes with the least margins in the current row.
#[derive(Default)]
struct Shortlist {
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
    fn new(problem: &'a Problem, set: &'a WorkingSet, request: Request) -> Self {
        Self {
            problem,
            set,
            request,
            arch: Arch::new(),
            to_beat: vec![request.slack; problem.demand()],
            holder: vec![(0, 0); problem.demand()],
            chosen: Vec::new(),
            violation: 0.0,
            dearest: 0.0,
            shortlist: Shortlist::default(),
            block: Vec::new(),
        }
    }

    fn row(&mut self, row: usize) {
        let (supply, width) = (self.problem.rows.start + row, self.problem.width(row));
        // A row that uses many routes may want as many more.
        let used = self.set.rows[row].iter().filter(|c| c.flow > 0.0).count();
        self.shortlist.wanted = used.max(WANTED);
        self.shortlist.to_beat = self.request.slack;

        let turn = (supply as u64 + (self.request.round << 20)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let start = (((turn >> 32) * width as u64) >> 32) as usize;
        self.stretch(row, start..width);
        self.stretch(row, 0..start);

        self.shortlist.trim();
        let Shortlist { best, samples, .. } = &mut self.shortlist;
        let positions = best.drain(..).map(|best| best.1).chain(samples.drain(..));
        self.chosen.push((row, positions.collect()));
    }

    fn stretch(&mut self, row: usize, positions: Range<usize>) {
        let problem = self.problem;
        let supply = problem.rows.start + row;
        match &problem.routes {
            Routes::Dense { cost, .. } => {
                let costs = &cost[row * problem.demand()..][positions.clone()];
                meter::streamed(size_of_val(costs));
                self.costs(row, positions.start, costs);
            }
            Routes::Computed(formula) => {
                let mut block = std::mem::take(&mut self.block);
                block.resize(BLOCK, 0.0);
                for first in positions.clone().step_by(BLOCK) {
                    let costs = &mut block[..BLOCK.min(positions.end - first)];
                    formula.costs(supply, first, costs);
                    self.costs(row, first, costs);
                }
                self.block = block;
            }
            Routes::Listed(listed) => {
                let prices = &self.set.prices;
                for position in positions {
                    let Route {
                        demand,
                        cost,
                        capacity,
                        ..
                    } = listed.row(row)[position];
                    let margin = prices[supply] + cost - prices[problem.supply + demand as usize];
                    if capacity > 0.0 {
                        self.consider(row, position, demand as usize, margin, capacity);
                    }
                }
            }
        }
    }

    /// Tests the routes to the demand markets from `first` on, of which hardly any will qualify.
    fn costs(&mut self, row: usize, first: usize, costs: &[f64]) {
        self.arch.dispatch(Sieve {
            scan: self,
            row,
            first,
            costs,
        });
        if self.request.survey {
            self.dearest = self.dearest.max(largest_magnitude(costs));
        }
    }

    #[inline(never)]
    fn consider(&mut self, row: usize, position: usize, demand: usize, margin: f64, capacity: f64) {
        let (for_row, for_demand) = (
            margin < self.shortlist.to_beat,
            margin < self.to_beat[demand],
        );
        let violation = (-margin).min(capacity * self.request.exchange);
        let position = position as u32;
        let is_working = || {
            self.set.rows[row]
                .binary_search_by_key(&position, |c: &Column| c.position)
                .is_ok()
        };
        if !(for_row || for_demand || violation > self.violation) || is_working() {
            return;
        }
        self.violation = self.violation.max(violation);
        if for_row {
            self.shortlist.offer(margin, position);
        }
        if for_demand {
            (self.to_beat[demand], self.holder[demand]) = (margin, (row as u32, position));
        }
    }
}

/// The SIMD loop of [`Scan::costs`].
struct Sieve<'a, 'b> {
    scan: &'a mut Scan<'b>,
    row: usize,
    first: usize,
    costs: &'a [f64],
}

impl WithSimd for Sieve<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            scan,
            row,
            first,
            costs,
        } = self;
        let (problem, set) = (scan.problem, scan.set);
        let price = set.prices[problem.rows.start + row];
        let prices = &set.prices[problem.supply + first..][..costs.len()];
        let lanes = size_of::<S::f64s>() / size_of::<f64>();
        let vectors = |values| S::as_simd_f64s(values).0;
        let mut next = 0;
        while next < costs.len() {
            // Skip to the next vector with a route that qualifies, or to the last few routes.
            let (own, in_row) = (
                simd.splat_f64s(price),
                simd.splat_f64s(scan.shortlist.to_beat),
            );
            let to_beat = &scan.to_beat[first..][..costs.len()];
            let routes = vectors(&costs[next..]).iter().zip(vectors(&prices[next..]));
            let mut routes = routes.zip(S::as_simd_f64s(&to_beat[next..]).0);
            let found = routes.position(
                #[inline(always)]
                |((&cost, &price), &to_beat)| {
                    let margin = simd.sub_f64s(simd.add_f64s(own, cost), price);
                    // On AVX-512 pulp 0.22 counts lanes from the wrong end: ask only if there is one.
                    simd.first_true_m64s(
                        simd.less_than_f64s(margin, simd.max_f64s(in_row, to_beat)),
                    ) < lanes
                },
            );
            let start = next + lanes * found.unwrap_or((costs.len() - next) / lanes);
            next = costs.len().min(start + lanes);
            let margin = |k: usize| price + costs[k] - prices[k];
            let mut qualified = 0_u64;
            for k in (start..next).rev() {
                qualified = 2 * qualified
                    + u64::from((margin(k) < scan.shortlist.to_beat) | (margin(k) < to_beat[k]));
            }
            while qualified != 0 {
                let k = start + qualified.trailing_zeros() as usize;
                scan.consider(row, first + k, first + k, margin(k), f64::INFINITY);
                qualified &= qualified - 1;
            }
        }
    }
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
