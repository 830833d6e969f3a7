//! What an infeasible traffic problem blames, and congestion at the knees of delay functions.

use crate::support::{Folder, assert_near, network};
use equilibra::traffic::{Delay, Link, Pair, Problem};
use equilibra::{Result, Settings, Status};
use fastrand::Rng;

/// Two square towns with ample limits, whose eastward bridges come first among the links. Returns
/// the demand that must cross them too.
fn towns(rng: &mut Rng, side: usize, bridges: usize) -> Result<(Problem, f64)> {
    let town = side * side;
    let (mut problem, mut eastward) = (Problem::new(2 * town)?, 0.0);
    let mut ends =
        Vec::from_iter((0..bridges).map(|_| [rng.usize(..town), rng.usize(town..2 * town)]));
    ends.push([town, 0]);
    for node in 0..2 * town {
        let east = ((node + 1) % side > 0).then_some(node + 1);
        let south = (node % town + side < town).then_some(node + side);
        ends.extend((east.into_iter().chain(south)).flat_map(|next| [[node, next], [next, node]]));
    }
    for [tail, head] in ends {
        let link = Link::new(tail, head, 1.0 + 5.0 * rng.f64());
        problem.add_link(link.bpr(100.0 + 200.0 * rng.f64(), 0.15, 4.0).limit(1e3))?;
    }
    for index in 0..40 {
        let origin = rng.usize(..town);
        let destination = if index % 2 == 0 {
            rng.usize(town..2 * town)
        } else {
            (origin + 1) % town
        };
        let demand = 5.0 + 20.0 * rng.f64();
        eastward += if destination >= town { demand } else { 0.0 };
        problem.add_pair(Pair::new(origin, destination, demand))?;
    }
    Ok((problem, eastward))
}

#[test]
fn the_bridges_are_blamed_for_just_what_they_lack() -> Result<()> {
    for seed in 0..36 {
        let (rng, bridges) = (&mut Rng::with_seed(seed as u64), 1 + seed % 4);
        let (mut problem, eastward) = towns(rng, 3 + seed % 5, bridges)?;
        let (lack, buses) = (eastward * [0.7, 1e-2, 1e-5][seed % 3], 10.0);
        let parts = Vec::from_iter((0..bridges).map(|_| 0.2 + rng.f64()));
        for (bridge, part) in parts.iter().enumerate() {
            let room = (eastward - lack) * part / parts.iter().sum::<f64>();
            problem.set_link(
                bridge,
                problem.link(bridge)?.preload(buses).limit(room + buses),
            )?;
        }
        // A shut street that has a way round is not to blame.
        problem.set_limit(bridges + 1, 0.0)?;
        let method = ["auto", "auto", "ipsalm", "apbpcm"][seed / 9];
        let solution = problem.solve(&Settings::default().method(method).threads(1))?;
        println!("seed {seed}: {:?}", solution.summary().cause);
        assert_eq!(solution.summary().status, Status::Infeasible);
        assert!(solution.verify().is_passed());
        let proof = solution.certificate().unwrap();
        assert_eq!(proof.links, Vec::from_iter(0..bridges));
        assert_near(proof.shortfall, lack, 1e-9);
        let limits = eastward - lack + buses * bridges as f64;
        assert_near(proof.factor, 1.0 + lack / limits, 1e-12);
    }
    Ok(())
}

#[test]
fn the_message_the_file_and_the_json_say_what_to_raise() {
    // 14 trips leave node 1, where there is room for 8 + 2.
    let folder = Folder::new();
    folder.write("p/node.csv", "node_id,zone_id\n1,1\n2,2\n3,3\n");
    folder.write(
        "p/link.csv",
        "link_id,from_node_id,to_node_id,directed,vdf_fftt,vdf_c1\n\
         a,1,2,1,1,1\nb,2,3,1,1,1\nbypass,1,3,1,9,1\n",
    );
    folder.write(
        "p/demand.csv",
        "o_zone_id,d_zone_id,volume\n1,3,10\n1,2,4\n",
    );
    folder.write("tight.csv", "link,limit\na,8\nb,50\nbypass,2\n");
    let found = folder
        .line("solve p --limits tight.csv --json -o r.h5")
        .exits(4)
        .json();
    let cause = found["cause"].as_str().unwrap();
    assert!(
        cause.contains("links a (1 -> 2), bypass (1 -> 3):"),
        "{cause}"
    );
    assert!(cause.contains("at least 4 in all, or by 40%"), "{cause}");
    let stored = folder.line("show --json r.h5").exits(0).json();
    for facts in [found, stored] {
        assert!(facts["blamed_links"] == 2 && facts["blamed_link_ids"] == "a, bypass");
        assert_near(facts["limit_shortfall"].as_f64().unwrap(), 4.0, 1e-12);
        assert_near(facts["limit_factor"].as_f64().unwrap(), 1.4, 1e-12);
    }
    folder.line("verify r.h5").exits(0);
}

