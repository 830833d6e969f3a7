//! Sparse matrices of 1 and −1, whose columns are the differences of two paths.
//!
//! A matrix is cut by the size of its work into the `piece`s of columns that threads take. `sums`
//! is their kernel, and `gram` makes the normal matrix.

mod gram;
mod piece;
mod sums;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::ops::Range;

pub use self::gram::Matrix;
pub use self::piece::{Marks, Piece};
use self::sums::Sums;
use super::incidence::starts;
use super::tasks::{each, join, map};

/// A piece gets at least so many nonzeros, and the root of all times the second. More pieces suit
/// more cores, but each has rows of its own to add up.
const GRAIN: (usize, usize) = (30_000, 900);
/// The tag of a 0.
const NO_TAG: usize = 2;
/// A vector of rows is added up in chunks, each of about so many terms.
const TERMS: usize = 3000;

thread_local! {
    /// The values of one piece's columns or classes by their codes, which stay in the cache.
    static SCRATCH: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

/// Whether a product is with the matrix, or with its absolute values.
#[derive(Clone, Copy, PartialEq)]
pub enum Signs {
    Kept,
    Dropped,
}

impl Signs {
    /// A value times a plus, and times a minus.
    #[inline(always)]
    fn of(self, value: f64) -> [f64; 2] {
        [value, if self == Self::Kept { -value } else { value }]
    }

    /// Reads `values` by [`tag`]. For a long vector that beats storing both signs of each.
    #[inline(always)]
    fn read(self, values: &[f64]) -> impl Fn(usize) -> f64 {
        let factors = [1.0, self.of(1.0)[1], 0.0, 0.0];
        move |tag| values[tag / 4] * factors[tag % 4]
    }
}

/// An index with the sign of a code.
fn tag(index: u32, code: u32) -> u32 {
    4 * index + code % 2
}

/// A piece's number, and where among its rows those of some chunk lie.
type Span = (usize, Range<usize>);

pub struct Signed {
    pieces: Vec<Piece>,
    height: usize,
    /// For each piece: where its columns start, and the rows of each class, with a plus and a minus.
    firsts: Vec<usize>,
    members: Vec<Sums>,
    /// The classes of the pieces' latest products.
    classes: Vec<f64>,
    /// The rows in a chunk, and for each chunk the places there of each row's terms.
    chunk: usize,
    terms: Vec<Sums>,
}

/// One piece of a matrix, for a thread to work with.
pub struct Share<'a> {
    piece: &'a Piece,
    members: &'a Sums,
    first: usize,
    classes: &'a mut [f64],
}

impl Share<'_> {
    /// Works out its part of the product with `x`, for [`Signed::add_up`].
    #[inline]
    pub fn multiply(&mut self, signs: Signs, x: impl IntoIterator<Item = f64>) {
        with_scratch(self.piece.width(), |columns| {
            let both = columns.as_chunks_mut().0.iter_mut();
            both.zip(x).for_each(|(both, x)| *both = signs.of(x));
            self.multiply_codes(columns);
        });
    }

    fn multiply_codes(&mut self, columns: &[f64]) {
        let classes = &mut *self.classes;
        (self.piece.by_class).apply(|code| columns[code], |class, sum| classes[class] = sum);
    }

    /// Writes its transpose times `y` to `x`.
    pub fn transposed(&self, signs: Signs, y: &[f64], x: &mut [f64]) {
        with_scratch(self.members.len(), |classes| {
            let both = classes.as_chunks_mut().0;
            (self.members).apply(signs.read(y), |class, sum| both[class] = signs.of(sum));
            (self.piece.by_column).apply(|code| classes[code], |column, sum| x[column] = sum);
        });
    }
}

/// Lends room for so many values by code, which a 0 follows.
#[inline(always)]
fn with_scratch(len: usize, work: impl FnOnce(&mut [f64])) {
    SCRATCH.with_borrow_mut(|scratch| {
        scratch.resize(scratch.len().max(2 * len + 1), 0.0);
        scratch[2 * len] = 0.0;
        work(&mut scratch[..=2 * len]);
    });
}

