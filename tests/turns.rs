//! Turn penalties and bans: by hand, from files, and against networks that are expanded by hand.

pub mod random;

use crate::support::{Folder, assert_near, checkout, words};

/// Ten trips come north to the crossing X, and want to go west. Straight on, a block leads round to X
/// from the east. Each link takes 1, but `north` takes `1 + flow`.
///
/// ```text
///       N → C
///       ↑   ↓
///   W ← X ← E
///       ↑
///       S
/// ```
fn block(turns: &str) -> Folder {
    let folder = Folder::new();
    folder.write("p/node.csv", "node_id\nS\nX\nW\nN\nC\nE\n");
    folder.write(
        "p/link.csv",
        "link_id,from_node_id,to_node_id,vdf_fftt,vdf_c1\nin,S,X,1,0\nout,X,W,1,0\n\
         north,X,N,1,1\neast,N,C,1,0\nsouth,C,E,1,0\nwest,E,X,1,0\n",
    );
    folder.write("p/demand.csv", "o_zone_id,d_zone_id,volume\nS,W,10\n");
    folder.write("p/turns.csv", format!("from_link,to_link,penalty\n{turns}"));
    folder
}

/// Solves and verifies, and compares the flow round the block and the cost of each pair.
#[track_caller]
fn expect(folder: &Folder, problem: &str, round: f64, costs: &[f64]) -> serde_json::Value {
    let json = folder.solve(&words(&format!("{problem} --tol 1e-10 -o r.h5")));
    folder.line("verify r.h5").exits(0);
    assert_near(folder.array("r.h5", "solution/link_flow")[2], round, 1e-7);
    let found = folder.array("r.h5", "solution/pair_cost");
    assert_eq!(found.len(), costs.len());
    (found.iter().zip(costs)).for_each(|(&found, &cost)| assert_near(found, cost, 1e-7));
    json
}

fn export(folder: &Folder, flags: &str) -> String {
    folder
        .line(&format!("export r.h5 -o - {flags}"))
        .exits(0)
        .stdout
}

#[test]
fn a_banned_left_turn_forces_a_loop() {
    let folder = block("in,out,inf\n");
    for method in ["auto", "ipsalm", "apbpcm"] {
        let json = expect(&folder, &format!("p --method {method}"), 10.0, &[16.0]);
        assert_eq!(json["turns"], 1);
    }
    assert!(export(&folder, "--table paths").contains("S;X;N;C;E;X;W"));
    assert!(export(&folder, "--table skims").contains("S,W,all,16,16,"));
    // The loop is no start for the network without the ban.
    std::fs::rename(folder.path("r.h5"), folder.path("loop.h5")).unwrap();
    expect(&folder, "p --no-turns --warm-start loop.h5", 0.0, &[2.0]);
}

#[test]
fn a_penalty_splits_the_flow() {
    // The turn takes 7 and the block 4 + flow, so 3 go round. The objective is 20 + 7 · 7 + 4 · 3 + 3² / 2.
    let folder = block("in,out,7\n");
    for flags in ["", "--method ipsalm", "--method apbpcm", "--no-paths"] {
        let json = expect(&folder, &format!("p {flags}"), 3.0, &[9.0]);
        assert_near(json["objective"].as_f64().unwrap(), 85.5, 1e-8);
        assert_near(json["total_cost"].as_f64().unwrap(), 90.0, 1e-8);
    }
    // The block's marginal cost is 4 + 2 · flow.
    expect(&folder, "p --system-optimum", 1.5, &[9.0]);
    folder.write("limits.csv", "link,limit\nnorth,1\n");
    expect(&folder, "p --limits limits.csv", 1.0, &[9.0]);
    assert_near(folder.array("r.h5", "solution/link_toll")[2], 2.0, 1e-6);
    expect(&folder, "p --no-turns", 0.0, &[2.0]);
}

#[test]
fn trips_that_start_or_end_at_a_junction_make_no_turn_there() {
    let folder = block("in,out,inf\nin,north,5\n");
    folder.write(
        "p/demand.csv",
        "o_zone_id,d_zone_id,volume\nS,X,1\nX,W,1\nS,W,1\n",
    );
    expect(&folder, "p", 1.0, &[1.0, 1.0, 12.0]);
}

