//! Traffic problems in Rust.

use std::sync::atomic::{AtomicBool, Ordering};

use equilibra::traffic::{Class, Delay, Link, Pair, Problem, ReadOptions, Solution, Solver};
use equilibra::{Options, Progress, Result, Settings, Status};

use super::{assert_close, refuses};
use crate::support::Folder;

fn tight() -> Settings {
    Settings::default().tolerance(1e-10)
}

#[track_caller]
fn verified(solution: Result<Solution>) -> Solution {
    let solution = solution.unwrap();
    assert!(solution.is_solved(), "{solution:?}");
    assert_eq!(solution.verify().faults, [""; 0]);
    solution
}

/// Braess's network: six travellers take 92 minutes each, and 83 without the last link.
fn braess() -> Problem {
    let mut problem = Problem::new(4).unwrap();
    let links = [
        (0, 1, 0.0, 10.0),
        (0, 2, 50.0, 1.0),
        (1, 3, 50.0, 1.0),
        (2, 3, 0.0, 10.0),
        (1, 2, 10.0, 1.0),
    ];
    for (tail, head, time, slope) in links {
        let link = Link::new(tail, head, time).delay(1.0, Delay::Polynomial(vec![slope]));
        problem.add_link(link.length(1.0)).unwrap();
    }
    problem.add_pair(Pair::new(0, 3, 6.0)).unwrap();
    problem
}

#[test]
fn braess_by_hand() -> Result<()> {
    let mut solver = Solver::new(braess());
    let base = verified(solver.solve(&tight()));
    assert_close(base.link_flow(), &[4.0, 2.0, 2.0, 4.0, 2.0], 1e-6);
    assert_close(base.pair_cost(), &[92.0], 1e-6);
    let mut paths = Vec::from_iter(base.paths()?.into_iter().map(|path| path.links));
    paths.sort();
    assert_eq!(paths, [&[0, 2][..], &[0, 4, 3], &[1, 3]]);
    let skims = base.skims(0)?;
    assert_eq!(skims.zones, [0, 3]);
    assert_close(&skims.time[..2], &[0.0, 92.0], 1e-6);
    assert!(skims.cost[2].is_nan() && base.marginal_toll().is_none() && base.anarchy()?.is_none());

    // With 1 on the last link, the paths through it cost 81 and the others 87.5.
    solver.problem_mut().set_limit(4, 1.0)?;
    assert_close(
        verified(solver.solve(&tight())).link_toll(),
        &[0.0, 0.0, 0.0, 0.0, 6.5],
        1e-6,
    );

    let closed = base.problem().link(4)?.closed(true);
    solver.problem_mut().set_link(4, closed)?;
    assert_close(verified(solver.solve(&tight())).pair_cost(), &[83.0], 1e-6);
    assert!(base.verify().is_passed() && !base.problem().link(4)?.closed);

    *solver.problem_mut() = braess();
    solver.problem_mut().set_system_optimum(true)?;
    let anarchy = verified(solver.solve(&tight())).anarchy()?.unwrap();
    assert_close(
        &[anarchy.price.unwrap(), anarchy.loss],
        &[92.0 / 83.0, 54.0],
        1e-6,
    );
    Ok(())
}

#[test]
fn limits_that_cannot_carry_the_demand_give_a_certificate() -> Result<()> {
    let mut solver = Solver::new(braess());
    solver.problem_mut().set_limit(0, 2.0)?;
    solver.problem_mut().set_limit(1, 2.0)?;
    let solution = solver.solve(&tight())?;
    assert_eq!(solution.summary().status, Status::Infeasible);
    let proof = solution.certificate().unwrap();
    assert!(proof.needed > proof.allowed && proof.weights[2..] == [0.0; 3]);
    assert!(solution.verify().is_passed());
    solver.problem_mut().scale_demand(0.5)?;
    assert_close(verified(solver.solve(&tight())).pair_flow(), &[3.0], 1e-9);
    Ok(())
}

