//! Linear problems from Matrix Market files, and the papers' families.

use crate::support::{Folder, assert_near};

const METHODS: [&str; 5] = ["auto", "anderson", "interior-point", "ipsalm", "apbpcm"];

/// A folder with the problem `p`. Each matrix has its rows, and its values column after column.
fn matrices(files: &[(&str, usize, &[f64])]) -> Folder {
    let folder = Folder::new();
    for &(name, rows, values) in files {
        let lines = String::from_iter(values.iter().map(|value| format!("{value:e}\n")));
        let header = format!(
            "%%MatrixMarket matrix array real general\n{rows} {}\n",
            values.len() / rows
        );
        folder.write(&format!("p/{name}.mtx"), header + &lines);
    }
    folder
}

#[test]
fn a_programme_with_each_kind_of_row_has_its_multipliers() {
    // Minimise ‖x‖²/2 − 4x₀ − 4x₁ + x₂ with x₀ + x₁ in [1, 3], x₀ − x₁ = 1, x₂ ≥ −0.5 and x₂ free.
    let folder = matrices(&[
        ("H", 3, &[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]),
        ("c", 3, &[-4.0, -4.0, 1.0]),
        ("lower", 3, &[0.0, 0.0, -1e20]),
        ("A", 3, &[1.0, 1.0, 0.0, 1.0, -1.0, 0.0, 0.0, 0.0, 1.0]),
        ("row_lower", 3, &[1.0, 1.0, -0.5]),
        ("row_upper", 3, &[3.0, 1.0, 1e30]),
    ]);
    for method in
        METHODS
            .into_iter()
            .chain(["psalm", "pbdm", "extragradient", "forward-backward", "liu"])
    {
        let found = folder.solve(&["p", "--method", method, "--tol", "1e-9", "-o", "r.h5"]);
        assert_near(found["objective"].as_f64().unwrap(), -9.875, 1e-7);
        folder.line("verify r.h5").exits(0);
        let point =
            ["x", "multiplier"].map(|name| folder.array("r.h5", &format!("solution/{name}")));
        for (found, expected) in point
            .concat()
            .into_iter()
            .zip([2.0, 1.0, -0.5, -2.5, 0.5, 0.5])
        {
            assert_near(found, expected, 1e-7);
        }
    }
    folder.line("export r.h5 --format csv -o x.csv").exits(0);
    assert_eq!(folder.read("x.csv").lines().count(), 7);
}

#[test]
fn infeasible_and_unbounded_problems_come_with_a_proof() {
    let infeasible = matrices(&[
        ("H", 2, &[1.0, 0.0, 0.0, 1.0]),
        ("c", 2, &[0.0; 2]),
        ("A", 1, &[1.0, 1.0]),
        ("row_lower", 1, &[-1e20]),
        ("row_upper", 1, &[-1.0]),
    ]);
    let unbounded = matrices(&[("H", 2, &[1.0, -1.0, -1.0, 1.0]), ("c", 2, &[-1.0, 0.0])]);
    for folder in [infeasible, unbounded] {
        for method in METHODS {
            folder
                .line(&format!("solve p --method {method} -o r.h5"))
                .exits(4);
            folder.line("verify r.h5").exits(0);
        }
    }
}

#[test]
fn the_papers_families_are_solved_from_their_specs_and_files() {
    let folder = Folder::new();
    for spec in [
        "minimax:n=200",
        "steiner:points=10",
        "steiner:points=60,layout=random",
        "ncp:n=100",
    ] {
        folder.line(&format!("generate {spec} -o p.h5")).exits(0);
        folder.solve(&["p.h5", "--tol", "1e-7", "-o", "r.h5"]);
        folder.line("verify r.h5").exits(0);
    }
    assert_near(
        folder.array("r.h5", "solution/x").iter().sum(),
        42.667_971,
        1e-7,
    );
    let found = folder.solve(&["steiner:points=10", "--tol", "1e-11"]);
    assert_near(
        found["objective"].as_f64().unwrap(),
        25.356_067_779_3,
        1e-10,
    );
}

#[test]
fn mismatched_sizes_and_bad_lines_are_named() {
    let folder = matrices(&[("H", 2, &[1.0, 0.0, 0.0, 1.0]), ("c", 3, &[0.0; 3])]);
    folder.line("solve p").exits(2).says("c.mtx");
    folder.write(
        "p/H.mtx",
        "%%MatrixMarket matrix coordinate real general\n3 3 1\n4 1 1.0\n",
    );
    folder.line("solve p").exits(2).says("H.mtx, line 3");
}
