//! The totals of two traffic results.

use crate::compare::Figure;
use equilibra_traffic::{Problem, Solution};

/// The totals of one scenario. As in the total cost, a vehicle counts as its passenger-car
/// equivalents in `tolls`, `surplus` and `welfare`.
#[derive(Default)]
struct Totals {
    trips: f64,
    /// What the trips cost, with all tolls.
    paid: f64,
    /// On links, and in turns.
    time: f64,
    penalties: f64,
    distance: f64,
    /// Of the tolls that the solve set, and of the charges in the data.
    tolls: f64,
    charges: f64,
    /// Of the elastic pairs.
    surplus: f64,
    /// That surplus and all revenue, less what the fixed trips and the preloads cost.
    welfare: f64,
}

impl Totals {
    fn new(problem: &Problem, solution: &Solution, times: &[f64]) -> Self {
        let mut sum = Self::default();
        for (k, class) in problem.classes.iter().enumerate() {
            let own = solution.class_flow.get(k);
            for (a, link) in problem
                .network
                .links
                .iter()
                .enumerate()
                .filter(|it| !it.1.closed)
            {
                let vehicles = own.map_or(solution.link_flow[a] / class.pce, |flows| flows[a]);
                let toll = solution.link_toll[a] + solution.marginal_toll.get(a).unwrap_or(&0.0);
                sum.time += vehicles * times[a];
                sum.distance += vehicles * link.length;
                sum.tolls += class.pce * vehicles * toll;
                sum.charges += vehicles * link.toll;
                sum.welfare += class.pce * vehicles * (toll + class.toll_factor * link.toll);
            }
        }
        for turn in solution.turn_flow.iter().filter(|turn| turn.flow > 0.0) {
            let vehicles = turn.flow / problem.classes[turn.class as usize].pce;
            sum.penalties += vehicles * problem.network.penalty(turn.from, turn.to, turn.class);
        }
        let served = solution.pair_flow.iter().zip(&solution.pair_cost);
        for (pair, (&trips, &cost)) in problem.pairs.iter().zip(served).filter(|it| *it.1.0 > 0.0) {
            sum.trips += trips;
            sum.paid += trips * cost;
            let flow = problem.classes[pair.class as usize].pce * trips;
            match pair.sensitivity {
                0.0 => sum.welfare -= flow * cost,
                sensitivity => sum.surplus += flow * trips / (2.0 * sensitivity),
            }
        }
        let preloaded = problem
            .network
            .links
            .iter()
            .zip(times)
            .filter(|it| !it.0.closed);
        sum.welfare += sum.surplus
            - preloaded
                .map(|(link, time)| link.preload * time)
                .sum::<f64>();
        sum
    }
}

/// The totals, each with a margin of this `share`. Those that would be 0 in both are left out, but
/// for the first three.
pub(super) fn figures(
    problems: [&Problem; 2],
    solutions: [&Solution; 2],
    times: [&[f64]; 2],
    share: f64,
) -> Vec<Figure> {
    const TIME: &str = "vehicles × time";
    let has_pce = (problems.iter().flat_map(|it| &it.classes)).any(|class| class.pce != 1.0);
    let unit = if has_pce { "PCE × time" } else { TIME };
    let totals = [0, 1].map(|s| Totals::new(problems[s], solutions[s], times[s]));
    let figure = |name, unit, of: fn(&Totals) -> f64| {
        Figure::new(name, unit, totals.each_ref().map(of), share)
    };
    let cost = Figure::new("total_cost", unit, solutions.map(|it| it.total_cost), share);
    let is_elastic = problems.map(|it| it.pairs.iter().any(|pair| pair.sensitivity > 0.0));
    let trips = figure("trips", "vehicles", |it| it.trips);
    let mut figures = vec![
        cost,
        // Fixed demand is met exactly.
        trips.within(if is_elastic.contains(&true) {
            trips.margin
        } else {
            1e-12 * trips.base
        }),
        figure("toll_revenue", unit, |it| it.tolls).within(cost.margin),
    ];
    let mut more = vec![
        figure("charge_revenue", "money", |it| it.charges),
        figure("mean_trip_cost", "time, with tolls", |it| {
            it.paid / it.trips
        }),
        figure("travel_time", TIME, |it| it.time + it.penalties),
        figure("turn_penalties", TIME, |it| it.penalties).within(cost.margin),
        figure("distance", "vehicles × length", |it| it.distance),
    ];
    if is_elastic == [true; 2] {
        more.push(figure("consumer_surplus", unit, |it| it.surplus));
        more.push(figure("welfare", unit, |it| it.welfare).within(cost.margin));
    }
    more.retain(|it| it.change.is_finite() && (it.base != 0.0 || it.other != 0.0));
    figures.extend(more);
    figures
}
