//! The test problems of the papers, at any size. Matrices are stored row after row.
//!
//! Each `generate` takes a SPEC and returns the tables with the SPEC's canonical text.

use equilibra_core::linalg::tasks;

use crate::{Poll, Random, Result, Spec};

/// The largest order of a dense matrix, which then takes 3.2 GB.
const MAX_ORDER: u64 = 20_000;

/// The congruential sequence of the papers, in `[0, 1)`.
fn sequence(multiplier: u64, modulus: u64) -> impl FnMut() -> f64 {
    let mut t = 0;
    move || {
        t = (multiplier * t + 13846) % modulus;
        t as f64 / modulus as f64
    }
}

fn draw(len: usize, next: impl FnMut() -> f64) -> Vec<f64> {
    std::iter::repeat_with(next).take(len).collect()
}

fn square(n: usize, mut next: impl FnMut() -> f64, poll: Poll) -> Vec<f64> {
    let mut entries = Vec::with_capacity(n * n);
    for _ in 0..n {
        poll();
        entries.extend(std::iter::repeat_with(&mut next).take(n));
    }
    entries
}

/// BᵀB plus the skew matrix whose upper triangle `skew` gives, row after row.
fn gram_plus_skew(n: usize, b: &[f64], mut skew: impl FnMut() -> f64, poll: Poll) -> Vec<f64> {
    // A band of the product stays in cache while B streams past it.
    const BAND: usize = 16;
    let mut m = vec![0.0; n * n];
    let bands = m.chunks_mut(BAND * n).enumerate();
    tasks::each(bands, |(band, rows)| {
        for source in b.chunks(n) {
            poll();
            for (i, row) in (band * BAND..).zip(rows.chunks_mut(n)) {
                let factor = source[i];
                for (m, b) in row[i..].iter_mut().zip(&source[i..]) {
                    *m += factor * b;
                }
            }
        }
    });
    for i in 0..n {
        poll();
        for j in i + 1..n {
            let (gram, skew) = (m[i * n + j], skew());
            (m[i * n + j], m[j * n + i]) = (gram + skew, gram - skew);
        }
    }
    m
}

/// The complementarity problem in F(u) = d∘arctan(u) + Mu + q (He, Yuan and Zhang 2004).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ncp {
    /// M, which is positive semidefinite and not symmetric.
    pub m: Vec<f64>,
    /// The constant term.
    pub q: Vec<f64>,
    /// The weights of the arctangents.
    pub d: Vec<f64>,
}

impl Ncp {
    /// Reads `ncp:n=100`.
    pub fn generate(text: &str) -> Result<(Self, String)> {
        Self::parse(text).map(|(n, text)| (Self::new(n), text))
    }

    /// The `n` of a SPEC, and its canonical text.
    pub fn parse(text: &str) -> Result<(usize, String)> {
        Self::read(&mut Spec::parse("ncp", text)?)
    }

    pub(crate) fn read(spec: &mut Spec) -> Result<(usize, String)> {
        let n = spec.count("n", 100, 1..=MAX_ORDER)?;
        spec.finish().map(|text| (n as usize, text))
    }

    /// The problem with `n` > 0 variables. The paper has 100, 200 and 500.
    pub fn new(n: usize) -> Self {
        Self::polling(n, &|| {})
    }

    /// Like [`new`](Self::new), with calls of `poll` along the way.
    pub fn polling(n: usize, poll: Poll) -> Self {
        let (mut a, mut b) = (sequence(31416, 46261), sequence(42108, 46273));
        let mut vectors = sequence(45278, 46219);
        let a = square(n, || 10.0 * a() - 5.0, poll);
        Self {
            m: gram_plus_skew(n, &a, || 10.0 * b() - 5.0, poll),
            q: draw(n, || 1000.0 * (vectors() - 0.5)),
            d: draw(n, vectors),
        }
    }
}

