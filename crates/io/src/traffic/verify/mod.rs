//! Checking a traffic solution with plain code that the solver does not share.
//!
//! `point` recomputes the error from the flows and tolls, with the times of `costs` and the
//! shortest `routes`. `faults` compares the stored arrays with it, and `balance` the flows with the
//! demand. `turns` does both for turns. This file compares the stored figures, and checks certificates.

mod balance;
mod costs;
mod faults;
mod point;
mod routes;
mod turns;

use self::point::Point;
use crate::verdict::{Figure, Verdict};
use equilibra_traffic::{Certificate, Problem, Solution};

/// How far stored figures that follow from one another may differ, as a share of their size.
const CONSISTENT: f64 = 1e-9;
/// How far apart rounding may set two computations of a relative error.
const ROUNDING: f64 = 1e-11;

/// Recomputes all that `solution` reports, and checks its certificate if it has one.
pub fn verify(problem: &Problem, solution: &Solution) -> Verdict {
    let links = &problem.network.links;
    let limited = links.iter().filter(|link| link.limit.is_finite());
    let tolled = solution.link_toll.iter().filter(|&&toll| toll > 0.0);
    let trips = sum(solution.pair_flow.iter().copied());
    let mut verdict = Verdict {
        facts: vec![
            Figure::count("nodes", problem.network.through.len()),
            Figure::count("links", links.len()),
            Figure::count("limited_links", limited.count()),
            Figure::count("od_pairs", problem.pairs.len()),
            Figure::count("classes", problem.classes.len()),
            Figure::count("turns", problem.network.turns.len()),
            Figure::count("tolled_links", tolled.count()),
            Figure::sum("trips", trips, trips),
        ],
        rounding: ROUNDING,
        ..Verdict::default()
    };
    if let Some(certificate) = &solution.certificate {
        check_certificate(certificate, problem, &mut verdict);
        // The proof may have come before any routes.
        if trips == 0.0 {
            return verdict;
        }
    }
    let amounts = [
        &solution.link_flow,
        &solution.link_toll,
        &solution.pair_flow,
    ];
    let mut all = amounts.into_iter().chain(&solution.class_flow).flatten();
    if !all.all(|value| value.is_finite()) || solution.link_toll.iter().any(|&toll| toll < 0.0) {
        verdict.errors = vec![("gap", f64::NAN)];
        (verdict.faults).push("a flow or a toll is not finite, or a toll is negative".into());
        return verdict;
    }
    check_point(&Point::new(problem, solution), &mut verdict);
    verdict
}

fn check_point(point: &Point, verdict: &mut Verdict) {
    let (solution, stated) = (point.solution, point.solution.errors);
    verdict.faults.extend(point.faults());
    verdict.faults.extend(point.turn_faults());
    verdict.errors = point.errors();
    if let Some([objective, size]) = point.objective() {
        (verdict.objective, verdict.objective_size) = (Some(objective), size);
    }
    let mut parts = Vec::from_iter(verdict.errors.iter().copied().zip([
        stated.gap,
        stated.violation,
        stated.complementarity,
        stated.demand,
    ]));
    let found = point.worst();
    match stated.worst {
        None => verdict.error_today = Some(verdict.error().max(found.local)),
        Some(stated) => {
            verdict.errors.push(("local_error", found.local));
            parts.extend([
                (("worst_pair_excess", found.pair_excess), stated.pair_excess),
                (("worst_pair_demand", found.pair_demand), stated.pair_demand),
                (("worst_link_slack", found.link_slack), stated.link_slack),
                (("local_error", found.local), stated.local),
            ]);
            if solution.paths.blocks.is_empty() && solution.certificate.is_none() {
                let caveat = "the result holds no paths, so its worst pair's excess cost is taken \
                              as stated";
                verdict.warnings.push(caveat.into());
            }
        }
    }
    let part = |((name, found), stated): ((_, f64), _)| {
        (
            Figure::within(name, found, ROUNDING + 1e-6 * found.abs()),
            stated,
        )
    };
    let total = point.total_cost();
    let total = (Figure::sum("total_cost", total, total), solution.total_cost);
    for (figure, stated) in parts.into_iter().map(part).chain([total]) {
        verdict.faults.extend(figure.fault(stated));
        verdict.facts.push(figure);
    }
}

/// Adds the price of anarchy that follows from the optimum and the stated `loss`. The loss itself
/// comes from a second solve, which the result does not hold.
pub fn add_anarchy(verdict: &mut Verdict, loss: f64) {
    let Some(best) = verdict.objective else {
        return;
    };
    let price = match best > 0.0 {
        true => (best + loss) / best,
        false => best / (best + loss),
    };
    let cancellation = verdict.objective_size / best.abs().min((best + loss).abs());
    (verdict.facts).push(Figure::sum("price_of_anarchy", price, price * cancellation));
}

/// Whether every routing of the fixed demand is longer, under the weights, than the limits allow.
fn check_certificate(certificate: &Certificate, problem: &Problem, verdict: &mut Verdict) {
    let (weights, links) = (&certificate.weights, &problem.network.links);
    if !weights.iter().all(|&w| w >= 0.0 && w.is_finite()) {
        verdict.certificate = Some(false);
        return;
    }
    // Full links stay open here, and their weights stand for that.
    let least = routes::least_costs(problem, &|_, link| weights[link], 0.0, &|_| true);
    let pairs = problem.pairs.iter().zip(least);
    let fixed = pairs.filter(|(pair, _)| pair.sensitivity == 0.0);
    let needed = sum(fixed.map(|(pair, least)| {
        times(
            problem.classes[pair.class as usize].pce * pair.demand,
            least,
        )
    }));
    let room = links
        .iter()
        .map(|link| (link.limit - link.preload).max(0.0));
    let allowed = sum(room.zip(weights).map(|(room, &weight)| times(weight, room)));
    verdict.certificate = Some(needed > allowed * (1.0 + 1e-12));
    let heaviest = weights.iter().copied().fold(0.0, f64::max);
    let limits = sum((weights.iter().zip(links)).map(|(&weight, link)| times(weight, link.limit)));
    let (lack, blamed) = (needed - allowed, weights.iter().filter(|&&w| w > 0.0));
    verdict.facts.extend([
        Figure::count("blamed_links", blamed.count()),
        Figure::sum("limit_shortfall", lack / heaviest, needed / heaviest),
        Figure::sum("limit_factor", 1.0 + lack / limits, 1.0 + needed / limits),
    ]);
    verdict.faults.extend(
        [
            Figure::sum("length needed", needed, needed).fault(certificate.needed),
            Figure::sum("length allowed", allowed, allowed).fault(certificate.allowed),
        ]
        .into_iter()
        .flatten(),
    );
}

/// A product in which no amount of anything, even of infinity, is nothing.
fn times(amount: f64, price: f64) -> f64 {
    if amount == 0.0 { 0.0 } else { amount * price }
}

/// Something out of nothing is 1e30, as in result files.
fn share(part: f64, whole: f64) -> f64 {
    match part {
        0.0 => 0.0,
        _ => part / whole.max(1e-30 * part.abs()),
    }
}

/// A sum that carries its rounding errors along (Neumaier), since gaps go down to 1e-14.
fn sum(values: impl Iterator<Item = f64>) -> f64 {
    let (mut total, mut lost) = (0.0_f64, 0.0);
    for value in values {
        let (large, small) = if total.abs() >= value.abs() {
            (total, value)
        } else {
            (value, total)
        };
        total += value;
        lost += (large - total) + small;
    }
    if total.is_finite() {
        total + lost
    } else {
        total
    }
}
