//! HDF5 files: written whole or not at all, and read with suspicion.

use std::process::Command;

use super::{CITY, two_routes};
use crate::support::{Folder, Outcome, PROGRAM};

#[test]
fn a_stored_problem_is_the_same_problem() {
    let folder = Folder::new();
    for keys in ["limits=on,classes=3,elasticity=0.5", "junctions=on"] {
        let short = "--max-iterations 5";
        folder
            .line(&format!("generate {CITY},{keys} -o p.h5"))
            .exits(0);
        folder.line("show p.h5").exits(0).says("traffic problem");
        folder.line(&format!("solve {CITY},{keys} {short} -o direct.h5"));
        folder.line(&format!("solve p.h5 {short} -o stored.h5"));
        assert!(
            folder.bits("direct.h5") == folder.bits("stored.h5"),
            "{keys}"
        );
        let hash = |file: &str| folder.run(&["show", file, "--json"]).json()["problem_hash"].take();
        assert!(hash("direct.h5").is_string() && hash("direct.h5") == hash("stored.h5"));
    }
}

#[test]
fn an_output_that_cannot_be_written_is_found_before_the_solve() {
    let folder = two_routes();
    for flags in [
        "-o missing/r.h5",
        "-o .",
        "-o new/",
        "--checkpoint missing/c.h5",
    ] {
        let outcome = folder.line(&format!("solve two_net.tntp {flags}"));
        assert!(
            !outcome
                .exits(2)
                .says("cannot write")
                .stderr
                .contains("iteration")
        );
    }
}

#[test]
fn a_failed_run_leaves_the_earlier_result_and_no_litter() {
    let folder = two_routes();
    folder.solve(&["two_net.tntp", "-o", "r.h5"]);
    let state = || (std::fs::read(folder.path("r.h5")).unwrap(), folder.names());
    let before = state();
    folder
        .line("solve two_net.tntp --limits none.csv -o r.h5")
        .exits(2);
    // A limit on the size of files stands in for a full disk, at each stage of the write.
    for blocks in [0, 1, 8, 30, 60, 100] {
        let script = format!("ulimit -f {blocks}; exec \"$0\" solve {CITY} -o r.h5");
        let mut limited = Command::new("sh");
        limited
            .args(["-c", &script, PROGRAM])
            .current_dir(folder.path(""));
        Outcome::of(&mut limited).exits(1).says("cannot write r.h5");
    }
    assert!(state() == before);
}

#[test]
fn a_flipped_bit_in_an_array_is_found() {
    let folder = two_routes();
    folder.solve(&["two_net.tntp", "-o", "r.h5"]);
    let flows = folder.array("r.h5", "solution/link_cost");
    let mut bytes = std::fs::read(folder.path("r.h5")).unwrap();
    let stored: &[u8] = bytemuck::cast_slice(&flows);
    let at = bytes
        .windows(stored.len())
        .position(|w| w == stored)
        .unwrap();
    bytes[at] ^= 1;
    folder.write("r.h5", &bytes);
    folder.line("show r.h5").exits(2).says("damaged");
    // A large or edited file has no checksum of the whole, only those of its arrays.
    folder.write("r.h5", &bytes[..bytes.len() - 16]);
    let outcome = folder.line("verify r.h5").exits(2);
    outcome.says("link_cost").says("damaged");
}

#[test]
fn a_users_file_with_a_fault_is_refused() {
    type Edit = fn(&hdf5::File) -> hdf5::Result<()>;
    fn replace(file: &hdf5::File, name: &str, values: &[f64]) -> hdf5::Result<()> {
        file.unlink(name)?;
        file.new_dataset_builder()
            .with_data(values)
            .create(name)
            .map(drop)
    }
    let edits: [(Edit, &str); 7] = [
        (|f| f.attr("format_version")?.write_scalar(&3), "newer"),
        (|f| f.unlink("problem/link_head"), "link_head"),
        (
            |f| replace(f, "problem/link_head", &[1.0]),
            "1 values, not 3",
        ),
        (
            |f| replace(f, "problem/link_head", &[1.0, 2.0, -1.0]),
            "-1 is no integer",
        ),
        (
            |f| replace(f, "problem/link_head", &[1.0, 2.0, 9.0]),
            "unknown node",
        ),
        (|f| replace(f, "problem/pair_demand", &[f64::NAN]), "demand"),
        (
            |f| {
                f.unlink("problem/link_tail")?;
                let huge = f.new_dataset::<u32>().chunk(8).shape(1_usize << 40);
                huge.create("problem/link_tail").map(drop)
            },
            "claims",
        ),
    ];
    for (edit, cause) in edits {
        let folder = two_routes();
        folder.line("generate two_net.tntp -o p.h5").exits(0);
        folder.edit("p.h5", |file| edit(file).unwrap());
        folder.line("solve p.h5").exits(2).says("p.h5").says(cause);
    }
}
