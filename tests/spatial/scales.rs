//! Nothing large hides the error of something small.

use fastrand::Rng;

use super::{METHODS, tables, write_dense};
use crate::support::Folder;

/// Solves `problem` at the default tolerance, verifies it, and returns the named arrays.
#[track_caller]
fn solved<const N: usize>(
    folder: &Folder,
    problem: &str,
    method: &str,
    names: [&str; N],
) -> [Vec<f64>; N] {
    folder.solve(&[problem, "--method", method, "-o", "r.h5"]);
    folder.line("verify r.h5").exits(0);
    names.map(|name| folder.array("r.h5", &format!("solution/{name}")))
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], floor: f64) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-4 * b.abs().max(floor);
    let agree = found.len() == expected.len() && found.iter().zip(expected).all(is_close);
    assert!(agree, "{found:?} is not {expected:?}");
}

#[test]
fn a_prohibitive_cost_hides_no_dear_route() {
    let folder = tables(
        "market,quantity/A,30/B,20/C,25",
        "market,quantity/X,15/Y,35/Z,25",
        "from,to,cost/A,X,0.4/A,Y,0.6/A,Z,0.9/B,X,0.3/B,Y,999999/B,Z,0.5/C,X,0.7/C,Y,0.2/C,Z,0.8",
    );
    for method in METHODS {
        let names = ["route_flow", "supply_price", "demand_price"];
        let [flows, bought, sold] = solved(&folder, "p", method, names);
        assert_close(&flows, &[15.0, 10.0, 5.0, 20.0, 25.0], 1.0);
        assert_close(
            &[bought, sold].concat(),
            &[0.0, 0.4, 0.4, 0.4, 0.6, 0.9],
            0.1,
        );
    }
}

#[test]
fn a_small_market_beside_a_large_one_is_served() {
    let folder = tables(
        "market,quantity/Big,4e7/Small,30",
        "market,quantity/Mainland,4e7/Isle,12/Reef,18",
        "from,to,cost/Big,Mainland,2/Big,Isle,50/Big,Reef,70/\
         Small,Mainland,4/Small,Isle,3/Small,Reef,9",
    );
    for method in METHODS {
        let [flows, sold] = solved(&folder, "p", method, ["route_flow", "demand_price"]);
        let flows = Vec::from_iter(flows.into_iter().filter(|&flow| flow > 1e-4));
        assert_close(&flows, &[4e7, 12.0, 18.0], 1.0);
        assert_close(&[sold[2] - sold[1]], &[6.0], 1.0);
    }
}

#[test]
fn a_small_shortage_beside_a_large_market_is_infeasible() {
    let folder = tables(
        "market,quantity/Big,4e7/Small,30",
        "market,quantity/Mainland,39999999/Isle,13/Reef,18",
        "from,to,cost/Big,Mainland,2/Small,Mainland,4/Small,Isle,3/Small,Reef,9",
    );
    for method in METHODS {
        let line = format!("solve p --method {method} -o r.h5");
        folder.line(&line).exits(4);
        folder.line("verify r.h5").exits(0);
    }
}

#[test]
fn goods_in_very_different_units_are_solved_together() {
    let folder = tables(
        "market,commodity,intercept,slope/A,ore,40,1e-7/B,ore,50,2e-7/A,gold,3e7,1e6/B,gold,4e7,2e6",
        "market,commodity,intercept,slope/X,ore,200,2e-7/X,gold,9e7,1e6",
        "from,to,cost/A,X,10/B,X,15",
    );
    for method in METHODS {
        let [prices, bought] = solved(&folder, "p", method, ["demand_price", "demand_quantity"]);
        assert_close(&prices, &[91.25, 56_000_007.0], 1.0);
        assert_close(&bought, &[5.4375e8, 33.999993], 1.0);
    }
}

/// The flows are drawn first, on a spanning tree, and the costs are made to suit them alone.
#[test]
fn planted_flows_over_seven_decades_are_found() {
    let folder = Folder::new();
    for seed in 0..16 {
        let mut rng = Rng::with_seed(seed);
        let (m, n) = (rng.usize(2..30), rng.usize(2..30));
        let mut flow = vec![0.0; m * n];
        let (mut rows, mut columns) = (1, 0);
        while rows < m || columns < n {
            let at = if columns == 0 || rows == m || (columns < n && rng.bool()) {
                columns += 1;
                rng.usize(..rows) * n + columns - 1
            } else {
                rows += 1;
                (rows - 1) * n + rng.usize(..columns)
            };
            flow[at] = 10f64.powf(7.0 * rng.f64());
        }
        let supply = Vec::from_iter(flow.chunks(n).map(|row| row.iter().sum::<f64>()));
        let demand = Vec::from_iter((0..n).map(|j| flow[j..].iter().step_by(n).sum::<f64>()));
        let size = |at: usize| supply[at / n].min(demand[at % n]);
        let prices = Vec::from_iter((0..m + n).map(|k| rng.f64() + if k < m { 0.0 } else { 3.0 }));
        let slope = Vec::from_iter((0..m * n).map(|at| (seed % 2) as f64 * rng.f64() / size(at)));
        let cost = Vec::from_iter((0..m * n).map(|at| {
            let gap = prices[m + at % n] - prices[at / n];
            match flow[at] {
                0.0 if rng.f64() < 0.2 => 1e9,
                0.0 => gap + 0.1 + rng.f64(),
                flow => gap - slope[at] * flow,
            }
        }));
        write_dense(&folder, [&cost, &slope, &supply, &demand]);
        for method in METHODS {
            solved(&folder, "p.h5", method, []);
            // A large market's imbalance may pass through small ones, so flows need more digits.
            folder.solve(&["p.h5", "--method", method, "--tol", "1e-11", "-o", "r.h5"]);
            let [from, to, found] = ["supply", "demand", "flow"]
                .map(|name| folder.array("r.h5", &format!("solution/route_{name}")));
            let mut rest = flow.clone();
            for (k, found) in found.into_iter().enumerate() {
                rest[from[k] as usize * n + to[k] as usize] -= found;
            }
            let is_near = |at: usize| rest[at].abs() <= 1e-4 * size(at);
            assert!((0..m * n).all(is_near), "seed {seed}, {method}: {rest:?}");
        }
    }
}