/// The end of an edge in a [`Steiner`] network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// One of the given points.
    Fixed(usize),
    /// One of the points to be placed.
    Free(usize),
}

/// The shortest network of a given topology that joins points in the plane.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Steiner {
    /// The given points.
    pub points: Vec<[f64; 2]>,
    /// The number of points to be placed.
    pub free: usize,
    /// Each edge runs from a free point to its other end.
    pub edges: Vec<(usize, End)>,
}

impl Steiner {
    /// Reads `steiner:points=10,layout=published` or `steiner:points=1k,layout=random,seed=1`.
    pub fn generate(text: &str) -> Result<(Self, String)> {
        let (points, seed, text) = Self::parse(text)?;
        let Some(random) = seed.map(Random::new) else {
            return Ok((Self::published(), text));
        };
        // The points lie along a strip, so that the chain of free points suits them.
        let point = |i| [i as f64 + random.unit(2 * i), 10.0 * random.unit(2 * i + 1)];
        Ok((Self::chain((0..points).map(point).collect()), text))
    }

    /// The points of a SPEC, the seed of a random layout, and its canonical text.
    pub fn parse(text: &str) -> Result<(u64, Option<u64>, String)> {
        Self::read(&mut Spec::parse("steiner", text)?)
    }

    pub(crate) fn read(spec: &mut Spec) -> Result<(u64, Option<u64>, String)> {
        let points = spec.count("points", 10, 3..=100_000_000)?;
        let layouts = [("published", true), ("random", false)];
        let seed = match spec.choice("layout", &layouts[usize::from(points != 10)..])? {
            true => None,
            false => Some(spec.seed()?),
        };
        spec.finish().map(|text| (points, seed, text))
    }

    /// The ten points of Xue and Ye (1997), SIAM J. Optim. 7, 1017-1036.
    pub fn published() -> Self {
        Self::chain(vec![
            [7.436490, 7.683284],
            [3.926097, 7.008798],
            [2.309469, 9.208211],
            [0.577367, 6.480938],
            [0.808314, 3.519062],
            [1.685912, 1.231672],
            [4.110855, 0.821114],
            [4.757506, 3.753666],
            [7.598152, 0.615836],
            [8.568129, 3.079179],
        ])
    }

    /// The free points form a chain. Each holds one given point, and those at the ends hold two.
    fn chain(points: Vec<[f64; 2]>) -> Self {
        let free = points.len() - 2;
        let legs = (0..points.len()).map(|i| (i.clamp(1, free) - 1, End::Fixed(i)));
        let edges = legs.chain((1..free).map(|j| (j - 1, End::Free(j))));
        Self {
            edges: edges.collect(),
            points,
            free,
        }
    }
}

/// Liu's linear VI with the map (Hx + c − Aᵀy, Ax − b), on x ≥ 0 and y ≥ 0, ‖y‖ ≤ 1.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Minimax {
    /// H, which has 1 on the diagonal and 2 above it.
    pub h: Vec<f64>,
    /// The square matrix A.
    pub a: Vec<f64>,
    /// The right-hand side.
    pub b: Vec<f64>,
    /// The constant term.
    pub c: Vec<f64>,
}

impl Minimax {
    /// Reads `minimax:n=100,seed=1`.
    pub fn generate(text: &str) -> Result<(Self, String)> {
        Self::parse(text).map(|(n, seed, text)| (Self::new(n, seed), text))
    }

    /// The `n` and the seed of a SPEC, and its canonical text.
    pub fn parse(text: &str) -> Result<(usize, u64, String)> {
        Self::read(&mut Spec::parse("minimax", text)?)
    }

    pub(crate) fn read(spec: &mut Spec) -> Result<(usize, u64, String)> {
        let (n, seed) = (spec.count("n", 100, 1..=MAX_ORDER)?, spec.seed()?);
        spec.finish().map(|text| (n as usize, seed, text))
    }

