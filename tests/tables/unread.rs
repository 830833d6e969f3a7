//! Nothing that could change the answer is left out in silence, and what can be read is.

use super::dialects::{network, parallel, warnings};
use super::{NET, TRIPS, assert_all_near, flows, run, two_routes};
use crate::support::{Folder, checkout};

/// The folder `g`, with these spatial tables. Rows end in `/`.
fn markets(supply: &str, demand: &str, routes: (&str, &str)) -> Folder {
    let folder = Folder::new();
    for (name, rows) in [("supply", supply), ("demand", demand), routes] {
        folder.write(&format!("g/{name}.csv"), rows.replace('/', "\n"));
    }
    folder
}

fn prices(folder: &Folder) -> Vec<f64> {
    run(folder, "solve g --tol 1e-10 -o r.h5").exits(0);
    folder.array("r.h5", "solution/demand_price")
}

#[test]
fn a_column_of_values_gets_a_warning_unless_it_is_harmless() {
    let with = |column: &str, values: [&str; 2]| {
        let rows = values.map(|value| format!("{value},10,4000"));
        let links = parallel(
            &format!("{column},vdf_fftt,capacity"),
            &[&rows[0], &rows[1]],
        );
        warnings(&network(&[("link", &links)]), "g")
    };
    for value in ["2", "0", "\"1,5\"", "25%", "$4", "35 mph", "yes"] {
        assert!(
            with("extra", ["", value]).contains("link.csv: the column `extra` holds values"),
            "{value}"
        );
    }
    assert!(with("", ["1", "2"]).contains("the column 4 (unnamed)"));
    assert_eq!(with("extra", ["NA", "High Street"]), "");
    for column in [
        "name",
        "Street Name",
        "osm_way_id",
        "ref_volume",
        "link_type",
        "Shape_Length",
    ] {
        assert_eq!(with(column, ["1", "2"]), "");
    }
}

#[test]
fn a_table_that_is_not_read_gets_a_warning_in_every_kind_of_folder() {
    let traffic = two_routes();
    let spatial = markets(
        "market,quantity/A,1",
        "market,quantity/X,1",
        ("routes", "from,to,cost/A,X,2"),
    );
    let linear = Folder::new();
    for name in ["g/H.mtx", "g/c.mtx"] {
        linear.write(name, "%%MatrixMarket matrix array real general\n1 1\n1\n");
    }
    for (folder, name, hint) in [
        (traffic, "cross_costs.csv", "cross_cost.csv"),
        (spatial, "effect.csv", "effects.csv"),
        (linear, "upper.txt", "upper.mtx"),
    ] {
        for harmless in ["README.md", "notes.txt", ".hidden.csv", "~$link.xlsx"] {
            folder.write(&format!("g/{harmless}"), "1");
        }
        run(&folder, "solve g -o g/r.h5").exits(0);
        run(&folder, "export g/r.h5 -o g/answer.csv").exits(0);
        assert_eq!(warnings(&folder, "g"), "");
        folder.write(&format!("g/{name}"), "1");
        folder.write("g/2030.xls", "1");
        let warning = warnings(&folder, "g");
        assert!(
            warning.contains(&format!(
                "{name} is not read: the table of that kind is {hint}"
            )),
            "{warning}"
        );
        assert!(warning.contains("2030.xls is not read"), "{warning}");
    }
}

#[test]
fn our_own_examples_and_tables_need_no_warning() {
    let folder = Folder::new();
    for name in ["nz74", "nz75"] {
        let checked = folder.run(&["check", &checkout(&format!("data/{name}")), "--json"]);
        assert_eq!(checked.exits(0).json()["warnings"].to_string(), "[]");
    }
    for (spec, output) in [
        ("city:links=400,zones=12,pairs=100,limits=on", "town"),
        ("spatial:supply=4,demand=3", "markets"),
        (&checkout("data/grain"), "grain"),
    ] {
        folder.run(&["generate", spec, "-o", output]).exits(0);
        assert_eq!(warnings(&folder, output), "");
    }
}

#[test]
fn limits_in_a_folder_apply_unless_others_are_named() {
    let folder = two_routes();
    folder.write("g/limits.csv", "link,limit\nn1,70\n");
    assert_all_near(&flows(&folder, "g")[..2], &[70.0, 130.0]);
    assert_all_near(&flows(&folder, "g --limit-scale inf")[..2], &[100.0; 2]);
    assert_eq!(warnings(&folder, "g --limits ./g/limits.csv"), "");
    folder.write("g/other.csv", "link,limit\nn1,80\n");
    assert_all_near(
        &flows(&folder, "g --limits g/other.csv")[..2],
        &[80.0, 120.0],
    );
    assert_eq!(warnings(&folder, "g --limits g/other.csv"), "");
}

