//! The normal matrix A Aᵀ of a sparse A.

use sprs::{CsMatI, TriMatI};

use super::ranks::Ranks;
use super::tasks::map;
use super::trace;

pub type Matrix = CsMatI<f64, u32, usize>;

/// The upper triangle of A Aᵀ by columns, with every diagonal entry stored. A has so many `rows`,
/// and is the `blocks` of columns of all ranks, side by side.
pub fn upper(blocks: &[Matrix], rows: usize, ranks: &Ranks) -> Matrix {
    let _phase = trace::phase("assemble the matrix");
    let diagonal = Matrix::new_csc(
        (rows, rows),
        (0..=rows).collect(),
        (0..rows as u32).collect(),
        vec![f64::MIN_POSITIVE; rows],
    );
    let mut parts = map(blocks, of_block);
    parts.push(diagonal);
    while parts.len() > 1 {
        parts = map(parts.chunks(2), |two| {
            two.get(1)
                .map_or_else(|| two[0].clone(), |other| &two[0] + other)
        });
    }
    let own = parts.swap_remove(0);
    if ranks.count() == 1 {
        return own;
    }
    let entries = own
        .iter()
        .flat_map(|(&value, (i, j))| [i.into(), j.into(), value]);
    let mut sum = TriMatI::new((rows, rows));
    for &[i, j, value] in ranks.pool(entries.collect()).as_chunks().0 {
        sum.add_triplet(i as usize, j as usize, value);
    }
    sum.to_csc()
}

/// The same for one block, stored by columns. The product of sprs would work out both triangles.
fn of_block(a: &Matrix) -> Matrix {
    let (m, by_row) = (a.rows(), a.to_csr());
    let (spans, indices, data) = (a.proper_indptr(), a.indices(), a.data());
    let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
    let (mut sums, mut seen) = (vec![0.0; m], vec![u32::MAX; m]);
    for (j, row) in (0..).zip(by_row.outer_iterator()) {
        for (k, &entry) in row.iter() {
            for (&i, other) in indices[spans[k]..spans[k + 1]]
                .iter()
                .zip(&data[spans[k]..])
            {
                if std::mem::replace(&mut seen[i as usize], j) != j {
                    rows.push(i);
                }
                sums[i as usize] += entry * other;
                if i == j {
                    break;
                }
            }
        }
        let new = &mut rows[values.len()..];
        new.sort_unstable();
        values.extend(new.iter().map(|&i| std::mem::take(&mut sums[i as usize])));
        starts.push(rows.len());
    }
    Matrix::new_csc((m, m), starts, rows, values)
}
