//! Spatial price solutions in memory.

use equilibra::Settings;
use equilibra::compare::{Comparison, files};
use equilibra::spatial::{Market, Problem, Route, Solution};

use super::assert_changes;
use crate::support::{Folder, assert_near};

/// A farm sells at 10 + quantity.
fn solved(demand: &[Market], routes: &[Route]) -> Solution {
    let problem = Problem::new(&[Market::curve(10.0, 1.0).name("farm")], demand, routes).unwrap();
    problem
        .solve(&Settings::default().tolerance(1e-10))
        .unwrap()
}

/// It buys at 100 − 2 · quantity.
fn town() -> Market {
    Market::curve(100.0, 2.0).name("town")
}

fn statuses<'a>(comparison: &'a Comparison, table: &str) -> &'a [String] {
    comparison.table(table).unwrap().texts("status").unwrap()
}

#[test]
fn a_tariff_and_a_quota_lose_the_same_triangle() {
    // 28 are traded at a cost of 6, and 24 with 12 more. The loss is 12 · 4 / 2.
    let route = Route::new(0, 0, 6.0);
    let base = solved(&[town()], &[route]);
    for (route, line, name) in [
        (
            route.tariff(12.0),
            "tariff of route farm to town: 0 → 12",
            "tariff_revenue",
        ),
        (
            route.capacity(24.0),
            "capacity of route farm to town: none → 24",
            "quota_rent",
        ),
    ] {
        let comparison = base.compare(&solved(&[town()], &[route])).unwrap();
        assert_eq!(comparison.differences, [line]);
        let expected = [
            ("welfare", -24.0),
            ("producer_surplus", 288.0 - 392.0),
            ("consumer_surplus", 576.0 - 784.0),
            (name, 288.0),
            ("transport_cost", -24.0),
            ("total_flow", -4.0),
        ];
        assert_changes(&comparison, &expected);
        assert!(comparison.warnings.is_empty());
    }
}

#[test]
fn a_fixed_demand_has_a_change_in_surplus_only_while_it_stays_the_same() {
    let (route, town) = (Route::new(0, 0, 6.0), |quantity| {
        [Market::fixed(quantity).name("town")]
    });
    let base = solved(&town(20.0), &[route]);
    let taxed = base
        .compare(&solved(&town(20.0), &[route.tariff(12.0)]))
        .unwrap();
    assert_changes(&taxed, &[("consumer_surplus", -240.0), ("welfare", 0.0)]);
    assert!(taxed.figure("consumer_surplus").unwrap().base.is_nan());
    let grown = base.compare(&solved(&town(30.0), &[route])).unwrap();
    assert_eq!(
        grown.differences,
        ["quantity of market town (demand): 20 → 30"]
    );
    assert_eq!(
        (grown.figure("welfare"), grown.figure("consumer_surplus")),
        (None, None)
    );
    assert_changes(&grown, &[("producer_surplus", 450.0 - 200.0)]);
}

#[test]
fn markets_are_matched_by_name_and_parallel_routes_by_their_terms() {
    let (within, above) = (
        Route::new(0, 0, 6.0).capacity(5.0),
        Route::new(0, 0, 6.0).tariff(12.0),
    );
    let base = solved(&[town()], &[within, above]);
    let port = Market::curve(1.0, 1.0).name("port");
    let routes = [Route::new(0, 0, 1.0), Route::new(0, 1, 6.0).tariff(12.0)];
    let comparison = base.compare(&solved(&[port, town()], &routes)).unwrap();
    let lines = [
        "new: market port (demand)",
        "new: route farm to port",
        "removed: route farm to town (1 of 2)",
    ];
    assert_eq!(comparison.differences, lines);
    assert_changes(
        &comparison,
        &[
            ("welfare", 0.0),
            ("quota_rent", -60.0),
            ("tariff_revenue", 60.0),
        ],
    );
    let mut found = statuses(&comparison, "routes").to_vec();
    found.sort();
    assert_eq!(found, ["", "new", "removed"]);
    assert!(statuses(&comparison, "markets").contains(&"new".into()));
}

#[test]
fn a_change_that_the_tolerances_could_make_gets_a_warning() {
    for seed in 1..=5 {
        let solved = |slope: &str, tolerance: f64| {
            let spec = format!("spatial:supply=30,demand=20,slope={slope},seed={seed}");
            let settings = Settings::default().tolerance(tolerance);
            Problem::generate(&spec).unwrap().solve(&settings).unwrap()
        };
        let base = solved("0.01", 1e-9);
        for tolerance in [1e-3, 1e-6] {
            let noise = base.compare(&solved("0.0100000001", tolerance)).unwrap();
            assert!(
                noise.is_within_tolerance,
                "seed {seed} to {tolerance}: {noise}"
            );
        }
        let real = base.compare(&solved("0.0101", 1e-9)).unwrap();
        assert_eq!(real.differences, ["slope of 600 routes: × 1.01"]);
        assert!(!real.is_within_tolerance);
    }
}

