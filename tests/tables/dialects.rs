//! The tables of AequilibraE, TAPLite, DTALite, grid2demand and GMNS, as each program means them.

use super::{assert_all_near, flows, run};
use crate::support::{Folder, assert_near};

/// The folder `g`, with 3000 trips from zone 1 to zone 2 unless `tables` say otherwise.
/// Rows end in `/`.
pub(super) fn network(tables: &[(&str, &str)]) -> Folder {
    let folder = Folder::new();
    let usual = [
        ("node", "node_id,zone_id/1,1/2,2"),
        ("demand", "o_zone_id,d_zone_id,volume/1,2,3000"),
    ];
    for (name, rows) in usual.iter().chain(tables) {
        folder.write(&format!("g/{name}.csv"), rows.replace('/', "\n"));
    }
    folder
}

/// A table of links from 1 to 2, with these further `columns`.
pub(super) fn parallel(columns: &str, rows: &[&str]) -> String {
    let rows = ('a'..)
        .zip(rows)
        .map(|(id, row)| format!("/{id},1,2,{row}"));
    format!("link_id,from_node_id,to_node_id,{columns}") + &rows.collect::<String>()
}

#[track_caller]
pub(super) fn warnings(folder: &Folder, problem: &str) -> String {
    run(folder, &format!("solve {problem} --quiet"))
        .exits(0)
        .stderr
}

/// Asserts the flows, and that nothing went unread.
#[track_caller]
pub(super) fn assert_read(folder: &Folder, problem: &str, expected: &[f64]) {
    assert_all_near(&flows(folder, problem), expected);
    assert_eq!(warnings(folder, problem), "");
}

pub(super) fn costs(folder: &Folder) -> Vec<f64> {
    flows(folder, "g");
    folder.array("r.h5", "solution/link_cost")
}

#[test]
fn bpr_parameters_go_by_several_names() {
    // 10 + a / 100 = 20 + b / 50
    for names in ["alpha,beta", "b,power", "bpr_alpha,bpr_beta"] {
        let links = parallel(
            &format!("vdf_fftt,capacity,{names}"),
            &["10,1000,1,1", "20,1000,1,1"],
        );
        assert_read(
            &network(&[("link", &links)]),
            "g",
            &[7000.0 / 3.0, 2000.0 / 3.0],
        );
    }
    let links = parallel("vdf_fftt,capacity,vdf_alpha,alpha", &["10,1000,1,2"]);
    assert!(warnings(&network(&[("link", &links)]), "g").contains("`alpha` holds values"));
}

#[test]
fn taplite_numbers_its_functions() {
    let columns = "vdf_fftt,capacity,vdf_type,conic_a,conic_b,vdf_alpha,vdf_beta";
    let with = |rows: &[&str]| network(&[("link", &parallel(columns, rows))]);
    let conical = with(&["10,1000,1,4,1.166667,0.15,4", "20,1000,1,4,1.166667,0.15,4"]);
    assert_read(&conical, "g", &[1735.138, 1264.862]);
    assert_near(costs(&with(&["10,1000,0,0,0,0.5,2"]))[0], 55.0, 1e-9);
    // 10 + 3 (2 + √(4 + 4 · 3))
    assert_near(costs(&with(&["10,1000,5,,,3,4"]))[0], 28.0, 1e-9);
    assert!(warnings(&with(&["10,1000,1,4,2,,"]), "g").contains("column conic_b"));
    (run(&with(&["10,1000,2,,,1,1"]), "solve g").exits(2))
        .says("column vdf_type: `2` is not one of");
}

#[test]
fn taplite_capacities_are_for_an_hour_at_the_peak() {
    let links = parallel(
        "vdf_fftt,capacity,lanes,vdf_plf",
        &["10,1000,1,0.8", "12,1000,1,0.8"],
    );
    let settings = "number_of_iterations,demand_period_starting_hours,demand_period_ending_hours,odme_mode/20,15,18,0";
    let folder = network(&[("link", &links), ("settings", settings)]);
    assert_read(&folder, "g", &[2579.514, 420.486]);
    folder.write(
        "g/settings.csv",
        settings.replace(",0", ",1").replace('/', "\n"),
    );
    assert!(warnings(&folder, "g").contains("column odme_mode"));
    folder.write(
        "g/settings.csv",
        "[demand_period],time_period\n,0700_0900\n",
    );
    assert!(warnings(&folder, "g").contains("settings.csv is not read"));
}

