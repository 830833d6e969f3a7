//! Proportional path flows, and the volumes of selected links, classes and turns that follow from them.

use std::collections::HashMap;

use equilibra::Settings;
use equilibra::traffic::{Link, Pair, Path, Problem, Proportional, Solution};
use fastrand::Rng;

use crate::support::{Folder, assert_near, words};
use crate::turns::random::{network, penalty};

/// Trips from 1 and from 3 choose between the links b and c, from 3 to 2.
fn lopsided() -> Folder {
    let folder = Folder::new();
    folder.write("p/node.csv", "node_id\n1\n2\n3\n");
    folder.write(
        "p/link.csv",
        "link_id,from_node_id,to_node_id,vdf_fftt,capacity\na,1,3,2,900\nb,3,2,5,900\nc,3,2,6,1500\nd,1,2,12,1000\n",
    );
    folder.write(
        "p/demand.csv",
        "o_zone_id,d_zone_id,volume\n1,2,3000\n3,2,500\n",
    );
    folder
}

/// Asserts that the rows of an export start with these texts, and end with these numbers.
#[track_caller]
fn assert_rows(folder: &Folder, flags: &str, expected: &[(&str, f64)]) {
    let said = folder
        .line(&format!("export r.h5 -o - {flags}"))
        .exits(0)
        .says("are proportional");
    let rows = Vec::from_iter(said.stdout.lines().skip(1));
    assert_eq!(rows.len(), expected.len(), "{rows:?}");
    for (row, (start, value)) in rows.iter().zip(expected) {
        assert!(row.starts_with(start), "{row} is not {start}");
        assert_near(
            row.rsplit(',').next().unwrap().parse().unwrap(),
            *value,
            1e-5,
        );
    }
}

#[test]
fn two_pairs_with_the_same_choice_split_alike() {
    // Of the 1905.699 + 500 who come to node 3, 1079.178 take b.
    let (folder, far, near) = (lopsided(), 854.882, 224.296);
    folder.solve(&words("p --tol 1e-10 -o r.h5"));
    assert_rows(
        &folder,
        "--select-link b",
        &[("b,1,2,", far), ("b,3,2,", near)],
    );
    assert_rows(&folder, "--select-link all:b,a", &[("all_b_a,1,2,", far)]);
    assert_rows(&folder, "--select-link all:b,c", &[]);
    assert_rows(
        &folder,
        "--select-link any:a,b",
        &[("any_a_b,1,2,", 1905.699), ("any_a_b,3,2,", near)],
    );
    assert_rows(
        &folder,
        "--table turns",
        &[("a,b,", far), ("a,c,", 1905.699 - far)],
    );

    folder
        .line("export r.h5 -o m.omx --select-link b --select-link any:c,d")
        .exits(0);
    for (name, from_1, from_3) in [("b", far, near), ("any_c_d", 3000.0 - far, 500.0 - near)] {
        let matrix = folder.array("m.omx", &format!("data/volume_via_{name}"));
        let expected = [0.0, from_1, 0.0, 0.0, 0.0, 0.0, 0.0, from_3, 0.0];
        (0..9).for_each(|cell| assert_near(matrix[cell], expected[cell], 1e-5));
    }
    for (links, cause) in [
        ("a,b", "write any:ID,ID"),
        ("all:a,x", "`x` is not a link"),
        ("any:", "is not a link"),
    ] {
        folder
            .line(&format!("export r.h5 -o - --select-link {links}"))
            .exits(2)
            .says(cause);
    }

    // An export of turns is not taken for penalties.
    folder
        .line("export r.h5 --table turns -o p/turns.csv")
        .exits(0);
    assert!(folder.solve(&["p"])["turns"].is_null());
}

#[test]
fn the_solvers_own_split_needs_no_tracing() {
    let folder = lopsided();
    folder.solve(&words("p --tol 1e-10 -o r.h5"));
    let said = (folder.line("export r.h5 -o - --table paths --own-split")).exits(0);
    assert!(!said.stderr.contains("proportional"));
    let mut lines = said.stdout.lines().map(|line| line.split(','));
    let column = lines.next().unwrap().position(|name| name == "volume");
    let volumes = lines.map(|mut row| row.nth(column.unwrap()).unwrap().parse::<f64>().unwrap());
    assert_near(volumes.sum(), 3500.0, 1e-9);
    (folder.line("export r.h5 -o - --table turns --own-split"))
        .exits(2)
        .says("links and paths");
}

