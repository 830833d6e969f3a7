//! Trade policy through the Rust interface.

use equilibra::spatial::{Market, Problem, Quota, Response, Route, Side, Solution, Solver};
use equilibra::{Result, Settings};

use super::released::has;
use crate::support::{assert_near, checkout};

#[track_caller]
fn solved(solver: &mut Solver) -> Solution {
    let solution = solver.solve(&Settings::default().tolerance(1e-10)).unwrap();
    assert_eq!(solution.verify().faults, [""; 0]);
    solution
}

#[test]
fn the_items_keep_their_signatures() {
    has!(Route { ad_valorem: f64, loss: f64, power: f64, quota: Option<usize> });
    has!(Quota {
        name: String,
        capacity: f64
    });
    has!(equilibra::spatial::Welfare {
        carrier_surplus: f64,
        total: f64
    });
    has!(equilibra::spatial::Certificate { weights: Vec<f64>, quota_weights: Vec<f64> });
    let _: fn(f64) -> Response = |v| Response::Elastic {
        quantity: v,
        price: v,
        elasticity: v,
        capacity: v,
    };
    let _: fn(f64, f64, f64) -> Market = Market::elastic;
    let _: [fn(Route, f64) -> Route; 3] = [Route::ad_valorem, Route::loss, Route::power];
    let _: fn(Route, usize) -> Route = Route::quota;
    let _: fn(&mut Problem, Side, Response) -> Result<()> = Problem::add_step;
    let _: fn(&Problem) -> Vec<(Side, Response)> = |problem| problem.steps().collect();
    let _: fn(&mut Problem, &str, f64) -> Result<usize> = Problem::add_quota;
    let _: fn(&mut Problem, usize, f64) -> Result<()> = Problem::set_quota;
    let _: fn(&Problem) -> Vec<Quota> = |problem| problem.quotas().collect();
    let _: fn(&mut Problem) -> Result<()> = Problem::transship;
    let _: fn(&Problem) -> bool = Problem::transships;
    let _: fn(String) -> Result<Problem> = Problem::read_transshipping;
    let _: [fn(&Solution) -> &[f64]; 2] = [Solution::quota_rents, Solution::step_quantities];
    let _: fn(&Solution) -> Vec<f64> = Solution::quota_flows;
}

#[test]
fn policies_come_and_go_between_solves() -> Result<()> {
    let (sellers, buyers) = (
        [Market::curve(14.0, 1.0)],
        [Market::elastic(40.0, 20.0, -1.0)],
    );
    let route = Route::new(0, 0, 6.0);
    for problem in [
        Problem::new(&sellers, &buyers, &[route])?,
        Problem::dense(&sellers, &buyers, [6.0], [])?,
    ] {
        let solver = &mut Solver::new(problem);
        // (20 + q) (1 + rate) = 800 / q
        solver
            .problem_mut()
            .set_route(route.ad_valorem(5.0 / 3.0))?;
        assert_near(solved(solver).welfare().tariff_revenue, 500.0, 1e-8);
        let quota = solver.problem_mut().add_quota("imports", 16.0)?;
        solver.problem_mut().set_route(route.quota(quota))?;
        let solution = solved(solver);
        assert_near(solution.quota_rents()[quota], 50.0 - 36.0, 1e-8);
        assert!(solution.summary().objective.is_some());
        // A step of 4 at no cost: 16 + q = 800 / q.
        solver.problem_mut().set_quota(quota, 100.0)?;
        solver
            .problem_mut()
            .add_step(Side::Supply(0), Market::capped(0.0, 0.0, 4.0).response)?;
        assert_near(
            solved(solver).quota_flows()[quota],
            864f64.sqrt() - 8.0,
            1e-8,
        );

        let problem = solver.problem_mut();
        for bad in [
            route.loss(1.0),
            route.ad_valorem(-1.0),
            route.power(0.0),
            route.quota(1),
        ] {
            assert!(problem.set_route(bad).is_err());
        }
        assert!(
            problem.add_quota("imports", 1.0).is_err() && problem.set_quota(quota, -1.0).is_err()
        );
        assert!(
            problem
                .add_step(Side::Supply(0), Market::elastic(1.0, 1.0, -1.0).response)
                .is_err()
        );
    }
    Ok(())
}

#[test]
fn transshipment_gives_each_place_both_sides() -> Result<()> {
    let supply = [
        Market::curve(10.0, 1.0).name("A"),
        Market::fixed(0.0).name("Hub"),
    ];
    let demand = [
        Market::fixed(0.0).name("Hub"),
        Market::capped(100.0, 1.0, 30.0).name("X"),
    ];
    let mut problem = Problem::new(
        &supply,
        &demand,
        &[Route::new(0, 0, 1.0), Route::new(1, 1, 1.0)],
    )?;
    problem.add_step(Side::Demand(1), Response::Fixed(2.0))?;
    problem.transship()?;
    assert_eq!(
        problem.market(Side::Supply(2))?,
        Market::fixed(0.0).name("X")
    );
    let solution = solved(&mut Solver::new(problem));
    assert_near(solution.demand_quantity()[1], 32.0, 1e-8);
    assert_near(solution.demand_price()[1], 44.0, 1e-8);
    assert!(Problem::read_transshipping(checkout("data/sugar"))?.transships());
    Ok(())
}