impl Signed {
    /// The matrix of so many rows that some pieces make side by side.
    pub fn new(height: usize, pieces: Vec<Piece>) -> Self {
        let members = |piece: &Piece| {
            let rows = piece.rows.iter().zip(&piece.codes);
            let entries = rows.map(|(&row, &code)| [code / 2, tag(row, code)]);
            Sums::new(piece.by_class.len(), NO_TAG, entries)
        };
        let classes = pieces.iter().map(|piece| piece.by_class.len());
        let (classes, places) = (classes.clone().sum(), starts(classes));
        let count: usize = pieces.iter().map(|piece| piece.rows.len()).sum();
        let chunk = height.div_ceil(count / TERMS + 1).max(64);
        let terms = |(number, spans): (usize, Vec<Span>)| {
            let (first, mut entries) = (number * chunk, Vec::new());
            for (piece, span) in spans {
                let (Piece { rows, codes, .. }, place) = (&pieces[piece], places[piece] as u32);
                let terms = rows[span.clone()].iter().zip(&codes[span]);
                let term = |(row, &code)| [row - first as u32, tag(place + code / 2, code)];
                entries.extend(terms.map(term));
            }
            Sums::new(chunk.min(height - first), NO_TAG, entries.iter().copied())
        };
        let (terms, members) = join(
            || map(spans(&pieces, height, chunk).into_iter().enumerate(), terms),
            || map(&pieces, members),
        );
        Self {
            height,
            firsts: starts(pieces.iter().map(Piece::width)),
            members,
            classes: vec![0.0; classes],
            chunk,
            terms,
            pieces,
        }
    }

    /// The rows that have a place below `count`, under that number. Places must ascend as rows do.
    pub fn select(&self, places: &[u32], count: usize) -> Self {
        Self::new(count, map(&self.pieces, |piece| piece.select(places)))
    }

    /// What a product costs, in visits to nonzeros.
    pub fn work(&self) -> usize {
        self.pieces.iter().map(Piece::work).sum()
    }

    pub fn shares(&mut self) -> impl ExactSizeIterator<Item = Share<'_>> + Send {
        let mut classes = &mut self.classes[..];
        let pieces = self.pieces.iter().zip(&self.members).zip(&self.firsts);
        pieces.map(move |((piece, members), &first)| Share {
            piece,
            members,
            first,
            classes: (classes.split_off_mut(..members.len())).unwrap_or_default(),
        })
    }

    /// Sets `y` to the sum of the pieces' latest products.
    pub fn add_up(&self, signs: Signs, y: &mut [f64]) {
        each(y.chunks_mut(self.chunk).zip(&self.terms), |(y, terms)| {
            terms.apply(signs.read(&self.classes), |row, sum| y[row] = sum)
        });
    }

    /// Writes the product with the vector `x(column)` to `y`.
    pub fn product(&mut self, signs: Signs, x: impl Fn(usize) -> f64 + Sync, y: &mut [f64]) {
        each(self.shares(), |mut share| {
            share.multiply(
                signs,
                (share.first..share.first + share.piece.width()).map(&x),
            )
        });
        self.add_up(signs, y);
    }

    /// Writes the transpose times `y` to `x`. While a piece's part of `x` is still in the cache,
    /// `finish` gets it with the piece's number.
    pub fn transposed(
        &mut self,
        signs: Signs,
        y: &[f64],
        mut x: &mut [f64],
        finish: impl Fn(usize, &mut [f64]) + Sync,
    ) {
        let parts = self.shares().map(|share| {
            let part = x.split_off_mut(..share.piece.width()).unwrap_or_default();
            (share, part)
        });
        each(parts.enumerate(), |(number, (share, x))| {
            share.transposed(signs, y, x);
            finish(number, x);
        });
    }
}

/// Cuts forks with so many `nonzeros` each into the runs that make a piece, in a matrix that has
/// so many in `all`.
pub fn cut(nonzeros: impl ExactSizeIterator<Item = usize>, all: usize) -> Vec<Range<usize>> {
    let grain = (all * GRAIN.1).isqrt().max(GRAIN.0);
    let (mut runs, mut start, mut seen, len) = (Vec::new(), 0, 0, nonzeros.len());
    for (end, nonzeros) in (1..).zip(nonzeros) {
        seen += nonzeros;
        if seen >= grain || end == len {
            runs.push(std::mem::replace(&mut start, end)..end);
            seen = 0;
        }
    }
    runs
}

/// For each `chunk` of so many rows, the spans of the pieces that touch it.
fn spans(pieces: &[Piece], height: usize, chunk: usize) -> Vec<Vec<Span>> {
    /// The chunks that a thread takes.
    const BAND: usize = 8;
    let bands = map((0..height).step_by(BAND * chunk), |first| {
        let mut band = vec![Vec::new(); (height - first).div_ceil(chunk).min(BAND)];
        for (number, Piece { rows, .. }) in pieces.iter().enumerate() {
            let before = |rows: &[u32], end| rows.partition_point(|&row| (row as usize) < end);
            let mut start = before(rows, first);
            while let Some(own) = rows.get(start).map(|&row| row as usize / chunk)
                && let Some(spans) = band.get_mut(own - first / chunk)
            {
                let end = start + before(&rows[start..], (own + 1) * chunk);
                spans.push((number, std::mem::replace(&mut start, end)..end));
            }
        }
        band
    });
    bands.into_iter().flatten().collect()
}
