//! The commands around a solve: flags, exit codes, files and what is printed.

mod files;
mod verify;
mod warm;

use crate::support::{Folder, Outcome, assert_near, words};

/// Six trips from 1 to 2 choose between a link of time `1 + v` and a route of time `4 + v`.
/// At equilibrium the flows are 4.5 and 1.5; a limit of 4 on the first needs a toll of 1.
fn two_routes() -> Folder {
    let folder = Folder::new();
    folder.write(
        "two_net.tntp",
        net("1 2 1 0 1 1 1\n1 3 2 0 2 1 1\n3 2 1 0 2 0 1"),
    );
    folder.write("two_trips.tntp", "<END OF METADATA>\nOrigin 1\n2 : 6;\n");
    folder.write("limits.csv", "link,limit\n1,4\n");
    folder
}

/// A TNTP net file of links given as `tail head capacity length time b power`.
fn net(links: &str) -> String {
    let rows = links.lines().map(|link| format!("{link} 0 0 1 ;\n"));
    format!("<END OF METADATA>\n{}", rows.collect::<String>())
}

const CITY: &str = "city:links=600,zones=20,pairs=200";

#[test]
fn a_solve_prints_the_fields_of_the_contract_and_saves_the_answer() {
    let folder = two_routes();
    let json = folder.solve(&words(
        "two_net.tntp --limits limits.csv --tol 1e-10 --threads 3 -o r.h5",
    ));
    assert_eq!(json["status"], "solved");
    for (field, count) in [
        ("links", 3),
        ("od_pairs", 1),
        ("tolled_links", 1),
        ("threads", 3),
    ] {
        assert_eq!(json[field], count, "{field}");
    }
    for field in ["error", "iterations", "evaluations", "solve_seconds"] {
        assert!(json[field].is_number(), "{field}");
    }
    assert_near(json["objective"].as_f64().unwrap(), 22.0, 1e-8);
    for (name, expected) in [
        ("solution/link_flow", [4.0, 2.0, 2.0]),
        ("solution/link_cost", [5.0, 4.0, 2.0]),
        ("solution/link_toll", [1.0, 0.0, 0.0]),
    ] {
        let found = folder.array("r.h5", name);
        (0..3).for_each(|link| assert_near(found[link], expected[link], 1e-7));
    }
    let shown = folder.line("show r.h5 --json").exits(0).json();
    for field in [
        "status",
        "method",
        "error",
        "objective",
        "links",
        "tolled_links",
    ] {
        assert_eq!(shown[field], json[field], "{field}");
    }
    assert_eq!(shown["tolerance"], 1e-10);
    folder
        .line("show r.h5")
        .says("traffic result")
        .says("Solved");
}

#[test]
fn each_outcome_has_its_exit_code() {
    let folder = two_routes();
    folder.write("tight.csv", "link,limit\n1,4\n2,1\n");
    for (line, code, status) in [
        (
            format!("{CITY} --tol 1e-13 --max-iterations 1"),
            3,
            "iteration_limit",
        ),
        (
            format!("{CITY} --tol 1e-13 --time-limit 0"),
            3,
            "time_limit",
        ),
        ("two_net.tntp --limits tight.csv".into(), 4, "infeasible"),
    ] {
        let outcome = folder.line(&format!("solve --json -o r.h5 {line}"));
        assert_eq!(outcome.exits(code).json()["status"], status);
        assert_eq!(folder.line("show r.h5 --json").json()["status"], status);
    }
}

#[test]
fn bad_usage_is_refused_with_its_cause() {
    let folder = two_routes();
    for (line, cause) in [
        ("solve missing_net.tntp", "missing_net.tntp"),
        ("solve two_net.tntp --tol 0", "tolerance"),
        ("solve two_net.tntp --tol nan", "tolerance"),
        ("solve two_net.tntp --threads 0", "threads"),
        ("solve two_net.tntp --time-limit inf", "seconds"),
        ("solve two_net.tntp --method simplex", "ipsalm"),
        ("solve two_net.tntp --param beta", "NAME=VALUE"),
        ("solve two_net.tntp --checkpoint-every 5", "--checkpoint"),
        ("solve two_net.tntp -o two_net.tntp", "different files"),
        (
            "solve two_net.tntp -o r.h5 --checkpoint ./r.h5",
            "different files",
        ),
        ("verify two_net.tntp", "not an HDF5 file"),
        ("show .", "not a file"),
        ("resume missing.h5", "missing.h5"),
    ] {
        let outcome = folder.line(line).exits(2).says(cause);
        assert_eq!(outcome.stdout, "", "{line}");
    }
}

#[test]
fn demand_with_no_route_is_refused_unless_it_may_be_dropped() {
    let folder = two_routes();
    folder.write(
        "two_trips.tntp",
        "<END OF METADATA>\nOrigin 1\n2 : 6;\nOrigin 2\n1 : 7.5;\n",
    );
    let refused = folder.line("solve two_net.tntp").exits(2);
    refused.says("2 -> 1").says("--drop-unroutable");
    let dropped = folder.line("solve two_net.tntp --drop-unroutable --json -o r.h5");
    assert_eq!(dropped.exits(0).says("7.5 trips").json()["od_pairs"], 1);
    folder.line("verify r.h5").exits(0);
}

#[test]
fn threads_follow_the_slurm_allocation() {
    let mut command = Folder::new().command(&["solve", CITY, "--json"]);
    command
        .current_dir("/")
        .env("SLURM_CPUS_PER_TASK", "1")
        .env_remove("RAYON_NUM_THREADS");
    assert_eq!(Outcome::of(&mut command).exits(0).json()["threads"], 1);
}

#[test]
fn a_log_has_plain_lines_and_quiet_has_none() {
    let folder = two_routes();
    let log = folder.line("solve two_net.tntp").exits(0).stderr;
    assert!(
        log.contains("error") && !log.contains(['\r', '\x1b']),
        "{log}"
    );
    assert!(
        !folder
            .line("solve two_net.tntp -q")
            .stderr
            .contains("iteration")
    );
}

#[test]
fn every_command_has_examples_and_completions() {
    let folder = Folder::new();
    let script = folder.line("completions bash").exits(0).stdout;
    let help = folder.line("--help").exits(0).stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names: Vec<_> = listed
        .map_while(|line| line.split_whitespace().next())
        .collect();
    assert!(names.contains(&"solve") && names.contains(&"reproduce"));
    for name in names.into_iter().filter(|&name| name != "help") {
        folder.run(&[name, "--help"]).exits(0).says("Example");
        assert!(script.contains(name), "{name}");
    }
}
