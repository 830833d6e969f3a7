use super::*;
use equilibra_core::linalg::ranks::on_ranks;

/// A grid with every feature at random. A ring road with no limit keeps it feasible.
pub(crate) fn grid(seed: u64, side: u32, pairs: usize) -> Problem {
    let mut rng = fastrand::Rng::with_seed(seed);
    let nodes = side * side;
    let ring = (0..nodes).map(|node| linear(node, (node + 1) % nodes, 6.0, 0.02));
    let mut links: Vec<Link> = ring.collect();
    let streets = (0..nodes).flat_map(|node| [(node, node + 1), (node, node + side)]);
    for (tail, head) in streets
        .filter(|s| s.1 < nodes)
        .flat_map(|(a, b)| [(a, b), (b, a)])
    {
        let capacity = (1.0 + rng.f64()) * pairs as f64 / f64::from(side);
        links.push(Link {
            capacity,
            delay: match rng.u8(..8) {
                0 => Delay::Bpr { b: 0.0, power: 0.0 },
                1 => Delay::Bpr { b: 0.5, power: 1.5 },
                2 => Delay::Conical { alpha: 4.0 },
                3 => Delay::Akcelik {
                    period: 10.0,
                    spread: 0.05,
                },
                _ => Delay::Bpr {
                    b: 0.15,
                    power: 4.0,
                },
            },
            length: rng.f64(),
            preload: if rng.u8(..10) == 0 {
                0.2 * capacity
            } else {
                0.0
            },
            limit: if seed % 2 == 1 && rng.u8(..3) == 0 {
                capacity
            } else {
                f64::INFINITY
            },
            closed: rng.u8(..30) == 0,
            ..Link::new(
                tail,
                head,
                if rng.u8(..10) == 0 {
                    0.0
                } else {
                    0.5 + rng.f64()
                },
            )
        });
    }
    let pair = |_| {
        let origin = rng.u32(..nodes);
        Pair {
            class: u32::from(seed % 3 == 2 && rng.bool()),
            sensitivity: if seed % 5 >= 3 && rng.bool() {
                0.2 * rng.f64()
            } else {
                0.0
            },
            ..pair(
                origin,
                (origin + rng.u32(1..nodes)) % nodes,
                6.0 * rng.f64(),
            )
        }
    };
    let mut problem = problem(links, (0..pairs).map(pair).collect());
    let banned = vec![nodes + 3, nodes + 8];
    problem.classes.push(Class {
        pce: 2.0,
        distance_factor: 0.7,
        banned,
        ..Class::default()
    });
    problem
}

/// Checks the conditions of equilibrium from the paths, with Floyd and Warshall's distances.
fn assert_definition(problem: &Problem, solution: &Solution, paths: &[&Paths], tolerance: f64) {
    let (links, nodes) = (&problem.network.links, problem.network.through.len());
    let cost = |class: &Class, a: usize| match links[a].closed || class.banned.contains(&(a as u32))
    {
        true => f64::INFINITY,
        false => {
            links[a].time(solution.link_flow[a], 0.0).value
                + class.charge(&links[a])
                + solution.link_toll[a]
        }
    };
    let distances = |class: &Class| {
        let mut d = vec![vec![f64::INFINITY; nodes]; nodes];
        for (a, link) in links.iter().enumerate() {
            let entry = &mut d[link.tail as usize][link.head as usize];
            *entry = entry.min(cost(class, a));
        }
        for (k, i, j) in
            (0..nodes.pow(3)).map(|n| (n / nodes / nodes, n / nodes % nodes, n % nodes))
        {
            d[i][j] = d[i][j].min(d[i][k] + d[k][j]);
        }
        d
    };
    let distances: Vec<_> = problem.classes.iter().map(distances).collect();

    let (mut flows, mut excess, mut total, mut unmet, mut demand) =
        (vec![0.0; links.len()], 0.0, 0.0, 0.0, 0.0);
    for (paths, block) in paths
        .iter()
        .flat_map(|paths| paths.blocks.iter().map(move |block| (paths, block)))
    {
        for (index, &number) in block.pairs.iter().enumerate() {
            let pair = problem.pairs[number as usize];
            let class = &problem.classes[pair.class as usize];
            let least =
                distances[pair.class as usize][pair.origin as usize][pair.destination as usize];
            let mut served = 0.0;
            paths.unfold(links.len(), block.route(index), |share, path| {
                let (flow, mut visited) = (share * block.flows[index], vec![pair.origin]);
                assert!(flow >= 0.0);
                for a in path.iter().map(|&a| a as usize) {
                    assert!(
                        visited.last() == Some(&links[a].tail) && !visited.contains(&links[a].head)
                    );
                    visited.push(links[a].head);
                    flows[a] += flow;
                    excess += flow * cost(class, a);
                }
                assert_eq!(visited.last(), Some(&pair.destination));
                (served, excess) = (served + flow, excess - flow * least);
            });
            total += served * least;
            unmet += (served - class.pce * pair.wanted(least)).abs();
            demand += class.pce * pair.demand;
        }
    }
    assert_near(&flows, &solution.link_flow, 1e-12 * demand);
    assert!(excess <= 1.01 * tolerance * total && unmet <= 1.01 * tolerance * demand);
    for ((link, flow), toll) in links.iter().zip(flows).zip(&solution.link_toll) {
        assert!(flow - link.room() <= 1.01 * tolerance * link.limit);
        assert!(
            *toll == 0.0 || *toll > 0.0 && toll * (link.room() - flow) <= 1.01 * tolerance * total
        );
    }
}