#[test]
fn a_class_has_penalties_of_its_own_in_every_form() {
    // A truck counts twice, and 2 of them go round. Cars join them until the block takes 9.
    let folder = block("");
    folder.write("p/class.csv", "class,share,pce\ncar,0.8,1\ntruck,0.2,2\n");
    folder.write(
        "p/turns.csv",
        "from_link,to_link,penalty,class\nin,out,inf,truck\nin,out,9,\n",
    );
    folder.line("generate p -o tables").exits(0);
    folder.line("generate p -o p.h5").exits(0);
    for problem in ["p", "tables", "p.h5"] {
        expect(&folder, problem, 5.0, &[11.0, 11.0]);
    }
    folder.write("free.csv", "from_link,to_link,penalty\nin,out,0\n");
    expect(&folder, "p.h5 --turns free.csv", 0.0, &[2.0, 2.0]);
}

#[test]
fn only_files_with_turns_need_the_new_version() {
    let folder = block("in,out,7\n");
    for (flag, version) in [("", 2), ("--no-turns", 1)] {
        folder.solve(&words(&format!("p -o r.h5 {flag}")));
        let stopped = "city:links=300,turns=on --max-iterations 3 --checkpoint c.h5";
        folder.line(&format!("solve {stopped} {flag}")).exits(3);
        for name in ["r.h5", "c.h5"] {
            let file = hdf5::File::open(folder.path(name)).unwrap();
            let stored = file.attr("format_version").unwrap().read_scalar::<i64>();
            assert_eq!(stored.unwrap(), version, "{name}");
        }
    }
    folder
        .line("generate city:links=300,turns=on --format tntp -o t")
        .exits(2)
        .says("TNTP cannot hold turn");
}

#[test]
fn movements_are_the_only_ways_on_from_their_links() {
    let folder = block("");
    let write = |rows: &str| {
        let header = "mvmt_id,node_id,ib_link_id,ob_link_id,type,penalty,allowed_uses";
        folder.write("p/movement.csv", format!("{header}\n{rows}"));
    };
    write("1,X,in,north,thru,,\n");
    expect(&folder, "p", 10.0, &[16.0]);
    folder
        .line("check p")
        .exits(0)
        .says("bans 1 turn not listed");
    // The quicker lane takes 7 minutes, and the bus lane is not for cars.
    write(
        "1,X,in,north,thru,,\n2,X,in,out,left,420,\n3,X,in,out,left,600,auto\n4,X,in,out,left,0,bus\n",
    );
    expect(&folder, "p", 3.0, &[9.0]);
    folder.write("p/turns.csv", "from_link,to_link,penalty\nin,out,6\n");
    expect(&folder, "p", 2.0, &[8.0]);
    for (row, cause) in [
        (
            "1,N,in,north,thru,,",
            "line 2, column ib_link_id: `in` does not end at node N",
        ),
        ("1,X,in,east,thru,,", "`east` does not start at node X"),
        ("1,X,in,out,left,-1,", "line 2, column penalty"),
    ] {
        write(row);
        folder
            .line("solve p")
            .exits(2)
            .says("movement.csv")
            .says(cause);
    }
    assert!(
        !folder
            .line("solve p --no-turns")
            .exits(0)
            .stderr
            .contains("not read")
    );
}

#[test]
fn a_movement_takes_an_undirected_link_the_way_that_fits_its_node() {
    let folder = Folder::new();
    folder.write("p/node.csv", "node_id\n1\n2\n3\n");
    let links =
        "link_id,from_node_id,to_node_id,directed,vdf_fftt,vdf_c1\na,1,2,0,1,0\nb,2,3,0,1,0\n";
    folder.write("p/link.csv", links);
    folder.write("p/demand.csv", "o_zone_id,d_zone_id,volume\n1,3,1\n3,1,5\n");
    folder.write(
        "p/movement.csv",
        "node_id,ib_link_id,ob_link_id,penalty\n2,a,b,30\n2,b,a,90\n",
    );
    expect(&folder, "p", 5.0, &[2.5, 3.5]);
}

