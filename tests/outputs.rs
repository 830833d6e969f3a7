//! No command destroys a user's file, or writes one format under the name of another.

use std::collections::BTreeMap;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use crate::support::{Folder, checkout};

/// A folder with the problem `p`: 200 trips, and two links of capacity 100.
pub fn two_links() -> Folder {
    let folder = Folder::new();
    for name in ["node.csv", "link.csv", "demand.csv"] {
        let table = std::fs::read(checkout(&format!("tests/version-1/study/p/{name}")));
        folder.write(&format!("p/{name}"), table.unwrap());
    }
    folder
}

/// Every file and folder under `root`, with its bytes.
pub fn contents(root: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut all = BTreeMap::new();
    for entry in std::fs::read_dir(root).unwrap().flatten() {
        if entry.file_type().unwrap().is_dir() {
            all.extend(contents(&entry.path()));
        }
        all.insert(
            entry.path(),
            std::fs::read(entry.path()).unwrap_or_default(),
        );
    }
    all
}

/// Each line must exit with 2, say `why`, and change nothing.
#[track_caller]
fn refused(folder: &Folder, why: &str, lines: &str) {
    let before = contents(&folder.path(""));
    for line in lines.lines() {
        println!("{line}");
        folder.line(line).exits(2).says(why);
        assert!(contents(&folder.path("")) == before, "{line}");
    }
}

#[test]
fn an_input_is_no_output_under_any_of_its_names() {
    let folder = two_links();
    folder.write("caps", "link,limit\na,150\n");
    folder.line("solve p --limits caps -o r.h5").exits(0);
    symlink("p", folder.path("q")).unwrap();
    symlink("p/link.csv", folder.path("soft.csv")).unwrap();
    symlink("r.h5", folder.path("soft.h5")).unwrap();
    std::fs::hard_link(folder.path("p/link.csv"), folder.path("hard.csv")).unwrap();
    refused(
        &folder,
        "cannot write",
        "export r.h5 -o r.h5
         export r.h5 --format omx -o soft.h5
         export r.h5 -o p/link.csv
         export r.h5 --table od -o p/demand.csv
         export soft.h5 -o q/../p/./node.csv
         export r.h5 -o soft.csv
         export r.h5 -o hard.csv
         export r.h5 -o caps
         report r.h5 -o caps
         report r.h5 -o p/link.csv
         solve p -o p/link.csv
         solve p --checkpoint q/link.csv
         solve p --limits caps -o caps
         solve p --warm-start r.h5 -o soft.h5
         solve r.h5 -o soft.h5
         scale p --threads 1 -o p/link.csv
         submit --dry-run solve p -o p/link.csv
         generate r.h5 -o r.h5
         generate city:links=300 -o p
         generate spatial:supply=3,demand=3 -o q
         generate p --demand-scale 2 -o p",
    );
}

#[test]
fn a_result_knows_its_inputs_after_a_move() {
    let folder = two_links();
    folder.write("a/caps.csv", "link,limit\na,150\n");
    folder
        .line("solve p --limits a/caps.csv -o a/r.h5")
        .exits(0);
    std::fs::copy(folder.path("a/r.h5"), folder.path("alone.h5")).unwrap();
    refused(&folder, "read from it", "export alone.h5 -o a/caps.csv");
    std::fs::rename(folder.path("a"), folder.path("b")).unwrap();
    refused(&folder, "read from it", "export b/r.h5 -o b/caps.csv");
}

#[test]
fn the_tables_of_any_problem_are_safe_from_a_result_of_the_first_version() {
    let folder = two_links();
    let old = std::fs::read(checkout("tests/version-1/traffic-result.h5"));
    folder.write("old.h5", old.unwrap());
    refused(&folder, "read from it", "export old.h5 -o p/link.csv");
}

#[test]
fn a_file_replaces_only_one_of_its_own_kind() {
    let folder = two_links();
    folder.write("s.toml", "problems = ['p']");
    folder.write("mine/study.csv", "my,own\n");
    folder.write("notes", "my own");
    folder.edit("other.h5", |file| drop(file.create_group("data")));
    std::fs::copy(
        checkout("tests/version-1/scale.h5"),
        folder.path("scale.h5"),
    )
    .unwrap();
    let writers = "generate p -o p.h5
                   solve p -o r.h5
                   solve p --method ipsalm --tol 1e-300 --max-iterations 1 --checkpoint c.h5
                   study s.toml
                   export r.h5 -o p/flows.csv
                   export r.h5 -o links.csv
                   export r.h5 -o skims.omx
                   report r.h5 -o p/r.html";
    for line in writers.lines().chain(writers.lines()) {
        folder
            .line(line)
            .exits(3 * i32::from(line.contains("c.h5")));
    }
    refused(
        &folder,
        "cannot write",
        "solve p --checkpoint r.h5 --time-limit 0
         solve p -o p.h5
         solve p -o c.h5
         solve p -o other.h5
         solve p -o notes
         solve p -o skims.omx
         resume c.h5 -o p.h5
         resume c.h5 -o ./c.h5
         generate p -o r.h5
         scale p --threads 1 -o s-results/study.h5
         submit --dry-run solve p --checkpoint new.h5 -o scale.h5
         export r.h5 --format omx -o p.h5
         export r.h5 -o s-results/study.csv",
    );
    refused(&folder, "no table of a study", "study s.toml -o mine");
    refused(
        &folder,
        "different files",
        "solve p -o x.h5 --checkpoint p/../x.h5",
    );
}

