//! Many solves side by side.

use std::collections::BTreeMap;

use super::page::{Page, number};
use super::plot::{self, Axis, Series};
use super::runs::{PHASES, Run};
use super::scaling::speed_up;

/// The most runs in one plot of convergence or phases, and in the table.
const MOST_LINES: usize = 12;
const MOST_ROWS: usize = 2000;

pub(super) fn describe(page: &mut Page, runs: &[Run]) {
    let all = Vec::from_iter(runs);
    let solved = runs.iter().filter(|run| run.is_solved()).count();
    page.verdict(
        solved == runs.len(),
        &format!("{solved} of {} runs are solved.", runs.len()),
    );

    page.heading("Methods side by side");
    let header = [
        "Method",
        "Runs",
        "Solved",
        "Median seconds",
        "Median iterations",
    ];
    let row = |(method, runs): (&str, Vec<&Run>)| {
        let solved = runs.iter().filter(|run| run.is_solved()).count();
        let figures = [
            runs.len() as f64,
            solved as f64,
            median(&runs, |run| run.seconds),
            median(&runs, |run| run.iterations),
        ];
        [method.into()]
            .into_iter()
            .chain(figures.map(number))
            .collect()
    };
    page.table(
        1,
        &header,
        group(&all, |run| run.method.as_str()).into_iter().map(row),
    );
    page.paragraph(
        "Medians are over the solved runs. A run that is not solved never counts as fast.",
    );
    let shown = sample(&all);
    let label = |run: &Run| run.label(&run.name);
    let convergence = |against: usize, unit| {
        let series = Vec::from_iter(
            shown
                .iter()
                .map(|run| (label(run), run.convergence(against))),
        );
        plot::lines(
            &format!("Error against {unit}"),
            [Axis::Linear(unit), Axis::Log("error")],
            &series,
            None,
        )
    };
    let phases = Vec::from_iter(shown.iter().map(|run| (label(run), run.phases.into())));
    page.plots([
        profiles(&all),
        against_size(&all),
        against_threads(&all),
        convergence(1, "seconds"),
        convergence(0, "iterations"),
        plot::bars("Seconds in each phase", &PHASES, &phases),
    ]);

    page.heading("Runs");
    if runs.len() > MOST_ROWS {
        page.paragraph(&format!(
            "These are the first {MOST_ROWS}. The study's CSV file has all."
        ));
    }
    let row = |run: &Run| {
        let figures = [run.threads, run.error, run.iterations, run.seconds].map(number);
        [&run.name, &run.method, &run.status]
            .into_iter()
            .cloned()
            .chain(figures)
            .collect()
    };
    let header = [
        "Run",
        "Method",
        "Status",
        "Threads",
        "Error",
        "Iterations",
        "Seconds",
    ];
    page.table(3, &header, runs.iter().take(MOST_ROWS).map(row));
}

fn group<'a, K: Ord>(runs: &[&'a Run], key: impl Fn(&'a Run) -> K) -> BTreeMap<K, Vec<&'a Run>> {
    let mut groups = BTreeMap::<K, Vec<_>>::new();
    runs.iter()
        .for_each(|&run| groups.entry(key(run)).or_default().push(run));
    groups
}

/// Over the solved runs, and NaN if there is none.
fn median(runs: &[&Run], figure: fn(&Run) -> f64) -> f64 {
    let mut values = Vec::from_iter(
        runs.iter()
            .filter(|run| run.is_solved())
            .map(|run| figure(run)),
    );
    values.sort_by(f64::total_cmp);
    match values.len() {
        0 => f64::NAN,
        len => values[len / 2].midpoint(values[(len - 1) / 2]),
    }
}

/// All runs if they are few, and else those on the case that took longest.
fn sample<'a>(runs: &[&'a Run]) -> Vec<&'a Run> {
    let slowest = runs
        .iter()
        .max_by(|a, b| a.seconds.max(0.0).total_cmp(&b.seconds.max(0.0)));
    let is_shown =
        |run: &&Run| runs.len() <= MOST_LINES || slowest.is_some_and(|slow| slow.case == run.case);
    runs.iter()
        .copied()
        .filter(is_shown)
        .take(MOST_LINES)
        .collect()
}

