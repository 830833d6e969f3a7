//! The published experiments.

use crate::support::Folder;

#[test]
fn the_papers_reproduce_outside_the_checkout() {
    let report = Folder::new().run(&["reproduce", "--json"]).exits(0).json();
    assert_eq!(report["failures"], 0);
    let marked = |title: &str, mark: &str| {
        let tables = report["tables"].as_array().unwrap().iter();
        let tables = tables.filter(|table| table["title"].as_str().unwrap().contains(title));
        let lines = tables.flat_map(|table| table["lines"].as_array().unwrap());
        lines.filter(|line| line["mark"] == mark).count()
    };
    assert_eq!(marked("iterations on the Steiner network", "exact"), 18);
    assert!(marked("rule for beta that fits", "exact") >= 12);
    assert_eq!(marked("rule for beta that fits", "not reproducible"), 0);
    assert_eq!(marked("flow / toll", "not reproducible"), 1);
    assert_eq!(marked("defaults", "better"), 4);
    let [rows, paper, reference] = ["rows", "match_paper", "match_only_reference"]
        .map(|key| report[key].as_u64().unwrap() as usize);
    assert_eq!(paper, marked("", "exact") + marked("", "close"));
    assert!(reference >= marked("as printed", "not reproducible") && paper + reference < rows);
}

#[test]
fn one_experiment_can_be_chosen() {
    let outcome = Folder::new().run(&["reproduce", "steiner"]).exits(0);
    assert!(outcome.stdout.contains("25.3560677793"));
    assert!(outcome.stdout.contains("Figures: 26 exact, 1 unpublished."));
    outcome.says(
        "Of 27 rows, 26 match the paper, 1 only an independent implementation, and 0 neither",
    );
    let outcome = Folder::new().run(&["reproduce", "stiener"]);
    outcome.exits(2).says("steiner");
}
