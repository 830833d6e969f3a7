//! Trade policy, calibrated markets and transshipment, worked by hand.

mod refusals;
mod study;

use super::verify::alter;
use super::{METHODS, assert_solution, assert_solution_with, tables};
use crate::support::{Folder, assert_near, checkout};

const SELLER: &str = "market,intercept,slope/A,10,1";
const BUYER: &str = "market,intercept,slope/X,100,1";

#[track_caller]
fn assert_facts(folder: &Folder, flags: &[&str], expected: &[(&str, f64)]) {
    let found = folder.solve(&[&["p", "--tol", "1e-11"], flags].concat());
    for &(name, value) in expected {
        assert_near(found[name].as_f64().expect(name), value, 1e-8);
    }
}

#[test]
fn an_ad_valorem_tariff_is_levied_on_price_and_cost() {
    let folder = tables(
        "market,intercept,slope/A,10,1/B,20,1",
        "market,intercept,slope/X,100,1/Y,90,2",
        "from,to,cost,ad_valorem/A,X,2,25%/B,X,2,0/A,Y,1,",
    );
    assert_solution(
        &folder,
        &[
            ("route_flow", &[9.8125, 23.0625, 34.09375]),
            ("supply_price", &[42.875, 54.09375]),
            ("demand_price", &[56.09375, 43.875]),
        ],
    );
    assert_facts(&folder, &[], &[("tariff_revenue", 0.25 * 44.875 * 9.8125)]);
    assert!(folder.solve(&["p"])["objective"].is_null());
}

#[test]
fn every_term_of_a_route_has_its_place_in_the_price() {
    // (10 + 4 + 2 + 0.25 · 4² + rent) · (1 + rate) / 0.8 + 3 = 100 − 0.8 · 4
    for rate in [0.5, -0.9, 2.0] {
        let routes = format!(
            "from,to,cost,slope,power,loss,ad_valorem,tariff,capacity/A,X,2,0.25,2,0.2,{rate},3,4"
        );
        let (folder, value) = (tables(SELLER, BUYER, &routes), 93.8 * 0.8 / (1.0 + rate));
        assert_solution(
            &folder,
            &[("route_rent", &[value - 20.0]), ("demand_quantity", &[3.2])],
        );
        // What buyers are willing to pay, less the costs of making and carrying.
        let gain = 3.2 * 98.4 - 4.0 * 12.0 - (8.0 + 0.25 * 64.0 / 3.0);
        let revenue = 4.0 * rate * value + 3.0 * 3.2;
        assert_facts(
            &folder,
            &[],
            &[("tariff_revenue", revenue), ("total_welfare", gain)],
        );
    }
}

#[test]
fn extreme_rates_and_curves_are_solved() {
    let folder = tables(
        SELLER,
        "market,quantity/X,5",
        "from,to,cost,ad_valorem/A,X,1,19",
    );
    assert_solution(&folder, &[("demand_price", &[320.0])]);
    folder.line("check p").says("If 19% is meant");
    let folder = tables(
        "market,quantity/A,10",
        BUYER,
        "from,to,cost,ad_valorem/A,X,1,-0.95",
    );
    assert_solution(&folder, &[("supply_price", &[1799.0])]);
    let folder = tables(
        "market,quantity,price,elasticity/A,10,10,0.01/B,10,10,1000",
        "market,quantity,price,elasticity/X,50,12,0.01/Y,5,30,50",
        "from,to,cost,slope,power/A,X,1,1,10/A,Y,1,,/B,X,3,2,0.1/B,Y,25,,",
    );
    assert_solution(&folder, &[]);
}

#[test]
fn congested_modes_cost_the_same_in_use() {
    let folder = tables(SELLER, BUYER, "from,to,cost,slope/A,X,2,0.5/A,X,5,0.1");
    // 2 + x / 2 = 5 + y / 10 = 90 − 2 (x + y)
    assert_solution(
        &folder,
        &[("route_flow", &[11.84, 29.2]), ("supply_price", &[51.04])],
    );
    // 2 + √16 = 4 + 2⁴ / 8 = 42 − 2 · 18
    let routes = "from,to,cost,slope,power/A,X,2,1,0.5/A,X,4,0.125,4";
    let folder = tables(SELLER, "market,intercept,slope/X,52,1", routes);
    assert_solution(&folder, &[("route_flow", &[16.0, 2.0])]);
}

#[test]
fn an_embargo_takes_the_price_of_a_calibrated_supply_to_0() {
    for (flag, routes) in [
        ("", "B,X,1,0,"),
        ("", "B,X,1,,none"),
        ("--transship", "B,X,1,0,"),
        ("--transship", "B,Port,1,,/Port,X,1,,none"),
    ] {
        for elasticity in [0.3, 3.0, 10.0] {
            let folder = tables(
                &format!("market,quantity,price,elasticity/A,40,50,0.5/B,5,50,{elasticity}"),
                BUYER,
                &format!("from,to,cost,capacity,shared_quota/A,X,10,,/{routes}"),
            );
            folder.write("p/shared_quotas.csv", "shared_quota,capacity\nnone,0\n");
            for method in METHODS {
                let solve = format!("solve p {flag} --method {method} --tol 1e-9 -o r.h5");
                (folder.line(&format!("{solve} --max-iterations 300"))).exits(0);
                // A sells 40 at 50, and X buys that at 60.
                let prices = folder.array("r.h5", "solution/supply_price");
                assert_near(prices[0], 50.0, 1e-6);
                assert!(prices[1] < 1e-6, "{solve}, {routes}: {prices:?}");
            }
        }
    }
}