#[test]
fn every_method_finds_an_equilibrium_of_random_networks() {
    for seed in 0..30 {
        let problem = grid(seed, 3 + seed as u32 % 4, 60);
        for (method, tolerance) in METHODS.into_iter().zip([1e-11, 1e-7, 1e-7]) {
            println!("seed {seed}");
            let (solution, _) = solved(&problem, method, tolerance);
            assert_definition(&problem, &solution, &[&solution.paths], tolerance);
        }
    }
}

#[test]
fn two_like_classes_with_half_the_demand_each_act_as_one() {
    let mut problem = grid(0, 5, 80);
    problem
        .network
        .links
        .iter_mut()
        .for_each(|link| link.delay = Delay::Polynomial([0.1, 0.01].into()));
    let (one, _) = solved(&problem, "auto", 1e-13);
    problem.classes[1] = Class::default();
    let halves = |&pair: &Pair| {
        [0, 1].map(|class| Pair {
            class,
            demand: pair.demand / 2.0,
            ..pair
        })
    };
    problem.pairs = problem.pairs.iter().flat_map(halves).collect();
    assert_near(
        &solved(&problem, "auto", 1e-13).0.link_flow,
        &one.link_flow,
        1e-7,
    );
}

/// Five classes of two kinds. Each lacks some origins, and no two have the same weight.
pub(crate) fn like_classes(seed: u64) -> Problem {
    let (mut problem, mut rng) = (grid(seed, 7, 300), fastrand::Rng::with_seed(seed));
    let like = |class: usize| Class {
        pce: 1.0 + 0.1 * class as f64,
        ..problem.classes[class % 2].clone()
    };
    problem.classes = (0..5).map(like).collect();
    (problem.pairs.iter_mut()).for_each(|pair| pair.class = rng.u32(..5));
    problem
}

#[test]
fn classes_that_share_searches_each_reach_their_equilibrium() {
    for seed in 0..6 {
        let problem = like_classes(seed);
        let (solution, _) = solved(&problem, "auto", 1e-8);
        assert_definition(&problem, &solution, &[&solution.paths], 1e-8);
        for (class, flows) in solution.class_flow.iter().enumerate() {
            // What leaves a node, less what enters, is the class's demand from there less that to it.
            let mut balance = vec![0.0; problem.network.through.len()];
            let links = problem.network.links.iter().zip(flows);
            let links = links.map(|(link, &flow)| (link.tail, link.head, flow));
            let pairs = problem.pairs.iter().zip(&solution.pair_flow);
            let trips = (pairs.filter(|(pair, _)| pair.class as usize == class))
                .map(|(pair, &flow)| (pair.destination, pair.origin, flow));
            for (from, to, flow) in links.chain(trips) {
                balance[from as usize] += flow;
                balance[to as usize] -= flow;
            }
            assert_near(&balance, &[0.0; 49], 1e-9);
        }
    }
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    let problem = grid(23, 20, 6000);
    for method in METHODS {
        let settings = Settings::default().method(method).max_iterations(12);
        let [one, two, seven] =
            [1, 2, 7].map(|threads| run(&problem, &settings.clone().threads(threads)).0);
        assert!(one == two && one == seven, "{method}");
    }
}

