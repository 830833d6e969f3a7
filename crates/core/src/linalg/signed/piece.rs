//! Some columns of a signed matrix, with like rows merged.
//!
//! Links in series mostly lie on the same few branches, so their rows are equal or opposite. Such
//! rows make one *class*, which is stored once. A *code* is twice an index, plus 1 for a minus.

use super::sums::Sums;

const NONE: u32 = u32::MAX;

pub struct Piece {
    /// The rows that it touches, ascending. They may be renumbered in that order.
    pub rows: Vec<u32>,
    /// The code of each row's class.
    pub(super) codes: Vec<u32>,
    /// The codes of the classes in each column, and of the columns in each class.
    pub(super) by_column: Sums,
    pub(super) by_class: Sums,
    nonzeros: usize,
}

/// Work space for making pieces. It has a word for each row and a bit for each, all 0 between uses.
#[derive(Default)]
pub struct Marks(Vec<u64>, Vec<u64>);

impl Piece {
    /// Each column has 1 in the first of two lists of rows, and −1 in the second. Common rows drop
    /// out. Neighbours that share their second list cost less.
    pub fn new(height: usize, columns: &[[&[u32]; 2]], marks: &mut Marks) -> Self {
        let forks = || columns.chunk_by(|a, b| std::ptr::eq(a[1], b[1]));
        let Marks(marks, touched) = marks;
        marks.resize(marks.len().max(height), 0);
        touched.resize(height.div_ceil(64), 0);

        // A row's product with random words tells its class. Two classes meet on one word with a
        // chance of 2⁻⁶³, which would mislead a round of a method, but never its verdict.
        // A hash of the column's number will not do: that of SplitMix64 often doubles as the number does.
        let mut add = |rows: &[u32], word: u64| {
            for &row in rows {
                marks[row as usize] = marks[row as usize].wrapping_add(word);
                touched[row as usize / 64] |= 1 << (row % 64);
            }
        };
        let mut rng = fastrand::Rng::with_seed(1);
        for fork in forks() {
            let mut total = 0u64;
            for [more, _] in fork {
                let word = rng.u64(..);
                add(more, word);
                total = total.wrapping_sub(word);
            }
            add(fork[0][1], total);
        }
        let mut rows = Vec::new();
        for (word, bits) in (0..).zip(touched) {
            while *bits != 0 {
                let row = 64 * word + bits.trailing_zeros();
                rows.extend((marks[row as usize] != 0).then_some(row));
                *bits &= *bits - 1;
            }
        }
        let (codes, classes) = classify(&rows, marks);

        // From here on the first row of each class stands for it.
        let shorten = |rows: &[u32], classes: &mut Vec<u32>| {
            let mut len = 0;
            classes.resize(rows.len(), 0);
            for &row in rows {
                classes[len] = (marks[row as usize] as u32).wrapping_sub(1);
                len += usize::from(classes[len] != NONE);
            }
            classes.truncate(len);
        };
        let (mut more, mut less, mut counts) = (Vec::new(), Vec::new(), vec![0i32; classes]);
        let (mut entries, mut len, mut numbers) = (Vec::new(), 0, 0..);
        for fork in forks() {
            shorten(fork[0][1], &mut less);
            for ([rows, _], column) in fork.iter().zip(&mut numbers) {
                shorten(rows, &mut more);
                entries.resize(entries.len().max(len + more.len() + less.len()), [0; 2]);
                more.iter().for_each(|&class| counts[class as usize] += 1);
                for &class in &less {
                    entries[len] = [class, 2 * column + 1];
                    counts[class as usize] -= 1;
                    len += usize::from(counts[class as usize] < 0);
                    counts[class as usize] = counts[class as usize].max(0);
                }
                for &class in &more {
                    entries[len] = [class, 2 * column];
                    len += usize::from(counts[class as usize] > 0);
                    counts[class as usize] = (counts[class as usize] - 1).max(0);
                }
            }
        }
        rows.iter().for_each(|&row| marks[row as usize] = 0);
        Self::of(rows, codes, [classes, columns.len()], &entries[..len])
    }

    /// Each of the `entries` is a class and the code of a column.
    fn of(rows: Vec<u32>, codes: Vec<u32>, shape: [usize; 2], entries: &[[u32; 2]]) -> Self {
        let [classes, columns] = shape;
        let turned = |&[class, code]: &[u32; 2]| [code / 2, 2 * class + code % 2];
        Self {
            rows,
            codes,
            by_column: Sums::new(columns, 2 * classes, entries.iter().map(turned)),
            by_class: Sums::new(classes, 2 * columns, entries.iter().copied()),
            nonzeros: entries.len(),
        }
    }

    /// The rows that have a place, under that number. Places must ascend as the rows do.
    pub(super) fn select(&self, places: &[u32]) -> Self {
        let (mut rows, mut codes, mut entries) = (Vec::new(), Vec::new(), Vec::new());
        let (mut numbers, mut classes) = (vec![NONE; self.by_class.len()], 0);
        for (&row, &code) in self.rows.iter().zip(&self.codes) {
            if places[row as usize] == NONE {
                continue;
            }
            let class = code as usize / 2;
            if numbers[class] == NONE {
                entries.extend(self.by_class.line(class).map(|code| [classes, code]));
                (numbers[class], classes) = (classes, classes + 1);
            }
            rows.push(places[row as usize]);
            codes.push(2 * numbers[class] + code % 2);
        }
        Self::of(rows, codes, [classes as usize, self.width()], &entries)
    }

    pub fn width(&self) -> usize {
        self.by_column.len()
    }

    /// What a product costs, in visits to nonzeros.
    pub(super) fn work(&self) -> usize {
        self.nonzeros + 2 * (self.rows.len() + self.by_class.len() + self.width())
    }
}

/// The code of each row, and the number of classes, given rows whose `marks` are equal or opposite
/// within a class. It leaves 1 more than its class as the mark of a class's first row, and else 0.
fn classify(rows: &[u32], marks: &mut [u64]) -> (Vec<u32>, usize) {
    let mask = (2 * rows.len()).next_power_of_two() - 1;
    let (mut table, mut classes) = (vec![(0u64, 0u32); mask + 1], 0);
    let code = |&row: &u32| {
        let mark = std::mem::take(&mut marks[row as usize]);
        let key = mark.min(mark.wrapping_neg());
        let (mut place, is_opposite) = (key as usize & mask, u32::from(key != mark));
        while table[place].0 != key && table[place].0 != 0 {
            place = (place + 1) & mask;
        }
        if table[place].0 == 0 {
            table[place] = (key, 2 * classes + is_opposite);
            classes += 1;
            marks[row as usize] = classes.into();
        }
        table[place].1 ^ is_opposite
    };
    (rows.iter().map(code).collect(), classes as usize)
}
