//! `compare`: the command here, and the library's `traffic` and `spatial` against sums by hand.

mod spatial;
mod traffic;

use equilibra::compare::Comparison;

use crate::report::{HOSTILE, in_browser, table};
use crate::support::{Folder, assert_near, checkout};

#[track_caller]
fn assert_changes(comparison: &Comparison, expected: &[(&str, f64)]) {
    for &(name, change) in expected {
        assert_near(comparison.figure(name).expect(name).change, change, 1e-5);
    }
}

/// Braess's paradox. 4000 drivers take 1 + flow / 100 and then 45 minutes, or the same the other
/// way round: 66 in all. With a bridge of 1 minute all take both short roads, and 83.
fn braess(bridge: &str) -> Folder {
    let folder = Folder::new();
    let links = [
        "a,1,3,1,1,100,1,1",
        "b,3,2,1,45,100,0,1",
        "c,1,4,1,45,100,0,1",
        "d,4,2,1,1,100,1,1",
    ];
    let bridge = format!("{bridge},3,4,1,1,100,0,1");
    let bridged = [links[3], &bridge, links[1], links[0], links[2]];
    for (name, links) in [("base", &links[..]), ("other", &bridged)] {
        let header =
            "link_id,from_node_id,to_node_id,directed,vdf_fftt,capacity,vdf_alpha,vdf_beta";
        folder.write(
            &format!("{name}/link.csv"),
            [header, &links.join("\n")].join("\n"),
        );
        let nodes =
            "node_id,zone_id,x_coord,y_coord\n1,1,0,500\n2,2,1000,500\n3,,500,900\n4,,500,100\n";
        folder.write(&format!("{name}/node.csv"), nodes);
        folder.write(
            &format!("{name}/demand.csv"),
            "o_zone_id,d_zone_id,volume\n1,2,4000\n",
        );
        folder.solve(&[name, "--tol", "1e-12", "-o", &format!("{name}.h5")]);
    }
    folder
}

#[test]
fn a_new_bridge_is_matched_by_id_and_slows_everyone() {
    let folder = braess("bridge");
    let found = folder
        .line("compare base.h5 other.h5 --json")
        .exits(0)
        .json();
    assert_eq!(
        found["differences"],
        serde_json::json!(["new: link bridge"])
    );
    assert_eq!(found["warnings"], serde_json::json!([]));
    let number = |pointer: &str| found.pointer(pointer).unwrap().as_f64().unwrap();
    assert_near(number("/total_cost/base"), 264_000.0, 1e-8);
    assert_near(number("/total_cost/change"), 68_000.0, 1e-8);
    assert_near(number("/od/0/cost_change"), 17.0, 1e-8);
    assert_eq!(
        [&found["links"][0]["link_id"], &found["links"][0]["status"]],
        ["bridge", "new"]
    );

    let csv = folder.line("compare other.h5 base.h5 -o -").exits(0).stdout;
    let mut changes = Vec::from_iter(csv.lines().skip(1).map(|line| {
        let cells = Vec::from_iter(line.split(','));
        format!(
            "{} {} {:.0}",
            cells[0],
            cells[3],
            cells[6].parse::<f64>().unwrap()
        )
    }));
    changes[1..].sort();
    assert_eq!(
        changes,
        [
            "bridge removed -4000",
            "a  -2000",
            "b  2000",
            "c  2000",
            "d  -2000"
        ]
    );

    let told = folder
        .line("compare base.h5 other.h5 -o page.html")
        .exits(0);
    told.says("+68,000")
        .says("+25.76%")
        .says("Wrote the comparison to page.html");
    let rows = table(&folder.read("page.html"), "The links that change most");
    assert_eq!(
        rows[1][..8],
        ["1", "bridge", "3", "4", "new", "0", "4,000", "+4,000"]
    );
}

#[test]
fn turns_are_inputs_and_their_penalties_are_time() {
    // At 2 more minutes all still take the bridge, in 85 against 86. A ban undoes the paradox.
    let folder = braess("bridge");
    for (penalty, shown, time, penalties) in [
        ("2", "2", 8000.0, Some(8000.0)),
        ("inf", "banned", -68_000.0, None),
    ] {
        folder.write(
            "turns.csv",
            format!("from_link,to_link,penalty\na,bridge,{penalty}\n"),
        );
        folder.solve(&[
            "other",
            "--turns",
            "turns.csv",
            "--tol",
            "1e-12",
            "-o",
            "r.h5",
        ]);
        let found =
            equilibra::compare::files(folder.path("other.h5"), folder.path("r.h5")).unwrap();
        assert_eq!(
            found.differences,
            [format!("penalty of turn a to bridge: none → {shown}")]
        );
        assert_eq!(found.other.flags, ["--turns turns.csv"]);
        assert_changes(&found, &[("total_cost", time), ("travel_time", time)]);
        assert_eq!(
            found.figure("turn_penalties").map(|it| it.change.round()),
            penalties
        );
    }
}

#[test]
fn a_zone_that_moves_is_an_input_that_differs() {
    let folder = braess("bridge");
    folder.write("base/node.csv", "node_id,zone_id\n1,\n2,2\n3,1\n4,\n");
    folder.solve(&["base", "-o", "moved.h5"]);
    folder
        .line("compare base.h5 moved.h5")
        .exits(0)
        .says("origin node of OD pair")
        .says(": 1 → 3");
}