/// For each method, its time over the best on each case that it solved, and the number of cases.
fn ratios<'a>(runs: &[&'a Run]) -> (BTreeMap<&'a str, Vec<f64>>, usize) {
    let cases = group(runs, |run| (&run.case, run.threads as u64));
    let mut ratios = BTreeMap::<_, Vec<_>>::new();
    for runs in cases.values() {
        let methods = group(runs, |run| run.method.as_str());
        let time = |runs: &Vec<&Run>| median(runs, |run| run.seconds);
        let best = methods.values().map(time).fold(f64::NAN, f64::min);
        for (method, runs) in &methods {
            let ratio = Some(time(runs) / best).filter(|ratio| ratio.is_finite());
            ratios.entry(*method).or_default().extend(ratio);
        }
    }
    ratios
        .values_mut()
        .for_each(|ratios| ratios.sort_by(f64::total_cmp));
    (ratios, cases.len())
}

/// Dolan and Moré's performance profiles.
fn profiles(runs: &[&Run]) -> Option<String> {
    let (ratios, cases) = Some(ratios(runs)).filter(|(ratios, _)| ratios.len() > 1)?;
    let end = 1.1 * ratios.values().flatten().copied().fold(1.0, f64::max);
    let staircase = |(method, ratios): (&str, Vec<f64>)| {
        let share = |solved: usize| 100.0 * solved as f64 / cases as f64;
        let stairs = ratios
            .iter()
            .enumerate()
            .flat_map(|(k, &ratio)| [[ratio, share(k)], [ratio, share(k + 1)]]);
        let points = [[1.0, 0.0]]
            .into_iter()
            .chain(stairs)
            .chain([[end, share(ratios.len())]]);
        (method.into(), points.collect())
    };
    let axes = [
        Axis::Log("time over that of the fastest method"),
        Axis::Linear("% of the cases solved"),
    ];
    plot::lines(
        "Performance profiles",
        axes,
        &Vec::from_iter(ratios.into_iter().map(staircase)),
        None,
    )
}

/// The median seconds at each value of `x`, for each name that has more than one.
fn medians(runs: &[&Run], name: impl Fn(&Run) -> String, x: fn(&Run) -> f64) -> Vec<Series> {
    let line = |(name, runs): (String, Vec<&Run>)| {
        let at = group(&runs, |run| x(run) as u64).into_iter();
        let points = at.map(|(x, runs)| [x as f64, median(&runs, |run| run.seconds)]);
        (
            name,
            Vec::from_iter(points.filter(|[x, y]| *x > 0.0 && y.is_finite())),
        )
    };
    let lines = group(runs, name).into_iter().map(line);
    lines
        .filter(|line| line.1.len() > 1)
        .take(MOST_LINES)
        .collect()
}

fn against_size(runs: &[&Run]) -> Option<String> {
    let name = |run: &Run| run.label(&run.family);
    let axes = [Axis::Log("size"), Axis::Log("median seconds")];
    plot::lines(
        "Time against size",
        axes,
        &medians(runs, name, |run| run.size),
        None,
    )
}

fn against_threads(runs: &[&Run]) -> Option<String> {
    let mut series = medians(
        runs,
        |run| format!("{}: {}", run.method, run.case),
        |run| run.threads,
    );
    for (_, points) in &mut series {
        let [fewest, seconds] = points[0];
        points
            .iter_mut()
            .for_each(|point| point[1] = fewest * seconds / point[1]);
    }
    speed_up(&series, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_profile_takes_medians_and_never_counts_a_failure() {
        let run = |(case, method, status, seconds): (&str, &str, &str, f64)| Run {
            name: String::new(),
            family: String::new(),
            case: case.into(),
            method: method.into(),
            status: status.into(),
            size: 1.0,
            threads: 1.0,
            error: 0.0,
            iterations: 1.0,
            seconds,
            phases: [0.0; 4],
            history: Vec::new(),
        };
        let runs = [
            ("p", "a", "solved", 1.0),
            ("p", "a", "solved", 3.0),
            ("p", "b", "solved", 6.0),
            ("q", "a", "stalled", 0.1),
            ("q", "b", "solved", 5.0),
        ]
        .map(run);
        let expected = BTreeMap::from([("a", vec![1.0]), ("b", vec![1.0, 3.0])]);
        assert_eq!(ratios(&runs.each_ref()), (expected, 2));
    }
}
