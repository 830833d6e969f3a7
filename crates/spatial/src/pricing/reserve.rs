//! What one pass over computed routes leaves for the next, so that most need not be computed again.
//!
//! A row keeps the routes whose margins were below some *floor*. Any other route then has a margin of
//! at least `floor + the rise of its supply price − the rise of its demand price`. So only the kept
//! routes, and those to the markets that rose most, can be of interest.
//!
//! This is a proof and not a guess: a pass finds the same with a reserve as without, to the last bit.
//! Checkpoints therefore need not hold it.

use crate::gauge::PRICE_NOISE;
use equilibra_core::linalg::tasks::{each, free};

/// Computing a route by itself takes about as long as this many in a row.
const SINGLE: usize = 16;
/// Fewer rows, or narrower ones, are computed again in less time than it takes to keep a reserve.
const LEAST_ROWS: usize = 256;
const LEAST_WIDTH: usize = 4096;
/// The fewest routes that set a floor. With fewer, chance would leave some rows with too low a one.
const FEWEST: usize = 12;

/// The routes that one row keeps.
#[derive(Clone, Default)]
pub(super) struct Kept {
    /// The pass that chose them, counting from 1.
    pass: usize,
    /// The floor, and the row's price then.
    floor: f64,
    price: f64,
    positions: Vec<u32>,
}

/// The demand prices of an earlier pass.
#[derive(Default)]
struct Pass {
    prices: Vec<f64>,
    /// Each demand market after an upper bound on its rise since then, the largest first.
    rises: Vec<(f64, u32)>,
}

#[derive(Default)]
pub(crate) struct Reserve {
    rows: Vec<Kept>,
    passes: Vec<Pass>,
}

impl Reserve {
    /// Prepares a pass over so many `rows`, at these demand `prices`.
    pub(super) fn open(&mut self, rows: usize, prices: &[f64]) {
        if rows < LEAST_ROWS || prices.len() < LEAST_WIDTH {
            return;
        }
        self.rows.resize(rows, Kept::default());
        each((1..).zip(&mut self.passes), |(number, pass)| {
            if !pass.prices.is_empty() && self.rows.iter().all(|kept| kept.pass != number) {
                *pass = Pass::default();
            }
            let rise =
                |(now, then): (&f64, &f64)| now - then + PRICE_NOISE * (now.abs() + then.abs());
            pass.rises = prices.iter().zip(&pass.prices).map(rise).zip(0..).collect();
            pass.rises.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        });
        let (prices, rises) = (prices.to_vec(), Vec::new());
        self.passes.push(Pass { prices, rises });
    }

    /// All the positions at which a row of this `price` may have a margin below `slack`, some of them
    /// twice. `None` if it is quicker to compute the whole row.
    pub(super) fn suspects(&self, row: usize, price: f64, slack: f64) -> Option<Vec<u32>> {
        let kept = self.rows.get(row)?;
        let rises = &self.passes[kept.pass.checked_sub(1)?].rises;
        let rounding = PRICE_NOISE * (price.abs() + kept.price.abs() + kept.floor.abs() + slack);
        let harmless = kept.floor + (price - kept.price) - slack - rounding;
        let risen = &rises[..rises.partition_point(|rise| rise.0 >= harmless)];
        let all = (kept.positions.iter().copied()).chain(risen.iter().map(|rise| rise.1));
        (harmless.is_finite() && SINGLE * risen.len() < rises.len()).then(|| all.collect())
    }

    /// What gathers a row's routes during this pass. It takes none if no reserve is kept.
    pub(super) fn gatherer(&self) -> Gatherer {
        let width = self.passes.last().map_or(0, |pass| pass.prices.len());
        Gatherer {
            floor: if width == 0 {
                f64::NEG_INFINITY
            } else {
                f64::INFINITY
            },
            spacing: 2 * width.isqrt(),
            seen: 0,
            routes: Vec::new(),
        }
    }

    /// Returns what the row kept before.
    pub(super) fn keep(&mut self, row: usize, price: f64, kept: Kept) -> Kept {
        let pass = self.passes.len();
        std::mem::replace(
            &mut self.rows[row],
            Kept {
                pass,
                price,
                ..kept
            },
        )
    }

    pub fn free(self) {
        free(self.rows);
    }
}

/// Gathers up to about √width routes of a row. Its floor only falls, so it has all that are below it.
pub(super) struct Gatherer {
    pub floor: f64,
    /// One route in so many stays when the floor falls.
    spacing: usize,
    /// The routes that the scan has passed.
    pub seen: usize,
    routes: Vec<(f64, u32)>,
}

impl Gatherer {
    pub fn offer(&mut self, margin: f64, position: u32) {
        self.routes.push((margin, position));
        // The share of the row so far should hold a like share of those that stay.
        let wanted = FEWEST + self.seen / self.spacing;
        if self.routes.len() >= 2 * wanted {
            let by_margin = |a: &(f64, u32), b: &(f64, u32)| a.0.total_cmp(&b.0);
            self.floor = self.routes.select_nth_unstable_by(wanted, by_margin).1.0;
            self.routes.truncate(wanted);
        }
    }

    pub fn finish(self) -> Option<Kept> {
        self.floor.is_finite().then(|| Kept {
            floor: self.floor,
            positions: self.routes.iter().map(|route| route.1).collect(),
            ..Kept::default()
        })
    }
}
