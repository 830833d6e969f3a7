//! Linear problems have the same answers in any units.

use equilibra_core::{LinearProblem, Matrix, Settings, Solution, Status};
use fastrand::Rng;

const METHODS: [&str; 5] = ["auto", "interior-point", "anderson", "ipsalm", "apbpcm"];
const INFINITY: f64 = f64::INFINITY;

/// `H x + c` on `x ≥ 0` and `lower ≤ A x ≤ upper`, with data near 1, made round the solution `x`.
struct Planted {
    h: Vec<Vec<f64>>,
    c: Vec<f64>,
    a: Vec<Vec<f64>>,
    bounds: Vec<[f64; 2]>,
    x: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Planted {
    /// By turns a linear programme, a quadratic one of any rank, and an asymmetric problem.
    fn new(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let (n, m, density) = (rng.usize(2..25), rng.usize(1..15), 0.2 + rng.f64());
        let rank = if seed.is_multiple_of(3) {
            0
        } else {
            rng.usize(1..25)
        };
        let mut matrix = |rows: usize, columns: usize| {
            let mut entry = |_| f64::from(rng.f64() < density) * (2.0 * rng.f64() - 0.7);
            Vec::from_iter((0..rows).map(|_| Vec::from_iter((0..columns).map(&mut entry))))
        };
        let (root, skew, a) = (matrix(n, rank), matrix(n, n), matrix(m, n));
        let twist = f64::from(seed % 3 == 2);
        let entry =
            |i: usize, j: usize| dot(&root[i], &root[j]) + twist * (skew[i][j] - skew[j][i]);
        let h = Vec::from_iter((0..n).map(|i| Vec::from_iter((0..n).map(|j| entry(i, j)))));
        let x = Vec::from_iter((0..n).map(|j| f64::from(j == 0 || rng.bool()) * (0.2 + rng.f64())));
        let row = |a: &Vec<f64>| match (dot(a, &x), 0.2 + rng.f64(), rng.u8(..5)) {
            (level, size, 0) => ([level, level], size - 0.7),
            (level, size, 1) => ([level, INFINITY], size),
            (level, size, 2) => ([level - size, level + size], 0.0),
            (level, size, _) => ([-INFINITY, level], -size),
        };
        let (bounds, y): (Vec<_>, Vec<_>) = a.iter().map(row).unzip();
        let cost = |j: usize| {
            let price: f64 = (0..m).map(|i| a[i][j] * y[i]).sum();
            f64::from(x[j] == 0.0) * (0.2 + rng.f64()) + price - dot(&h[j], &x)
        };
        let c = (0..n).map(cost).collect();
        Self { h, c, a, bounds, x }
    }

    /// The problem with quantities and costs multiplied by these factors, and with each variable and
    /// row in a unit of its own within so many decades. Also what turns its x back.
    fn restated(
        &self,
        [quantity, cost, decades]: [f64; 3],
        seed: u64,
    ) -> (LinearProblem, Vec<f64>) {
        let (rng, n) = (&mut Rng::with_seed(!seed), self.c.len());
        let mut units = |len: usize, size: f64| {
            Vec::from_iter((0..len).map(|_| size * 10_f64.powf(decades * (rng.f64() - 0.5))))
        };
        let (columns, rows) = (units(n, quantity.recip()), units(self.a.len(), quantity));
        let scaled = |matrix: &[Vec<f64>], rows: &[f64]| {
            let values =
                (0..rows.len() * n).map(|k| rows[k / n] * matrix[k / n][k % n] * columns[k % n]);
            Matrix::dense(rows.len(), n, Vec::from_iter(values)).unwrap()
        };
        let forces = Vec::from_iter(columns.iter().map(|column| column * quantity * cost));
        let c = Vec::from_iter((0..n).map(|j| forces[j] * self.c[j]));
        let [lower, upper] = [0, 1].map(|side| {
            Vec::from_iter(self.bounds.iter().zip(&rows).map(|(b, row)| b[side] * row))
        });
        let problem = LinearProblem::new(scaled(&self.h, &forces), c).unwrap();
        (
            problem.rows(scaled(&self.a, &rows), lower, upper).unwrap(),
            columns,
        )
    }

    /// How far `z` is from feasible, or from the gap of 0 that all solutions have.
    fn error(&self, z: &[f64]) -> f64 {
        let gap: f64 = (0..z.len())
            .map(|j| (dot(&self.h[j], z) + self.c[j]) * (z[j] - self.x[j]))
            .sum();
        let violation = |(a, [lower, upper]): (&Vec<f64>, &[f64; 2])| {
            (lower - dot(a, z)).max(dot(a, z) - upper)
        };
        self.a
            .iter()
            .zip(&self.bounds)
            .map(violation)
            .fold(gap.abs(), f64::max)
    }
}

/// The factors on quantities and costs, and the decades over which units differ.
const UNITS: [[f64; 3]; 9] = [
    [1.0, 1.0, 0.0],
    [1e12, 1.0, 0.0],
    [1e-9, 1.0, 0.0],
    [1.0, 1e-9, 0.0],
    [1.0, 1e12, 0.0],
    [1e11, 1e-8, 0.0],
    [1e-8, 1e-8, 0.0],
    [1.0, 1.0, 12.0],
    [1e9, 1e9, 6.0],
];

fn solve(problem: &LinearProblem, method: &str) -> Solution {
    let settings = Settings::default().method(method).threads(1);
    problem.solve(&settings.max_iterations(200_000)).unwrap()
}

/// Methods of the first order may settle a little above the rounding that is allowed for, and say so.
fn has_ended_well(found: &Solution, method: &str) -> bool {
    let cause = found.summary.cause.as_deref().unwrap_or_default();
    found.is_solved() || !METHODS[..2].contains(&method) && cause.contains("below rounding")
}

#[test]
fn planted_problems_are_solved_in_any_units() {
    for (method, seeds) in METHODS.into_iter().zip([150, 50, 50, 10, 10]) {
        for (seed, units) in (0..seeds).flat_map(|seed| UNITS.map(|units| (seed, units))) {
            let planted = Planted::new(seed);
            let (problem, back) = planted.restated(units, seed);
            let found = solve(&problem, method);
            let x = Vec::from_iter(found.x.iter().zip(back).map(|(x, back)| x * back));
            let (error, cause) = (planted.error(&x), &found.summary.cause);
            assert!(
                has_ended_well(&found, method) && error < 3e-3,
                "{method}, seed {seed}, {units:?}: {error:e}, {cause:?}"
            );
        }
    }
}

#[test]
fn a_problem_with_no_solution_has_its_proof_in_any_units() {
    for (seed, units) in (0..150).flat_map(|seed| UNITS.map(|units| (seed, units))) {
        let mut planted = Planted::new(seed);
        let n = planted.c.len();
        if seed % 2 == 0 {
            // Two more rows, and a combination of them that is asked for more than they allow.
            let [p, q] = [1.0, 2.0].map(|k| Vec::from_iter((1..=n).map(|j| (k * j as f64).sin())));
            let both = Vec::from_iter((0..n).map(|j| 0.3 * p[j] + 0.7 * q[j]));
            let [first, second, sum] = [&p, &q, &both].map(|row| dot(row, &planted.x));
            planted.bounds.extend([
                [-INFINITY, first],
                [-INFINITY, second],
                [sum + 0.1, INFINITY],
            ]);
            planted.a.extend([p, q, both]);
        } else {
            // One more variable, which undoes a mix of two others at a profit.
            let undo = |row: &mut Vec<f64>| row.push(-0.3 * row[0] - 0.7 * row[1]);
            planted
                .h
                .iter_mut()
                .chain(&mut planted.a)
                .chain([&mut planted.c])
                .for_each(undo);
            let last = (0..=n)
                .map(|j| -0.3 * planted.h[0][j] - 0.7 * planted.h[1][j])
                .collect();
            planted.h.push(last);
            planted.c[n] -= 0.1;
        }
        let summary = solve(&planted.restated(units, seed).0, "auto").summary;
        assert_eq!(summary.status, Status::Infeasible, "seed {seed}, {units:?}");
    }
}

#[test]
fn a_nearly_singular_problem_is_solved_and_not_called_unbounded() {
    for (digits, cost) in (6..=11).flat_map(|digits| [1e-4, 1.0, 1e6].map(|cost| (digits, cost))) {
        let corner = 1.0 + 10_f64.powi(-digits);
        let far = cost / (corner - 1.0);
        // x₀ − x₁ = cost and x₀ = corner · x₁, as the conditions of a minimum and as rows.
        let h = Matrix::dense(2, 2, [1.0, -1.0, -1.0, corner]).unwrap();
        let definite = LinearProblem::new(h.clone(), [-cost, 0.0]).unwrap();
        let flat = |c: [f64; 2]| LinearProblem::new(Matrix::sparse(2, 2, []).unwrap(), c).unwrap();
        let bounded = flat([0.0, -1.0])
            .rows(h.clone(), [-INFINITY; 2], [cost, 0.0])
            .unwrap();
        let feasible = flat([0.0, 1.0])
            .rows(h, [cost, 0.0], [INFINITY; 2])
            .unwrap();
        for (name, problem) in [
            ("definite", definite),
            ("bounded", bounded),
            ("feasible", feasible),
        ] {
            let Solution { x, summary, .. } = solve(&problem, "auto");
            let is_right = summary.status == Status::Solved
                && (x[1] / far - 1.0).abs() < 1e-4 + 1e-14 / (corner - 1.0);
            // The factors square the condition of rows, so there the solve may stall.
            let may_stall = name != "definite" && digits > 7;
            assert!(
                is_right || may_stall && summary.status == Status::Stalled,
                "{name}, {digits} digits, {cost}: {} at {x:?}",
                summary.status
            );
        }
    }
}

#[test]
fn a_small_part_is_not_hidden_by_a_large_one() {
    // Twice over: the most of 3x₀ + 5x₁ with x₀ + 2x₁ ≤ 8 and 3x₀ + x₁ ≤ 9, which is at (2, 3).
    let parts = [[1e9, 1e3], [1e-6, 1e-7]];
    let entries = [(0, 0, 1.0), (0, 1, 2.0), (1, 0, 3.0), (1, 1, 1.0)];
    let a = [0, 2]
        .into_iter()
        .flat_map(|k| entries.map(|(i, j, a)| (i + k, j + k, a)));
    let c = parts.map(|[_, cost]| [-3.0 * cost, -5.0 * cost]).concat();
    let b = parts.map(|[size, _]| [8.0 * size, 9.0 * size]).concat();
    let problem = LinearProblem::new(Matrix::sparse(4, 4, []).unwrap(), c).unwrap();
    let problem = problem
        .rows(Matrix::sparse(4, 4, a).unwrap(), [-INFINITY; 4], b)
        .unwrap();
    for method in METHODS {
        let found = solve(&problem, method);
        let mut pairs = found.x.iter().zip([2e9, 3e9, 2e-6, 3e-6]);
        assert!(
            has_ended_well(&found, method)
                && pairs.all(|(x, right)| (x / right - 1.0).abs() < 1e-3),
            "{method}: {:?} {:?}",
            found.x,
            found.summary.cause
        );
    }
}

#[test]
fn a_penalty_matrix_bears_dependent_and_empty_rows() {
    // A flow of 6 down a chain of 200 nodes, where each step has links of costs x and 2x. The
    // balances add up to nothing, and the last row is empty.
    let (links, last) = (398, 199);
    let ends = (0..links).flat_map(|j| [(j / 2, j, 1.0), (j / 2 + 1, j, -1.0)]);
    let mut b = vec![0.0; last + 2];
    (b[0], b[last]) = (6.0, -6.0);
    let h = Matrix::sparse(
        links,
        links,
        (0..links).map(|j| (j, j, 1.0 + (j % 2) as f64)),
    )
    .unwrap();
    let problem = LinearProblem::new(h, vec![0.0; links]).unwrap();
    let problem = problem
        .rows(
            Matrix::sparse(last + 2, links, ends).unwrap(),
            &b[..],
            &b[..],
        )
        .unwrap();
    for method in ["ipsalm", "apbpcm"] {
        let found = solve(&problem, method);
        let mut flows = found.x.iter().zip([4.0, 2.0].into_iter().cycle());
        assert!(
            found.is_solved() && flows.all(|(x, right)| (x - right).abs() < 1e-3),
            "{method}"
        );
        // Without the matrix, news from one end takes an iteration a node to reach the other.
        assert!(
            found.summary.iterations < 100,
            "{method}: {}",
            found.summary.iterations
        );
    }
}
