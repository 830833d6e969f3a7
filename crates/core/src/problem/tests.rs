use fastrand::Rng;

use super::*;

fn random(rng: &mut Rng, len: usize) -> Vec<f64> {
    let scale = 10f64.powi(rng.i32(-2..3));
    (0..len).map(|_| scale * (2.0 * rng.f64() - 1.0)).collect()
}

fn projected(set: &dyn Set, x: &[f64]) -> Vec<f64> {
    let mut x = x.to_vec();
    set.project(&mut x);
    x
}

/// (a − b)·(c − d)
fn inner([a, b, c, d]: [&[f64]; 4]) -> f64 {
    (0..a.len()).map(|i| (a[i] - b[i]) * (c[i] - d[i])).sum()
}

fn every_set(rng: &mut Rng, len: usize) -> Vec<Box<dyn Set>> {
    let lower = random(rng, len);
    let widths = [0.0, 1.0, f64::INFINITY];
    let upper: Vec<_> = lower.iter().map(|x| x + widths[rng.usize(..3)]).collect();
    vec![
        Box::new(Free),
        Box::new(Orthant),
        Box::new(NonPositive),
        Box::new(Bounds::new(lower, upper).unwrap()),
        Box::new(Ball::new(rng.f64()).unwrap()),
        Box::new(NonNegativeBall::new(rng.f64()).unwrap()),
        Box::new(Simplex::new(3.0 * rng.f64()).unwrap()),
        Box::new(Simplex::new(0.0).unwrap()),
    ]
}

#[test]
fn projections_are_idempotent_non_expansive_and_nearest() {
    let rng = &mut Rng::with_seed(1);
    for _ in 0..300 {
        let len = rng.usize(1..12);
        let factors = every_set(rng, len).into_iter();
        let product = factors.fold(Product::new(), |all, set| all.with(len, set).unwrap());
        for set in every_set(rng, len).into_iter().chain([Box::new(product) as _]) {
            let [x, y] = [0; 2].map(|_| random(rng, set.dimension().unwrap_or(len)));
            let [p, q] = [&x, &y].map(|x| projected(&set, x));
            let again = projected(&set, &p);
            assert!(inner([&p, &again, &p, &again]) <= 1e-26);
            assert!(inner([&p, &q, &p, &q]) <= inner([&x, &y, &x, &y]) * (1.0 + 1e-12));
            assert!(inner([&x, &p, &q, &p]) <= 1e-10);
        }
    }
}

#[test]
fn projections_agree_with_hand_calculations() {
    let simplex = Simplex::new(2.0).unwrap();
    assert_eq!(projected(&simplex, &[3.0, 0.0, 2.0]), [1.5, 0.0, 0.5]);
    assert_eq!(projected(&simplex, &[1e30, 1e30, 0.0]), [1.0, 1.0, 0.0]);
    let ball = NonNegativeBall::new(5.0).unwrap();
    assert_eq!(projected(&ball, &[6.0, -1.0, 8.0]), [3.0, 0.0, 4.0]);
    assert_eq!(projected(&ball, &[2f64.powi(900), 0.0]), [5.0, 0.0]);
}

#[test]
fn no_projection_hides_a_nan() {
    for set in every_set(&mut Rng::with_seed(2), 3) {
        assert!(projected(&set, &[1.0, f64::NAN, 2.0])[1].is_nan());
    }
}

#[test]
fn a_long_product_projects_each_factor() {
    let disc = Ball::new(5.0).unwrap();
    let product = (0..5000).fold(Product::new(), |all, _| all.with(2, disc).unwrap());
    assert_eq!(projected(&product, &[6.0, 8.0].repeat(5000)), [3.0, 4.0].repeat(5000));
}

#[test]
fn empty_sets_and_wrong_dimensions_are_named() {
    let pair = || Bounds::new([0.0; 2], [1.0; 2]).unwrap();
    let problem = StructuredVi::new(vec![Block::new(3, pair())], vec![]);
    for (error, text) in [
        (Bounds::new([0.0, 2.0], [1.0; 2]).err(), "2 and 1 of coordinate 1"),
        (Bounds::new([f64::NAN], [1.0]).err(), "NaN and 1"),
        (Bounds::new([0.0], [1.0; 2]).err(), "1 lower bounds but 2 upper"),
        (Ball::new(-1.0).err(), "but is -1"),
        (Simplex::new(f64::INFINITY).err(), "but is inf"),
        (Product::new().with(3, pair()).err(), "3 coordinates, but its set has 2"),
        (Product::new().with(0, Simplex::new(1.0).unwrap()).err(), "no coordinates"),
        (problem.check(&problem.origin()).err(), "3 coordinates, but its set has 2"),
    ] {
        assert!(error.unwrap().to_string().contains(text), "{text}");
    }
}

#[test]
fn sparse_products_agree_with_a_sum_over_the_entries() {
    let rng = &mut Rng::with_seed(3);
    for (rows, columns, count) in [(3, 2, 0), (7, 5, 20), (900, 1100, 60_000)] {
        let (x, y) = (random(rng, columns), random(rng, rows));
        let mut expected = [vec![0.0; rows], vec![0.0; columns]];
        let mut matrix = sprs::TriMatI::new((rows, columns));
        for _ in 0..count {
            let (i, j, a) = (rng.usize(..rows), rng.usize(..columns), rng.f64());
            matrix.add_triplet(i, j, a);
            expected[0][i] += a * x[j];
            expected[1][j] += a * y[i];
        }
        let (matrix, mut found) = (Sparse::new(matrix.to_csc()), [y.clone(), x.clone()]);
        matrix.multiply(&x, &mut found[0]);
        matrix.multiply_transpose(&y, &mut found[1]);
        for (found, expected) in found.iter().zip(&expected) {
            assert!(inner([found, expected, found, expected]) <= 1e-20);
        }
    }
}
