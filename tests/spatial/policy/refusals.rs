//! Terms and curves as bad input.

use super::*;

#[test]
fn bad_terms_and_curves_are_refused_with_their_place() {
    let elastic = |row: &str| format!("market,quantity,price,elasticity/{row}");
    let (plain, route) = ("from,to,cost/A,X,1", |column: &str, value: &str| {
        format!("from,to,cost,{column}/A,X,1,{value}")
    });
    for (supply, demand, routes, place, cause) in [
        (
            SELLER,
            BUYER,
            &*route("loss", "1"),
            "routes.csv, line 2",
            "below 1",
        ),
        (
            SELLER,
            BUYER,
            &route("loss", "-0.1"),
            "routes.csv, line 2",
            "at least 0",
        ),
        (
            SELLER,
            BUYER,
            &route("ad_valorem", "-1"),
            "routes.csv, line 2",
            "above -1",
        ),
        (
            SELLER,
            BUYER,
            &route("power", "0"),
            "routes.csv, line 2",
            "positive",
        ),
        (
            SELLER,
            BUYER,
            &route("shared_quota", "q"),
            "routes.csv, line 2",
            "shared_quotas.csv",
        ),
        (
            SELLER,
            BUYER,
            "from,to,cost/A,X,1/A,X,2",
            "routes.csv, line 3",
            "duplicate",
        ),
        (
            SELLER,
            BUYER,
            "from,to,cost,slope/A,X,1,1/A,X,1,1",
            "routes.csv, line 3",
            "duplicate",
        ),
        (
            &elastic("A,5,5,-0.5"),
            BUYER,
            plain,
            "supply.csv, line 2",
            "cannot fall",
        ),
        (
            "market,intercept,slope/A,5,-1",
            BUYER,
            plain,
            "supply.csv, line 2",
            "negative",
        ),
        (
            "market,price/A,5/A,6",
            BUYER,
            plain,
            "supply.csv, line 3",
            "duplicate",
        ),
        (
            &elastic("A,0,5,1"),
            BUYER,
            plain,
            "supply.csv, line 2",
            "positive",
        ),
        (
            SELLER,
            &elastic("X,5,0,1"),
            plain,
            "demand.csv, line 2",
            "positive",
        ),
        (
            SELLER,
            &elastic("X,5,,1"),
            plain,
            "demand.csv, line 2",
            "reference point",
        ),
        (
            SELLER,
            &elastic("X,5,5,1/Y,5,5,1"),
            plain,
            "\"Y\"",
            "no supply can reach",
        ),
    ] {
        tables(supply, demand, routes)
            .line("solve p")
            .exits(2)
            .says(place)
            .says(cause);
    }
    for (name, value) in [
        ("route_loss", 1.0),
        ("route_ad_valorem", -1.0),
        ("route_quota", 1.0),
        ("demand_reference_price", 0.0),
    ] {
        let folder = Folder::new();
        folder
            .line(&format!("generate {} -o r.h5", checkout("data/sugar")))
            .exits(0);
        alter(&folder, &format!("problem/{name}"), |_| value);
        folder
            .line("solve r.h5")
            .exits(2)
            .says(&format!("{name}[0]"));
    }
}