#[test]
#[ignore = "needs TNTP_DIR"]
fn sioux_falls_is_told_the_least_scale_that_linear_programming_finds() {
    let (folder, net) = (Folder::new(), network("SiouxFalls/SiouxFalls_net.tntp"));
    for scale in ["0.5", "1", "1.8", "1.9109"] {
        let solve = [
            "solve",
            &net,
            "--json",
            "-o",
            "r.h5",
            "--limit-scale",
            scale,
        ];
        let found = folder.run(&solve).exits(4).json();
        let factor = found["limit_factor"].as_f64().unwrap();
        assert_near(factor * scale.parse::<f64>().unwrap(), 1.91095, 3e-6);
        assert_eq!(found["blamed_links"], 7);
        folder.line("verify r.h5").exits(0);
    }
}

/// Akçelik's function for an hour's flow, in minutes.
fn akcelik(link: Link, capacity: f64, j: f64) -> Link {
    let (period, spread) = (60.0, 8.0 * j / capacity);
    link.delay(capacity, Delay::Akcelik { period, spread })
}

/// Sources share a gate, and each has a bypass. The gate's marginal time leaps at its capacity.
#[test]
fn the_system_optimum_of_a_gate_with_a_knee_is_that_of_bisection() -> Result<()> {
    for seed in 0..84 {
        let rng = &mut Rng::with_seed(seed);
        let (capacity, j) = (300.0 + 500.0 * rng.f64(), [0.02, 0.1, 0.4][rng.usize(..3)]);
        let sources = [(); 3].map(|()| {
            let [demand, approach, bypass, slope] = [(); 4].map(|()| rng.f64());
            [
                200.0 + 500.0 * demand,
                1.0 + 3.0 * approach,
                10.0 + 25.0 * bypass,
                1e-4 + 1e-3 * slope,
            ]
        });
        let mut problem = Problem::new(5)?;
        problem.add_link(akcelik(Link::new(3, 4, 2.0), capacity, j))?;
        for (node, [demand, approach, bypass, slope]) in sources.into_iter().enumerate() {
            problem.add_link(Link::new(node, 3, approach))?;
            problem
                .add_link(Link::new(node, 4, bypass).delay(1.0, Delay::Polynomial(vec![slope])))?;
            problem.add_pair(Pair::new(node, 4, demand))?;
        }
        problem.set_system_optimum(true)?;
        let solution = problem.solve(&Settings::default().tolerance(1e-10).threads(1))?;
        assert!(
            solution.is_solved() && solution.verify().is_passed(),
            "seed {seed}"
        );

        let total = |v: f64| {
            let x = v / capacity;
            v * (2.0 + 15.0 * (x - 1.0 + ((x - 1.0).powi(2) + 8.0 * j * x / capacity).sqrt()))
        };
        let drawn = |v: f64| {
            let marginal = (total(v + 1e-3) - total(v - 1e-3)) / 2e-3;
            let through = |[demand, approach, bypass, slope]: [f64; 4]| {
                demand - ((approach + marginal - bypass) / (2.0 * slope)).clamp(0.0, demand)
            };
            sources.map(through).iter().sum::<f64>()
        };
        let mut bracket = [1.0, 2100.0];
        for _ in 0..50 {
            let middle = (bracket[0] + bracket[1]) / 2.0;
            bracket[usize::from(drawn(middle) < middle)] = middle;
        }
        assert_near(solution.link_flow()[0], bracket[0], 1e-6);
    }
    Ok(())
}

#[test]
#[ignore = "needs TNTP_DIR"]
fn sioux_falls_with_knees_reaches_its_system_optimum() -> Result<()> {
    for (scale, j) in [(0.4, 0.1), (0.7, 0.1), (0.7, 0.8), (1.0, 0.1)] {
        let mut problem = Problem::read(network("SiouxFalls/SiouxFalls_net.tntp"))?;
        for (index, link) in Vec::from_iter(problem.links()).into_iter().enumerate() {
            let capacity = link.capacity;
            problem.set_link(index, akcelik(link, capacity, j))?;
        }
        problem.scale_demand(scale)?;
        problem.set_system_optimum(true)?;
        let solution = problem.solve(&Settings::default().tolerance(1e-8).threads(1))?;
        println!("{scale}, {j}: {} rounds", solution.summary().rounds);
        assert!(solution.is_solved() && solution.verify().is_passed());
    }
    Ok(())
}

#[test]
#[ignore = "needs TNTP_DIR"]
fn heavy_congestion_is_solved() {
    let folder = Folder::new();
    for (name, scale) in [("Winnipeg/Winnipeg", "5"), ("Anaheim/Anaheim", "20")] {
        let net = network(&format!("{name}_net.tntp"));
        let found = folder.solve(&[&net, "--demand-scale", scale, "--tol", "1e-8", "-o", "r.h5"]);
        // Shifts alone take over 150.
        assert!(found["rounds"].as_u64().unwrap() < 130, "{found}");
        folder.line("verify r.h5").exits(0);
    }
}
