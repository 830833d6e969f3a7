//! Products against dense ones. Whole numbers make every order of addition exact.

use super::*;
use crate::linalg::ranks::Ranks;

/// Forks of paths that run along consecutive rows, so that rows repeat, and their dense columns.
fn planted(seed: u64, height: usize) -> (Signed, Vec<Vec<f64>>) {
    let (mut rng, mut marks) = (fastrand::Rng::with_seed(seed), Marks::default());
    let mut path = |_| {
        let runs = (0..rng.usize(..4)).map(|_| (rng.usize(..height), rng.usize(..12)));
        let rows = runs.flat_map(|(start, len)| start..height.min(start + len));
        Vec::from_iter(rows.map(|row| row as u32))
    };
    let forks = Vec::from_iter((0..300).map(|k| Vec::from_iter((0..2 + k % 4).map(&mut path))));
    let columns = forks.iter().flat_map(|fork| {
        let others = fork[1..].iter();
        others.map(|path| [&path[..], &fork[0][..]])
    });
    let columns = Vec::from_iter(columns);
    let dense = columns.iter().map(|[more, less]| {
        let mut column = vec![0.0; height];
        more.iter().for_each(|&row| column[row as usize] += 1.0);
        less.iter().for_each(|&row| column[row as usize] -= 1.0);
        column
    });
    let parts = [&columns[..1], &[], &columns[1..40], &columns[40..]];
    let pieces = parts.map(|part| Piece::new(height, part, &mut marks));
    (Signed::new(height, pieces.into()), dense.collect())
}

#[test]
fn products_match_dense_ones_with_and_without_signs() {
    for (seed, height) in [(1, 1), (2, 30), (3, 500), (4, 40_000)] {
        let (mut matrix, dense) = planted(seed, height);
        for signs in [Signs::Kept, Signs::Dropped] {
            let entry = |i: usize, j: usize| match signs {
                Signs::Kept => dense[j][i],
                Signs::Dropped => dense[j][i].abs(),
            };
            let (mut x, mut y) = (vec![1.0; dense.len()], vec![1.0; height]);
            matrix.product(signs, |j| j as f64, &mut y);
            for (i, &y) in y.iter().enumerate() {
                assert_eq!(y, (0..x.len()).map(|j| entry(i, j) * j as f64).sum::<f64>());
            }
            matrix.transposed(signs, &y, &mut x, |_, _| ());
            for (j, &x) in x.iter().enumerate() {
                assert_eq!(x, (0..height).map(|i| entry(i, j) * y[i]).sum::<f64>());
            }
        }
    }
}

#[test]
fn the_links_of_a_lone_fork_make_one_class() {
    let piece = Piece::new(9, &[[&[0, 2, 4, 8], &[8, 5, 1]]], &mut Marks::default());
    assert_eq!(piece.rows, [0, 1, 2, 4, 5]);
    assert_eq!(piece.codes, [0, 1, 0, 0, 1]);
}

#[test]
fn no_row_of_one_or_two_entries_shares_its_class() {
    const WIDTH: usize = 500;
    let (mut columns, mut rows) = (vec![[Vec::new(), Vec::new()]; WIDTH], 0..);
    for j in 0..WIDTH {
        columns[j][0].extend(rows.next());
        for ((i, sign), row) in (0..j).flat_map(|i| [(i, 0), (i, 1)]).zip(&mut rows) {
            columns[j][0].push(row);
            columns[i][sign].push(row);
        }
    }
    let columns = Vec::from_iter(columns.iter().map(|[more, less]| [&more[..], &less[..]]));
    let piece = Piece::new(WIDTH * WIDTH, &columns, &mut Marks::default());
    assert_eq!(piece.by_class.len(), WIDTH * WIDTH);
}

#[test]
fn the_normal_matrix_of_some_rows_matches_the_dense_one() {
    for (seed, height) in [(1, 2), (2, 40), (3, 400)] {
        let (matrix, dense) = planted(seed, height);
        let places = (0..height as u32).map(|i| if i % 2 == 0 { i / 2 } else { u32::MAX });
        let some = matrix.select(&Vec::from_iter(places), height / 2);
        let weight = |column: usize| (column % 3) as f64;
        let weights = |piece: usize| {
            let first = some.firsts[piece];
            (first..first + some.pieces[piece].width())
                .map(weight)
                .collect()
        };
        let normal = some.gram(&weights, &Ranks::default());
        for (i, j) in (0..height / 2).flat_map(|j| (0..=j).map(move |i| (i, j))) {
            let terms = dense.iter().enumerate();
            let expected: f64 = terms.map(|(k, a)| a[2 * i] * weight(k) * a[2 * j]).sum();
            assert!((normal.get(i, j).unwrap_or(&0.0) - expected).abs() < 1e-300);
            assert!(i < j || normal.get(i, j).is_some());
        }
    }
}
