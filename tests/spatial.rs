//! Spatial price equilibria: by hand, by definition, and against known optima.

mod policy;
mod scales;
mod verify;

use equilibra_generators::published::SpatialPrice;

use crate::support::{Folder, assert_near, checkout};

const METHODS: [&str; 3] = ["auto", "ipsalm", "apbpcm"];

/// A folder with the problem `p`, whose tables have `/` between their lines.
fn tables(supply: &str, demand: &str, routes: &str) -> Folder {
    let folder = Folder::new();
    for (name, table) in [("supply", supply), ("demand", demand), ("routes", routes)] {
        folder.write(&format!("p/{name}.csv"), table.replace('/', "\n") + "\n");
    }
    folder
}

/// Asserts that each method finds these arrays of the solution.
#[track_caller]
fn assert_solution(folder: &Folder, expected: &[(&str, &[f64])]) {
    assert_solution_with(folder, &[], expected);
}

#[track_caller]
fn assert_solution_with(folder: &Folder, flags: &[&str], expected: &[(&str, &[f64])]) {
    for method in METHODS {
        folder.solve(
            &[
                &["p", "--method", method, "--tol", "1e-10", "-o", "r.h5"],
                flags,
            ]
            .concat(),
        );
        folder.line("verify r.h5").exits(0);
        for &(name, values) in expected {
            let mut found = folder.array("r.h5", &format!("solution/{name}"));
            found.retain(|value| name != "route_flow" || *value > 1e-7);
            assert_eq!(found.len(), values.len(), "{method}: {name} is {found:?}");
            found
                .iter()
                .zip(values)
                .for_each(|(&found, &value)| assert_near(found, value, 1e-7));
        }
    }
}

#[test]
fn trade_goes_on_until_the_prices_differ_by_cost_and_tariff() {
    // 10 + q + (4 + 2 + q) = 100 − 2q
    let routes = "from,to,cost,tariff,slope/A,B,4,2,1";
    let folder = tables(
        "market,intercept,slope/A,10,1",
        "market,intercept,slope/B,100,2",
        routes,
    );
    assert_solution(
        &folder,
        &[
            ("route_flow", &[21.0]),
            ("supply_price", &[31.0]),
            ("demand_price", &[58.0]),
            ("supply_surplus", &[220.5]),
            ("demand_surplus", &[441.0]),
        ],
    );
}

#[test]
fn a_quota_earns_the_gap_that_it_leaves() {
    let routes = "from,to,cost,capacity/A,B,4,10";
    let folder = tables(
        "market,intercept,slope/A,10,1",
        "market,intercept,slope/B,100,2",
        routes,
    );
    assert_solution(
        &folder,
        &[
            ("route_flow", &[10.0]),
            ("route_rent", &[80.0 - 20.0 - 4.0]),
        ],
    );
}

#[test]
fn a_scarce_cheap_supply_earns_a_rent() {
    // A sends all it has to X, where it saves 4, and not to Y, where it saves 1.
    let routes = "from,to,cost/A,X,1/A,Y,2/B,X,5/B,Y,3";
    let folder = tables(
        "market,capacity/A,10/B,100",
        "market,quantity/X,15/Y,20",
        routes,
    );
    assert_solution(
        &folder,
        &[
            ("route_flow", &[10.0, 5.0, 20.0]),
            ("supply_price", &[4.0, 0.0]),
            ("demand_price", &[5.0, 3.0]),
        ],
    );
}

#[test]
fn a_matrix_may_be_saved_by_a_spreadsheet() {
    let folder = Folder::new();
    folder.write("p/supply.csv", "market,quantity\nNorth,10\nSouth,20\n");
    folder.write(
        "p/demand.csv",
        "\u{feff}QUANTITY;MARKET\r\n15;East\r\n\r\n15;West\r\n",
    );
    folder.write(
        "p/costs.csv",
        "Freight rates\n;WEST;EAST\nsouth;3,25;5\nnorth;2;1,5\n",
    );
    let cost = folder.solve(&["p", "--tol", "1e-10"])["objective"]
        .as_f64()
        .unwrap();
    assert_near(cost, 10.0 * 1.5 + 5.0 * 5.0 + 15.0 * 3.25, 1e-9);
}