#[test]
fn taplite_values_time_by_the_hour_and_distance_by_the_mile() {
    // A toll of 4 at 20 an hour is worth 12 minutes.
    for toll in ["toll", "vdf_toll", "toll_solo"] {
        let links = parallel(
            &format!("length,free_speed,capacity,{toll}"),
            &["10,60,5000,4", "14,60,5000,0"],
        );
        let folder = network(&[
            ("link", &links),
            ("mode_type", "mode_type,name,vot,pce/solo,solo,20,1"),
        ]);
        assert_read(&folder, "g", &[0.0, 3000.0]);
        assert_read(&folder, "g --classes g/mode_type.csv", &[0.0, 3000.0]);
    }
    // Two miles take 4 minutes at 30 mph, and cost 1, which is worth 6 more.
    let links = parallel(
        "length,free_speed,vdf_length_mi,vdf_free_speed_mph,vdf_alpha",
        &["3218,48,2,30,0"],
    );
    let folder = network(&[("link", &links)]);
    assert_near(costs(&folder)[0], 4.0, 1e-9);
    folder.write(
        "g/mode_type.csv",
        "mode_type,vot,operating_cost\nsov,10,0.5\n",
    );
    assert_near(costs(&folder)[0], 10.0, 1e-9);
}

#[test]
fn each_taplite_mode_has_its_demand_tolls_and_links() {
    let columns = "vdf_fftt,vdf_alpha,allowed_use,toll_sov,toll_hov,toll_truck";
    let links = parallel(columns, &["10,0,sov;hov,1,0,0", "13,0,,0,0,0"]);
    let modes = "mode_type,vot,pce,occ,demand_file/sov,10,1,1,demand.csv/hov,10,1,2,hov.csv/truck,10,2,1,truck.csv";
    let tables = [
        ("link", &*links),
        ("mode_type", modes),
        ("hov", "o_zone_id,d_zone_id,volume/1,2,500"),
        ("truck", "o_zone_id,d_zone_id,volume/1,2,100"),
    ];
    let folder = network(&tables);
    assert_read(&folder, "g", &[500.0, 3200.0]);
    folder.write(
        "g/link.csv",
        parallel(columns, &["10,0,,1,0,0", "13,0,,0,1,0"]).replace('/', "\n"),
    );
    assert!(warnings(&folder, "g").contains("toll_sov, toll_hov, toll_truck are not used"));
}

#[test]
fn a_mode_that_changes_nothing_leaves_the_problem_as_it_is() {
    let folder = network(&[(
        "link",
        &parallel("vdf_fftt,capacity,vdf_plf,vdf_toll", &["10,900,1,0"]),
    )]);
    let hash = || {
        flows(&folder, "g");
        let file = equilibra_io::store::Reader::open(&folder.path("r.h5")).unwrap();
        file.text("problem_hash").unwrap()
    };
    let plain = hash();
    folder.write(
        "g/mode_type.csv",
        "mode_type,vot,pce,demand_file\nsov,10,1,demand.csv\n",
    );
    assert_eq!(hash(), plain);
}

const CONNECTED: [(&str, &str); 3] = [
    ("node", "node_id,zone_id/1,1/2,2/3,3/11,/12,"),
    (
        "link",
        "link_id,from_node_id,to_node_id,vdf_fftt,capacity/out1,1,11,0.5,99999/road,11,12,9,1000/\
         in2,12,2,0.5,99999/in3,11,3,0.5,99999/out3,3,12,0.5,99999",
    ),
    ("demand", "o_zone_id,d_zone_id,volume/1,2,800"),
];

