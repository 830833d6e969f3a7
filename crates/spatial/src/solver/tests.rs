//! Seeded problems with fixed quantities and all routes, judged by the conditions of an equilibrium.

use fastrand::Rng;

use crate::{Market, Problem, Routes, Solution, solve, solve_from};
use equilibra_core::linalg::ranks::{Ranks, on_ranks};
use equilibra_core::solve::Control;
use equilibra_core::{Settings, Status, Summary};

#[derive(Clone)]
struct Case {
    supply: Vec<f64>,
    demand: Vec<f64>,
    cost: Vec<f64>,
    slope: f64,
}

impl Case {
    /// The seed chooses among 7 kinds of cost and 4 kinds of quantity.
    fn new(seed: u64, [m, n]: [usize; 2], slope: f64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let places = Vec::from_iter((0..m + n).map(|_| [rng.f64(), rng.f64()]));
        let cost = Vec::from_iter((0..m * n).map(|at| {
            let [dx, dy] = [0, 1].map(|axis| places[at / n][axis] - places[m + at % n][axis]);
            match seed % 7 {
                0 => 70.0 * dx.hypot(dy),
                1 => 30.0 * (dx * dx + dy * dy),
                2 => 70.0 * dx.abs(),
                3 => 100.0 * rng.f64() - 20.0,
                4 => f64::from(rng.u8(..3)),
                5 => (10.0 * dx.abs()).round() + (10.0 * dy.abs()).round(),
                _ if rng.f64() < 0.7 => 1e9,
                _ => 70.0 * dx.hypot(dy),
            }
        }));
        let [supply, mut demand] = [m, n].map(|len| {
            Vec::from_iter((0..len).map(|k| match seed % 4 {
                0 => 100.0 * rng.f64(),
                1 => 50.0,
                2 => 10f64.powf(7.0 * rng.f64() - 4.0),
                _ => 25.0 * f64::from(rng.u8(u8::from(k == 0)..4)),
            }))
        });
        let scale = supply.iter().sum::<f64>() / demand.iter().sum::<f64>();
        demand.iter_mut().for_each(|quantity| *quantity *= scale);
        Self {
            supply,
            demand,
            cost,
            slope,
        }
    }

    /// Adds a constant to each row and each column. Returns what they add to the objective.
    fn add_constants(&mut self, rng: &mut Rng, most: f64) -> f64 {
        let (m, n) = (self.supply.len(), self.demand.len());
        let constants = Vec::from_iter((0..m + n).map(|_| most * rng.f64()));
        for (at, cost) in self.cost.iter_mut().enumerate() {
            *cost += constants[at / n] + constants[m + at % n];
        }
        let quantities = self.supply.iter().chain(&self.demand);
        quantities
            .zip(constants)
            .map(|(quantity, constant)| quantity * constant)
            .sum()
    }

    fn problem(&self, ranks: &Ranks) -> Problem {
        let [supply, demand] = [&self.supply, &self.demand]
            .map(|side| Vec::from_iter(side.iter().copied().map(Market::Fixed)));
        let rows = ranks.share(supply.len());
        let cost = self.cost[rows.start * demand.len()..rows.end * demand.len()].to_vec();
        let slope = vec![self.slope; cost.len()];
        Problem::new(&supply, &demand, rows, Routes::Dense { cost, slope })
    }

    #[track_caller]
    fn solve(&self, method: &str, ranks: Ranks) -> (Solution, Summary) {
        let problem = self.problem(&ranks);
        let mut control = Control {
            ranks,
            ..Control::default()
        };
        let found = solve(&problem, &settings(method), &mut control).unwrap();
        self.assert_solved(&found);
        found
    }

    /// All markets clear, no route would pay, and every used one breaks even.
    #[track_caller]
    fn assert_solved(&self, (solution, summary): &(Solution, Summary)) {
        assert_eq!(summary.status, Status::Solved, "{:?}", summary.cause);
        let (m, n) = (self.supply.len(), self.demand.len());
        let quantities = [&self.supply[..], &self.demand].concat();
        let (mut flow, mut traded) = (vec![0.0; m * n], vec![0.0; m + n]);
        for (k, &x) in solution.route_flow.iter().enumerate() {
            let (i, j) = (
                solution.route_supply[k] as usize,
                solution.route_demand[k] as usize,
            );
            assert!(x >= 0.0);
            flow[i * n + j] += x;
            (traded[i], traded[m + j]) = (traded[i] + x, traded[m + j] + x);
        }
        let largest = quantities.iter().copied().fold(0.0, f64::max);
        for (quantity, traded) in quantities.iter().zip(traded) {
            assert!((quantity - traded).abs() <= 1e-9 * quantity + 1e-12 * largest);
        }
        let used = (self.cost.iter().zip(&flow)).filter(|(_, x)| **x > 0.0);
        let dearest = used
            .map(|(cost, x)| cost.abs() + self.slope * x)
            .fold(1.0, f64::max);
        for (at, (cost, x)) in self.cost.iter().zip(flow).enumerate() {
            let (i, j) = (at / n, m + at % n);
            let (bought, sold) = (solution.prices[i], solution.prices[j]);
            let margin = bought + cost + self.slope * x - sold;
            let allowed = 1e-9 * (cost.abs() + dearest) + 2e-15 * (bought.abs() + sold.abs());
            let is_used = x > 1e-9 * quantities[i].min(quantities[j]).max(1e-12 * largest);
            assert!(
                margin >= -allowed && (!is_used || margin <= allowed),
                "{margin}"
            );
        }
    }
}