#[test]
fn a_bad_edit_names_its_place_and_changes_nothing() -> Result<()> {
    let [mut edited, mut untouched] = [0, 1].map(|_| Solver::new(braess()));
    let _ = [edited.solve(&tight())?, untouched.solve(&tight())?];
    let problem = edited.problem_mut();
    for bad in [-1.0, f64::NAN, f64::NEG_INFINITY] {
        refuses(problem.set_limit(2, bad), "link 2: its limit");
        refuses(problem.set_toll(3, bad), "link 3: its length, toll");
        refuses(
            problem.add_link(Link::new(0, 1, bad)),
            "link 5: its free-flow time",
        );
        refuses(
            problem.set_link(1, Link::new(0, 1, 1.0).bpr(bad, 1.0, 4.0)),
            "link 1: its capacity",
        );
        refuses(problem.set_demands(&[bad]), "OD pair 0 -> 3");
        refuses(
            problem.add_pair(Pair::new(1, 3, 1.0).sensitivity(bad)),
            "OD pair 1 -> 3",
        );
        refuses(problem.scale_demand(bad), "scale of demand");
        refuses(
            problem.add_class(Class::new("lorry").pce(bad)),
            "class lorry",
        );
        refuses(problem.add_cross_term(0, 1, bad), "cross term 0");
    }
    for far in [9, 1 << 32, usize::MAX] {
        refuses(
            problem.add_link(Link::new(far, 1, 1.0)),
            "link 5: it ends at an unknown node",
        );
        refuses(
            problem.set_limit(far, 1.0),
            &format!("link {far} is not among the 5"),
        );
        refuses(problem.set_pair(0, Pair::new(0, far, 1.0)), "OD pair 0");
        refuses(
            problem.add_pair(Pair::new(0, 1, 1.0).class(far)),
            "OD pair 1",
        );
        refuses(
            problem.set_class(0, Class::new("all").banned([far])),
            "class all",
        );
        refuses(problem.set_through(far, false), "node");
    }
    refuses(
        problem.add_pair(Pair::new(2, 2, 1.0)),
        "two different nodes",
    );
    refuses(problem.add_class(Class::new("all")), "another class");
    refuses(problem.set_demands(&[1.0, 2.0]), "2 demands");
    refuses(problem.scale_demand(f64::MAX), "OD pair 0 -> 3");
    refuses(Problem::new(usize::MAX), "nodes");
    refuses(edited.solve(&tight().method("none")), "none");
    refuses(
        edited.solve_with(&tight(), Options::default().start(&[0.0])),
        "general problems",
    );

    let [a, b] = [edited.solve(&tight())?, untouched.solve(&tight())?];
    assert_eq!((a.link_flow(), a.summary().iterations), (b.link_flow(), 0));
    refuses(a.skims(1), "class 1");
    Ok(())
}

#[test]
fn demand_with_no_route_is_refused_without_naming_a_flag() -> Result<()> {
    let mut solver = Solver::new(braess());
    let back = solver.problem_mut().add_pair(Pair::new(3, 0, 2.0))?;
    assert_eq!(solver.problem().unroutable()?, [back]);
    let message = solver.solve(&tight()).unwrap_err().to_string();
    assert_eq!(
        message,
        "there is no route for 1 OD pair with 2 trips, first 3 -> 0"
    );
    solver.problem_mut().add_link(Link::new(3, 0, 7.0))?;
    assert_close(
        verified(solver.solve(&tight())).pair_cost(),
        &[92.0, 7.0],
        1e-6,
    );
    Ok(())
}

#[test]
fn problems_with_next_to_nothing_are_solved_and_saved() -> Result<()> {
    let folder = Folder::new();
    let mut solver = Solver::new(Problem::new(3)?);
    let edits: [fn(&mut Problem) -> Result<usize>; 6] = [
        |_| Ok(0),
        |problem| problem.add_pair(Pair::new(0, 1, 0.0)),
        |problem| problem.add_link(Link::new(1, 1, 1.0)),
        |problem| problem.add_link(Link::new(0, 1, 0.0)),
        |problem| problem.add_pair(Pair::new(0, 1, 2.0)),
        |problem| problem.add_class(Class::new("idle")),
    ];
    for edit in edits {
        edit(solver.problem_mut())?;
        let solution = verified(solver.solve(&tight()));
        assert_eq!(solution.incidence()?.rows(), solution.link_flow().len());
        if solution.pair_flow().iter().sum::<f64>() > 0.0 {
            assert_eq!(solution.skims(0)?.zones, [0, 1]);
            solution.save(folder.path("r.h5"))?;
            folder.line("verify r.h5").exits(0);
        }
    }
    Ok(())
}

/// One change of any kind, which leaves the problem feasible.
fn change(problem: &mut Problem, flow: &[f64], rng: &mut fastrand::Rng) -> Result<()> {
    let (a, k) = (rng.usize(..flow.len()), rng.usize(..problem.pairs().len()));
    let (link, mut pair) = (problem.link(a)?, problem.pair(k)?);
    // A dearer twin leaves a way round.
    let mut twin = link.clone().limit(f64::INFINITY).closed(false);
    twin.free_time += 1.0;
    match rng.u8(..9) {
        0 => problem.scale_demand(0.8 + 0.4 * rng.f64()),
        1 => {
            let demands = problem
                .pairs()
                .map(|pair| pair.demand * f64::from(rng.u8(..8)) / 3.5);
            problem.set_demands(&Vec::from_iter(demands))
        }
        2 => problem.set_toll(a, 5.0 * rng.f64()),
        3 => problem
            .add_link(twin)
            .and_then(|_| problem.set_link(a, link.closed(true))),
        4 => problem
            .add_link(twin)
            .and_then(|_| problem.set_limit(a, flow[a] * f64::from(rng.u8(..3)) / 3.0)),
        5 => (0..flow.len()).try_for_each(|a| {
            problem.set_link(a, problem.link(a)?.closed(false).limit(f64::INFINITY))
        }),
        6 => {
            pair.demand = 50.0 * rng.f64();
            problem.set_pair(k, pair.sensitivity(f64::from(rng.bool()) * 0.5))
        }
        7 => problem
            .add_pair(Pair::new(pair.destination, pair.origin, 9.0))
            .map(drop),
        _ => problem.set_class(0, problem.class(0)?.pce(0.8 + 0.4 * rng.f64())),
    }
}