#[test]
fn a_glut_with_losses_is_told_in_the_units_of_its_market() {
    let routes = "from,to,cost,loss/A,X,1,0.1";
    let folder = tables("market,quantity/A,20", "market,quantity/X,9", routes);
    for method in METHODS {
        let ended = folder.line(&format!("solve p --method {method}")).exits(4);
        let has = |text| ended.stdout.contains(text);
        assert!(
            has("must ship 20,") && has("at most 10;"),
            "{}",
            ended.stdout
        );
    }
}

#[test]
fn a_shared_quota_has_one_rent() {
    // 10 + a + 2 + rent = 20 + b + 2 + rent = 100 − 30
    let folder = tables(
        "market,intercept,slope/A,10,1/B,20,1",
        BUYER,
        "from,to,cost,shared_quota/A,X,2,imports/B,X,2,imports",
    );
    folder.write(
        "p/shared_quotas.csv",
        "shared_quota,capacity\nspare,5\nimports,30\n",
    );
    assert_solution(
        &folder,
        &[
            ("route_flow", &[20.0, 10.0]),
            ("route_rent", &[38.0, 38.0]),
            ("shared_quota_rent", &[0.0, 38.0]),
            ("shared_quota_flow", &[0.0, 30.0]),
        ],
    );
    assert_facts(&folder, &[], &[("quota_rent", 38.0 * 30.0)]);
    folder
        .line("check p")
        .says("limits nothing")
        .says("`spare`");
    folder
        .line("export r.h5 --quotas -o -")
        .exits(0)
        .says("imports,30,");
}

#[test]
fn a_constant_elasticity_passes_through_its_point() {
    for elasticity in [-1, 1] {
        let demand = format!("market,quantity,price,elasticity/X,40,20,{elasticity}");
        let folder = tables(
            "market,intercept,slope/A,14,1",
            &demand,
            "from,to,cost/A,X,6",
        );
        let surplus = -800.0 * 2f64.ln();
        assert_solution(
            &folder,
            &[
                ("route_flow", &[20.0]),
                ("demand_price", &[40.0]),
                ("demand_surplus", &[surplus]),
            ],
        );
    }
    // 10 √(16 / 4) = 80 (20 / 10)⁻²
    let [supply, demand] =
        ["A,10,4,0.5", "X,80,10,-2"].map(|row| format!("market,quantity,price,elasticity/{row}"));
    let expected: [(_, &[f64]); 3] = [
        ("supply_price", &[16.0]),
        ("supply_surplus", &[320.0 / 1.5]),
        ("demand_surplus", &[400.0]),
    ];
    assert_solution(&tables(&supply, &demand, "from,to,cost/A,X,4"), &expected);
}

#[test]
fn steps_are_taken_in_their_order_of_merit() {
    let supply = "market,price,capacity/A,50,/A,10,20/A,30,25";
    for (intercept, price, steps) in [
        (60, 30.0, [20.0, 10.0]),
        (85, 40.0, [20.0, 25.0]),
        (75, 30.0, [20.0, 25.0]),
    ] {
        let demand = format!("market,intercept,slope/X,{intercept},1");
        let surplus = 20.0 * (price - 10.0) + 25.0 * (price - 30.0);
        assert_solution(
            &tables(supply, &demand, "from,to,cost/A,X,0"),
            &[
                ("supply_price", &[price]),
                ("step_quantity", &steps),
                ("supply_surplus", &[surplus]),
            ],
        );
    }
}

#[test]
fn places_pass_goods_on_only_when_asked() {
    let folder = tables(
        "market,intercept,slope/A,10,1/B,60,1/C,90,1",
        "market,intercept,slope/A,20,1/B,70,1/C,150,1",
        "from,to,cost/A,A,0/B,B,0/C,C,0/A,B,2/B,C,2",
    );
    folder
        .line("solve p")
        .exits(0)
        .says("invite re-export")
        .says("\"B\" buys at 41");
    let prices = [214.0, 220.0, 226.0].map(|thirds| thirds / 3.0);
    assert_solution_with(
        &folder,
        &["--transship"],
        &[
            ("supply_price", &prices),
            ("demand_price", &prices),
            ("supply_quantity", &[184.0 / 3.0, 40.0 / 3.0, 0.0]),
            ("demand_quantity", &[0.0, 0.0, 224.0 / 3.0]),
        ],
    );
    // A stored problem takes the flag too.
    folder.line("generate p -o p.h5").exits(0);
    let objective = |problem| folder.solve(&[problem, "--transship"])["objective"].clone();
    assert_eq!(objective("p.h5"), objective("p"));
    folder
        .line("solve city:links=300 --transship")
        .exits(2)
        .says("--transship");

    let folder = tables(
        "market,intercept,slope/A,10,1/B,30,1",
        "market,intercept,slope/A,60,1/B,90,1",
        "from,to,cost/A,B,2/B,A,2",
    );
    folder.line("solve p").exits(0).says("no route to itself");
    assert_solution_with(
        &folder,
        &["--transship"],
        &[("supply_price", &[46.5, 48.5]), ("route_flow", &[23.0])],
    );
}