#[test]
fn classes_that_weigh_links_alike_share_each_link_alike() {
    let folder = lopsided();
    folder.write("p/class.csv", "class,share,pce\ncar,0.8,1\nbus,0.1,2\n");
    folder.solve(&words("p --tol 1e-10 -o r.h5"));
    let flows = [
        ("a,", 1905.699),
        ("b,", 1079.178),
        ("c,", 1326.521),
        ("d,", 1094.301),
    ];
    assert_rows(&folder, "", &flows.map(|(link, flow)| (link, flow / 10.0)));
    assert_rows(
        &folder,
        "--table turns",
        &[("a,b,", 85.4882), ("a,c,", 105.0817)],
    );
}

#[test]
fn paths_that_do_not_fit_the_flows_are_refused() {
    for (array, value) in [
        ("pair_flow", 7.0),
        ("branch_share", f64::NAN),
        ("link", 0.0),
        ("step", 1.0),
    ] {
        let folder = lopsided();
        folder.solve(&words("p -o r.h5"));
        folder.edit("r.h5", |file| {
            let array = file.dataset(&format!("solution/paths/{array}")).unwrap();
            array.write_raw(&vec![value; array.size()]).unwrap();
        });
        folder
            .line("export r.h5 --table turns -o -")
            .exits(2)
            .says("do not fit");
    }
}

fn solved(problem: &Problem, settings: &Settings) -> (Solution, Proportional) {
    let solution = problem.solve(settings).unwrap();
    assert!(solution.is_solved(), "{solution:?}");
    let proportional = solution.proportional().unwrap();
    (solution, proportional)
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64, seed: u64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!(
            (found - expected).abs() <= tolerance,
            "seed {seed}: {found} is not {expected}"
        );
    }
}

/// The flow of some paths for each pair, in vehicles, and on each link.
fn loads<'a>(problem: &Problem, paths: impl Iterator<Item = &'a Path>) -> [Vec<f64>; 2] {
    let (mut pairs, mut links) = (
        vec![0.0; problem.pairs().len()],
        vec![0.0; problem.links().len()],
    );
    for path in paths {
        let class = problem.pair(path.pair).unwrap().class;
        pairs[path.pair] += path.flow / problem.class(class).unwrap().pce;
        path.links.iter().for_each(|&link| links[link] += path.flow);
    }
    [pairs, links]
}

#[test]
fn the_paths_are_cheapest_and_add_up_to_every_volume() {
    for seed in 0..60 {
        let (problem, mut rng) = (network(seed), Rng::with_seed(seed));
        let (solution, found) = solved(&problem, &Settings::default().tolerance(1e-10));
        let (paths, mut turns) = (found.paths(), HashMap::new());
        let [pairs, links] = loads(&problem, paths.iter());
        assert_close(&pairs, solution.pair_flow(), 1e-9, seed);
        assert_close(&links, solution.link_flow(), 1e-6, seed);
        assert!(found.deviation() < 1e-4, "seed {seed}: {found:?}");

        let mut excess = 0.0;
        for path in &paths {
            let class = problem.pair(path.pair).unwrap().class;
            let tolled = path
                .links
                .iter()
                .map(|&a| solution.link_cost()[a] + solution.link_toll()[a]);
            let mut cost: f64 = tolled.sum();
            for turn in path.links.windows(2) {
                cost += penalty(&problem, turn[0], turn[1], class);
                *turns.entry((turn[0], turn[1], class)).or_insert(0.0) += path.flow;
            }
            excess += path.flow * (cost - solution.pair_cost()[path.pair]);
        }
        assert!(
            excess < 1e-8 * solution.total_cost(),
            "seed {seed}: {excess}"
        );
        for turn in found.turn_flows() {
            let summed = turns
                .remove(&(turn.from, turn.to, turn.class))
                .unwrap_or(0.0);
            assert_close(&[turn.flow], &[summed], 1e-9, seed);
        }
        assert!(turns.is_empty(), "seed {seed}");

        for _ in 0..5 {
            let path = &paths[rng.usize(..paths.len())];
            let chosen = [0, 1, 2].map(|_| path.links[rng.usize(..path.links.len())]);
            let count = |path: &Path| {
                chosen
                    .iter()
                    .filter(|link| path.links.contains(link))
                    .count()
            };
            for (via, needed) in [(found.via_any(&chosen), 1), (found.via_all(&chosen), 3)] {
                let [pairs, links] =
                    loads(&problem, paths.iter().filter(|path| count(path) >= needed));
                assert_close(&via.as_ref().unwrap().pair_flow, &pairs, 1e-9, seed);
                assert_close(&via.unwrap().link_flow, &links, 1e-9, seed);
            }
        }
    }
}

