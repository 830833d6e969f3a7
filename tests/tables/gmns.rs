//! GMNS networks, and our own columns.

use super::{Columns, LINKS, NODES, assert_all_near, flows, run, two_routes};
use crate::support::Folder;

/// The time of the one link from `home` to `work` that carries all 200 trips.
#[track_caller]
fn time(folder: &Folder, columns: &str, values: &str, flags: &str) -> f64 {
    let table = format!("link_id,from_node_id,to_node_id,{columns}\n1,home,work,{values}\n");
    folder.write("g/link.csv", table);
    flows(folder, &format!("g{flags}"));
    folder.array("r.h5", "solution/link_cost")[0]
}

#[test]
fn each_delay_function_gives_its_time() {
    let folder = two_routes();
    let akcelik = 2.0 + 15.0 * 0.5 * (1.0 + (1.0 + 8.0 * 0.4 * 2.0 / (200.0 * 0.5_f64)).sqrt());
    for (columns, values, expected) in [
        (
            "length,free_speed,capacity,lanes",
            "3,90,50,2",
            2.0 * (1.0 + 0.15 * 16.0),
        ),
        (
            "capacity,lanes,VDF_fftt1,VDF_cap1,VDF_alpha1,VDF_beta1",
            "7,3,2,100,0.5,2",
            6.0,
        ),
        (
            "vdf_fftt,capacity,vdf_alpha,vdf_beta,preload",
            "2,100,1,1,50",
            7.0,
        ),
        ("vdf_fftt,capacity,vdf,vdf_alpha", "2,200,Conical,4", 4.0),
        (
            "vdf_fftt,capacity,vdf,vdf_j,vdf_hours",
            "2,100,akcelik,0.4,0.5",
            akcelik,
        ),
        ("vdf_fftt,vdf_c1,vdf_c3", "2,0.5,1e-6", 110.0),
    ] {
        assert_all_near(&[time(&folder, columns, values, "")], &[expected]);
    }
    let flags = " --link-defaults capacity=100,lanes=2,free_speed=30";
    assert_all_near(&[time(&folder, "length,lanes", "1,", flags)], &[2.3]);
}

#[test]
fn units_come_from_the_config_or_the_map() {
    let folder = two_routes();
    let minutes = |columns, values| {
        time(
            &folder,
            &format!("vdf_alpha,{columns}"),
            &format!("0,{values}"),
            "",
        )
    };
    // Two degrees along the equator are 222 km.
    assert_all_near(&[minutes("length,free_speed", "240000,120")], &[120.0]);
    assert_all_near(&[minutes("length,free_speed", "240,120")], &[120.0]);
    assert_all_near(
        &[minutes("length,free_speed,osm_way_id", "500,30,77")],
        &[1.0],
    );
    folder.write(
        "g/config.csv",
        "dataset_name,long_length,speed\nx,foot,mph\n",
    );
    assert_all_near(&[minutes("length,free_speed", "5280,30")], &[2.0]);
    folder.write("g/config.csv", "long_length,speed\nfurlong,mph\n");
    run(&folder, "check g")
        .exits(2)
        .says("line 2, column long_length: `furlong` is not one of");
}

#[test]
fn an_undirected_link_runs_both_ways() {
    let folder = two_routes();
    let links = "link_id,from_node_id,to_node_id,directed,vdf_fftt,capacity\nA 1,work,home,FALSE,1,9\nB,work,north,1,1,9\n";
    folder.write("g/link.csv", links);
    assert_all_near(&flows(&folder, "g"), &[0.0, 0.0, 200.0]);
    assert_eq!(
        Columns::exported(&folder, "").0["link_id"],
        ["A 1", "B", "A 1-reverse"]
    );
}

