//! Every item, field, signature and trait that has been added since version 0.1.0. Add to this, but
//! change nothing that a release has had.

use std::fmt::Debug;
use std::path::PathBuf;

use equilibra::sprs::{CsMat, CsMatI, CsMatView};
use equilibra::{Matrix, Options, Result, Settings, Summary, Verification};

use super::released::has;

type Values = Vec<f64>;

/// Asserts the item of the iterator that a method gives.
macro_rules! yields {
    ($kind:ty { $($method:ident: $item:ty),+ }) => {
        $(let _: fn(&$kind) -> (usize, Vec<$item>) = |it| (it.$method().len(), it.$method().collect());)+
    };
}

#[test]
fn general_problems() {
    let _: fn(&CsMat<f64>) -> Result<Matrix> = Matrix::from_sprs;
    let _: fn(&CsMatI<f64, u32, usize>) -> Result<Matrix> = Matrix::from_sprs;
    let _: fn(&CsMatView<'static, f64>) -> Result<Matrix> = Matrix::from_sprs;
    has!(Verification { error: f64, parts: Vec<(&'static str, f64)>, faults: Vec<String> });
    has!(Verification => Clone + Debug + PartialEq + Send + Sync);
    let _: fn(&Verification) -> bool = Verification::is_passed;

    // The rows of this matrix are (2, 1) and (−1, 2), so that of the transpose would differ.
    let h = CsMat::new_csc(
        (2, 2),
        vec![0, 2, 4],
        vec![0, 1, 0, 1],
        vec![2.0, -1.0, 1.0, 2.0],
    );
    for h in [h.to_csr(), h] {
        let problem = equilibra::LinearProblem::new(Matrix::from_sprs(&h).unwrap(), [-4.0, -3.0]);
        let solution = problem.unwrap().solve(&Settings::default()).unwrap();
        super::assert_close(&solution.x, &[1.0, 2.0], 1e-5);
    }
}

#[test]
fn traffic_problems() {
    use equilibra::traffic::*;

    has!(Turn { from: usize, to: usize, penalty: f64, class: Option<usize> });
    has!(Turn => Clone + Copy + Debug + PartialEq + Send + Sync);
    let _: fn(usize, usize, f64) -> Turn = Turn::new;
    let _: fn(usize, usize) -> Turn = Turn::banned;
    let _: fn(Turn, usize) -> Turn = Turn::class;
    let _: fn(&mut Problem, Turn) -> Result<()> = Problem::set_turn;
    let _: fn(&mut Problem, usize, usize) -> Result<()> = Problem::remove_turn;
    let _: fn(ReadOptions, PathBuf) -> ReadOptions = ReadOptions::turns;
    yields!(Problem { turns: Turn });

    has!(TurnFlow {
        from: usize,
        to: usize,
        class: usize,
        flow: f64
    });
    has!(TurnFlow => Clone + Copy + Debug + PartialEq + Send + Sync);
    has!(Via {
        pair_flow: Values,
        link_flow: Values
    });
    has!(Via => Clone + Debug + PartialEq + Send + Sync);
    has!(Proportional => Debug + Send + Sync);
    let _: fn(&Solution) -> Result<Proportional> = Solution::proportional;
    let _: fn(&Proportional) -> f64 = Proportional::deviation;
    let _: fn(&Proportional) -> Vec<Path> = Proportional::paths;
    let _: fn(&Proportional, usize) -> Result<Values> = Proportional::class_flow;
    let _: fn(&Proportional) -> Vec<TurnFlow> = Proportional::turn_flows;
    let _: fn(&Proportional, &[usize]) -> Result<Via> = Proportional::via_any;
    let _: fn(&Proportional, &[usize]) -> Result<Via> = Proportional::via_all;

    has!(Link {
        tail: usize,
        head: usize,
        free_time: f64,
        capacity: f64,
        delay: Delay,
        length: f64,
        toll: f64,
        preload: f64,
        limit: f64,
        closed: bool,
    });
    let _: fn(usize, usize, f64) -> Link = Link::new;
    let _: fn(Link, f64, f64, f64) -> Link = Link::bpr;
    let _: fn(Link, f64, Delay) -> Link = Link::delay;
    let _: [fn(Link, f64) -> Link; 4] = [Link::length, Link::toll, Link::preload, Link::limit];
    let _: fn(Link, bool) -> Link = Link::closed;
    let _: fn(f64) -> [Delay; 5] = |v| {
        [
            Delay::Bpr { b: v, power: v },
            Delay::Polynomial(vec![v]),
            Delay::Conical { alpha: v },
            Delay::Akcelik {
                period: v,
                spread: v,
            },
            Delay::GiveWay,
        ]
    };
    has!(Pair {
        origin: usize,
        destination: usize,
        class: usize,
        demand: f64,
        sensitivity: f64
    });
    let _: fn(usize, usize, f64) -> Pair = Pair::new;
    let _: fn(Pair, usize) -> Pair = Pair::class;
    let _: fn(Pair, f64) -> Pair = Pair::sensitivity;
    has!(Class { name: String, pce: f64, toll_factor: f64, distance_factor: f64, banned: Vec<usize> });
    let _: fn(&str) -> Class = Class::new;
    let _: [fn(Class, f64) -> Class; 3] = [Class::pce, Class::toll_factor, Class::distance_factor];
    let _: fn(Class, [usize; 1]) -> Class = Class::banned;

    let _: fn(usize) -> Result<Problem> = Problem::new;
    let _: fn(PathBuf) -> Result<Problem> = Problem::read;
    let _: fn(&str) -> Result<Problem> = Problem::generate;
    let _: fn(&Problem, &Settings) -> Result<Solution> = Problem::solve;
    let _: fn(&Problem) -> &[String] = Problem::warnings;
    let _: fn(&Problem) -> usize = Problem::node_count;
    yields!(Problem {
        node_ids: String,
        link_ids: String,
        links: Link,
        pairs: Pair,
        classes: Class
    });
    let _: fn(&Problem, usize) -> Result<Link> = Problem::link;
    let _: fn(&Problem, usize) -> Result<Pair> = Problem::pair;
    let _: fn(&Problem, usize) -> Result<Class> = Problem::class;
    let _: fn(&mut Problem, Link) -> Result<usize> = Problem::add_link;
    let _: fn(&mut Problem, Pair) -> Result<usize> = Problem::add_pair;
    let _: fn(&mut Problem, Class) -> Result<usize> = Problem::add_class;
    let _: fn(&mut Problem, usize, usize, f64) -> Result<()> = Problem::add_cross_term;
    let _: fn(&mut Problem, usize, Link) -> Result<()> = Problem::set_link;
    let _: fn(&mut Problem, usize, Pair) -> Result<()> = Problem::set_pair;
    let _: fn(&mut Problem, usize, Class) -> Result<()> = Problem::set_class;
    let _: fn(&mut Problem, usize, f64) -> Result<()> = Problem::set_limit;
    let _: fn(&mut Problem, usize, f64) -> Result<()> = Problem::set_toll;
    let _: fn(&mut Problem, usize, bool) -> Result<()> = Problem::set_through;
    let _: fn(&mut Problem, &[f64]) -> Result<()> = Problem::set_demands;
    let _: fn(&mut Problem, f64) -> Result<()> = Problem::scale_demand;
    let _: fn(&mut Problem, bool) -> Result<()> = Problem::set_system_optimum;
    let _: fn(&Problem) -> Result<Vec<usize>> = Problem::unroutable;
    let _: fn(&Problem, PathBuf) -> Result<()> = Problem::save;

    type Read = ReadOptions;
    let _: fn() -> Read = Read::new;
    let _: [fn(Read, PathBuf) -> Read; 3] = [Read::trips, Read::classes, Read::limits];
    let _: [fn(Read, f64) -> Read; 2] = [Read::toll_factor, Read::distance_factor];
    let _: fn(Read, &str, bool) -> Read = Read::option;
    let _: fn(&Read, PathBuf) -> Result<Problem> = Read::read;
    let _: fn(&Read, &str) -> Result<Problem> = Read::generate;

    has!(Link, Delay, Pair, Class => Clone + Debug + PartialEq + Send + Sync);
    has!(Problem, ReadOptions => Clone + Debug + Send + Sync);
    has!(Pair => Copy);
    has!(ReadOptions => Default);
}

#[test]
fn traffic_solutions() {
    use equilibra::traffic::*;

    let _: fn(Problem) -> Solver = Solver::new;
    let _: fn(&Solver) -> &Problem = Solver::problem;
    let _: fn(&mut Solver) -> &mut Problem = Solver::problem_mut;
    let _: fn(&mut Solver, &Settings) -> Result<Solution> = Solver::solve;
    let _: fn(&mut Solver, &Settings, Options) -> Result<Solution> = Solver::solve_with;
    let _: fn(&mut Solver, PathBuf) -> Result<()> = Solver::warm_start;

    type S = Solution;
    let _: fn(&S) -> bool = S::is_solved;
    let _: fn(&S) -> &Summary = S::summary;
    let _: fn(&S) -> &Problem = S::problem;
    let _: [fn(&S) -> &[f64]; 3] = [S::link_flow, S::link_cost, S::link_toll];
    let _: [fn(&S) -> &[f64]; 2] = [S::pair_flow, S::pair_cost];
    let _: fn(&S) -> Option<&[f64]> = S::marginal_toll;
    let _: fn(&S, usize) -> Result<Values> = S::class_flow;
    let _: [fn(&S) -> f64; 2] = [S::total_cost, S::gap];
    let _: fn(&S) -> Option<Certificate> = S::certificate;
    let _: fn(&S) -> Verification = S::verify;
    let _: fn(&S) -> Result<Vec<Path>> = S::paths;
    let _: fn(&S) -> Vec<String> = S::warnings;
    let _: fn(&S) -> Result<CsMat<f64>> = S::incidence;
    let _: fn(&S, usize) -> Result<Skims> = S::skims;
    let _: fn(&S) -> Result<Option<Anarchy>> = S::anarchy;
    let _: fn(&S, PathBuf) -> Result<()> = S::save;

    has!(Certificate {
        weights: Values,
        needed: f64,
        allowed: f64,
        links: Vec<usize>,
        shortfall: f64,
        factor: f64
    });
    has!(Path { pair: usize, flow: f64, links: Vec<usize> });
    has!(Skims { zones: Vec<usize>, cost: Values, time: Values, distance: Values, charge: Values });
    has!(Anarchy { price: Option<f64>, loss: f64 });
    has!(Certificate, Path, Anarchy => Clone + Debug + PartialEq + Send + Sync);
    has!(Solution, Skims => Clone + Debug + Send + Sync);
    has!(Solver => Debug + Send + Sync);
}

#[test]
fn spatial_problems_and_solutions() {
    use equilibra::spatial::*;

    let _: [fn(usize) -> Side; 2] = [Side::Supply, Side::Demand];
    let _: fn(f64) -> Response = Response::Fixed;
    let _: fn(f64) -> Response = |v| Response::Curve {
        intercept: v,
        slope: v,
        capacity: v,
    };
    has!(Market { response: Response, name: Option<String>, commodity: Option<String> });
    let _: fn(f64) -> Market = Market::fixed;
    let _: fn(f64, f64) -> Market = Market::curve;
    let _: fn(f64, f64, f64) -> Market = Market::capped;
    let _: [fn(Market, &str) -> Market; 2] = [Market::name, Market::commodity];
    has!(Route {
        supply: usize,
        demand: usize,
        cost: f64,
        tariff: f64,
        slope: f64,
        capacity: f64
    });
    let _: fn(usize, usize, f64) -> Route = Route::new;
    let _: [fn(Route, f64) -> Route; 3] = [Route::tariff, Route::slope, Route::capacity];

    let _: fn(&[Market], &[Market], &[Route]) -> Result<Problem> = Problem::new;
    let _: fn(&[Market], &[Market], Values, [f64; 0]) -> Result<Problem> = Problem::dense;
    let _: fn(PathBuf) -> Result<Problem> = Problem::read;
    let _: fn(&str) -> Result<Problem> = Problem::generate;
    let _: fn(&Problem, &Settings) -> Result<Solution> = Problem::solve;
    let _: fn(&Problem) -> &[String] = Problem::warnings;
    yields!(Problem {
        supply: Market,
        demand: Market
    });
    let _: fn(&Problem, Side) -> Result<Market> = Problem::market;
    let _: fn(&Problem) -> Vec<Route> = |problem| problem.routes().collect();
    let _: fn(&Problem, usize, usize) -> Result<Vec<Route>> = Problem::routes_between;
    let _: fn(&mut Problem, Side, Response) -> Result<()> = Problem::set_response;
    let _: fn(&mut Problem, Route) -> Result<()> = Problem::set_route;
    let _: fn(&mut Problem, usize, usize, &[Route]) -> Result<()> = Problem::set_routes;
    let _: fn(&mut Problem, Side, Side, f64) -> Result<()> = Problem::add_effect;
    let _: fn(&Problem, PathBuf) -> Result<()> = Problem::save;

    let _: fn(Problem) -> Solver = Solver::new;
    let _: fn(&Solver) -> &Problem = Solver::problem;
    let _: fn(&mut Solver) -> &mut Problem = Solver::problem_mut;
    let _: fn(&mut Solver, &Settings) -> Result<Solution> = Solver::solve;
    let _: fn(&mut Solver, &Settings, Options) -> Result<Solution> = Solver::solve_with;

    type S = Solution;
    let _: fn(&S) -> bool = S::is_solved;
    let _: fn(&S) -> &Summary = S::summary;
    let _: fn(&S) -> &Problem = S::problem;
    let _: [fn(&S) -> &[f64]; 2] = [S::supply_price, S::demand_price];
    let _: [fn(&S) -> &[f64]; 2] = [S::supply_quantity, S::demand_quantity];
    yields!(S {
        shipments: Shipment
    });
    let _: fn(&S) -> Welfare = S::welfare;
    let _: fn(&S) -> Option<Certificate> = S::certificate;
    let _: fn(&S) -> Verification = S::verify;
    let _: fn(&S, PathBuf) -> Result<()> = S::save;

    has!(Shipment {
        route: Route,
        flow: f64,
        rent: f64
    });
    has!(Certificate { markets: Vec<Side>, is_shortage: bool, needed: f64, allowed: f64 });
    has!(Welfare {
        producer_surplus: f64,
        consumer_surplus: f64,
        tariff_revenue: f64,
        quota_rent: f64
    });
    has!(Side, Response, Route, Shipment, Welfare => Copy + Debug + PartialEq + Send + Sync);
    has!(Market, Certificate => Clone + Debug + PartialEq + Send + Sync);
    has!(Problem, Solution => Clone + Debug + Send + Sync);
    has!(Solver => Debug + Send + Sync);
}