#[test]
fn methods_and_threads_agree_on_who_uses_a_link() {
    for seed in 0..20 {
        let (problem, settings) = (network(seed), Settings::default().tolerance(1e-11));
        let [one, three] =
            [1, 3].map(|threads| solved(&problem, &settings.clone().threads(threads)).1);
        assert_eq!(one.paths(), three.paths());
        let other = solved(
            &problem,
            &Settings::default().method("ipsalm").tolerance(1e-8),
        )
        .1;
        for link in 0..problem.links().len() {
            let [a, b] = [&one, &other].map(|found| found.via_any(&[link]).unwrap().pair_flow);
            assert_close(&a, &b, 1e-2, seed);
        }
    }
}

/// So many stages in a row, each with three like links, and trips between every two nodes.
fn chain(stages: usize) -> Problem {
    let mut problem = Problem::new(stages + 1).unwrap();
    for from in 0..stages {
        for capacity in [1.0, 2.0, 5.0] {
            problem
                .add_link(Link::new(from, from + 1, 1.0).bpr(capacity, 1.0, 1.0))
                .unwrap();
        }
        for to in from + 1..=stages {
            problem
                .add_pair(Pair::new(from, to, (1 + from + 2 * to) as f64))
                .unwrap();
        }
    }
    problem
}

#[test]
fn choices_in_a_row_are_independent_however_many_paths_they_make() {
    let problem = chain(30);
    let (solution, found) = solved(&problem, &Settings::default().tolerance(1e-12));
    // The first link of stage 3 has an eighth of its flow, and the last of stage 20 five eighths.
    let both = found.via_all(&[9, 62]).unwrap().pair_flow;
    for (pair, flow) in problem.pairs().zip(both) {
        let share = if pair.origin <= 3 && pair.destination > 20 {
            5.0 / 64.0
        } else {
            0.0
        };
        assert_near(flow, share * pair.demand, 1e-6);
    }
    let paths = found.paths();
    assert!(paths.len() <= 100 * problem.pairs().len());
    assert_close(
        &loads(&problem, paths.iter())[1],
        solution.link_flow(),
        1e-4,
        0,
    );
    let users = loads(
        &problem,
        paths.iter().filter(|path| path.links.contains(&9)),
    );
    assert_close(&users[0], &found.via_any(&[9]).unwrap().pair_flow, 1e-9, 0);
    assert!(found.via_any(&[]).is_err() && found.via_all(&[90]).is_err());
}

#[test]
fn links_of_no_cost_leave_the_flows_whole() {
    for seed in 0..60 {
        let (mut problem, mut rng) = (network(seed), Rng::with_seed(seed));
        let links = Vec::from_iter(problem.links());
        for (index, link) in links.iter().enumerate().skip(problem.node_count()) {
            if rng.u8(..3) > 0 {
                problem
                    .set_link(
                        index,
                        Link::new(link.tail, link.head, 0.0).limit(link.limit),
                    )
                    .unwrap();
            }
        }
        let (solution, found) = solved(&problem, &Settings::default().tolerance(1e-8));
        let [pairs, links] = loads(&problem, found.paths().iter());
        assert_close(&pairs, solution.pair_flow(), 1e-9, seed);
        assert_close(&links, solution.link_flow(), 1e-6, seed);
    }
}