#[test]
fn bad_turns_are_refused_with_their_place() {
    for (rows, cause) in [
        (
            "in,east,1",
            "line 2: the turn from link in to link east: the links do not meet",
        ),
        (
            "in,out,-1",
            "line 2, column penalty: `-1` must not be negative",
        ),
        ("in,out,nan", "line 2, column penalty"),
        ("in,out,", "line 2, column penalty"),
        ("in,away,1", "line 2, column to_link"),
        (
            "in,out,1\nin,out,2",
            "line 3: the turn is a duplicate of line 2",
        ),
    ] {
        block(rows)
            .line("solve p")
            .exits(2)
            .says("turns.csv")
            .says(cause);
    }
    let folder = block("in,out,inf\neast,south,inf\n");
    for command in ["solve", "check"] {
        let refusal = folder.line(&format!("{command} p")).exits(2);
        refusal.says("S -> W (cut off by the ban on the turn from link in to link out)");
    }
    folder.write("t.csv", "from_link,to_link,penalty,class\nin,out,1,bus\n");
    folder
        .line("solve p --turns t.csv")
        .exits(2)
        .says("`bus` is not a class");
}

#[test]
fn a_ban_can_make_a_limit_infeasible() {
    let folder = block("in,out,inf\n");
    folder.write("p/limits.csv", "link,limit\neast,4\n");
    let json = folder.line("solve p --json -o r.h5").exits(4).json();
    assert_eq!(json["blamed_link_ids"], "east");
    folder.line("verify r.h5").exits(0);
}

#[test]
fn verify_finds_turns_that_are_not_paid_for() {
    for flags in ["", "--no-paths"] {
        for (array, value, fault) in [
            ("problem/turn_penalty", f64::INFINITY, "its flow is banned"),
            ("problem/turn_penalty", 8.0, "total_cost"),
            ("solution/turn_flow", 0.0, "turn flows do not add up"),
        ] {
            let folder = block("in,out,7\n");
            expect(&folder, &format!("p {flags}"), 3.0, &[9.0]);
            folder.edit("r.h5", |file| {
                let array = file.dataset(array).unwrap();
                array.write_raw(&vec![value; array.size()]).unwrap();
            });
            assert_ne!(folder.line("verify r.h5").says(fault).code, Some(0));
        }
    }
}

#[test]
fn a_city_has_turns_beside_its_other_features() {
    let folder = Folder::new();
    let city = "city:links=600,zones=20,pairs=200,classes=2,limits=on,elasticity=0.3,turns=on";
    for method in ["auto", "ipsalm", "apbpcm"] {
        let solve = format!("solve {city} --method {method} --tol 1e-5");
        folder.line(&format!("{solve} -o whole.h5")).exits(0);
        folder.line("verify whole.h5").exits(0);
    }
    let warm = folder.solve(&words(&format!("{city} --tol 1e-5 --warm-start whole.h5")));
    assert_eq!(warm["iterations"], 0);
}

#[test]
fn a_checkpoint_from_before_turns_goes_on_without_them() {
    let folder = Folder::new();
    let old = |name: &str| checkout(&format!("tests/version-1/traffic-{name}.h5"));
    std::fs::copy(old("auto-checkpoint"), folder.path("c.h5")).unwrap();
    std::fs::copy(old("problem"), folder.path("p.h5")).unwrap();
    let [tails, heads] =
        ["tail", "head"].map(|end| folder.array("p.h5", &format!("problem/link_{end}")));
    let next = tails.iter().position(|&tail| tail == heads[0]).unwrap();
    folder.write(
        "t.csv",
        format!("from_link,to_link,penalty\n1,{},5\n", next + 1),
    );
    folder
        .line("generate p.h5 --turns t.csv -o traffic-problem.h5")
        .exits(0);
    let resumed = folder.line("resume c.h5 --max-iterations 100000 --json");
    assert!(resumed.exits(0).json()["turns"].is_null());
}

#[test]
fn a_comparison_names_the_turns_that_differ() {
    let folder = block("in,out,7\nwest,north,1\n");
    folder.solve(&words("p -o base.h5"));
    folder.write("p/turns.csv", "from_link,to_link,penalty\nin,out,inf\n");
    folder.solve(&words("p -o other.h5"));
    let said = folder.line("compare base.h5 other.h5").exits(0);
    said.says("penalty of turn in to out: 7 → banned")
        .says("penalty of turn west to north: 1 → none");
}
