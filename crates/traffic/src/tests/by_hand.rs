use super::*;

fn braess() -> Problem {
    let links = vec![
        linear(0, 2, 0.0, 10.0),
        linear(0, 3, 50.0, 1.0),
        linear(2, 1, 50.0, 1.0),
        linear(2, 3, 10.0, 1.0),
        linear(3, 1, 0.0, 10.0),
    ];
    problem(links, vec![pair(0, 1, 6.0)])
}

/// Two roads, of times `10 + v` and `20 + v`.
fn two_roads(demand: f64) -> Problem {
    let links = vec![linear(0, 1, 10.0, 1.0), linear(0, 1, 20.0, 1.0)];
    problem(links, vec![pair(0, 1, demand)])
}

/// Checks the flows and the tolls that each method finds.
#[track_caller]
fn assert_equilibrium(problem: &Problem, flows: &[f64], tolls: &[f64]) -> (Solution, Summary) {
    let [first, ..] = METHODS.map(|method| {
        let (solution, summary) = solved(problem, method, 1e-11);
        assert_near(&solution.link_flow, flows, 1e-6);
        assert_near(&solution.link_toll, tolls, 1e-6);
        (solution, summary)
    });
    first
}

#[test]
fn braess_has_three_routes_that_cost_92() {
    let (solution, summary) = assert_equilibrium(&braess(), &[4.0, 2.0, 2.0, 2.0, 4.0], &[0.0; 5]);
    assert_near(
        &[solution.pair_cost[0], summary.objective.unwrap()],
        &[92.0, 386.0],
        1e-7,
    );
}

#[test]
fn the_tolls_of_the_system_optimum_bring_it_about() {
    let (mut problem, optimum) = (braess(), [3.0, 3.0, 3.0, 0.0, 3.0]);
    problem.principle = Principle::SystemOptimum;
    let (solution, _) = assert_equilibrium(&problem, &optimum, &[0.0; 5]);
    assert_near(&[solution.total_cost], &[498.0], 1e-7);
    assert_near(&solution.marginal_toll, &[30.0, 3.0, 3.0, 0.0, 30.0], 1e-6);

    problem.principle = Principle::UserEquilibrium;
    problem.classes[0].toll_factor = 1.0;
    for (link, toll) in problem.network.links.iter_mut().zip(solution.marginal_toll) {
        link.toll = toll;
    }
    assert_equilibrium(&problem, &optimum, &[0.0; 5]);
}

#[test]
fn the_system_optimum_of_a_quartic_link_equates_marginal_times() {
    // 1 + 5v⁴ = 81 at v = 2.
    let quartic = Link {
        delay: Delay::Bpr { b: 1.0, power: 4.0 },
        ..Link::new(0, 1, 1.0)
    };
    let mut problem = problem(vec![quartic, Link::new(0, 1, 81.0)], vec![pair(0, 1, 5.0)]);
    problem.principle = Principle::SystemOptimum;
    assert_equilibrium(&problem, &[2.0, 3.0], &[0.0; 2]);
}

#[test]
fn a_toll_closes_the_gap_that_a_limit_opens() {
    // 10 + 12 + toll = 20 + 18.
    let mut problem = two_roads(30.0);
    problem.network.links[0].limit = 12.0;
    assert_equilibrium(&problem, &[12.0, 18.0], &[16.0, 0.0]);
    // Four buses leave room for eight: 10 + 12 + toll = 20 + 22.
    problem.network.links[0].preload = 4.0;
    assert_equilibrium(&problem, &[8.0, 22.0], &[20.0, 0.0]);
}

#[test]
fn a_toll_rises_until_a_far_dearer_road_is_found() {
    let mut problem = two_roads(1.0);
    problem.network.links[0].limit = 0.99;
    problem.network.links[1].free_time = 1000.0;
    assert_equilibrium(&problem, &[0.99, 0.01], &[989.02, 0.0]);
}

#[test]
fn a_limit_of_zero_gets_a_toll_that_nobody_would_pay() {
    let mut problem = two_roads(30.0);
    problem.network.links[0].limit = 0.0;
    let (solution, _) = solved(&problem, "auto", 1e-11);
    assert_eq!(solution.link_flow, [0.0, 30.0]);
    assert!(10.0 + solution.link_toll[0] >= 50.0);
}

#[test]
fn elastic_demand_meets_the_cost() {
    // At a cost of u the roads carry 2u − 30, and 60 − u want to go.
    let mut problem = two_roads(60.0);
    problem.pairs[0].sensitivity = 1.0;
    let (solution, _) = assert_equilibrium(&problem, &[20.0, 10.0], &[0.0; 2]);
    assert_near(
        &[solution.pair_flow[0], solution.pair_cost[0]],
        &[30.0, 30.0],
        1e-7,
    );
    // 10 + (u − 20) = 60 − u at u = 35.
    problem.network.links[0].limit = 10.0;
    assert_equilibrium(&problem, &[10.0, 15.0], &[15.0, 0.0]);
    // Nobody would pay even the free-flow time.
    problem.pairs[0].demand = 5.0;
    assert_equilibrium(&problem, &[0.0; 2], &[0.0; 2]);
}

