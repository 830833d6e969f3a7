//! Starting from an earlier result.

use super::{CITY, net, two_routes};
use crate::support::{Folder, assert_near, words};

#[test]
fn a_small_change_of_demand_takes_less_work_and_gives_the_same_answer() {
    let folder = Folder::new();
    let solve = |flags: &str| folder.solve(&words(&format!("{CITY},limits=on --tol 1e-7 {flags}")));
    solve("-o first.h5");
    let cold = solve("--demand-scale 1.01 -o cold.h5");
    let warm = solve("--demand-scale 1.01 --warm-start first.h5 -o warm.h5");
    let objective = |json: &serde_json::Value| json["objective"].as_f64().unwrap();
    assert_near(objective(&warm), objective(&cold), 1e-6);
    let first_error = |file| folder.array(file, "history/error")[0];
    assert!(first_error("warm.h5") < 0.1 * first_error("cold.h5"));
    folder.line("verify warm.h5").exits(0);
}

#[test]
fn links_are_known_by_their_nodes_when_they_move_open_or_close() {
    let folder = two_routes();
    folder
        .line("solve two_net.tntp --tol 1e-12 -o first.h5")
        .exits(0);
    let cases: [(&str, &[f64], bool); 3] = [
        // The same roads in another order, after a new and useless one, are solved at once.
        (
            "7 1 1 0 1 0 1\n3 2 1 0 2 0 1\n1 3 2 0 2 1 1\n1 2 1 0 1 1 1",
            &[0.0, 1.5, 1.5, 4.5],
            true,
        ),
        ("1 3 2 0 2 1 1\n3 2 1 0 2 0 1", &[6.0, 6.0], false),
        (
            "1 2 1 0 1 1 1\n1 2 1 0 1 1 1\n1 3 2 0 2 1 1\n3 2 1 0 3 0 1",
            &[3.0, 3.0, 0.0, 0.0],
            false,
        ),
    ];
    for (links, flows, at_once) in cases {
        folder.write("two_net.tntp", net(links));
        let json = folder.solve(&words(
            "two_net.tntp --tol 1e-10 --warm-start first.h5 -o r.h5",
        ));
        assert!(!at_once || json["iterations"] == 0, "{json}");
        let found = folder.array("r.h5", "solution/link_flow");
        (0..flows.len()).for_each(|link| assert_near(found[link], flows[link], 1e-7));
        folder.line("verify r.h5").exits(0);
    }
}

#[test]
fn a_result_that_cannot_help_is_refused() {
    let folder = two_routes();
    folder
        .line("solve two_net.tntp --no-paths -o bare.h5")
        .exits(0);
    let bare = folder.line("solve two_net.tntp --warm-start bare.h5");
    bare.exits(2).says("no paths");

    folder.line("solve two_net.tntp -o first.h5").exits(0);
    folder.write("two_trips.tntp", "<END OF METADATA>\nOrigin 3\n2 : 6;\n");
    let unrelated = folder.line("solve two_net.tntp --warm-start first.h5");
    unrelated.exits(2).says("shares no OD pair");
}
