//! The quirks and faults of TNTP files.

use super::{NET, TRIPS, assert_all_near, flows, run, two_routes};
use crate::support::{Folder, network};

#[test]
fn every_layout_of_a_net_file_reads_alike() {
    let folder = two_routes();
    for net in [
        NET.replace('\n', "\r\n").trim_end().into(),
        NET.replace("\t;", ";").replace("\n\t", "\n \t \n"),
        NET.replace("\t;", "").replace('\t', "  "),
        NET.replace("\t0\t0\t1\t;", ""),
        NET.replace("\t100\t", "\t1.00000e+002 \t")
            .replace("\t4\t0\t0", "\t0\t\t0"),
        NET.replace(
            "<END OF METADATA>",
            "<SCENARIO> \"a\"\n<ORIGINAL HEADER>~ x\n <END OF METADATA> ~ y",
        ),
        NET.replace("<FIRST THRU NODE> 3\n", "")
            .replace("NODES> 4", "NODES> 2000000000"),
        NET.replace("\t1\t3\t", "\t1\t2100000000\t")
            .replace("\t3\t2\t", "\t2100000000\t2\t"),
    ] {
        folder.write("a_net.tntp", &net);
        assert_all_near(&flows(&folder, "a_net.tntp"), &[100.0; 4]);
    }
}

#[test]
fn every_layout_of_a_trips_file_reads_alike() {
    let folder = two_routes();
    for trips in [
        "Origin 2\nOrigin\t1 ~ a note\n1:9;2:2e2",
        "<NUMBER OF ZONES> 3\n~ Origin 7\nORIGIN 1\n 2 , 200.0 ; 3 : 0; 99 : 0;\r\nOrigin 98\n",
        "<DEMAND MULTIPLIER> 2\n<END OF METADATA>\nOrigin 1\n2 : 100;",
    ] {
        folder.write("a_trips.tntp", trips);
        assert_all_near(&flows(&folder, "a_net.tntp"), &[100.0; 4]);
    }
    folder.write("a_trips.tntp", TRIPS.replace("> 200", "> 201"));
    run(&folder, "solve a_net.tntp")
        .exits(0)
        .says("the trips add up to 200");
}

#[test]
fn the_trips_are_found_beside_the_net() {
    for (net, trips) in [
        ("X_Net.tntp", "X_Trips.tntp"),
        ("x_network_2016_01.tntp", "x_trips_am.tntp"),
        ("planet.tntp", "planet_trips.tntp"),
    ] {
        let folder = Folder::new();
        folder.write(net, NET);
        run(&folder, &format!("check {net}"))
            .exits(2)
            .says("--trips");
        folder.write(trips, TRIPS);
        run(&folder, &format!("check {net}")).exits(0).says(trips);
        run(&folder, &format!("check {trips}"))
            .exits(2)
            .says("is a trips file");
    }
}

#[test]
fn closed_links_parallel_links_and_zones_steer_the_routes() {
    let folder = two_routes();
    let extra = |rows: &str| NET.replace("<NUMBER OF LINKS> 4\n", "") + rows;
    let closed = "1\t2\t0\t1\t\t1\t1\t0\t0\t1\n1 2 0 1 0 1 1 0 0 1\n1 2 9 0 inf 1 1 0 0 1\n";
    folder.write("a_net.tntp", extra(closed));
    assert_all_near(&flows(&folder, "a_net.tntp")[3..], &[100.0, 0.0, 0.0, 0.0]);
    run(&folder, "check a_net.tntp")
        .exits(0)
        .says("line 9: no capacity or an infinite time closes 3 links");
    folder.write("a_net.tntp", extra("1 3 100 2 10 1 1 0 0 1\n"));
    assert_all_near(
        &flows(&folder, "a_net.tntp"),
        &[75.0, 50.0, 150.0, 50.0, 75.0],
    );
    folder.write("a_net.tntp", NET.replace("NODE> 3", "NODE> 4"));
    assert_all_near(&flows(&folder, "a_net.tntp"), &[0.0, 200.0, 0.0, 200.0]);
}

#[test]
fn a_link_of_type_0_gives_way() {
    let folder = two_routes();
    folder.write(
        "a_net.tntp",
        NET.replace("\t3\t2\t900\t1\t1\t0\t4\t0\t0\t1", "3 2 900 1 1 0 4 0 0 0"),
    );
    let flow = flows(
        &folder,
        "a_net.tntp --junctions hours=2,give-way-capacity=30",
    );
    let x = (flow[2] + 30.0 / 900.0 * flow[3]) / 60.0;
    let costs = [
        10.0 + flow[0] / 20.0,
        15.0 + flow[1] / 40.0,
        1.0 + (0.8 * (x - 1.0)).exp().ln_1p() / 0.2,
        1.0,
    ];
    assert_all_near(&folder.array("r.h5", "solution/link_cost"), &costs);
    assert_all_near(&[costs[0] + costs[2]], &[costs[1] + costs[3]]);
}