#[test]
fn zones_sit_on_nodes() {
    let folder = two_routes();
    // As pandas saves a column with gaps.
    folder.write("g/node.csv", NODES.replace("0\n", "0.0\n"));
    assert_all_near(&flows(&folder, "g"), &[100.0; 4]);
    // Trips may end at any node of a zone, and `north` is the nearest.
    folder.write("g/node.csv", NODES.replace("north,1,1,", "north,1,1,20"));
    let flow = flows(&folder, "g");
    assert_all_near(&flow[..4], &[320.0 / 3.0, 280.0 / 3.0, 0.0, 280.0 / 3.0]);
    run(&folder, "check g").exits(0).says("4 connectors");
    let typed = "node_id,zone_id,node_type\nhome,10,centroid\nwork,20,centroid\nnorth,20,\n=south,30,centroid\n";
    folder.write("g/node.csv", typed);
    assert_all_near(&flows(&folder, "g"), &[200.0, 0.0, 200.0, 0.0]);
}

#[test]
fn allowed_uses_close_links_and_ban_classes() {
    let folder = two_routes();
    let with_uses = |uses: [&str; 5]| {
        let rows = LINKS
            .lines()
            .zip(uses)
            .map(|(row, uses)| format!("{row},{uses}\n"));
        folder.write(
            "g/link.csv",
            rows.collect::<String>() + "w,home,work,1,,,,,,walk;bike\n",
        );
    };
    with_uses(["allowed_uses", "\"BIKE, CAR\"", "motor", "all", ""]);
    assert_all_near(&flows(&folder, "g"), &[200.0, 0.0, 200.0, 0.0, 0.0]);
    folder.write(
        "g/use_group.csv",
        "use_group,uses\nmotor,\"car, heavy\"\nheavy,truck\n",
    );
    folder.write(
        "g/class.csv",
        "class,share,pce\ncommuter,0.6,1\ntruck,0.4,2\n",
    );
    assert_all_near(&flows(&folder, "g")[..2], &[120.0, 160.0]);
    assert_all_near(
        &Columns::exported(&folder, "").numbers("volume_truck")[..2],
        &[0.0, 80.0],
    );
}

#[test]
fn a_fault_names_its_file_line_and_column() {
    for (file, from, to, message) in [
        (
            "link",
            "to_node_id",
            "end",
            "line 1: the column to_node_id is missing",
        ),
        (
            "link",
            "capacity",
            "vdf_j",
            "line 2: the link needs the column capacity",
        ),
        (
            "link",
            "s1,home,=south",
            "n1,home,north",
            "line 3, column link_id: `n1` is a duplicate of line 2",
        ),
        (
            "link",
            ",50,",
            ",,",
            "line 2, column capacity: the field is empty",
        ),
        (
            "link",
            ",15,",
            ",inf,",
            "line 3, column vdf_fftt: `inf` is not a finite number",
        ),
        (
            "link",
            ",15,",
            ",1,5,",
            "line 3: the row has 10 fields and the header has 9",
        ),
        (
            "node",
            "work,2",
            "work,east",
            "line 3, column x_coord: `east` is not a number",
        ),
        (
            "node",
            "north,1,1,",
            "Total,3,0,",
            "line 4, column node_id: `Total` looks like a row of totals",
        ),
        (
            "demand",
            ",200",
            ",200\n10,20,1",
            "line 3, column o_zone_id and d_zone_id: this pair is a duplicate",
        ),
        (
            "demand",
            ",200",
            ",",
            "line 2, column volume: the field is empty",
        ),
    ] {
        let (folder, name) = (two_routes(), format!("g/{file}.csv"));
        folder.write(&name, folder.read(&name).replace(from, to));
        run(&folder, "solve g")
            .exits(2)
            .says(&format!("{name}, {message}"));
    }
}

#[test]
fn a_misspelt_column_is_pointed_out() {
    let folder = two_routes();
    folder.write("g/link.csv", LINKS.replace("length", "limt"));
    run(&folder, "solve g")
        .exits(0)
        .says("`limt` is not used. Did you mean limit?");
}