#[test]
fn solving_again_after_any_change_agrees_with_a_cold_solve() -> Result<()> {
    let settings = Settings::default().tolerance(1e-8);
    for seed in 0..8 {
        let spec = format!(
            "city:links=300,zones=8,classes={},seed={seed}",
            1 + seed % 2
        );
        let mut solver = Solver::new(ReadOptions::new().toll_factor(1.0).generate(&spec)?);
        let (mut last, mut rng) = (
            verified(solver.solve(&settings)),
            fastrand::Rng::with_seed(seed),
        );
        for _ in 0..20 {
            change(solver.problem_mut(), last.link_flow(), &mut rng)?;
            last = verified(solver.solve(&settings));
            let cold = verified(solver.problem().solve(&settings));
            let [found, expected] = [&last, &cold].map(|s| [s.summary().objective.unwrap()]);
            assert_close(&found, &expected, 1e-6);
        }
        let (paths, mut flow) = (last.paths()?, vec![0.0; last.link_flow().len()]);
        for (one, (link, path)) in &last.incidence()? {
            flow[link] += one * paths[path].flow;
        }
        assert_close(&flow, last.link_flow(), 1e-6);
    }
    Ok(())
}

#[test]
fn a_small_change_takes_few_rounds_and_gives_the_same_bits_on_any_threads() -> Result<()> {
    let problem = Problem::generate("city:links=2k")?;
    let run = |threads| -> Result<_> {
        let (mut solver, settings) = (Solver::new(problem.clone()), tight().threads(threads));
        let cold = solver.solve(&settings)?;
        solver.problem_mut().scale_demand(1.01)?;
        let again = verified(solver.solve(&settings));
        assert!(again.summary().history.len() < cold.summary().history.len());
        Ok(again.link_flow().to_vec())
    };
    assert_eq!(run(1)?, run(3)?);
    Ok(())
}

#[test]
fn a_cancelled_solve_goes_on_from_where_it_stopped() -> Result<()> {
    let mut solver = Solver::new(Problem::generate("city:links=1k,limits=on")?);
    let (stop, mut errors) = (AtomicBool::new(false), Vec::new());
    let watch = |progress: &Progress| {
        errors.push(progress.error);
        stop.store(progress.error < 1e-3, Ordering::Relaxed);
    };
    let stopped = solver.solve_with(&tight(), Options::default().observer(watch).cancel(&stop))?;
    assert_eq!(stopped.summary().status, Status::Interrupted);
    assert!(errors[0] > 1e-2 && !stopped.verify().is_passed());
    let rest = verified(solver.solve(&Settings::default()));
    assert!(rest.summary().history[0].error < 1e-3);
    Ok(())
}

#[test]
fn the_library_and_the_program_read_each_others_files() -> Result<()> {
    let (folder, spec) = (Folder::new(), "city:links=400,zones=10");
    let theirs = folder.solve(&[
        spec,
        "--demand-scale",
        "1.5",
        "--tol",
        "1e-10",
        "-o",
        "theirs.h5",
    ]);
    let options = ReadOptions::new().option("demand_scale", 1.5);
    for name in ["tables", "c_net.tntp", "c.h5"] {
        folder.run(&["generate", spec, "-o", name]).exits(0);
        let solution = verified(options.read(folder.path(name))?.solve(&tight()));
        let expected = theirs["objective"].as_f64().unwrap();
        assert_close(&[solution.summary().objective.unwrap()], &[expected], 1e-9);
    }

    let mut solver = Solver::new(Problem::read(folder.path("theirs.h5"))?);
    solver.warm_start(folder.path("theirs.h5"))?;
    assert_eq!(solver.solve(&Settings::default())?.summary().iterations, 0);
    solver
        .problem_mut()
        .add_link(Link::new(20, 60, 0.1).limit(50.0))?;
    let ours = verified(solver.solve(&Settings::default()));
    ours.save(folder.path("ours.h5"))?;
    ours.problem().save(folder.path("problem.h5"))?;
    assert_eq!(
        folder.array("ours.h5", "solution/link_flow"),
        ours.link_flow()
    );
    for line in [
        "verify ours.h5",
        "show ours.h5",
        "report ours.h5 -o ours.html",
        "export ours.h5 --table paths -o paths.csv",
        "solve problem.h5 --warm-start ours.h5",
    ] {
        folder.line(line).exits(0);
    }

    refuses(
        equilibra::spatial::Problem::read(folder.path("c.h5")),
        "a traffic problem",
    );
    refuses(
        Problem::read(folder.path("absent_net.tntp")),
        "absent_net.tntp",
    );
    refuses(
        ReadOptions::new().option("tolls", 1).generate(spec),
        "tolls",
    );
    refuses(
        ReadOptions::new().toll_factor(-1.0).generate(spec),
        "toll_factor",
    );
    refuses(Problem::generate("spatial:supply=3,demand=3"), "city");
    Ok(())
}
