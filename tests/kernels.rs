//! The program's side of `make bench`, and its table.

#[path = "../benches/speedup.rs"]
mod speedup;

use crate::support::{Folder, Outcome, checkout};

/// Times each kernel once on 1 thread and twice on 2, and gives their names.
fn kernels(arguments: &[&str]) -> Vec<String> {
    let folder = Folder::new();
    folder.write("requests", "1 1\n2 2\n\n".repeat(200));
    let mut command = folder.command(&[&["kernels"], arguments].concat());
    command.stdin(std::fs::File::open(folder.path("requests")).unwrap());
    let outcome = Outcome::of(&mut command).exits(0);
    let lines = Vec::from_iter(outcome.stdout.lines());
    let name = |lines: &[&str]| {
        for answer in &lines[1..] {
            let seconds = answer.split_once(' ').unwrap().0;
            assert!(seconds.parse::<f64>().unwrap() > 0.0, "{lines:?}");
        }
        lines[0].to_owned()
    };
    lines.chunks(3).map(name).collect()
}

/// The program itself checks that each round that it repeats ends with the bits of the first.
#[test]
fn every_kind_of_problem_offers_its_kernels() {
    let cases: [(&str, &[&str]); 4] = [
        (
            "city:links=600,zones=20,pairs=200,limits=on",
            &[
                "incidence product",
                "auto customise",
                "auto restrict",
                "auto price",
                "ipsalm factorise",
                "apbpcm iterate",
            ],
        ),
        (
            "spatial:supply=40,demand=30,costs=geographic",
            &[
                "scan of computed routes",
                "auto iterate",
                "ipsalm factorise",
            ],
        ),
        (&checkout("data/nz74"), &["auto price"]),
        (
            "minimax:n=20",
            &["interior-point iterate", "anderson iterate"],
        ),
    ];
    for (problem, expected) in cases {
        let mut names = kernels(&[problem]);
        for name in expected.iter().chain(&["reading HDF5", "writing a result"]) {
            assert!(names.contains(&name.to_string()), "{name}: {names:?}");
        }
        // Criterion takes no name twice.
        names.sort();
        assert!(names.windows(2).all(|pair| pair[0] != pair[1]));
    }
}

#[test]
fn speedups_are_of_medians_against_the_fewest_threads() {
    let mut table = speedup::Table::default();
    assert!(table.is_empty());
    for (kernel, threads, samples) in [
        ("a", 2, [6.0, 90.0, 5.0]),
        ("a", 8, [1.0, 2.0, 3.0]),
        ("b", 2, [1.0, 1.0, 1.0]),
    ] {
        for seconds in samples {
            table.note("=p,\"q\"", kernel, threads, 10, seconds);
        }
    }
    let expected = r#"problem,kernel,threads,elements,seconds,speedup,efficiency
"'=p,""q""",a,2,10,6e0,1.000,1.000
"'=p,""q""",a,8,10,2e0,3.000,0.750
"'=p,""q""",b,2,10,1e0,1.000,1.000
"#;
    assert_eq!(table.csv(), expected);
    assert!(table.to_string().contains("3.00         75%"));
}
