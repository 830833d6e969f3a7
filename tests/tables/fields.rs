//! Ids, missing values and units as ordinary tables have them.

use super::dialects::{assert_read, costs, network, parallel, warnings};
use super::{Columns, assert_all_near, flows, run};
use crate::support::assert_near;

#[test]
fn link_ids_may_be_absent_or_repeated() {
    for (rows, ids) in [
        ("note/1,2,a/2,1,b/2,3,c", ["1", "2", "3"]),
        ("link_id/1,2,NA/2,1,NA/2,3,", ["1", "2", "3"]),
        ("link_id/1,2,7/2,1,/2,3,2", ["7", "row 2", "2"]),
        ("link_id/1,2,7/2,1,7/2,3,7", ["7", "7-reverse", "7:2-3"]),
    ] {
        let links = format!(
            "vdf_fftt,capacity,from_node_id,to_node_id,{}",
            rows.replace('/', "/10,4000,")
        );
        let folder = network(&[("link", &links), ("node", "node_id/1/2/3")]);
        assert_all_near(&flows(&folder, "g"), &[3000.0, 0.0, 0.0]);
        assert_eq!(Columns::exported(&folder, "").0["link_id"], ids);
    }
}

#[test]
fn a_toll_of_yes_or_no_has_no_amount() {
    let folder = network(&[(
        "link",
        &parallel("vdf_fftt,capacity,toll", &["10,4000,no", "90,4000,yes"]),
    )]);
    assert_all_near(&flows(&folder, "g"), &[3000.0, 0.0]);
    assert!(
        warnings(&folder, "g")
            .contains("column toll: a toll that gives no amount counts as 0 (1 link: `b`")
    );
}

#[test]
fn missing_values_are_empty_cells_unless_they_are_ids() {
    for word in ["NA", "NaN", "nan", "NULL"] {
        let row = format!("10,100,1,1,{word},{word},{word},{word}");
        let links = parallel(
            "vdf_fftt,capacity,vdf_alpha,vdf_beta,allowed_uses,toll,limit,directed",
            &[&row, "20,100,1,1,auto,,,"],
        );
        let nodes = format!(
            "node_id,zone_id,x_coord,y_coord/1,1,0,0/2,2,{word},{word}/3,{word},,/4,{word},,"
        );
        let folder = network(&[
            ("link", &links),
            ("node", &nodes),
            ("demand", "o,d,volume/1,2,400"),
        ]);
        assert_read(&folder, "g", &[300.0, 100.0]);
        folder.write("g/demand.csv", format!("o,d,volume\n1,2,{word}"));
        run(&folder, "solve g").exits(2).says("column volume");
    }
    let links = ("link", &*parallel("vdf_fftt,capacity", &["10,4000"]));
    let folder = network(&[
        links,
        ("node", "node_id,zone_id/1,EU/2,NA"),
        ("demand", "o,d,volume/EU,NA,7"),
    ]);
    assert_read(&folder, "g", &[7.0]);
}

#[test]
fn a_doubtful_unit_is_blamed_with_the_time_it_gives() {
    let links = (
        "link",
        &*parallel("length,free_speed,vdf_alpha", &["5280,30,0"]),
    );
    let nodes = (
        "node",
        "node_id,zone_id,x_coord,y_coord/1,1,1200000,800000/2,2,1205280,800000",
    );
    let warning = warnings(
        &network(&[links, nodes, ("config", "long_length,speed/mile,mph")]),
        "g",
    );
    for part in [
        "column length",
        "projected coordinates",
        "`a` takes 10560 minutes",
    ] {
        assert!(warning.contains(part), "{warning}");
    }
    assert!(warnings(&network(&[links]), "g").contains("above 600 minutes on 1 link"));
    let folder = network(&[links, nodes, ("config", "long_length,speed/foot,mph")]);
    assert_near(costs(&folder)[0], 2.0, 1e-9);
    assert_eq!(warnings(&folder, "g"), "");

    // The unit of speed counts though that of length is not stated.
    let folder = network(&[links]);
    folder.write("g/config.csv", "speed\nm/s\n");
    assert_near(costs(&folder)[0], 5280.0 / 30.0 / 60.0, 1e-9);
    let links = (
        "link",
        &*parallel("length,free_speed,vdf_alpha", &["112.65408,70,0"]),
    );
    let degree = ("node", "node_id,zone_id,x_coord,y_coord/1,1,0,0/2,2,1,0");
    assert_near(
        costs(&network(&[links, degree, ("config", "speed/mph")]))[0],
        60.0,
        1e-9,
    );
}