#[test]
fn classes_that_weigh_a_toll_differently_sort_themselves() {
    // The 10 who pay 2 for the toll all take it. The 30 who pay 12 are indifferent at
    // 10 + 19 + 12 = 20 + 21.
    let mut problem = two_roads(10.0);
    problem.network.links[0].toll = 4.0;
    let class = |toll_factor| Class {
        toll_factor,
        ..Class::default()
    };
    problem.classes = vec![class(0.5), class(3.0)];
    problem.pairs.push(Pair {
        class: 1,
        ..pair(0, 1, 30.0)
    });
    let (solution, _) = assert_equilibrium(&problem, &[19.0, 21.0], &[0.0; 2]);
    assert_near(&solution.class_flow.concat(), &[10.0, 0.0, 9.0, 21.0], 1e-6);
    assert_near(&solution.pair_cost, &[31.0, 41.0], 1e-6);
}

#[test]
fn lorries_count_double_and_keep_off_a_banned_link() {
    // 5 lorries put 10 on the slow road, and 6 of 32 cars join them: 10 + 26 = 20 + 16.
    let mut problem = two_roads(32.0);
    problem.classes.push(Class {
        pce: 2.0,
        banned: vec![0],
        ..Class::default()
    });
    problem.pairs.push(Pair {
        class: 1,
        ..pair(0, 1, 5.0)
    });
    let (solution, _) = assert_equilibrium(&problem, &[26.0, 16.0], &[0.0; 2]);
    assert_near(&solution.class_flow.concat(), &[26.0, 6.0, 0.0, 5.0], 1e-6);
}

#[test]
fn a_cross_term_acts_one_way() {
    // 10 + 18 + 12/3 = 20 + 12.
    let mut problem = two_roads(30.0);
    problem.network.cross.push(CrossTerm {
        link: 0,
        other: 1,
        weight: 1.0 / 3.0,
    });
    let (_, summary) = assert_equilibrium(&problem, &[18.0, 12.0], &[0.0; 2]);
    assert_eq!(summary.objective, None);
}

#[test]
fn routes_do_not_cross_a_closed_zone() {
    let links = vec![
        Link::new(0, 1, 1.0),
        Link::new(1, 2, 1.0),
        Link::new(0, 2, 9.0),
    ];
    let mut problem = problem(links, vec![pair(0, 2, 5.0), pair(1, 2, 3.0)]);
    problem.network.through[1] = false;
    assert_equilibrium(&problem, &[0.0, 3.0, 5.0], &[0.0; 3]);
}

#[test]
fn demand_with_no_route_is_named() {
    let mut problem = two_roads(1.0);
    problem.pairs.push(pair(1, 0, 2.5));
    assert_eq!(unroutable(&problem).unwrap(), [1]);
    let refusal = solve(
        &problem,
        None,
        &Settings::default(),
        &mut Control::default(),
    );
    let message = refusal.unwrap_err().to_string();
    assert!(
        message.contains("2.5") && message.contains("2 -> 1"),
        "{message}"
    );
}

#[test]
fn limits_that_cannot_carry_the_demand_come_with_a_proof() {
    for (limits, method) in [[12.0, 17.0], [0.0, 29.0], [0.0, 0.0]]
        .into_iter()
        .zip(METHODS)
    {
        let mut problem = two_roads(30.0);
        problem.network.links[0].limit = limits[0];
        problem.network.links[1].limit = limits[1];
        let (solution, summary) = run(&problem, &Settings::default().method(method));
        assert_eq!(summary.status, Status::Infeasible);
        let w = solution.certificate.unwrap().weights;
        assert!(30.0 * w[0].min(w[1]) > w[0] * limits[0] + w[1] * limits[1]);
    }
}

#[test]
fn a_cost_that_overflows_is_no_solution() {
    let steep = Link {
        delay: Delay::Bpr {
            b: 1.0,
            power: 400.0,
        },
        ..Link::new(0, 1, 1.0)
    };
    let (_, summary) = run(
        &problem(vec![steep], vec![pair(0, 1, 1e9)]),
        &Settings::default(),
    );
    assert_eq!(summary.status, Status::Diverged);
}

#[test]
fn no_demand_is_solved_at_once() {
    assert_equilibrium(&two_roads(0.0), &[0.0; 2], &[0.0; 2]);
}

#[test]
fn pruning_a_wide_fork_leaves_one_new_fork() {
    let problem = problem(vec![linear(0, 1, 1.0, 1.0); 5], vec![pair(0, 1, 1.0)]);
    let roads = graph::roads::Roads::new(&problem).unwrap();
    let (mut builder, mut forks) = (
        routes::graft::Builder::default(),
        routes::forks::Forks::default(),
    );
    for (link, share) in (0..).zip([0.1, 0.2, 0.3, 0.4, 0.0]) {
        builder.push(share, &[link]);
    }
    forks.push(builder.build(0));

    let replacements =
        routes::prune::prune(&roads, &mut forks, |_| &[1.0, 1.0, 1.0, 1.0, 2.0], 0.0);
    let last = forks.len() - 1;
    assert_eq!(replacements.get(0), [(roads.len() + last) as u32]);
    let made = forks.iter().skip(1).filter(|fork| !fork.links.is_empty());
    assert_eq!(made.count(), 1);
    let mut shares = [0.0; 5];
    for (share, links) in forks.get(last).iter() {
        shares[links[0] as usize] = share;
    }
    assert_near(&shares, &[0.1, 0.2, 0.3, 0.4, 0.0], 1e-15);
}