#[test]
fn a_hub_stores_goods_between_periods() {
    // (10 + x + 1 + 2) / 0.8 + 1 = 100 − 0.8 x
    let routes = "from,to,cost,loss/A,Tank 1,1,/Tank 1,Tank 2,2,0.2/Tank 2,X,1,/Tank 2,Tnak 3,1,";
    let (folder, stored) = (tables(SELLER, BUYER, routes), 82.75 / 2.05);
    folder
        .line("solve p")
        .exits(2)
        .says("`Tank 1`")
        .says("--transship");
    folder
        .line("solve p --transship")
        .exits(0)
        .says("misspelt: `Tnak 3`");
    assert_solution_with(
        &folder,
        &["--transship"],
        &[("route_flow", &[stored, stored, 0.8 * stored])],
    );

    // The same as matrices.
    std::fs::remove_file(folder.path("p/routes.csv")).unwrap();
    folder.write(
        "p/costs.csv",
        ",Tank 1,Tank 2,X\nA,1,-,-\nTank 1,-,2,-\nTank 2,-,-,1\n",
    );
    folder.write("p/losses.csv", ",Tank 2\nTank 1,0.2\n");
    assert_solution_with(
        &folder,
        &["--transship"],
        &[("route_flow", &[stored, stored, 0.8 * stored])],
    );
}

#[test]
fn fixed_quantities_pay_their_rates_on_a_lowest_supply_price_of_0() {
    // A is indifferent, and B sells to Y: 1.5 (0 + 4) = X, and 0 + 9 = Y = 2 (B + 1).
    let routes = "from,to,cost,ad_valorem/A,X,4,0.5/A,Y,9,/B,X,9,/B,Y,1,1";
    let folder = tables(
        "market,quantity/A,20/B,10",
        "market,quantity/X,15/Y,15",
        routes,
    );
    assert_solution(
        &folder,
        &[("supply_price", &[0.0, 3.5]), ("demand_price", &[6.0, 9.0])],
    );
}

#[test]
fn trade_that_gains_money_without_end_is_named() {
    for (routes, cause) in [
        (
            "from,to,cost,tariff/A,H,1,/H,J,1,/J,K,1,/K,H,1,-4/K,X,1,",
            "the cycle \"",
        ),
        (
            "from,to,cost,ad_valorem/A,H,1,/H,J,1,/J,K,1,/K,H,1,-0.5/K,X,1,",
            "the cycle \"",
        ),
    ] {
        for method in METHODS {
            let line = format!("solve p --transship --method {method}");
            let outcome = tables(SELLER, BUYER, routes)
                .line(&line)
                .exits(5)
                .says(cause);
            outcome
                .says("\"H\" → \"J\"")
                .says("\"J\" → \"K\"")
                .says("\"K\" → \"H\"");
        }
    }
    let folder = tables(
        "market,price/A,10",
        "market,price/X,20",
        "from,to,cost,loss/A,H,1,0.1/H,X,1,",
    );
    folder
        .line("solve p --transship")
        .exits(5)
        .says("\"A\" to demand at \"X\" is profitable at any volume");
}

#[test]
fn what_losses_and_quotas_make_impossible_is_proved() {
    let (fixed, needy) = ("market,quantity/A,10", "market,quantity/X,10");
    for (supply, demand, routes, flags, blamed) in [
        (fixed, needy, "from,to,cost,loss/A,X,1,0.1", "", "\"X\""),
        (
            fixed,
            "market,quantity/X,8",
            "from,to,cost,loss/A,X,1,0.1",
            "",
            "\"A\"",
        ),
        (
            SELLER,
            needy,
            "from,to,cost,shared_quota,ad_valorem/A,X,1,q,0.3/A,X,2,q,",
            "",
            "the quota \"q\"",
        ),
        (
            SELLER,
            needy,
            "from,to,cost,capacity,loss/A,H,1,11,/H,X,1,,0.2",
            "--transship",
            "\"X\"",
        ),
        (
            fixed,
            BUYER,
            "from,to,cost,shared_quota/A,H,1,/H,X,1,q",
            "--transship",
            "\"A\"",
        ),
    ] {
        let folder = tables(supply, demand, routes);
        folder.write("p/shared_quotas.csv", "shared_quota,capacity\nq,7\n");
        for method in METHODS {
            let line = format!("solve p {flags} --method {method} -o r.h5");
            folder.line(&line).exits(4).says("Infeasible").says(blamed);
            folder.line("verify r.h5").exits(0);
        }
        alter(&folder, "certificate/weights", |_| 0.0);
        folder.line("verify r.h5").exits(1);
    }
}