#[test]
fn a_cross_price_effect_acts_one_way() {
    let supply = "market,commodity,intercept,slope/A,tea,0,1/A,coffee,0,1";
    let demand = "market,commodity,intercept,slope/B,tea,60,1/B,coffee,40,1";
    let folder = tables(supply, demand, "from,to,cost/A,B,0");
    // Coffee: p = 40 − p. Tea: p = 60 − p + 0.5 · 20.
    let effect = |size| {
        format!("side,market,commodity,price_commodity,effect\ndemand,B,tea,coffee,{size}\n")
    };
    folder.write("p/effects.csv", effect(0.5));
    assert_solution(&folder, &[("demand_price", &[35.0, 20.0])]);
    assert!(folder.solve(&["p"])["objective"].is_null());
    folder.write("p/effects.csv", effect(50.0));
    folder.line("check p").says("not monotone");
}

/// Writes `p.h5` as a user would: the costs, slopes, supplies and demands.
fn write_dense(folder: &Folder, [cost, slope, supply, demand]: [&[f64]; 4]) {
    let kind: hdf5::types::VarLenUnicode = "spatial".parse().unwrap();
    let width = demand.len();
    let write = |file: &hdf5::File| -> hdf5::Result<()> {
        file.new_attr::<i64>()
            .create("format_version")?
            .write_scalar(&1)?;
        file.new_attr::<hdf5::types::VarLenUnicode>()
            .create("kind")?
            .write_scalar(&kind)?;
        let problem = file.create_group("problem")?;
        for (name, values, shape) in [
            ("cost", cost, vec![cost.len() / width, width]),
            ("slope", slope, vec![slope.len() / width, width]),
            ("supply", supply, vec![supply.len()]),
            ("demand", demand, vec![width]),
        ] {
            let array = problem.new_dataset::<f64>().shape(shape).create(name)?;
            array.write_raw(values)?;
        }
        Ok(())
    };
    let _ = std::fs::remove_file(folder.path("p.h5"));
    folder.edit("p.h5", |file| write(file).unwrap());
}

#[test]
fn the_published_instances_have_their_known_optima() {
    let (folder, table) = (Folder::new(), checkout("data/published/spatial_price.csv"));
    let table = std::fs::read_to_string(table).unwrap();
    let rows = Vec::from_iter(table.lines().filter(|line| line.contains(",1e-4,")));
    assert_eq!(rows.len(), 5);
    for row in rows {
        let cells = Vec::from_iter(row.split(','));
        let p = SpatialPrice::new(cells[0].parse().unwrap(), cells[1].parse().unwrap());
        write_dense(&folder, [&p.cost, &p.slope, &p.supply, &p.demand]);
        let others = [
            "psalm",
            "pbdm",
            "extragradient",
            "forward-backward",
            "liu",
            "han-lo-wang",
        ];
        for method in METHODS
            .into_iter()
            .chain(others.into_iter().filter(|_| p.cost.len() <= 100))
        {
            let found = folder.solve(&["p.h5", "--method", method, "--tol", "1e-9"]);
            assert_near(
                found["objective"].as_f64().unwrap(),
                cells[6].parse().unwrap(),
                1e-7,
            );
        }
    }
}

#[test]
fn the_working_set_meets_the_conditions_on_all_routes() {
    let folder = Folder::new();
    for seed in 0..24 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (m, n) = (rng.usize(1..70), rng.usize(1..70));
        let [quantity, price] = if seed % 2 == 0 {
            [1.0, 1.0]
        } else {
            [1e9, 1e-3]
        };
        // Few levels make many ties.
        let levels = if seed % 3 == 0 { 3 } else { 1 << 20 };
        let steepness = if seed % 4 < 2 {
            0.3 * price / quantity
        } else {
            0.0
        };
        let cost = Vec::from_iter(
            (0..m * n).map(|_| price * f64::from(rng.u32(1..=levels)) / f64::from(levels)),
        );
        let slope = Vec::from_iter((0..m * n).map(|_| steepness * rng.f64()));
        let [supply, demand] = [m, n].map(|len| {
            let shares = Vec::from_iter((0..len).map(|_| 0.01 + rng.f64()));
            Vec::from_iter(
                shares
                    .iter()
                    .map(|share| 30.0 * quantity * share / shares.iter().sum::<f64>()),
            )
        });
        write_dense(&folder, [&cost, &slope, &supply, &demand]);
        for (method, tolerance) in METHODS.into_iter().zip([1e-9, 1e-6, 1e-6]) {
            folder.solve(&[
                "p.h5",
                "--method",
                method,
                "--tol",
                &tolerance.to_string(),
                "-o",
                "r.h5",
            ]);
            let array = |name: &str| folder.array("r.h5", &format!("solution/{name}"));
            let (from, to, mut flow) = (
                array("route_supply"),
                array("route_demand"),
                vec![0.0; m * n],
            );
            for (k, x) in array("route_flow").into_iter().enumerate() {
                flow[from[k] as usize * n + to[k] as usize] = x;
            }
            let (mut rest, prices) = (
                [&supply[..], &demand].concat(),
                [array("supply_price"), array("demand_price")],
            );
            let most = rest.iter().copied().fold(0.0, f64::max);
            for (k, &x) in flow.iter().enumerate() {
                let margin = prices[0][k / n] + cost[k] + slope[k] * x - prices[1][k % n];
                assert!(
                    (x / most).min(margin / price).abs() <= tolerance,
                    "seed {seed}, {method}"
                );
                rest[k / n] -= x;
                rest[m + k % n] -= x;
            }
            assert!(
                rest.iter().all(|x| x.abs() <= 1.001 * tolerance * most),
                "seed {seed}, {method}"
            );
        }
    }
}