    /// An instance with `n` > 0 variables and rows. The paper gives the ranges but no generator.
    pub fn new(n: usize, seed: u64) -> Self {
        Self::polling(n, seed, &|| {})
    }

    /// Like [`new`](Self::new), with calls of `poll` along the way.
    pub fn polling(n: usize, seed: u64, poll: Poll) -> Self {
        let uniform = |label, low, high| {
            let (random, mut counter) = (Random::new(seed).stream(label), 0);
            move || {
                counter += 1;
                random.between(counter, low, high)
            }
        };
        let factor = square(n, uniform(0, -5.0, 5.0), poll);
        let mut a = gram_plus_skew(n, &factor, uniform(1, -5.0, 5.0), poll);
        let mut diagonal = uniform(2, 0.0, 0.3);
        a.iter_mut().step_by(n + 1).for_each(|a| *a += diagonal());
        let h = (0..n * n).map(|k| f64::from(1 + (k % n).cmp(&(k / n)) as i8));
        Self {
            h: h.collect(),
            a,
            b: draw(n, uniform(3, -1.0, 1.0)),
            c: draw(n, uniform(4, -1.0, 1.0)),
        }
    }
}

/// Liu's spatial price problem: a route costs `cost + slope · flow`, and every market clears.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpatialPrice {
    /// The cost of each route when it is empty, supply markets by demand markets.
    pub cost: Vec<f64>,
    /// How each route's cost rises with its flow.
    pub slope: Vec<f64>,
    /// What each supply market ships.
    pub supply: Vec<f64>,
    /// What each demand market takes. It is scaled to the total supply, which the paper omits.
    pub demand: Vec<f64>,
}

impl SpatialPrice {
    /// An instance with the published ranges.
    pub fn new(supply_markets: usize, demand_markets: usize) -> Self {
        let (routes, mut unit) = (supply_markets * demand_markets, sequence(45278, 46219));
        let mut tables = Self {
            cost: draw(routes, || 1.0 + 99.0 * unit()),
            slope: draw(routes, || 0.005 + 0.005 * unit()),
            supply: draw(supply_markets, || 100.0 * unit()),
            demand: draw(demand_markets, || 100.0 * unit()),
        };
        let scale = tables.supply.iter().sum::<f64>() / tables.demand.iter().sum::<f64>();
        tables.demand.iter_mut().for_each(|d| *d *= scale);
        tables
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ncp_has_the_check_values_of_an_independent_implementation() {
        let (Ncp { m, q, d }, text) = Ncp::generate("ncp").unwrap();
        assert_eq!(text, "ncp:n=100");
        for (value, expected) in [
            (m[0], 790.3015839938265),
            (m[1], -62.780086439631546),
            (m[1] - m[100], 2.0 * -2.007758303978562),
            (q[0], -200.42623163634005),
            (d[0], 0.6362534888249421),
        ] {
            assert!((value - expected).abs() < 1e-10, "{value} {expected}");
        }
    }

    #[test]
    fn every_free_steiner_point_has_three_edges() {
        for (text, points) in [("steiner", 10), ("steiner:points=3", 3)] {
            let network = Steiner::generate(text).unwrap().0;
            assert_eq!(network.edges.len(), 2 * points - 3);
            for j in 0..network.free {
                let touches = |&&(from, to): &&(usize, End)| from == j || to == End::Free(j);
                assert_eq!(network.edges.iter().filter(touches).count(), 3);
            }
        }
        assert!(Steiner::generate("steiner:points=11,layout=published").is_err());
    }

    #[test]
    fn the_minimax_problem_has_its_shape_and_follows_its_seed() {
        let problem = Minimax::generate("minimax:n=3,seed=2").unwrap().0;
        assert_eq!(problem.h, [1.0, 2.0, 2.0, 0.0, 1.0, 2.0, 0.0, 0.0, 1.0]);
        assert_eq!(problem, Minimax::new(3, 2));
        assert_ne!(problem.a, Minimax::new(3, 1).a);
    }
}
