//! Traffic input and exports.

mod demand;
mod dialects;
mod exports;
mod fields;
mod foreign;
mod gmns;
mod tntp;
mod unread;
mod workbooks;

use std::collections::HashMap;

use crate::support::{Folder, Outcome, assert_near};

/// Two routes from 1 to 2, over 3 and over 4, that cost `11 + v / 10` and `16 + v / 20`.
/// Their 200 trips split evenly, at a cost of 21.
const NET: &str = "<NUMBER OF ZONES> 2
<NUMBER OF NODES> 4
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 4
<END OF METADATA>
\t1\t3\t100\t2\t10\t1\t1\t0\t0\t1\t;
\t1\t4\t300\t5\t15\t1\t1\t0\t0\t1\t;
\t3\t2\t900\t1\t1\t0\t4\t0\t0\t1\t;
\t4\t2\t900\t1\t1\t0\t4\t0\t0\t1\t;
";
const TRIPS: &str = "<TOTAL OD FLOW> 200\n<END OF METADATA>\nOrigin 1\n2 : 200;\n";

/// The same problem, with names and zones of its own.
const NODES: &str = "node_id,x_coord,y_coord,zone_id
home,0,0,10
work,2,0,20
north,1,1,
=south,1,-1,
";
const LINKS: &str =
    "link_id,from_node_id,to_node_id,length,vdf_fftt,capacity,lanes,vdf_alpha,vdf_beta
n1,home,north,2,10,50,2,1,1
s1,home,=south,5,15,100,3,1,1
n2,north,work,1,1,900,1,0,4
s2,=south,work,1,1,900,1,0,4
";
const DEMAND: &str = "o_zone_id,d_zone_id,volume\n10,20,200\n";

/// A folder with the problem as `a_net.tntp` and as the tables `g`.
fn two_routes() -> Folder {
    let folder = Folder::new();
    for (name, text) in [
        ("a_net.tntp", NET),
        ("a_trips.tntp", TRIPS),
        ("g/node.csv", NODES),
        ("g/link.csv", LINKS),
        ("g/demand.csv", DEMAND),
    ] {
        folder.write(name, text);
    }
    folder
}

fn run(folder: &Folder, command: &str) -> Outcome {
    folder.run(&command.split(' ').collect::<Vec<_>>())
}

/// Solves into `r.h5`, and gives the link flows.
#[track_caller]
fn flows(folder: &Folder, problem: &str) -> Vec<f64> {
    run(folder, &format!("solve {problem} --tol 1e-11 -o r.h5")).exits(0);
    folder.array("r.h5", "solution/link_flow")
}

#[track_caller]
fn assert_all_near(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len(), "{found:?}");
    for (&found, &expected) in found.iter().zip(expected) {
        assert_near(found, expected, 1e-6);
    }
}

/// The columns of a table whose fields hold no comma.
struct Columns(HashMap<String, Vec<String>>);

impl Columns {
    fn of(text: &str) -> Self {
        let rows: Vec<Vec<_>> = text.lines().map(|line| line.split(',').collect()).collect();
        let column = |at: usize| {
            rows[1..]
                .iter()
                .map(|row| row[at].trim_matches('"').into())
                .collect()
        };
        Self(
            (0..rows[0].len())
                .map(|at| (rows[0][at].into(), column(at)))
                .collect(),
        )
    }

    /// A table of `r.h5`.
    #[track_caller]
    fn exported(folder: &Folder, flags: &str) -> Self {
        run(folder, format!("export r.h5 -o out.csv {flags}").trim()).exits(0);
        Self::of(&folder.read("out.csv"))
    }

    fn numbers(&self, name: &str) -> Vec<f64> {
        self.0[name]
            .iter()
            .map(|field| field.parse().unwrap_or(f64::NAN))
            .collect()
    }
}

#[test]
fn every_format_gives_the_same_flows() {
    let folder = two_routes();
    assert_all_near(&flows(&folder, "a_net.tntp"), &[100.0; 4]);
    assert_all_near(&flows(&folder, "g"), &[100.0; 4]);
    run(&folder, "generate g --format tntp -o renumbered").exits(0);
    assert_all_near(
        &flows(&folder, "renumbered/renumbered_net.tntp"),
        &[100.0; 4],
    );
    assert!(
        folder
            .read("renumbered/renumbered_ids.csv")
            .contains("\n2,work,20\n")
    );

    let city = "city:links=400,zones=12,pairs=100,limits=on,seed=3";
    let expected = flows(&folder, city);
    for (output, problem) in [
        ("c.h5", "c.h5"),
        ("tables", "tables"),
        ("c.tntp", "c.tntp --limits c_limits.csv"),
    ] {
        run(&folder, &format!("generate {city} -o {output}")).exits(0);
        assert_eq!(flows(&folder, problem), expected, "{problem}");
    }
}