#[test]
fn a_fault_names_its_file_line_and_cause() {
    for (file, from, to, message) in [
        (
            "net",
            "\t300\t",
            "\t-3\t",
            "line 7, column 3 (capacity): `-3` must not be negative",
        ),
        (
            "net",
            "\t15\t",
            "\tnan\t",
            "line 7, column 5 (free_flow_time): `nan` is not a finite",
        ),
        (
            "net",
            "\t300\t5\t",
            "\t300\t\t",
            "line 7, column 4 (length): the field is empty",
        ),
        (
            "net",
            "\t300\t5\t",
            "\t300\t",
            "line 7: the row has 9 fields, not 10",
        ),
        (
            "net",
            "\t1\t4\t",
            "\t\t4\t",
            "line 7: the row has 9 fields, not 10",
        ),
        (
            "net",
            "\t1\t4\t",
            "\t1.5\t4\t",
            "line 7, column 1 (init_node): `1.5` is not a node",
        ),
        (
            "net",
            "LINKS> 4",
            "LINKS> 5",
            "line 4: <NUMBER OF LINKS> is 5, but the file has 4",
        ),
        (
            "net",
            "NODES> 4",
            "NODES> 1000000000000",
            "line 2: <NUMBER OF NODES> `1000000000000` is over",
        ),
        (
            "trips",
            "2 :",
            "7 :",
            "line 4, column 1: the destination 7 is not a zone",
        ),
        (
            "trips",
            "Origin 1",
            "Origin 7",
            "line 3, column 8: the origin 7 is not a zone",
        ),
        (
            "trips",
            ": 200",
            ": -200",
            "line 4, column 5: `-200` must be a number of trips",
        ),
        (
            "trips",
            ": 200",
            ": 200,5",
            "line 4, column 5: `200,5` must be a number of trips",
        ),
        (
            "trips",
            ": 200",
            ": ",
            "line 4, column 5: the field is empty",
        ),
        (
            "trips",
            "200;",
            "100; 2 : 100;",
            "line 4, column 10: the destination 2 is a duplicate",
        ),
        (
            "trips",
            "200;",
            "200;\nOrigin 1",
            "line 5, column 8: this origin is a duplicate",
        ),
        (
            "trips",
            "Origin 1\n",
            "",
            "line 3, column 1: `2` stands where the first `Origin`",
        ),
    ] {
        let (folder, name) = (two_routes(), format!("a_{file}.tntp"));
        folder.write(&name, folder.read(&name).replace(from, to));
        run(&folder, "solve a_net.tntp")
            .exits(2)
            .says(&format!("{name}, {message}"));
    }
}

#[test]
fn a_table_of_many_pieces_keeps_its_lines() {
    let folder = two_routes();
    let idle: String = (5..20_000)
        .map(|zone| format!("Origin {zone}\n1 : 0;\n"))
        .collect();
    folder.write("a_trips.tntp", format!("{idle}Origin 1\n2 : 200;\n"));
    assert_all_near(&flows(&folder, "a_net.tntp"), &[100.0; 4]);
    folder.write("a_trips.tntp", format!("{idle}Origin 1\n2 : x;\n"));
    run(&folder, "solve a_net.tntp")
        .exits(2)
        .says("line 39992, column 5");
}

#[test]
#[ignore = "needs TNTP_DIR"]
fn the_real_networks_have_their_known_sizes() {
    for (net, links, pairs) in [
        ("Anaheim/Anaheim", 914, 1406),
        ("Berlin-Center/berlin-center", 28_376, 49_688),
        ("Chicago-Sketch/ChicagoSketch", 2950, 93_135),
        ("Eastern-Massachusetts/EMA", 258, 1113),
        ("Terrassa-Asymmetric/Terrassa-Asym", 3264, 2215),
        ("Winnipeg/Winnipeg", 2836, 4344),
        ("Winnipeg-Asymmetric/Winnipeg-Asym", 2535, 4345),
    ] {
        let net = network(&format!("{net}_net.tntp"));
        let report = Folder::new()
            .run(&["check", &net, "--json"])
            .exits(0)
            .json();
        assert_eq!(
            [&report["links"], &report["od_pairs"]],
            [links, pairs],
            "{net}"
        );
        assert_eq!(report["warnings"].to_string(), "[]");
    }
}