/// Solves a folder that has the farm and the town, with these routes, quotas and flags.
fn solve_tables(folder: &Folder, name: &str, [routes, quotas, flags]: [&str; 3]) {
    folder.write(
        &format!("{name}/supply.csv"),
        "market,intercept,slope\nfarm,10,1\n",
    );
    folder.write(
        &format!("{name}/demand.csv"),
        "market,intercept,slope\ntown,100,2\n",
    );
    folder.write(
        &format!("{name}/routes.csv"),
        format!("from,to,cost,ad_valorem,shared_quota\n{routes}"),
    );
    if !quotas.is_empty() {
        folder.write(
            &format!("{name}/shared_quotas.csv"),
            format!("shared_quota,capacity\n{quotas}"),
        );
    }
    folder
        .line(&format!("solve {name} --tol 1e-10 {flags} -o {name}.h5"))
        .exits(0);
}

#[test]
fn rates_shared_quotas_and_hubs_are_compared() {
    // A rate of 30% on 40 and a quota of 24 both act as the tariff of 12 does. A hub changes nothing.
    let folder = Folder::new();
    solve_tables(&folder, "free", ["farm,town,6,,", "", ""]);
    solve_tables(&folder, "rate", ["farm,town,6,0.3,", "", ""]);
    solve_tables(&folder, "quota", ["farm,town,6,,all", "all,24", ""]);
    solve_tables(
        &folder,
        "hub",
        ["farm,port,2,,\nport,town,4,,", "", "--transship"],
    );
    let with =
        |name: &str| files(folder.path("free.h5"), folder.path(&format!("{name}.h5"))).unwrap();
    let first =
        |it: &Comparison, table, column| it.table(table).unwrap().numbers(column).unwrap()[0];

    let rate = with("rate");
    assert_eq!(
        rate.differences,
        ["ad valorem of route farm to town: 0 → 0.3"]
    );
    assert_changes(&rate, &[("welfare", -24.0), ("tariff_revenue", 288.0)]);
    assert_near(first(&rate, "routes", "revenue_change"), 288.0, 1e-6);
    assert_eq!(first(&rate, "routes", "ad_valorem_change"), 0.3);

    let quota = with("quota");
    assert_eq!(
        quota.differences,
        [
            "shared quota of route farm to town: none → all",
            "new: shared quota all"
        ]
    );
    assert_changes(&quota, &[("welfare", -24.0), ("quota_rent", 288.0)]);
    assert_near(first(&quota, "quotas", "rent_other"), 12.0, 1e-6);

    let hub = with("hub");
    assert!(
        hub.differences.iter().all(|line| !line.contains("market")),
        "{hub}"
    );
    assert_eq!(statuses(&hub, "markets"), ["", ""]);
    assert_changes(&hub, &[("welfare", 0.0), ("transport_cost", 0.0)]);
    // An earlier table is known as ours, and may be replaced.
    for _ in 0..2 {
        folder
            .line("compare free.h5 quota.h5 -o routes.csv")
            .exits(0);
    }
}

#[test]
fn an_inelastic_demand_has_a_change_in_surplus_only_while_it_stays_the_same() {
    // At an elasticity of 1 buyers spend 1000 at any price, and lose 1000 · ln 2 if it doubles.
    let folder = Folder::new();
    for (name, cost, quantity) in [("a", 10, 50), ("b", 30, 50), ("c", 10, 60)] {
        folder.write(
            &format!("{name}/supply.csv"),
            "market,intercept,slope\nfarm,10,0\n",
        );
        folder.write(
            &format!("{name}/demand.csv"),
            format!("market,quantity,price,elasticity\ntown,{quantity},20,1\n"),
        );
        folder.write(
            &format!("{name}/routes.csv"),
            format!("from,to,cost\nfarm,town,{cost}\n"),
        );
        folder.solve(&[name, "--tol", "1e-10", "-o", &format!("{name}.h5")]);
    }
    let [dearer, larger] =
        ["b.h5", "c.h5"].map(|name| files(folder.path("a.h5"), folder.path(name)).unwrap());
    assert_changes(&dearer, &[("consumer_surplus", -1000.0 * 2_f64.ln())]);
    assert!(dearer.figure("welfare").unwrap().base.is_nan());
    assert_eq!(larger.figure("welfare"), None);
}

#[test]
fn whole_rows_give_what_matched_routes_do() {
    let solved = |keys: &str| {
        let spec = format!("spatial:supply=9,demand=7,markets=linear,{keys}");
        Problem::generate(&spec)
            .unwrap()
            .solve(&Settings::default())
            .unwrap()
    };
    let (base, other) = (
        solved("slope=0.01"),
        solved("slope=0.02,ad_valorem=0.1,loss=0.05"),
    );
    let routes = Vec::from_iter(base.problem().routes());
    let markets = [
        Vec::from_iter(base.problem().supply()),
        Vec::from_iter(base.problem().demand()),
    ];
    let reversed = Vec::from_iter(routes.into_iter().rev());
    let listed = Problem::new(&markets[0], &markets[1], &reversed).unwrap();
    let listed = listed.solve(&Settings::default()).unwrap();
    let [whole, matched] = [base, listed].map(|base| {
        let comparison = base.compare(&other).unwrap();
        let inputs = comparison.table("inputs").unwrap();
        let row = |k: usize| {
            ["input", "id", "base", "other"].map(|name| inputs.texts(name).unwrap()[k].clone())
        };
        std::collections::BTreeSet::from_iter((0..inputs.len()).map(row))
    });
    assert_eq!((whole.len(), &whole), (3 * 63, &matched));
}
