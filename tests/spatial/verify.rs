//! `verify` checks every figure of a spatial result, by the definition that it was solved under.

use super::tables;
use crate::support::{Folder, checkout};

/// Applies `change` to the array or the attribute `name` of a result.
pub(super) fn alter(folder: &Folder, name: &str, change: impl Fn(f64) -> f64) {
    folder.edit("r.h5", |file| match file.dataset(name) {
        Ok(array) => {
            let values = array.read_raw::<f64>().unwrap().into_iter().map(&change);
            array.write_raw(&Vec::from_iter(values)).unwrap();
        }
        Err(_) => {
            let (group, name) = name.rsplit_once('/').unwrap();
            let attribute = file.group(group).unwrap().attr(name).unwrap();
            let value = change(attribute.read_scalar().unwrap());
            attribute.write_scalar(&value).unwrap();
        }
    });
}

#[test]
fn any_altered_figure_is_found() {
    let folder = tables(
        "market,intercept,slope/A,10,1/C,30,1",
        "market,intercept,slope/B,100,2",
        "from,to,cost,tariff,capacity/A,B,4,1,10/C,B,2,0,",
    );
    let solve = || {
        folder.solve(&["p", "-o", "r.h5"]);
    };
    for (name, complaint) in [
        ("solution/supply_surplus", "surplus"),
        ("solution/demand_surplus", "surplus"),
        ("solution/demand_quantity", "quantity"),
        ("solution/route_rent", "rent"),
        ("solution/market_error", "market_error"),
        ("solution/route_error", "route_error"),
        ("summary/error", "error"),
        ("summary/objective", "objective"),
        ("facts/total_flow", "total_flow"),
        ("facts/used_routes", "used_routes"),
        ("facts/routes", "routes"),
        ("facts/producer_surplus", "producer_surplus"),
        ("facts/consumer_surplus", "consumer_surplus"),
        ("facts/tariff_revenue", "tariff_revenue"),
        ("facts/quota_rent", "quota_rent"),
    ] {
        solve();
        alter(&folder, name, |value| match name.ends_with("error") {
            true => value + 1e-7,
            false => value + 1.0,
        });
        folder.line("verify r.h5").exits(1).says(complaint);
    }
    solve();
    folder.line("verify r.h5").exits(0);
    alter(&folder, "solution/route_rent", |_| 0.0);
    folder.line("verify r.h5").exits(1).says("rent");
}

#[test]
fn an_unfinished_result_states_its_true_error() {
    let folder = Folder::new();
    for costs in ["random", "geographic"] {
        for iterations in [4, 9, 15] {
            let spec = format!("spatial:supply=150,demand=120,costs={costs}");
            folder.line(&format!(
                "solve {spec} --max-iterations {iterations} -o r.h5"
            ));
            folder.line("verify r.h5 --tol 1e9").exits(0);
        }
    }
}

#[test]
fn a_result_of_the_first_release_passes_with_a_warning_if_it_hides_an_error() {
    let folder = Folder::new();
    let result = checkout("tests/version-1/spatial-hidden-error-result.h5");
    (folder.run(&["verify", &result]).exits(0)).says("solve it again");
    let sound = folder.run(&["verify", &checkout("tests/version-1/spatial-result.h5")]);
    assert!(!format!("{sound:?}").contains("solve it again"));
}