#[test]
fn what_cannot_be_compared_or_written_is_refused_with_the_reason() {
    let folder = braess("bridge");
    folder.solve(&[&checkout("data/grain"), "-o", "grain.h5"]);
    folder
        .line("solve base --limit-scale 1 -o tight.h5")
        .exits(4);
    folder.line("generate base -o problem.h5").exits(0);
    for (name, spec) in [
        ("c1", "city:links=1k"),
        ("c2", "city:links=1k,seed=2"),
        ("s1", "spatial:supply=20,demand=20"),
        ("s2", "spatial:supply=20,demand=20,seed=2"),
        ("n1", "ncp:n=5"),
        ("n2", "ncp:n=6"),
    ] {
        folder.solve(&[spec, "--tol", "1e-2", "-o", &format!("{name}.h5")]);
    }
    for (line, reason) in [
        ("base.h5 grain.h5", "different kinds"),
        ("c1.h5 c2.h5", "join the same nodes"),
        ("s1.h5 s2.h5", "correlation"),
        ("s1.h5 grain.h5", "only 0 of those have the same name"),
        ("n1.h5 n2.h5", "5 variables and the other 6"),
        ("base.h5 tight.h5", "tight.h5 is infeasible"),
        ("problem.h5 base.h5", "problem.h5"),
        ("base.h5 absent.h5", "absent.h5"),
        ("base.h5 other.h5 -o other.h5", "other.h5"),
        ("base.h5 other.h5 -o other/link.csv", "link.csv"),
        ("base.h5 other.h5 -o changes.xlsx", "another format"),
        (
            "base.h5 other.h5 -o changes.csv --table routes",
            "links, od, inputs",
        ),
        ("base.h5 other.h5 -o - --json", "standard output"),
    ] {
        folder
            .line(&format!("compare {line}"))
            .exits(2)
            .says(reason);
    }
    // A table may be written again, even beside a problem's own.
    for _ in 0..2 {
        folder
            .line("compare base.h5 other.h5 -o links.csv")
            .exits(0);
    }
}

#[test]
fn rows_that_shift_in_a_tntp_file_are_matched_by_their_nodes() {
    let folder = Folder::new();
    let links = [
        "1 2 10 1 9 1 1 0 0 1 ;",
        "1 3 10 1 2 1 1 0 0 1 ;",
        "3 2 10 1 2 1 1 0 0 1 ;",
    ];
    for (name, links) in [("all", &links[..]), ("less", &links[1..])] {
        let head = format!(
            "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 3\n<FIRST THRU NODE> 1\n<NUMBER OF LINKS> {}\n\
             <END OF METADATA>\n",
            links.len()
        );
        folder.write(&format!("{name}_net.tntp"), head + &links.join("\n"));
        let trips = "<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n2 : 45;\n";
        folder.write(&format!("{name}_trips.tntp"), trips);
        folder.solve(&[&format!("{name}_net.tntp"), "-o", &format!("{name}.h5")]);
    }
    let told = folder.line("compare all.h5 less.h5 --json").exits(0);
    assert_eq!(
        told.json()["differences"],
        serde_json::json!(["removed: link 1"])
    );
    told.says("matched by their nodes");
}

#[test]
fn linear_results_are_compared_by_variable() {
    // The solution of x − c = 0 is c.
    let folder = Folder::new();
    for (name, c) in [("a", "-1\n-2"), ("b", "-1\n-5")] {
        let array = "%%MatrixMarket matrix array real general";
        folder.write(
            &format!("{name}/H.mtx"),
            format!("{array}\n2 2\n1\n0\n0\n1\n"),
        );
        folder.write(&format!("{name}/c.mtx"), format!("{array}\n2 1\n{c}\n"));
        folder.solve(&[name, "-o", &format!("{name}.h5")]);
    }
    let comparison = equilibra::compare::files(folder.path("a.h5"), folder.path("b.h5")).unwrap();
    assert_eq!(comparison.differences, ["c of variable 2: -2 → -5"]);
    let variables = comparison.table("variables").unwrap();
    assert_eq!(variables.texts("number").unwrap(), ["2", "1"]);
    assert_near(variables.numbers("value_change").unwrap()[0], 3.0, 1e-5);
}

#[test]
fn names_stay_text_in_a_table() {
    let folder = braess("=1+1");
    for name in ["links", "inputs"] {
        let csv = folder
            .line(&format!("compare base.h5 other.h5 --table {name} -o -"))
            .exits(0);
        assert!(csv.stdout.contains("'=1+1,"), "{}", csv.stdout);
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_map_shows_what_rises_falls_and_is_new_and_names_stay_text() {
    let folder = braess(HOSTILE);
    folder
        .line("compare base.h5 other.h5 -o page.html")
        .exits(0);
    let script = r#"
        const canvas = document.querySelector("canvas");
        const pixels = new Uint32Array(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer);
        const colours = [0xffa55f0b, 0xff0a40c8, 0xff739e00].map((colour) => pixels.includes(colour));
        return [colours, document.querySelector("li").textContent, document.images.length, document.scripts.length]"#;
    let expected = serde_json::json!([[true, true, true], format!("new: link {HOSTILE}"), 0, 1]);
    assert_eq!(in_browser(&folder, script), expected);
}