fn settings(method: &str) -> Settings {
    let mut settings = Settings::default();
    (settings.method, settings.tolerance, settings.threads) = (method.into(), 1e-9, Some(1));
    settings
}

#[test]
fn the_simplex_method_solves_ties_closed_markets_and_prohibitive_costs() {
    for seed in 0..420 {
        println!("seed {seed}");
        let mut rng = Rng::with_seed(!seed);
        let sizes = [(); 2].map(|()| 150f64.powf(rng.f64()) as usize);
        let mut case = Case::new(seed, sizes, 0.0);
        case.add_constants(&mut rng, [0.0, 100.0, 1e6][seed as usize % 3]);
        let (solution, summary) = case.solve("auto", Ranks::default());
        assert_eq!(summary.method, "simplex");
        assert!(
            solution.route_flow.len() < sizes[0] + sizes[1],
            "not a vertex"
        );
    }
}

#[test]
fn the_simplex_method_pays_any_cost_that_it_must() {
    for dear in [1e3, 1e12, 1e200] {
        let case = Case {
            supply: vec![3.0, 1.0],
            demand: vec![1.0, 1.0, 2.0],
            cost: vec![1.0, 2.0, dear, 1.0, 1.5, 1.0],
            slope: 0.0,
        };
        let cost = case.solve("simplex", Ranks::default()).1.objective.unwrap();
        assert!((cost / (4.0 + dear) - 1.0).abs() < 1e-12);
    }
}

#[test]
fn the_simplex_method_refuses_slopes() {
    let problem = Case::new(0, [3, 3], 0.1).problem(&Ranks::default());
    let refusal = solve(&problem, &settings("simplex"), &mut Control::default());
    assert!(refusal.is_err_and(|error| error.to_string().contains("use auto")));
}

#[test]
fn constants_in_rows_and_columns_cost_no_iterations() {
    for (seed, slope, method) in [
        (0, 0.01, "newton"),
        (8, 0.01, "newton"),
        (8, 0.0, "newton"),
        (1, 0.0, "simplex"),
    ] {
        let mut case = Case::new(seed, [260, 200], slope);
        let plain = case.solve(method, Ranks::default()).1;
        let added = case.add_constants(&mut Rng::with_seed(seed), 1e3);
        let shifted = case.solve(method, Ranks::default()).1;
        let objectives = [plain.objective.unwrap() + added, shifted.objective.unwrap()];
        assert!((objectives[0] / objectives[1] - 1.0).abs() < 1e-8);
        assert!(
            4 * shifted.iterations <= 5 * plain.iterations,
            "seed {seed}, {method}"
        );
    }
}

/// Cells know nothing of which routes are prohibitive, and must not lead a method astray.
#[test]
fn scattered_prohibitive_costs_do_no_harm() {
    for seed in [13, 34, 83, 97] {
        for method in ["newton", "ipsalm", "apbpcm"] {
            let case = Case::new(seed, [115, 25], 0.01);
            let (_, summary) = case.solve(method, Ranks::default());
            assert!(summary.iterations < 1000, "seed {seed}, {method}");
        }
    }
}

#[test]
fn ranks_agree_with_one() {
    for (seed, sizes, slope) in [
        (0, [150, 90], 0.0),
        (3, [70, 80], 0.0),
        (7, [2, 200], 0.0),
        (1, [90, 150], 0.01),
    ] {
        let case = Case::new(seed, sizes, slope);
        let alone = case.solve("auto", Ranks::default()).1.objective.unwrap();
        for (_, shared) in on_ranks(3, |ranks| case.solve("auto", ranks)) {
            assert!(
                (shared.objective.unwrap() / alone - 1.0).abs() < 1e-8,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn the_simplex_method_starts_from_an_earlier_solution() {
    let mut case = Case::new(0, [80, 100], 0.0);
    let (earlier, _) = case.solve("auto", Ranks::default());
    case.supply.swap(0, 1);
    let problem = case.problem(&Ranks::default());
    let found = solve_from(
        &problem,
        &earlier,
        &settings("auto"),
        &mut Control::default(),
    );
    case.assert_solved(&found.unwrap());
}
