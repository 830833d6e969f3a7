//! HDF5 and OMX files as Julia, R, MATLAB and h5py write them.

use std::os::unix::fs::FileExt;

use hdf5::types::VarLenUnicode;

use super::dialects::warnings;
use super::{assert_all_near, flows, run, two_routes};
use crate::support::Folder;

type Array<'a> = (&'a str, &'a [usize], &'a [f64]);

fn text(file: &hdf5::File, name: &str, value: &str) {
    let attribute = file.new_attr::<VarLenUnicode>().create(name).unwrap();
    attribute
        .write_scalar(&value.parse::<VarLenUnicode>().unwrap())
        .unwrap();
}

/// Writes a problem with the version 1.0, and with its arrays packed by LZF.
fn fill(file: &hdf5::File, kind: &str, arrays: &[Array]) {
    let version = file.new_attr::<f64>().create("format_version").unwrap();
    version.write_scalar(&1.0).unwrap();
    text(file, "kind", kind);
    let problem = file.create_group("problem").unwrap();
    for &(name, shape, values) in arrays {
        let array = problem.new_dataset::<f64>().shape(shape).chunk(shape).lzf();
        array.create(name).unwrap().write_raw(values).unwrap();
    }
}

fn problem(kind: &str, arrays: &[Array]) -> Folder {
    let folder = Folder::new();
    folder.edit("p.h5", |file| fill(file, kind, arrays));
    folder
}

fn solved(folder: &Folder, array: &str) -> Vec<f64> {
    run(folder, "solve p.h5 --tol 1e-10 -o r.h5").exits(0);
    run(folder, "verify r.h5").exits(0);
    folder.array("r.h5", &format!("solution/{array}"))
}

/// `H x + c = 0` at (1, 2) for H = [2 1; 0 2], and at (2, 1) for its transpose.
const SQUARE: [Array; 2] = [
    ("H", &[2, 2], &[2.0, 1.0, 0.0, 2.0]),
    ("c", &[2], &[-4.0, -4.0]),
];

#[test]
fn a_file_states_the_order_of_its_matrices() {
    let folder = problem("linear", &SQUARE);
    assert_all_near(&solved(&folder, "x"), &[1.0, 2.0]);
    assert!(warnings(&folder, "p.h5").contains("`problem/H` is read row after row"));
    folder.edit("p.h5", |file| text(file, "order", "column-major"));
    assert_all_near(&solved(&folder, "x"), &[2.0, 1.0]);
    assert_eq!(warnings(&folder, "p.h5"), "");

    let costs: Array = ("cost", &[3, 2], &[1.0, 9.0, 2.0, 9.0, 9.0, 3.0]);
    let supply: Array = ("supply", &[1, 2], &[9.0, 9.0]);
    let intercepts: Array = ("supply_intercept", &[2], &[10.0, 10.0]);
    let folder = problem(
        "spatial",
        &[costs, supply, intercepts, ("demand", &[3, 1], &[1.0; 3])],
    );
    (run(&folder, "solve p.h5").exits(2)).says("set its attribute `order` to `column-major`");
    folder.edit("p.h5", |file| text(file, "order", "column-major"));
    assert_all_near(&solved(&folder, "demand_price"), &[11.0, 12.0, 13.0]);
}

#[test]
fn a_matlab_file_has_a_user_block_and_is_column_major() {
    let (folder, aside) = (Folder::new(), Folder::new());
    let file = hdf5::File::with_options()
        .with_fcpl(|list| list.userblock(512))
        .create(aside.path("p.h5"));
    fill(&file.unwrap(), "linear", &SQUARE);
    std::fs::copy(aside.path("p.h5"), folder.path("p.h5")).unwrap();
    assert_all_near(&solved(&folder, "x"), &[1.0, 2.0]);
    let file = std::fs::File::options()
        .write(true)
        .open(folder.path("p.h5"));
    file.unwrap()
        .write_all_at(b"MATLAB 7.3 MAT-file", 0)
        .unwrap();
    assert_all_near(&solved(&folder, "x"), &[2.0, 1.0]);
}

#[test]
fn an_array_may_hold_only_its_fill_value() {
    const N: usize = 150_000;
    let folder = problem("spatial", &[("supply", &[1], &[N as f64])]);
    folder.edit("p.h5", |file| {
        for (name, shape, value) in [
            ("problem/cost", &[1, N][..], 3.0),
            ("problem/demand", &[N], 1.0),
        ] {
            file.new_dataset::<f64>()
                .fill_value(value)
                .shape(shape)
                .create(name)
                .unwrap();
        }
    });
    assert_eq!(
        run(&folder, "check p.h5 --json").exits(0).json()["routes"],
        N
    );
}

#[test]
fn coordinates_may_be_two_rows_and_a_stray_array_gets_a_warning() {
    let folder = two_routes();
    run(&folder, "generate g -o p.h5").exits(0);
    assert_eq!(warnings(&folder, "p.h5"), "");
    folder.edit("p.h5", |file| {
        file.unlink("problem/node_coordinates").unwrap();
        for name in ["problem/node_coordinates", "problem/link_limits"] {
            let array = file
                .new_dataset::<f64>()
                .shape([2, 4])
                .create(name)
                .unwrap();
            array
                .write_raw(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0])
                .unwrap();
        }
    });
    flows(&folder, "p.h5");
    assert_eq!(
        folder.array("r.h5", "problem/node_coordinates")[..4],
        [1.0, 5.0, 2.0, 6.0]
    );
    assert!(warnings(&folder, "p.h5").contains("not read: `problem/link_limits`"));
}

#[test]
fn omx_marks_its_missing_cells() {
    for missing in [-1.0, 99999.0, f64::NAN] {
        let folder = two_routes();
        folder.edit("d.omx", |file| {
            let matrix = file
                .new_dataset::<f32>()
                .shape([2, 2])
                .create("data/trips")
                .unwrap();
            matrix.write_raw(&[missing, 200.0, missing, 0.0]).unwrap();
            matrix
                .new_attr::<f64>()
                .create("NA")
                .unwrap()
                .write_scalar(&missing)
                .unwrap();
        });
        assert_all_near(&flows(&folder, "a_net.tntp --trips d.omx"), &[100.0; 4]);
        assert!(
            warnings(&folder, "a_net.tntp --trips d.omx").contains("in 1 cell, taken for no trips")
        );
    }
}
