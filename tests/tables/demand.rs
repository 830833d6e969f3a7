//! The forms of demand, and user classes.

use std::process::Command;

use super::{Columns, DEMAND, NET, assert_all_near, flows, run, two_routes};
use crate::support::{Folder, Outcome};

#[test]
fn a_table_or_a_matrix_holds_the_demand() {
    let folder = two_routes();
    for demand in [
        "Morning peak\r\nVolume;D Zone ID;O Zone ID\r\n200,0;20;10\r\n;10;10\r\n0;99;10\r\n",
        "orig_taz,dest_taz,total\n1.0e+01,2.0e+01,2.0e+02\n",
        "origin,20,10,99\n10,200,5,0\n20,,0,0\n99,0,0,0\n",
        // At a cost of 21, both curves give 200 trips.
        "o_zone_id,d_zone_id,volume,sensitivity\n10,20,242,2\n",
        "o_zone_id,d_zone_id,disutility_intercept,disutility_slope\n10,20,121,0.5\n",
    ] {
        folder.write("g/demand.csv", demand);
        assert_all_near(&flows(&folder, "g"), &[100.0; 4]);
    }
    for (demand, message) in [
        ("10,20,200\n20,10,5\n", "nor a square matrix"),
        (
            ",10,20\n10,0,\n20,0,0\n",
            "line 2, column 20: the field is empty",
        ),
        (
            ",10,30\n10,0,1\n30,0,0\n",
            "line 2, column 30: `30` is not the zone_id",
        ),
        (
            "o,d,trips,class\n10,20,1,bus\n",
            "line 2, column class: `bus` is not a class",
        ),
        ("o,d,trips\n10,10,1\n", "no trips between different zones"),
    ] {
        folder.write("g/demand.csv", demand);
        run(&folder, "solve g").exits(2).says(message);
    }
}

#[test]
fn bad_rows_are_left_out_only_on_request() {
    let folder = two_routes();
    folder.write("g/demand.csv", format!("{DEMAND}10,30,7\n20,10,\n"));
    run(&folder, "solve g").exits(2);
    run(&folder, "solve g --skip-bad-demand")
        .exits(0)
        .says("2 rows from here on, with 7 trips");
}

#[test]
fn classes_take_shares_rows_or_files() {
    let folder = two_routes();
    // With a toll of 8 in the north, the rich pay 11 + 5 + 2 there and not 16 + 7.5 in the south,
    // where the poor stay, since the north would cost them 11 + 5 + 8.
    folder.write(
        "a_net.tntp",
        NET.replace("10\t1\t1\t0\t0", "10\t1\t1\t0\t8"),
    );
    run(&folder, "solve a_net.tntp")
        .exits(0)
        .says("count for nothing without --toll-factor");
    folder.write("rows.csv", "o,d,class,volume\n1,2,poor,150\n1,2,rich,50\n");
    folder.write("in/rich.csv", "o,d,volume\n1,2,50\n");
    for (classes, flags) in [
        ("class,value_of_time,share\nrich,4,0.25\npoor,1,0.75\n", ""),
        (
            "class,toll_factor\nrich,0.25\npoor,1\n",
            " --trips rows.csv",
        ),
        (
            "class,vot,trips,share\nrich,4,rich.csv,\npoor,1,../a_trips.tntp,0.75\n",
            "",
        ),
    ] {
        folder.write("in/c.csv", classes);
        flows(&folder, &format!("a_net.tntp --classes in/c.csv{flags}"));
        assert_all_near(
            &Columns::exported(&folder, "--table od").numbers("cost"),
            &[18.0, 23.5],
        );
    }
    for (classes, message) in [
        (
            "class,pce\na,1\nb,2\n",
            "line 2, column share: the class needs a share",
        ),
        (
            "class,pce\na,0\n",
            "line 2, column pce: `0` must be positive",
        ),
        (
            "class,banned_links\na,1 9\n",
            "line 2, column banned_links: `9` is not a link",
        ),
    ] {
        folder.write("c.csv", classes);
        run(&folder, "solve a_net.tntp --classes c.csv")
            .exits(2)
            .says(message);
    }
}

#[test]
fn our_omx_serves_as_demand() {
    let folder = two_routes();
    flows(&folder, "g");
    run(&folder, "export r.h5 -o s.omx").exits(0);
    assert_all_near(&flows(&folder, "g --trips s.omx#volume"), &[100.0; 4]);
    run(&folder, "solve g --trips s.omx")
        .exits(2)
        .says("choose a matrix, as in s.omx#NAME");
    run(&folder, "solve g --trips s.omx#cost")
        .exits(2)
        .says("matrix cost, row 20, column 10");
    run(&folder, "solve g --trips r.h5")
        .exits(2)
        .says("not an OMX file");
}

fn python(folder: &Folder, script: &str) -> Outcome {
    let script = format!("import numpy as np, openmatrix as omx\n{script}");
    Outcome::of(
        Command::new("python3")
            .args(["-c", &script])
            .current_dir(folder.path("")),
    )
    .exits(0)
}

#[test]
#[ignore = "needs Python"]
fn openmatrix_reads_our_files_and_we_read_its() {
    let folder = two_routes();
    python(
        &folder,
        "with omx.open_file('d.omx', 'w') as f:
            f['car'] = np.array([[3, 0], [150, 0]], 'float32')
            f['van'] = np.array([[0, 0], [25, 0]], 'int32')
            f.create_mapping('taz', [20, 10])
            f.create_mapping('district', [1, 1])
import h5py
with h5py.File('huge.omx', 'w') as f:
    f.create_dataset('data/trips', (10**6, 10**6), 'f4', chunks=(8, 8))",
    );
    run(&folder, "solve g --trips huge.omx")
        .exits(2)
        .says("at most 65536 zones");
    folder.write("g/class.csv", "class,pce\ncar,1\nvan,2\n");
    assert_all_near(&flows(&folder, "g --trips d.omx"), &[100.0; 4]);
    run(&folder, "export r.h5 -o s.omx").exits(0);
    python(
        &folder,
        "with omx.open_file('s.omx') as f:
            assert f.version() == b'0.2' and tuple(f.shape()) == (2, 2)
            assert len(f.list_matrices()) == 10 and f.mapping('zone') == {10: 0, 20: 1}
            assert abs(f['cost_van'][0, 1] - 21) < 1e-6 and f['volume_van'][0, 1] == 25",
    );
}
