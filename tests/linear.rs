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

/// Solves `p`, verifies the result, and compares x with the `expected`. Returns what `solve` said.
#[track_caller]
fn assert_solves_to(
    folder: &Folder,
    method: &str,
    expected: &[f64],
    within: f64,
) -> serde_json::Value {
    let found = folder.solve(&["p", "--method", method, "-o", "r.h5"]);
    folder.line("verify r.h5").exits(0);
    for (x, expected) in folder.array("r.h5", "solution/x").iter().zip(expected) {
        assert_near(x / expected, 1.0, within);
    }
    found
}

#[test]
fn large_right_hand_sides_are_met_to_rounding() {
    for size in [1e11, 1e12, 1e15] {
        let folder = matrices(&[
            ("H", 3, &[0.0; 9]),
            ("c", 3, &[-0.31, -0.47, -0.29]),
            ("A", 3, &[1.1, 0.3, 0.7, 1.7, 0.7, 0.1, 0.9, 1.3, 0.3]),
            ("row_lower", 3, &[-1e20; 3]),
            ("row_upper", 3, &[2.19, 0.93, 0.87].map(|b| b * size)),
        ]);
        // All three rows bind, and Cramer's rule gives this.
        let x = [483.0, 211.5, 93.0].map(|x| x / 445.0 * size);
        let found = METHODS.map(|method| assert_solves_to(&folder, method, &x, 1e-9));
        // A residual may round to 0 by luck, and then there is nothing to say.
        assert!(found.iter().any(|found| {
            found["solve_warnings"]
                .to_string()
                .contains("below rounding")
        }));
    }
}

#[test]
fn small_costs_do_not_pass_for_solved() {
    let folder = matrices(&[
        ("H", 2, &[0.0; 4]),
        ("c", 2, &[-3e-7, -5e-7]),
        ("A", 2, &[1.0, 3.0, 2.0, 1.0]),
        ("row_lower", 2, &[-1e20; 2]),
        ("row_upper", 2, &[800.0, 900.0]),
    ]);
    for method in METHODS {
        assert_solves_to(&folder, method, &[200.0, 300.0], 1e-7);
    }
    folder.edit("r.h5", |file| {
        for name in ["solution/x", "solution/multiplier"] {
            file.dataset(name).unwrap().write_raw(&[0.0; 2]).unwrap();
        }
    });
    folder
        .line("verify r.h5")
        .exits(1)
        .says("above the tolerance");
}

#[test]
fn a_definite_matrix_is_not_called_unbounded() {
    let folder = matrices(&[
        ("H", 2, &[1.0, -1.0, -1.0, 1.000_000_001]),
        ("c", 2, &[-1e-4, 0.0]),
    ]);
    // The force is measured in 100 times c, so the tolerance settles x to 1e-4 of itself.
    let found = assert_solves_to(&folder, "auto", &[100_000.000_1, 100_000.0], 1e-4);
    assert_near(found["objective"].as_f64().unwrap(), -5.0, 1e-6);

    // The direction (1, 1) nearly proves the opposite.
    let singular = matrices(&[("H", 2, &[1.0, -1.0, -1.0, 1.0]), ("c", 2, &[-1e-4, 0.0])]);
    singular.line("solve p -o r.h5").exits(4);
    singular.edit("r.h5", |file| {
        let h = file.dataset("problem/H").unwrap();
        h.write_raw(&[1.0, -1.0, -1.0, 1.000_000_001]).unwrap();
    });
    singular.line("verify r.h5").exits(1).says("no certificate");
    // Version 0.1.0 took that for a proof, and wrote no units.
    singular.edit("r.h5", |file| file.unlink("solution/value_unit").unwrap());
    singular
        .line("verify r.h5")
        .exits(0)
        .says("not to rounding");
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
