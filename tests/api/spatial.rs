//! Spatial price problems in Rust.

use std::sync::atomic::AtomicBool;

use equilibra::spatial::{Market, Problem, Response, Route, Side, Solution, Solver};
use equilibra::{Options, Progress, Result, Settings, Status};

use super::{assert_close, refuses};
use crate::support::Folder;

fn tight() -> Settings {
    Settings::default().tolerance(1e-9)
}

#[track_caller]
fn verified(solution: Result<Solution>) -> Solution {
    let solution = solution.unwrap();
    assert!(solution.is_solved(), "{:?}", solution.summary().cause);
    assert_eq!(solution.verify().faults, [""; 0]);
    solution
}

/// Sellers ask 10 + q, buyers bid 40 − q, and shipping costs 6.
fn two_markets() -> Problem {
    let (sellers, buyers) = (Market::curve(10.0, 1.0), Market::curve(40.0, 1.0));
    Problem::dense(&[sellers.name("farm")], &[buyers.name("town")], [6.0], []).unwrap()
}

#[test]
fn a_tariff_quota_by_hand() -> Result<()> {
    let mut solver = Solver::new(two_markets());
    let free = verified(solver.solve(&tight()));
    assert_close(free.supply_quantity(), &[12.0], 1e-6);

    let route = Route::new(0, 0, 6.0);
    let tiers = [route.tariff(1.0).capacity(3.0), route.tariff(4.0)];
    solver.problem_mut().set_routes(0, 0, &tiers)?;
    let quota = verified(solver.solve(&tight()));
    assert_close(
        &[quota.supply_price()[0], quota.demand_price()[0]],
        &[20.0, 30.0],
        1e-6,
    );
    assert!(quota.shipments().map(|shipment| shipment.route).eq(tiers));
    let shipments = Vec::from_iter(quota.shipments().flat_map(|s| [s.flow, s.rent]));
    assert_close(&shipments, &[3.0, 3.0, 7.0, 0.0], 1e-6);
    let gains = quota.welfare();
    let gains = [
        gains.producer_surplus,
        gains.consumer_surplus,
        gains.tariff_revenue,
        gains.quota_rent,
    ];
    assert_close(&gains, &[50.0, 50.0, 31.0, 9.0], 1e-6);
    assert_eq!(free.problem().routes_between(0, 0)?, [route]);

    solver.problem_mut().set_routes(0, 0, &tiers[..1])?;
    solver
        .problem_mut()
        .set_response(Side::Demand(0), Response::Fixed(5.0))?;
    let short = solver.solve(&tight())?;
    let proof = short.certificate().unwrap();
    assert_eq!(
        (proof.markets, proof.needed, proof.allowed),
        (vec![Side::Demand(0)], 5.0, 3.0)
    );
    assert!(short.summary().status == Status::Infeasible && short.verify().is_passed());

    solver.problem_mut().set_route(route)?;
    assert_close(
        verified(solver.solve(&tight())).demand_price(),
        &[21.0],
        1e-6,
    );
    Ok(())
}

#[test]
fn bad_input_names_its_market_or_route_and_changes_nothing() -> Result<()> {
    let (one, mut problem) = ([Market::fixed(1.0)], two_markets());
    let (route, between) = (
        Route::new(0, 0, 1.0),
        r#"from the supply at "farm" to the demand at "town""#,
    );
    for bad in [-1.0, f64::NAN, f64::NEG_INFINITY] {
        for market in [
            Market::fixed(bad),
            Market::curve(1.0, bad),
            Market::capped(1.0, 1.0, bad),
        ] {
            refuses(
                problem.set_response(Side::Demand(0), market.response),
                r#"demand at "town""#,
            );
            refuses(Problem::new(&one, &[market], &[]), "demand market 0");
        }
        for route in [
            route.slope(bad),
            route.capacity(bad),
            route.tariff(bad / 0.0),
        ] {
            refuses(problem.set_route(route), between);
            refuses(
                Problem::new(&one, &one, &[route]),
                "supply market 0 to the demand market 0",
            );
        }
        refuses(Problem::dense(&one, &one, [1.0], [bad]), "its slope");
    }
    for far in [1, 1 << 32, usize::MAX] {
        refuses(
            Problem::new(&one, &one, &[Route::new(far, 0, 1.0)]),
            &format!("supply market {far}"),
        );
        refuses(
            problem.set_route(Route::new(0, far, 1.0)),
            &format!("demand market {far}"),
        );
        refuses(
            problem.market(Side::Supply(far)),
            &format!("supply market {far}"),
        );
        refuses(
            problem.set_routes(0, 0, &[route, Route::new(far, 0, 1.0)]),
            between,
        );
    }
    refuses(
        problem.add_effect(Side::Demand(0), Side::Demand(0), 0.1),
        "two different markets",
    );
    refuses(Problem::new(&[], &one, &[]), "needs a supply market");
    refuses(Problem::dense(&one, &one, [1.0, 2.0], []), "need 1 costs");
    refuses(Problem::dense(&one, &one, [f64::NAN], []), "its cost");
    let named = |name| Market::fixed(1.0).name(name);
    refuses(Problem::new(&[named("a")], &one, &[]), "has no name");
    refuses(
        Problem::new(&[named("a"), named("a")], &[named("a")], &[]),
        "given twice",
    );
    let [wheat, rice] = ["wheat", "rice"].map(|name| [Market::fixed(1.0).commodity(name)]);
    refuses(
        Problem::new(&wheat, &rice, &[route]),
        "different commodities",
    );
    refuses(
        Problem::new(&one, &[Market::fixed(2.0)], &[route])?.solve(&tight()),
        "do not balance",
    );

    let [found, expected] = [problem.solve(&tight())?, two_markets().solve(&tight())?];
    assert!(found.shipments().eq(expected.shipments()));
    problem.add_effect(Side::Demand(0), Side::Supply(0), 0.1)?;
    refuses(
        problem.set_response(Side::Supply(0), Response::Fixed(1.0)),
        "cross-price effect",
    );
    Ok(())
}