/// The rows of the three tables of a good with curves, fixed demands, quotas and one equilibrium.
fn good(seed: u64, name: &str, [quantity, price]: [f64; 2]) -> [String; 3] {
    let mut rng = Rng::with_seed(seed);
    let (m, n, steep) = (rng.usize(1..8), rng.usize(1..8), price / quantity);
    let [mut supply, mut demand, mut routes] = [const { String::new() }; 3];
    for i in 0..m {
        let (intercept, slope) = (price * 10.0 * rng.f64(), steep * (0.1 + rng.f64()));
        let capacity = (i % 3 == 2).then(|| (quantity * 5.0 * rng.f64()).to_string());
        let capacity = capacity.unwrap_or_default();
        supply += &format!("/{name}S{i},,{intercept},{slope},{capacity}");
    }
    for j in 0..n {
        let size = quantity * 10f64.powf(-3.0 * rng.f64());
        demand += &match rng.bool() {
            true => format!("/{name}D{j},{},,,", 10.0 * size),
            false => format!("/{name}D{j},,{},{},", 50.0 * price, price / size),
        };
        for i in 0..m {
            let (cost, slope) = (price * 5.0 * rng.f64(), steep * (0.1 + rng.f64()));
            let capacity = (i % 2 == 1).then(|| (5.0 * size * rng.f64()).to_string());
            if i == 0 || rng.f64() < 0.7 {
                let capacity = capacity.unwrap_or_default();
                routes += &format!("/{name}S{i},{name}D{j},{cost},{slope},{capacity}");
            }
        }
    }
    [supply, demand, routes]
}

#[test]
fn an_unused_route_an_idle_supplier_another_good_or_other_units_alter_no_answer() {
    for (seed, method) in (0..3).flat_map(|seed| METHODS.map(|method| (seed, method))) {
        println!("seed {seed}, {method}");
        let answer = |units: [f64; 2], more: [&str; 3]| {
            let [supply, demand, routes] = good(seed, "", units);
            let markets = "market,quantity,intercept,slope,capacity";
            let folder = tables(
                &format!("{markets}{supply}{}", more[0]),
                &format!("{markets}{demand}{}", more[1]),
                &format!("from,to,cost,slope,capacity{routes}{}", more[2]),
            );
            let arrays = solved(&folder, "p", method, ["demand_quantity", "demand_price"]);
            let own = |k: usize| arrays[k][..demand.matches('/').count()].iter();
            Vec::from_iter((0..2).flat_map(|k| own(k).map(move |value| value / units[k])))
        };
        let plain = answer([1.0; 2], [""; 3]);
        let others = [[1e9, 1e6], [1e9, 1e-6], [1e-6, 1e-6]].map(|units| good(!seed, "x", units));
        let others = others
            .iter()
            .map(|good| good.each_ref().map(String::as_str));
        let additions = [
            ["", "", "/S0,D0,1e12,0,1e6"],
            ["/Idle,0,,,", "", "/Idle,D0,0,0,"],
            ["/Dear,,1e12,0,1e15", "", "/Dear,D0,1,0,"],
        ];
        for more in additions.into_iter().chain(others) {
            assert_close(&answer([1.0; 2], more), &plain, 1e-2);
        }
        for units in [[1e9, 1e-9], [1e-9, 1e9]] {
            assert_close(&answer(units, [""; 3]), &plain, 1e-2);
        }
    }
}

#[test]
fn each_good_of_fixed_quantities_has_its_own_price_level() {
    let folder = tables(
        "market,quantity/A,1/B,2e9/Idle,0",
        "market,quantity/X,1/Y,2e9/Shut,0",
        "from,to,cost/A,X,7e6/B,Y,0.5/Idle,Y,1e9/B,Shut,-3",
    );
    for method in METHODS {
        let [bought, sold] = solved(&folder, "p", method, ["supply_price", "demand_price"]);
        assert_close(&bought[..2], &[0.0; 2], 1e-6);
        assert_close(&sold[..2], &[7e6, 0.5], 1e-6);
        assert!(sold[2] <= -3.0);
    }
}