#[test]
fn a_spec_its_files_and_any_threads_give_one_answer() {
    let folder = Folder::new();
    for costs in ["random", "geographic", "geographic,slope=0"] {
        let spec = format!("spatial:supply=300,demand=200,costs={costs}");
        folder.line(&format!("generate {spec} -o p.h5")).exits(0);
        folder
            .line(&format!("generate {spec} --format csv -o {costs}"))
            .exits(0);
        for method in METHODS {
            let solve = |problem: &str, threads| {
                folder.solve(&[
                    problem,
                    "--method",
                    method,
                    "--threads",
                    threads,
                    "-o",
                    "r.h5",
                ]);
                folder.line("verify r.h5").exits(0);
                folder.array("r.h5", "solution/route_flow")
            };
            let flows = solve(&spec, "1");
            assert!(
                flows == solve("p.h5", "2") && flows == solve(costs, "7"),
                "{costs}, {method}"
            );
        }
    }
}

#[test]
fn the_example_exports_its_routes_and_markets_by_name() {
    let folder = Folder::new();
    folder.solve(&[&checkout("data/grain"), "-o", "r.h5"]);
    folder.line("verify r.h5").exits(0);
    folder
        .line("export r.h5 --format csv -o routes.csv")
        .exits(0);
    folder
        .line("export r.h5 --format csv --markets -o markets.csv")
        .exits(0);
    assert!(folder.read("routes.csv").contains("Ukraine,Egypt,wheat"));
    assert_eq!(folder.read("markets.csv").lines().count(), 1 + 5 + 6);
}

#[test]
fn a_market_that_cannot_be_served_is_named() {
    let routes = "from,to,cost,capacity/A,Near,1,/A,Far,1,3";
    let folder = tables(
        "market,quantity/A,10",
        "market,quantity/Near,5/Far,5",
        routes,
    );
    for method in METHODS {
        folder
            .line(&format!("solve p --method {method} -o r.h5"))
            .exits(4)
            .says("Far");
        folder.line("verify r.h5").exits(0);
    }
}

#[test]
fn bad_input_is_refused_with_its_place() {
    let (supply, demand) = ("market,quantity/A,10", "market,quantity/B,10");
    for (supply, routes, complaint) in [
        (
            "market,quantity/A,12",
            "from,to,cost/A,B,1",
            "total 12 and the fixed demands 10",
        ),
        (
            "market,quantity/A,5/A,5",
            "from,to,cost/A,B,1",
            "duplicate of line 2",
        ),
        (supply, "from,to,cost,slope/A,B,1,-1", "routes.csv, line 2"),
        (supply, "from,to,cost/A,B,NaN", "routes.csv, line 2"),
        (supply, "from,to,cost/A,C,1", "not a demand market"),
    ] {
        tables(supply, demand, routes)
            .line("solve p")
            .exits(2)
            .says(complaint);
    }
    let folder = Folder::new();
    write_dense(&folder, [&[1.0, f64::NAN], &[0.0; 2], &[2.0], &[1.0; 2]]);
    folder.line("solve p.h5").exits(2).says("cost");
    write_dense(&folder, [&[1.0; 2], &[0.0; 4], &[2.0], &[1.0; 2]]);
    folder.line("solve p.h5").exits(2).says("slope");
    folder
        .line("generate spatial:supply=10m,demand=10m -o huge.h5")
        .exits(2)
        .says("memory");
}