#[test]
fn solving_again_after_any_change_agrees_with_a_cold_solve() -> Result<()> {
    for seed in 0..12 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (m, n) = (rng.usize(2..12), rng.usize(2..12));
        let mut side = |len, base: f64| {
            Vec::from_iter(
                (0..len).map(|_| Market::curve(base + 20.0 * rng.f64(), 0.1 + rng.f64())),
            )
        };
        let (supply, demand) = (side(m, 5.0), side(n, 50.0));
        let costs = Vec::from_iter((0..m * n).map(|_| 20.0 * rng.f64()));
        let mut solver = Solver::new(Problem::dense(&supply, &demand, costs, [])?);
        let mut routes = Vec::from_iter(solver.problem().routes());
        for _ in 0..15 {
            let (i, j, problem) = (rng.usize(..m), rng.usize(..n), solver.problem_mut());
            let route = Route::new(i, j, 10.0 * rng.f64()).slope(f64::from(rng.bool()) * rng.f64());
            let tiers = [route, route.tariff(-1.0).capacity(5.0 * rng.f64())];
            let tiers = &tiers[..[1, 1, 1, 0, 2][rng.usize(..5)]];
            problem.set_routes(i, j, tiers)?;
            routes.retain(|route| (route.supply, route.demand) != (i, j));
            routes.extend(tiers);
            let response = Market::capped(40.0 + 40.0 * rng.f64(), rng.f64(), 30.0).response;
            problem.set_response(Side::Demand(rng.usize(..n)), response)?;

            let demand = Vec::from_iter(problem.demand());
            let cold = verified(Problem::new(&supply, &demand, &routes)?.solve(&tight()));
            let again = verified(solver.solve(&tight()));
            let [found, expected] = [&again, &cold].map(|s| [s.summary().objective.unwrap()]);
            assert_close(&found, &expected, 1e-6);
        }
    }
    Ok(())
}

#[test]
fn a_small_change_takes_fewer_iterations_and_a_solve_can_be_cancelled() -> Result<()> {
    let mut solver = Solver::new(Problem::generate("spatial:supply=200,demand=200")?);
    let (stop, mut rounds) = (AtomicBool::new(true), 0);
    let options = Options::default()
        .cancel(&stop)
        .observer(|_: &Progress| rounds += 1);
    let status = solver.solve_with(&tight(), options)?.summary().status;
    assert!(status == Status::Interrupted && rounds <= 1);

    let cold = verified(solver.solve(&tight()));
    assert_eq!(verified(solver.solve(&tight())).summary().iterations, 0);
    let mut route = cold.shipments().next().unwrap().route;
    route.cost *= 1.01;
    solver.problem_mut().set_route(route)?;
    let again = verified(solver.solve(&tight()));
    assert!((1..cold.summary().iterations).contains(&again.summary().iterations));
    Ok(())
}

#[test]
fn the_library_and_the_program_read_each_others_files() -> Result<()> {
    let folder = Folder::new();
    folder
        .line("generate spatial:supply=12,demand=9 -o tables")
        .exits(0);
    let theirs = folder.solve(&["tables", "--tol", "1e-9", "-o", "theirs.h5"]);
    for problem in [
        Problem::read(folder.path("tables"))?,
        Problem::read(folder.path("theirs.h5"))?,
    ] {
        let objective = verified(problem.solve(&tight())).summary().objective;
        assert_close(
            &[objective.unwrap()],
            &[theirs["objective"].as_f64().unwrap()],
            1e-7,
        );
    }
    let mut edited = Problem::generate("spatial:supply=9,demand=7")?;
    edited.set_route(Route::new(2, 3, 0.5).capacity(1.0))?;
    for problem in [two_markets(), edited] {
        problem.save(folder.path("problem.h5"))?;
        assert!(
            Problem::read(folder.path("problem.h5"))?
                .routes()
                .eq(problem.routes())
        );
        verified(problem.solve(&tight())).save(folder.path("ours.h5"))?;
        for line in [
            "verify ours.h5",
            "report ours.h5 -o r.html",
            "export ours.h5 -o r.csv",
        ] {
            folder.line(line).exits(0);
        }
    }
    refuses(Problem::read(folder.path("absent")), "absent");
    Ok(())
}