#[test]
fn ranks_share_a_solve_even_if_they_outnumber_the_origins() {
    for (problem, count) in [(grid(23, 6, 100), 3), (grid(1, 3, 4), 6)] {
        for method in METHODS {
            let settings = Settings::default().method(method).tolerance(1e-7);
            let mut parts = on_ranks(count, |ranks| {
                let mut control = Control {
                    ranks,
                    ..Control::default()
                };
                solve(&problem, None, &settings, &mut control).unwrap().0
            });
            let paths: Vec<_> = parts
                .iter_mut()
                .map(|part| std::mem::take(&mut part.paths))
                .collect();
            assert!(parts.iter().all(|part| *part == parts[0]));
            assert_definition(&problem, &parts[0], &Vec::from_iter(&paths), 1e-7);
        }
    }
}

#[test]
fn a_warm_start_survives_changes_and_saves_rounds() {
    for seed in [1, 3, 5, 8] {
        let mut problem = grid(seed, 6, 100);
        let (earlier, cold) = solved(&problem, "auto", 1e-10);
        let start = WarmStart {
            paths: earlier.paths,
            links: (0..problem.network.links.len() as u32).collect(),
            pairs: (0..100).collect(),
            link_toll: earlier.link_toll,
        };
        let settings = Settings::default().tolerance(1e-9);
        let again = |problem: &Problem| {
            solve(problem, Some(&start), &settings, &mut Control::default()).unwrap()
        };
        assert!(cold.iterations > 0 && again(&problem).1.iterations == 0);

        problem
            .pairs
            .iter_mut()
            .step_by(3)
            .for_each(|pair| pair.demand *= 1.3);
        problem.pairs.push(pair(0, 35, 4.0));
        problem.network.links[36..]
            .iter_mut()
            .step_by(9)
            .for_each(|link| link.closed ^= true);
        let (solution, _) = again(&problem);
        assert_definition(&problem, &solution, &[&solution.paths], 1e-9);
    }
}

#[test]
fn ranks_agree_on_the_flows_of_turns() {
    let mut problem = grid(23, 6, 100);
    let links = &problem.network.links;
    for (from, to) in (36..links.len()).flat_map(|a| (36..links.len()).map(move |b| (a, b))) {
        if links[from].head == links[to].tail {
            let (from, to, class) = (from as u32, to as u32, None);
            let penalty = [0.0, 0.4, f64::INFINITY][(from + to) as usize % 3];
            (problem.network.turns).insert(Turn { from, to, class }, penalty);
        }
    }
    let settings = Settings::default().tolerance(1e-10);
    let alone = run(&problem, &settings).0;
    let parts = on_ranks(3, |ranks| {
        let mut control = Control {
            ranks,
            ..Control::default()
        };
        solve(&problem, None, &settings, &mut control).unwrap().0
    });
    for part in &parts {
        assert!(!part.turn_flow.is_empty() && part.turn_flow == parts[0].turn_flow);
        assert_near(&[part.total_cost / alone.total_cost], &[1.0], 1e-6);
    }
}

#[test]
fn ranks_find_the_same_bottleneck() {
    let mut problem = grid(23, 6, 100);
    for link in &mut problem.network.links {
        link.limit = link.preload + 2.0;
    }
    let settings = Settings::default();
    let alone = run(&problem, &settings).0.certificate.unwrap();
    for proof in on_ranks(3, |ranks| {
        let mut control = Control {
            ranks,
            ..Control::default()
        };
        let (solution, _) = solve(&problem, None, &settings, &mut control).unwrap();
        solution.certificate.unwrap()
    }) {
        assert_eq!(proof.weights, alone.weights);
        assert_near(&[proof.needed], &[alone.needed], 1e-9);
    }
}