#[test]
fn trips_through_a_zone_get_a_warning_until_zones_are_closed() {
    let (folder, by_road) = (network(&CONNECTED), [800.0, 800.0, 800.0, 0.0, 0.0]);
    run(&folder, "generate g -o g.h5").exits(0);
    for problem in ["g", "g.h5"] {
        let warning = warnings(&folder, problem);
        assert!(
            warning.contains("800 trips pass through 1 zone") && warning.contains("--close-zones")
        );
        assert_read(&folder, &format!("{problem} --close-zones"), &by_road);
    }
    let hours =
        "demand_period_starting_hours,demand_period_ending_hours,first_through_node_id\n7,8";
    for first in [",", ",-1", ",11"] {
        folder.write("g/settings.csv", format!("{hours}{first}"));
        assert_read(&folder, "g", &by_road);
    }
    folder.write("g/settings.csv", format!("{hours},0"));
    assert!(warnings(&folder, "g").contains("800 trips"));

    // Where zones are junctions of the roads, trips are meant to pass.
    let folder = network(&[
        CONNECTED[1],
        CONNECTED[2],
        ("node", "node_id,zone_id/1,1/2,2/3,3/11,11/12,12"),
    ]);
    assert_read(&folder, "g", &[800.0, 0.0, 800.0, 800.0, 800.0]);
}

#[test]
fn aequilibrae_links_have_two_directions_and_a_letter_for_each_mode() {
    let links = "link_id,a_node,b_node,direction,distance,modes,speed_ab,speed_ba,capacity_ab,capacity_ba,lanes_ab,alpha,beta/\
                 7,2,1,0,5000,ct,60,30,9,3000,2,1,1/8,2,1,-1,1000,wb,,5,,9,,1,1/9,2,1,-1,30000,cT,,60,,1000,,1,1";
    let folder = network(&[
        ("link", links),
        ("node", "node_id,is_centroid,modes/1,1,ct/2,1,ct"),
    ]);
    // The way back of 7 takes 10 minutes, and twice that when full. Link 9 takes 30.
    assert_all_near(&flows(&folder, "g"), &[0.0, 0.0, 0.0, 3000.0]);
    assert_all_near(&costs(&folder), &[5.0, 0.0, 30.0, 20.0]);
    let warning = warnings(&folder, "g");
    assert!(
        warning.contains("column modes") && warning.contains("1 link: `8`"),
        "{warning}"
    );
}

#[test]
fn aequilibrae_exports_a_two_way_link_as_two_rows() {
    let links = "link_id,from_node_id,to_node_id,directed,dir_flag,travel_time,capacity,lanes,allowed_uses,alpha,beta/\
                 7,2,1,0,1,4,100,2,cM,1,1/7,1,2,1,-1,10,3000,2,M,1,1";
    let uses = "use,persons_per_vehicle,pce,mode_id/car,1,1,c/moped,1,0.5,M";
    let folder = network(&[
        ("link", links),
        ("use_definition", uses),
        ("class", "class/moped"),
    ]);
    assert_all_near(&flows(&folder, "g"), &[0.0, 1500.0]);
    assert_all_near(&costs(&folder), &[4.0, 15.0]);
}

#[test]
fn uses_that_close_every_link_are_blamed() {
    let with = |uses| network(&[("link", &parallel("vdf_fftt,capacity,allowed_uses", uses))]);
    assert_all_near(
        &flows(&with(&["10,4000,c", "90,4000,ct"]), "g"),
        &[3000.0, 0.0],
    );
    for flags in ["", " --drop-unroutable"] {
        (run(
            &with(&["10,4000,lorry", "9,4000,tw"]),
            &format!("solve g{flags}"),
        )
        .exits(2))
        .says("column allowed_uses: `lorry`, `tw` close every link");
    }
}

#[test]
fn dtalite_turns_links_by_their_flag_and_lists_access_nodes() {
    let header =
        "link_id,from_node_id,to_node_id,dir_flag,vdf_fftt,capacity,VDF_preload,vdf_alpha,vdf_beta";
    for (rows, expected) in [
        ("a,2,1,0,1,1000,500,1,1", &[0.0, 3000.0][..]),
        ("a,2,1,-1,1,1000,500,1,1", &[3000.0]),
        (
            "a,2,1,1,1,1000,0,1,1/b,1,2,-1,1,1000,500,1,1",
            &[0.0, 3000.0],
        ),
    ] {
        let zones = ("zone", "zone_id,access_node_vector/10,1;/20,2");
        let demand = ("demand", "o_zone_id,d_zone_id,volume/10,20,3000");
        let folder = network(&[
            ("link", &format!("{header}/{rows}")),
            ("node", "node_id/1/2"),
            zones,
            demand,
        ]);
        assert_all_near(&flows(&folder, "g"), expected);
        assert_near(*costs(&folder).last().unwrap(), 4.5, 1e-9);
        assert!(warnings(&folder, "g").contains("column dir_flag"));
    }
}

