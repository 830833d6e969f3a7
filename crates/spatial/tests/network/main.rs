//! Problems beyond the classical model, judged by the conditions of an equilibrium. Where there is an objective
//! it is convex, so those are also the conditions of its optimum.

mod models;

use equilibra_core::linalg::ranks::{Ranks, on_ranks};
use equilibra_core::solve::Control;
use equilibra_core::{Settings, Status, Summary};
use equilibra_spatial::{Market, Problem, Solution, solve, solve_from};
use models::model;

const METHODS: [&str; 3] = ["auto", "ipsalm", "apbpcm"];
const TOLERANCE: f64 = 1e-8;

fn settings(method: &str) -> Settings {
    let mut settings = Settings::default()
        .method(method)
        .tolerance(TOLERANCE)
        .max_iterations(100_000);
    settings.threads = Some(1);
    settings
}

/// The first condition that a solution breaks, by more than the tolerance on the scale of the whole problem.
fn breach(problem: &Problem, (found, summary): &(Solution, Summary)) -> Option<String> {
    if summary.status != Status::Solved {
        return Some(format!(
            "{} at {:.1e}: {:?}",
            summary.status, summary.error, summary.cause
        ));
    }
    let most = |values: &[f64]| {
        values
            .iter()
            .fold(0.0, |most: f64, value| most.max(value.abs()))
    };
    let dq = 20.0 * TOLERANCE * most(&found.quantities);
    let dp = 20.0 * TOLERANCE * most(&found.prices);
    let mut faults = Vec::new();
    // More would not pay unless it is at its most, and less would not unless it is at 0.
    let mut rests = |what: String, amount: f64, most: f64, loss: f64| {
        let is_within = amount >= -dq && amount <= most + dq;
        if !(is_within && (loss >= -dp || amount >= most - dq) && (loss <= dp || amount <= dq)) {
            faults.push(format!(
                "{what} has {amount} of {most}, at a loss of {loss}"
            ));
        }
    };

    let (mut spare, mut used) = (found.quantities.clone(), vec![0.0; problem.quotas.len()]);
    for row in 0..problem.supply {
        for (position, route) in problem.listings(row).enumerate() {
            let is_it = |&k: &usize| {
                (found.route_supply[k], found.route_position[k]) == (route.supply, position as u32)
            };
            let flow = (0..found.route_flow.len())
                .find(is_it)
                .map_or(0.0, |k| found.route_flow[k]);
            let (terms, to) = (route.terms, problem.supply + route.demand as usize);
            let rent = terms
                .quota
                .map_or(0.0, |quota| found.quota_rents[quota as usize]);
            let value =
                found.prices[row] + route.cost + route.slope * flow.powf(terms.power) + rent;
            let delivered = value * (1.0 + terms.ad_valorem) / (1.0 - terms.loss) + route.tariff;
            rests(
                format!("{route:?}"),
                flow,
                route.capacity,
                delivered - found.prices[to],
            );
            spare[row] -= flow;
            spare[to] -= flow * (1.0 - terms.loss);
            terms.quota.inspect(|&quota| used[quota as usize] += flow);
        }
    }
    for ((quota, used), rent) in problem.quotas.iter().zip(used).zip(&found.quota_rents) {
        rests(
            format!("the room of {quota:?}"),
            quota.capacity - used,
            f64::INFINITY,
            *rent,
        );
    }
    for (supply, &home) in problem.homes.iter().enumerate() {
        let demand = problem.supply + home as usize;
        spare[supply] -= std::mem::take(&mut spare[demand]);
        assert_eq!(found.prices[supply], found.prices[demand]);
    }
    for (k, spare) in spare.into_iter().enumerate() {
        rests(format!("the balance of {k}"), spare, 0.0, 0.0);
    }

    let shifts = problem.shifts(&found.prices);
    for ((k, response), traded) in problem
        .responses()
        .zip(problem.row_quantities(&found.quantities, &found.step_quantities))
    {
        let (sign, sold, what) = (
            problem.sign(k),
            found.prices[k],
            format!("{response:?} of {k}"),
        );
        match response {
            Market::Fixed(quantity) => rests(what, traded - quantity, 0.0, 0.0),
            Market::Curve {
                intercept,
                slope,
                capacity,
            } => {
                rests(
                    what,
                    traded,
                    capacity,
                    sign * (intercept - sold) + slope * (traded - shifts[k]),
                );
            }
            Market::Elastic {
                quantity,
                price,
                elasticity,
                capacity,
            } => {
                let at = |sold: f64| {
                    capacity.min(quantity * (sold.max(0.0) / price).powf(sign * elasticity))
                };
                let (least, most) = (at(sold - sign * dp), at(sold + sign * dp));
                rests(what, traded - least, most - least, 0.0);
            }
        }
    }
    faults.into_iter().next()
}

/// `EQUILIBRA_MODELS=0..2000` takes those seeds instead.
#[test]
fn models_that_mix_every_feature_are_solved_by_each_method() {
    let seeds = std::env::var("EQUILIBRA_MODELS").unwrap_or("0..200".into());
    let (first, end) = seeds.split_once("..").unwrap();
    let (mut faults, mut iterations) = (Vec::new(), [(); 3].map(|()| Vec::new()));
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        let problem = model(seed);
        for (method, counts) in METHODS.into_iter().zip(&mut iterations) {
            let found = solve(&problem, &settings(method), &mut Control::default()).unwrap();
            let fault = breach(&problem, &found);
            faults.extend(fault.map(|fault| format!("seed {seed}, {method}: {fault}")));
            counts.push(found.1.iterations);
        }
    }
    for (method, counts) in METHODS.into_iter().zip(&mut iterations) {
        counts.sort_unstable();
        let [median, high, most] =
            [50, 95, 100].map(|percent| counts[(counts.len() - 1) * percent / 100]);
        println!("{method}: {median} iterations in the median, {high} at 95%, and at most {most}");
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn ranks_find_an_equilibrium_too() {
    for (seed, method) in (0..18).zip(METHODS.into_iter().cycle()) {
        let whole = model(seed);
        let found = on_ranks(3, |ranks: Ranks| {
            let mut problem = whole.clone();
            problem.keep_rows(ranks.share(whole.supply));
            solve(
                &problem,
                &settings(method),
                &mut Control {
                    ranks,
                    ..Control::default()
                },
            )
            .unwrap()
        });
        assert!(found.iter().all(|other| other.0 == found[0].0));
        assert_eq!(breach(&whole, &found[0]), None, "seed {seed}, {method}");
    }
}

#[test]
fn a_solve_goes_on_from_an_earlier_solution() {
    for (seed, method) in (0..30).zip(METHODS.into_iter().cycle()) {
        let (mut problem, control) = (model(seed), &mut Control::default());
        let (earlier, _) = solve(
            &problem,
            &settings(method).tolerance(TOLERANCE / 10.0),
            control,
        )
        .unwrap();
        let again = solve_from(&problem, &earlier, &settings(method), control).unwrap();
        assert_eq!(again.1.iterations, 0, "seed {seed}, {method}");
        (problem.quotas.iter_mut()).for_each(|quota| quota.capacity *= 1.5);
        if let Market::Curve { intercept, .. } = &mut problem.markets[0] {
            *intercept *= 1.2;
        }
        let found = solve_from(&problem, &earlier, &settings(method), control).unwrap();
        assert_eq!(breach(&problem, &found), None, "seed {seed}, {method}");
    }
}