#[test]
fn generate_replaces_its_own_tables_until_they_are_edited() {
    let folder = Folder::new();
    for (spec, output, table) in [
        ("city:links=300", "-o c", "c/demand.csv"),
        ("city:links=300", "--format tntp -o t", "t/t_trips.tntp"),
        ("spatial:supply=3,demand=3", "-o s", "s/routes.csv"),
    ] {
        let line = |seed| format!("generate {spec},seed={seed} {output}");
        folder.line(&line(1)).exits(0);
        let first = folder.read(table);
        folder.line(&line(2)).exits(0);
        assert_ne!(folder.read(table), first);
        folder.write(table, folder.read(table) + "\n");
        refused(&folder, "edited", &line(1));
    }
    folder.line("generate city:links=300 -o own").exits(0);
    refused(
        &folder,
        "read from it",
        "generate own --demand-scale 2 -o own",
    );
    // The first version kept no list of what it wrote.
    std::fs::remove_file(folder.path("own/.equilibra-generated")).unwrap();
    folder.line("generate city:links=300 -o own").exits(0);
}

#[test]
fn an_ending_gets_its_format_or_a_refusal() {
    let folder = two_links();
    folder.line("solve p -o r.h5").exits(0);
    refused(
        &folder,
        "names another format",
        "export r.h5 -o x.xlsx
         export r.h5 -o x.feather
         export r.h5 -o x.SHP
         export r.h5 -o x.csv.gz
         export r.h5 --format tntp -o x.csv
         solve p -o res.csv
         solve p --checkpoint c.json
         report r.h5 -o r.pdf
         scale p --threads 1 -o s.csv
         generate p -o p.xlsx
         generate p --format csv -o x.h5",
    );
    folder.line("export r.h5 -o flows.txt").exits(0);
}

#[test]
fn a_dash_is_standard_output() {
    let folder = two_links();
    folder.line("solve p -o r.h5").exits(0);
    for command in ["export r.h5", "export r.h5 --table skims", "report r.h5"] {
        folder.line(&format!("{command} -o out")).exits(0);
        let printed = folder.line(&format!("{command} -o -")).exits(0).stdout;
        assert_eq!(printed, folder.read("out"));
    }
    folder.write("s.toml", "problems = ['p']");
    refused(
        &folder,
        "standard output",
        "solve p -o -\ngenerate p -o -\nexport r.h5 --format omx -o -\nstudy s.toml -o -",
    );
    assert!(!folder.path("-").exists());
}

#[test]
fn exporting_an_unsolved_result_warns() {
    let folder = two_links();
    for (flags, code) in [("--limit-scale 0.5", 4), ("--max-iterations 0", 3), ("", 0)] {
        folder.line(&format!("solve p {flags} -o r.h5")).exits(code);
        let said = folder.line("export r.h5 -o l.csv").exits(0).stderr;
        assert_eq!(said.contains("no equilibrium"), code != 0, "{said}");
    }
}

/// A job's log is what `/dev/stdout` leads to.
#[test]
fn the_file_behind_standard_output_is_added_to_and_never_replaced() {
    let folder = two_links();
    folder.line("solve p -o r.h5").exits(0);
    folder.write("log", "earlier\n");
    symlink("log", folder.path("out")).unwrap();
    for (arguments, code) in [
        (["export", "r.h5", "-o", "out"], 0),
        (["solve", "p", "-o", "out"], 2),
    ] {
        let log = std::fs::File::options()
            .append(true)
            .open(folder.path("log"));
        let mut command = std::process::Command::new(crate::support::PROGRAM);
        command
            .args(arguments)
            .current_dir(folder.path(""))
            .stdout(log.unwrap());
        assert_eq!(command.output().unwrap().status.code(), Some(code));
        assert!(folder.read("log").starts_with("earlier\nlink_id,"));
    }
}
