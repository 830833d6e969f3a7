//! The factor against products with the Laplacian.

use super::parts::SIZE;
use super::*;

fn product(ground: &[f64], edges: &[Edge], x: &[f64]) -> Vec<f64> {
    let mut y = Vec::from_iter(x.iter().zip(ground).map(|(x, ground)| x * ground));
    for &Edge { ends, weights } in edges {
        let ([a, b], gain) = (
            ends.map(|end| end as usize),
            (weights[1] / weights[0]).sqrt(),
        );
        let current = weights[0] * (x[a] - gain * x[b]);
        (y[a], y[b]) = (y[a] + current, y[b] - gain * current);
    }
    y
}

#[test]
fn a_ring_with_a_doubled_edge_and_a_node_apart_is_factored_exactly_on_any_levels() {
    for (len, loss) in [
        (9, 0.0),
        (9, 0.07),
        (9 * SIZE as u32, 0.0),
        (9 * SIZE as u32, 1e-4),
    ] {
        let edge = |k: u32| {
            let step = f64::from(k % 10);
            Edge::new([k, (k + 1) % len], step + 1.0, 1.0 - loss * step)
        };
        let mut edges = Vec::from_iter((0..len).map(edge));
        edges.push(Edge::new([3, 4], 0.5, 1.0 - loss));
        let ground = Vec::from_iter((0..=len).map(|k| f64::from(k % 7 == 2 || k == len) / 4.0));
        let x = Vec::from_iter((0..=len).map(|k| f64::from(k * k % 101)));
        let mut right = product(&ground, &edges, &x);
        let factor = match loss {
            0.0 => Elimination::new::<false>(ground, edges, 1),
            _ => Elimination::new::<true>(ground, edges, 1),
        };
        assert_eq!(factor.levels.len(), if len == 9 { 1 } else { 2 });
        factor.solve(&mut right);
        assert!(right.iter().zip(&x).all(|(a, b)| (a - b).abs() < 1e-9));
    }
}

#[test]
fn a_grid_is_factored_closely_in_parts_with_the_same_bits_on_any_threads() {
    let (side, mut rng) = (150, fastrand::Rng::with_seed(1));
    let len = side * side;
    let east = (0..len).filter(|k| (k + 1) % side > 0).map(|k| [k, k + 1]);
    let ends = east.chain((side..len).map(|k| [k - side, k]));
    let edges = Vec::from_iter(ends.map(|ends| Edge::new(ends, 1e3f64.powf(rng.f64()), 1.0)));
    let (ground, planted) = (
        vec![1e-6; len as usize],
        Vec::from_iter((0..len).map(|_| rng.f64())),
    );
    let right = product(&ground, &edges, &planted);
    let solutions = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.unwrap().install(|| {
            let factor = Elimination::in_parts(&ground, edges.clone()).unwrap();
            assert!(factor.levels[0].len() > 10);
            let apply = |x: &[f64], y: &mut [f64]| y.copy_from_slice(&product(&ground, &edges, x));
            let (norm, precondition) = (vec![1.0; right.len()], |x: &mut [f64]| factor.solve(x));
            crate::restricted::cg::solve(&apply, &precondition, [&right, &norm], 1e-12, 60)
        })
    });
    assert!(solutions[0].1 && solutions[0] == solutions[1]);
    assert!((solutions[0].0.iter().zip(planted)).all(|(x, planted)| (x - planted).abs() < 1e-6));
}

#[test]
fn a_random_graph_has_no_parts() {
    let (len, mut rng) = (9 * SIZE as u32, fastrand::Rng::with_seed(1));
    let edge = |k| Edge::new([k % len, (k + rng.u32(1..len)) % len], 1.0, 1.0);
    let edges = Vec::from_iter((0..6 * len).map(edge));
    assert!(Elimination::in_parts(&vec![1.0; len as usize], edges).is_none());
}
