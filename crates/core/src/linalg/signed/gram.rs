//! The normal matrix A W Aᵀ of a signed A.

use sprs::{CsMatI, TriMatI};

use super::{Piece, Signed, Span, spans};
use crate::linalg::fresh::concatenate;
use crate::linalg::lists::Lists;
use crate::linalg::ranks::Ranks;
use crate::linalg::tasks::{Pool, join, map};
use crate::linalg::trace;

pub type Matrix = CsMatI<f64, u32, usize>;

/// The columns of the result that a thread takes at a time.
const CHUNK: usize = 16;

/// A piece's columns, each with its weight and the codes of its rows, ascending.
struct Columns {
    weights: Vec<f64>,
    codes: Lists<u32>,
}

impl Columns {
    fn new(piece: &Piece, weights: Vec<f64>) -> Self {
        let rows = piece.rows.iter().zip(&piece.codes);
        let entries = rows.flat_map(|(&row, &class)| {
            let columns = piece.by_class.line(class as usize / 2);
            columns.map(move |code| (code / 2, 2 * row + (code ^ class) % 2))
        });
        Self {
            codes: Lists::group(weights.len(), entries),
            weights,
        }
    }
}

/// Some columns of the result.
#[derive(Default)]
struct Part {
    ends: Vec<usize>,
    rows: Vec<u32>,
    values: Vec<f64>,
}

impl Signed {
    /// The upper triangle of A W Aᵀ by columns, with every diagonal entry stored. A is this matrix
    /// beside those of the other ranks, and W has the diagonal `weights(piece)`.
    pub fn gram(&self, weights: &(dyn Fn(usize) -> Vec<f64> + Sync), ranks: &Ranks) -> Matrix {
        let _phase = trace::phase("assemble the matrix");
        let columns = |(number, piece)| Columns::new(piece, weights(number));
        let (columns, spans) = join(
            || map(self.pieces.iter().enumerate(), columns),
            || spans(&self.pieces, self.height, CHUNK),
        );
        let (spaces, n) = (Pool::default(), self.height);
        let parts = map(spans.into_iter().enumerate(), |(chunk, mut spans)| {
            let mut part = Part::default();
            let space = || (vec![0.0; 2 * n], vec![0; n + 1], vec![false; n]);
            spaces.with(space, |space| {
                for j in chunk * CHUNK..n.min((chunk + 1) * CHUNK) {
                    self.append(j as u32, &columns, &mut spans, space, &mut part);
                }
            });
            part
        });
        let mut starts = vec![0];
        for part in &parts {
            let first = starts[starts.len() - 1];
            starts.extend(part.ends.iter().map(|end| first + end));
        }
        let rows = concatenate(parts.iter().map(|part| &part.rows[..]));
        let values = concatenate(parts.iter().map(|part| &part.values[..]));
        let own = Matrix::new_csc((n, n), starts, rows, values);
        if ranks.count() == 1 {
            return own;
        }
        let entries = (own.iter()).flat_map(|(&value, (i, j))| [i.into(), j.into(), value]);
        let mut sum = TriMatI::new((n, n));
        for &[i, j, value] in ranks.pool(entries.collect()).as_chunks().0 {
            sum.add_triplet(i as usize, j as usize, value);
        }
        sum.to_csc()
    }

    /// Appends column `j`, whose row is the first of any span that has it. The work space has sums
    /// by code, the rows that they touch, and which rows those are.
    fn append(
        &self,
        j: u32,
        columns: &[Columns],
        spans: &mut [Span],
        (sums, touched, is_touched): &mut (Vec<f64>, Vec<u32>, Vec<bool>),
        part: &mut Part,
    ) {
        let mut count = 1;
        (sums[2 * j as usize], touched[0]) = (f64::MIN_POSITIVE, j);
        is_touched[j as usize] = true;
        for (number, span) in spans {
            let (piece, own) = (&self.pieces[*number], &columns[*number]);
            if span.start == span.end || piece.rows[span.start] != j {
                continue;
            }
            let class = piece.codes[span.start];
            span.start += 1;
            for code in piece.by_class.line(class as usize / 2) {
                let (k, sign) = (code as usize / 2, (code ^ class) % 2);
                let (weight, others) = (own.weights[k], &own.codes[k]);
                for &other in others.iter().take_while(|&&i| i / 2 <= j && weight > 0.0) {
                    sums[(other ^ sign) as usize] += weight;
                    touched[count] = other / 2;
                    count += usize::from(!is_touched[other as usize / 2]);
                    is_touched[other as usize / 2] = true;
                }
            }
        }
        touched[..count].sort_unstable();
        for &i in &touched[..count] {
            let [more, less] = std::mem::take(&mut sums.as_chunks_mut().0[i as usize]);
            is_touched[i as usize] = false;
            part.rows.push(i);
            part.values.push(more - less);
        }
        part.ends.push(part.rows.len());
    }
}