#[test]
fn dtalite_settings_give_units_hours_and_modes() {
    let links = parallel(
        "length,free_speed,capacity,vdf_alpha,vdf_beta,toll_truck",
        &["5000,30,1000,1,1,2"],
    );
    let folder = network(&[
        ("link", &links),
        ("trucks", "o_zone_id,d_zone_id,volume/1,2,500"),
    ]);
    let settings = "unit: {length_unit: meter, speed_unit: kmph}
mode_types:
  - {mode_type: hov, vot: 20}
  - mode_type: truck
    vot: 30
    pce: 2
demand_periods:
  - period: AM
    time_period: 0630_0830
demand_files:
  - {file_name: trucks.csv, demand_period: am, mode_type: truck, scale_factor: 3}
  - {file_name: demand.csv, mode_type: auto}
";
    folder.write("g/settings.yml", settings);
    assert_read(&folder, "g", &[6000.0]);
    // Ten minutes at three times the capacity, and a toll that is worth four.
    assert_near(costs(&folder)[0], 44.0, 1e-9);
    folder.write(
        "g/settings.yml",
        format!("{settings}  - demand_period: pm\n"),
    );
    assert!(warnings(&folder, "g").contains("line 13: the demand of any period but the first"));
    for (from, to, message) in [
        ("vot: 30", "vot: x", "line 11, column vot"),
        ("0630_0830", "dawn", "line 8: the time_period `dawn`"),
        ("meter", "rod", "line 1: `rod` is not one of"),
        ("20}", "20", "settings.yml, line"),
    ] {
        folder.write("g/settings.yml", settings.replace(from, to));
        run(&folder, "solve g").exits(2).says(message);
    }
}

#[test]
fn grid2demand_counts_zones_from_0() {
    let nodes = "node_id,production,attraction,is_boundary,zone_id,_zone_id/1,5,5,0,0.0,-1/2,5,5,0,1.0,-1/3,5,5,0,0.0,-1";
    let folder = network(&[
        ("link", &parallel("vdf_fftt,capacity", &["10,4000"])),
        ("node", nodes),
        ("zone", "zone_id,x_coord,y_coord/0,1,1/1,2,2"),
        ("poi", "poi_id,area/1,50"),
        (
            "demand",
            "o_zone_id,d_zone_id,dist_km,volume/0,0,0.0,0.0/0,1,0.4,30",
        ),
    ]);
    assert_near(flows(&folder, "g")[0], 30.0, 1e-9);
    assert!(!warnings(&folder, "g").contains("not"));
    folder.write("g/node.csv", "node_id,zone_id\n0,\n1,\n2,\n");
    run(&folder, "check g").says("zone.csv lists zones, but g/node.csv puts no node in one");
}

#[test]
fn demand_may_name_nodes_where_every_node_lies_in_a_zone() {
    let links = "link_id,from_node_id,to_node_id,vdf_fftt,capacity/a,1,3,1,9/b,3,2,1,9/c,3,4,1,9";
    let demand = ("demand", "orig_taz,dest_taz,total/1,2,5/1,4,2");
    let folder = network(&[
        ("link", links),
        ("node", "node_id,zone_id/1,1/2,2/3,1/4,2"),
        demand,
    ]);
    assert_all_near(&flows(&folder, "g"), &[7.0, 5.0, 2.0]);
    assert!(warnings(&folder, "g").contains("all its ids are taken for nodes"));
    folder.write("g/node.csv", "node_id,zone_id\n1,1\n2,2\n3,\n4,\n");
    run(&folder, "solve g")
        .exits(2)
        .says("`4` is not the zone_id");
}
