//! What the commands say and accept: help, durations, and the files that they write.

use std::process::Command;

use crate::support::{Folder, Outcome, checkout};

#[test]
fn the_help_has_every_key_of_every_spec_with_its_default() {
    let folder = Folder::new();
    let help = folder.line("solve --help").exits(0).stdout;
    for spec in [
        "city:",
        "spatial:",
        "ncp:",
        "minimax:",
        "steiner:layout=random,",
    ] {
        let family = spec.split(':').next().unwrap();
        let lines = help
            .lines()
            .skip_while(|line| !line.starts_with(&format!("  {family}: ")));
        let keys = lines.skip(1).take_while(|line| line.starts_with("    "));
        let keys = Vec::from_iter(keys.map(|line| line.split(['=', ' ']).nth(4).unwrap()));
        let refusal = folder
            .line(&format!("solve {spec}zzzzzz=1"))
            .exits(2)
            .stderr;
        assert!(
            refusal.contains(&format!("(keys: {})", keys.join(", "))),
            "{keys:?}: {refusal}"
        );
    }
    for command in ["", "check", "generate", "scale"] {
        folder
            .line(&format!("{command} --help"))
            .exits(0)
            .says("links=10k ");
    }
}

#[test]
fn a_duration_stands_wherever_seconds_do() {
    let folder = Folder::new();
    let limit = |line: &str| {
        folder.line(line).exits(0);
        let file = equilibra_io::store::Reader::open(&folder.path("r.h5")).unwrap();
        file.number("settings/time_limit").unwrap()
    };
    assert_eq!(limit("solve ncp:n=5 --time-limit 10m -o r.h5"), 600.0);
    let stopped = "solve city:links=300 --checkpoint c.h5 --checkpoint-every 1h --time-limit 0s";
    folder.line(stopped).exits(3);
    assert_eq!(
        limit("resume c.h5 --time-limit 1h30m --checkpoint-every 2min -o r.h5"),
        5400.0
    );
    folder
        .line("solve ncp:n=5 --time-limit 10x")
        .exits(2)
        .says("10m");
}

#[test]
fn export_and_report_say_what_they_wrote_unless_it_goes_to_a_pipe() {
    let folder = Folder::new();
    folder.solve(&["city:links=300,pairs=50", "-o", "r.h5"]);
    for (line, said) in [
        ("export r.h5 -o a.csv", "Wrote 300 links to a.csv (CSV, "),
        (
            "export r.h5 --table od -o a.parquet",
            "Wrote 50 OD pairs to a.parquet (Parquet, ",
        ),
        (
            "export r.h5 -o a.omx",
            "Wrote the skims table to a.omx (OMX, ",
        ),
        (
            "report r.h5 -o a.html",
            "Wrote a report on r.h5 to a.html (HTML, ",
        ),
    ] {
        let told = folder.line(line).exits(0).says(said);
        assert_eq!(told.stdout, "");
    }
    for command in ["export", "report"] {
        assert_eq!(
            folder.line(&format!("{command} r.h5 -o -")).exits(0).stderr,
            ""
        );
    }
    folder
        .line("export r.h5 --format csv -o b.parquet")
        .exits(2)
        .says("another format");
}

#[test]
#[ignore = "needs pyarrow"]
fn parquet_files_hold_what_the_csv_files_do() {
    let folder = crate::studies::done();
    // More pairs than one group of rows holds, and ids that only look like numbers.
    let line = "solve city:links=2400,zones=300,pairs=70k,limits=on --max-iterations 1 -o city.h5";
    folder.line(line).exits(3);
    folder.write("p/node.csv", "node_id,zone_id\n007,1\nZürich,2\n");
    folder.write(
        "p/link.csv",
        "link_id,from_node_id,to_node_id,directed,vdf_fftt,capacity\n=A1,007,Zürich,1,2,10\n",
    );
    folder.write("p/demand.csv", "o_zone_id,d_zone_id,volume\n1,2,5\n");
    folder.solve(&["p", "-o", "names.h5"]);
    folder.solve(&[&checkout("data/grain"), "-o", "grain.h5"]);
    for (name, line) in [
        ("links", "export city.h5"),
        ("od", "export city.h5 --table od"),
        ("names", "export names.h5"),
        ("routes", "export grain.h5"),
        ("runs", "export s-results/study.h5"),
        ("changes", "compare grain.h5 grain.h5"),
        ("none", "compare grain.h5 grain.h5 --table inputs"),
    ] {
        for ending in ["csv", "parquet"] {
            folder.line(&format!("{line} -o {name}.{ending}")).exits(0);
        }
    }
    let script = r#"
from pyarrow import csv, parquet
tables = {name: parquet.read_table(f"{name}.parquet") for name in "links od routes runs changes none".split()}
for name, table in tables.items():
    table.validate(full=True)
    options = csv.ConvertOptions(column_types=table.schema)
    assert table.equals(csv.read_csv(f"{name}.csv", convert_options=options)), name
assert sorted(tables["runs"].column_names) == sorted(csv.read_csv("s-results/study.csv").column_names)
assert [len(tables[name]) for name in ["links", "od", "runs", "none"]] == [2400, 70000, 12, 0]
assert [str(kind) for kind in tables["od"].schema.types] == ["int64", "int64", "string", "double", "double"]
assert 0 < tables["links"]["limit"].null_count < 2400
row = parquet.read_table("names.parquet").to_pylist()[0]
assert list(row.values())[:4] == ["=A1", "007", "Zürich", 5.0], row
"#;
    let mut python = Command::new("python3");
    Outcome::of(python.args(["-c", script]).current_dir(folder.path(""))).exits(0);
}