#[test]
fn tables_hold_every_model_and_tntp_refuses_the_rest() {
    let folder = two_routes();
    let nz74 = crate::support::checkout("data/nz74");
    folder.run(&["generate", &nz74, "-o", "nz.h5"]).exits(0);
    folder.write(
        "c.csv",
        "class,share,pce,banned_links\ncar,0.75,1,\nvan,0.25,2,n1\n",
    );
    for (problem, cause) in [
        ("nz.h5", "elastic demand"),
        ("g --classes c.csv", "several classes"),
    ] {
        run(&folder, &format!("generate {problem} -o x.tntp"))
            .exits(2)
            .says(cause);
        // The second problem goes over the first, whose tables must not linger.
        run(&folder, &format!("generate {problem} -o copy")).exits(0);
        let [copied, original] = ["copy", problem].map(|problem| {
            let outcome = run(
                &folder,
                &format!("solve {problem} --max-iterations 20 -o r.h5"),
            );
            assert!(matches!(outcome.code, Some(0 | 3)), "{outcome:?}");
            ["link_flow", "link_cost", "link_toll"]
                .map(|name| folder.array("r.h5", &format!("solution/{name}")))
        });
        assert_eq!(copied, original);
    }
    assert!(!folder.path("x.tntp").exists());
}

#[test]
fn flags_change_a_problem_in_any_form() {
    let folder = two_routes();
    run(&folder, "generate a_net.tntp -o a.h5").exits(0);
    folder.write("limits.csv", "link,limit\n1,70\n");
    folder.write("more.csv", "origin,destination,trips\n1,2,500\n");
    for (flags, north, south) in [
        ("--demand-scale 2.5", 200.0, 300.0),
        ("--trips more.csv", 200.0, 300.0),
        ("--distance-factor 1", 120.0, 80.0),
        ("--limit-scale 0.8", 80.0, 120.0),
        ("--limits limits.csv", 70.0, 130.0),
        ("--system-optimum", 250.0 / 3.0, 350.0 / 3.0),
    ] {
        for problem in ["a_net.tntp", "a.h5"] {
            assert_all_near(
                &flows(&folder, &format!("{problem} {flags}"))[..2],
                &[north, south],
            );
        }
    }
    for flags in [
        "--demand-scale -1",
        "--toll-factor nan",
        "--junctions hours=1",
        "--limit-scale 0",
    ] {
        run(&folder, &format!("solve a_net.tntp {flags}"))
            .exits(2)
            .says("invalid value");
    }
}

#[test]
fn check_lists_sizes_assumptions_and_every_fault() {
    let folder = two_routes();
    let report = run(&folder, "check a_net.tntp --toll-factor 2 --json")
        .exits(0)
        .json();
    assert_eq!([&report["links"], &report["od_pairs"]], [4, 1]);
    assert!(
        report["assumptions"]
            .to_string()
            .contains("time + 2 * toll + 0 * length")
    );

    folder.write("g/demand.csv", format!("{DEMAND}20,10,7\n"));
    run(&folder, "check g")
        .exits(2)
        .says("no route for 1 OD pair with 7 trips, first 20 -> 10");
    run(&folder, "check g --drop-unroutable")
        .exits(0)
        .says("No faults");

    folder.write("g/node.csv", format!("{NODES}home,0,0,\n"));
    folder.write(
        "g/link.csv",
        LINKS
            .replace(",50,", ",-50,")
            .replace("n2,north", "n2,nord"),
    );
    let unknown: String = (30..42).map(|zone| format!("10,{zone},1\n")).collect();
    folder.write("g/demand.csv", DEMAND.to_string() + &unknown);
    (run(&folder, "check g").exits(2))
        .says("node.csv, line 6, column node_id: `home` is a duplicate of line 2")
        .says("link.csv, line 2, column capacity: `-50` must not be negative")
        .says("link.csv, line 4, column from_node_id: `nord` is not a node_id")
        .says("demand.csv, line 14, column d_zone_id: `41` is not the zone_id of any node")
        .says("g has 15 faults");
    run(&folder, "solve g")
        .exits(2)
        .says("`equilibra check` lists them");
}

#[test]
fn a_text_file_is_warned_of_if_it_holds_a_table() {
    let folder = crate::outputs::two_links();
    folder.write("p/story.txt", "Counts of 2019,\nfrom the city.\n");
    folder.write("p/lorries.txt", "o\td\tvolume\n1\t2\t30\n");
    let run = folder.line("solve p --quiet");
    run.exits(0).says("lorries.txt is not read");
}
