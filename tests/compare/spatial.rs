//! Spatial price solutions in memory.

use equilibra::Settings;
use equilibra::compare::Comparison;
use equilibra::spatial::{Market, Problem, Route, Solution};

use super::assert_changes;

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
        "removed: route farm to town",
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