#[test]
fn a_folder_stands_for_its_one_tntp_network() {
    let folder = Folder::new();
    folder.write("t/Town_net.tntp", NET);
    folder.write("t/Town_trips.tntp", TRIPS);
    folder.write("t/Town_flow.tntp", "From To Volume Cost\n");
    let point = |id| {
        format!(
            r#"{{"properties":{{"id":{id}}},"geometry":{{"type":"Point","coordinates":[{id}00,3.5]}}}}"#
        )
    };
    let points = [1, 2, 3, 4].map(point).join(",");
    folder.write(
        "t/town_nodes.geojson",
        format!(r#"{{"features":[{points}]}}"#),
    );
    assert_eq!(warnings(&folder, "t"), "");
    assert_all_near(&flows(&folder, "t"), &[100.0; 4]);
    assert_eq!(
        folder.array("r.h5", "problem/node_coordinates")[2..4],
        [200.0, 3.5]
    );
    (run(&folder, "export r.h5 -o r.geojson").exits(0)).says("not longitudes and latitudes");

    folder.write("t/Town_limits.csv", "link,limit\n1,60\n");
    assert!(
        warnings(&folder, "t")
            .contains("Town_limits.csv is not read: to apply it, give it to --limits")
    );
    folder.write("t/limits.csv", "link,limit\n1,70\n");
    assert_all_near(&flows(&folder, "t")[..2], &[70.0, 130.0]);
    folder.write("t/Other_net.tntp", NET);
    run(&folder, "solve t")
        .exits(2)
        .says("could be the network");
}

#[test]
fn demand_matrices_are_read_as_r_and_pandas_write_them() {
    let folder = two_routes();
    for demand in [
        "\"\",\"X10\",\"X20\"\n\"10\",NA,200\n\"20\",0,NA\n",
        "\"\",\"X10\",\"X20\"\n\"X10\",0,200\n\"X20\",0,0\n",
        "\"X10\" \"X20\"\n\"10\" 0 200\n\"20\" 0 0\n",
        "\"X10\",\"X20\"\n0,200\n0,0\n",
        "10,20\n0,200\n0,0\n",
        "o_zone_id,20\n10,200.0\n",
        "o_zone_id,10,20\n10,,200.0\n20,,\n",
        ",volume,\nd_zone_id,10,20\no_zone_id,,\n10,,200.0\n",
        "origin,1e+01,2e+01\n10,0,200\n",
        ",volume,volume\nd_zone_id,10,20\no_zone_id,,\n10,,200.0\n20,,3.0\n",
    ] {
        folder.write("g/demand.csv", demand);
        assert_all_near(&flows(&folder, "g"), &[100.0; 4]);
    }
    assert!(warnings(&folder, "g").contains("1 empty cell, taken for no trips"));
    folder.write("m.csv", "\"\",\"V1\",\"V2\"\n\"1\",0,200\n\"2\",0,0\n");
    assert_all_near(&flows(&folder, "a_net.tntp --trips m.csv"), &[100.0; 4]);
    folder.write("m.csv", ",0,1\n0,0,200\n1,0,0\n");
    (run(&folder, "solve a_net.tntp --trips m.csv").exits(2)).says("the labels count from 0");
}

#[test]
fn cost_matrices_are_too() {
    let supply = "market,intercept,slope/NA,10,0/B,20,0";
    let demand = "market,quantity/New York,1/2nd City,1";
    for costs in [
        "\"\",\"New.York\",\"X2nd.City\"/\"NA\",1,30/\"B\",5,2",
        "from,2nd City,New York/B,2.0,/NA,,1.0",
    ] {
        assert_all_near(
            &prices(&markets(supply, demand, ("costs", costs))),
            &[11.0, 22.0],
        );
    }
}

#[test]
fn a_name_is_known_however_a_program_spells_it() {
    let links = "from_node_id,to_node_id,vdf_fftt,capacity/100000,Zoe\u{308},1,9";
    let nodes = ("node", "node_id,node_type/1e+05,Centroids/Zoë,");
    let folder = network(&[
        ("link", links),
        nodes,
        ("demand", "o,d,trips/100000,Zoe\u{308},7"),
    ]);
    assert_all_near(&flows(&folder, "g"), &[7.0]);
    assert!(warnings(&folder, "g").contains("column node_type: `Centroids` is not `centroid`"));
}

#[test]
fn a_commodity_may_be_called_na() {
    let routes = (
        "routes",
        "from,to,commodity,cost,capacity/A,X,NA,1,NA/A,X,K,2,NULL",
    );
    let supply = "market,commodity,intercept,slope,quantity/A,NA,10,0,NA/A,K,20,NaN,NA";
    let folder = markets(supply, "market,commodity,quantity/X,NA,1/X,K,1", routes);
    assert_all_near(&prices(&folder), &[11.0, 22.0]);
    folder.write(
        "g/supply.csv",
        supply.replace("A,NA", "A,N").replace('/', "\n"),
    );
    folder.write("g/demand.csv", "market,commodity,quantity\nX,N,1\nX,K,1\n");
    folder.write("g/routes.csv", "from,to,commodity,cost\nA,X,NA,1\n");
    assert_all_near(&prices(&folder), &[11.0, 21.0]);
}

#[test]
fn tables_that_may_mean_another_spatial_model_get_a_warning() {
    let supply = "market,intercept,slope/A,10,1/B,60,1/C,90,1";
    let demand = "market,intercept,slope/A,20,1/B,70,1/C,150,1";
    let with = |routes: &str| warnings(&markets(supply, demand, ("routes", routes)), "g");
    let homes = "from,to,cost/A,A,0/B,B,0/C,C,0/A,B,2";
    assert_eq!(with(homes), "");
    assert!(with(&format!("{homes}/B,C,2")).contains("`A` cannot reach `C` by way of `B`"));
    assert_eq!(with(&format!("{homes}/B,C,2/A,C,4")), "");
    assert!(with("from,to,cost/A,B,2/B,A,2/C,C,0").contains("cannot sell at home: `A`, `B`."));
}

#[test]
fn an_unknown_term_of_a_market_or_a_route_gets_a_warning() {
    let routes = ("routes", "from,to,cost,subsidy/A,X,6,0.25");
    let folder = markets(
        "market,intercept,slope/A,14,1",
        "market,quantity,growth/X,40,-1",
        routes,
    );
    let warning = warnings(&folder, "g");
    assert!(
        warning.contains("`subsidy` holds values") && warning.contains("`growth` holds values")
    );
}
