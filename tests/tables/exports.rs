//! What `export` writes.

use super::{Columns, assert_all_near, flows, run, two_routes};
use crate::support::Folder;

#[test]
fn tables_carry_the_users_ids_and_no_formula() {
    let folder = two_routes();
    // A limit of 70 in the north needs a toll of 22.5 − 18.
    folder.write("limits.csv", "link,limit\nn1,70\n");
    flows(&folder, "g --limits limits.csv");
    let links = Columns::exported(&folder, "");
    assert_eq!(links.0["link_id"], ["n1", "s1", "n2", "s2"]);
    assert_eq!(links.0["to_node_id"], ["north", "'=south", "work", "work"]);
    assert_eq!(links.0["limit"], ["70", "", "", ""]);
    assert_eq!(
        links.numbers("flow"),
        folder.array("r.h5", "solution/link_flow")
    );
    assert_all_near(&links.numbers("time"), &[17.0, 21.5, 1.0, 1.0]);
    assert_all_near(&links.numbers("toll"), &[4.5, 0.0, 0.0, 0.0]);

    let paths = Columns::exported(&folder, "--table paths");
    let north = paths.0["link_sequence"]
        .iter()
        .position(|path| path == "n1;n2")
        .unwrap();
    assert_eq!(paths.0["node_sequence"][1 - north], "home;=south;work");
    assert_all_near(&paths.numbers("volume")[north..=north], &[70.0]);
    assert_all_near(&paths.numbers("cost"), &[22.5; 2]);
    run(&folder, "export r.h5 --table paths -o p.csv")
        .exits(0)
        .says("are proportional");

    let skims = Columns::exported(&folder, "--table skims");
    assert_eq!(skims.0["d_zone_id"], ["10", "20", "10", "20"]);
    assert_all_near(&skims.numbers("cost")[..2], &[0.0, 22.5]);
    assert_eq!(skims.0["cost"][2], "");

    run(&folder, "export r.h5 --format tntp --table tolls -o t").exits(0);
    assert_all_near(
        &Columns::of(&format!("toll\n{}", folder.read("t"))).numbers("toll"),
        &[4.5, 0.0, 0.0, 0.0],
    );
}

#[test]
fn skims_measure_the_cheapest_route() {
    let folder = two_routes();
    flows(&folder, "a_net.tntp --demand-scale 0.1 --distance-factor 2");
    let skims = Columns::exported(&folder, "--table skims");
    let found = ["cost", "time", "distance", "volume"].map(|name| skims.numbers(name)[1]);
    assert_all_near(&found, &[19.0, 13.0, 3.0, 20.0]);
    run(&folder, "export r.h5 -o flows.tntp").exits(0);
    assert!(
        folder
            .read("flows.tntp")
            .starts_with("From\tTo\tVolume\tCost\n1\t3\t20\t16\n")
    );
}

#[test]
fn the_exports_of_a_city_agree_with_each_other() {
    let folder = Folder::new();
    folder.write(
        "c.csv",
        "class,share,pce,distance_factor\ncar,0.6,1,0\nvan,0.1,2,0.5\n",
    );
    let city = "city:links=2400,zones=270,pairs=600,limits=on,seed=2";
    run(
        &folder,
        &format!("solve {city} --classes c.csv --tol 1e-5 -o r.h5"),
    )
    .exits(0);
    let flow = folder.array("r.h5", "solution/link_flow");

    let (paths, mut summed) = (
        Columns::exported(&folder, "--table paths"),
        vec![0.0; flow.len()],
    );
    for (at, volume) in paths.numbers("volume").into_iter().enumerate() {
        let pce = if paths.0["class"][at] == "van" {
            2.0
        } else {
            1.0
        };
        for link in paths.0["link_sequence"][at].split(';') {
            summed[link.parse::<usize>().unwrap() - 1] += pce * volume;
        }
    }
    assert_all_near(&summed, &flow);

    let busiest = (0..flow.len())
        .max_by(|&a, &b| flow[a].total_cmp(&flow[b]))
        .unwrap();
    let select = format!("--select-link {}", busiest + 1);
    let users: f64 = Columns::exported(&folder, &select)
        .numbers("flow")
        .iter()
        .sum();
    let via = Columns::exported(&folder, &format!("{select} --table links"));
    let via = via.numbers(&format!("flow_via_{}", busiest + 1));
    assert_all_near(&[users, via[busiest]], &[flow[busiest]; 2]);

    let od = Columns::exported(&folder, "--table od");
    run(&folder, "export r.h5 -o s.omx").exits(0);
    let skims = ["car", "van"].map(|class| folder.array("s.omx", &format!("data/cost_{class}")));
    let (origins, destinations) = (od.numbers("o_zone_id"), od.numbers("d_zone_id"));
    let skimmed = (0..origins.len()).map(|at| {
        let cell = (origins[at] - 1.0) * 270.0 + destinations[at] - 1.0;
        skims[usize::from(od.0["class"][at] == "van")][cell as usize]
    });
    assert_all_near(&skimmed.collect::<Vec<_>>(), &od.numbers("cost"));
}

#[test]
fn geojson_draws_each_link() {
    let folder = two_routes();
    flows(&folder, "g");
    run(&folder, "export r.h5 -o map.geojson").exits(0);
    let map: serde_json::Value = folder.read("map.geojson").parse().unwrap();
    let link = &map["features"][1];
    assert_eq!(
        link["geometry"]["coordinates"].to_string(),
        "[[0.0,0.0],[1.0,-1.0]]"
    );
    assert_eq!(link["properties"]["to_node_id"], "=south");
    assert_all_near(&[link["properties"]["flow"].as_f64().unwrap()], &[100.0]);
}

#[test]
fn what_a_result_cannot_give_is_refused() {
    let folder = two_routes();
    flows(&folder, "a_net.tntp --no-paths");
    for (flags, message) in [
        ("--format geojson", "needs coordinates"),
        ("--table paths", "holds no paths"),
        ("--table od --format omx", "no such format"),
        ("--table select-link", "--select-link"),
    ] {
        run(&folder, &format!("export r.h5 -o out {flags}"))
            .exits(2)
            .says(message);
    }
    flows(&folder, "a_net.tntp");
    run(&folder, "export r.h5 -o out --select-link 9")
        .exits(2)
        .says("`9` is not a link");
    assert!(!folder.path("out").exists());
}
