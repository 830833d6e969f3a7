//! Many solves side by side.

use std::collections::BTreeMap;

use super::page::{Page, number};
use super::plot::{self, Axis, Series};
use super::runs::{PHASES, Run, differences};
use equilibra_io::frame::{Column, Frame};

/// The most runs in one plot of convergence or phases, and in the table.
const MOST_LINES: usize = 12;
const MOST_ROWS: usize = 2000;
/// The methods that have the same colour on every page. Others follow by name.
const FIRST_METHODS: [&str; 4] = ["ipsalm", "apbpcm", "auto", "newton"];

/// A line of a plot: its method, the words that describe it, and its points.
type Line<'a> = (&'a str, Vec<String>, Vec<[f64; 2]>);

/// The methods of a page, in the order of their colours.
struct Palette<'a> {
    methods: Vec<&'a str>,
    has_one_method: bool,
}

impl<'a> Palette<'a> {
    fn new(runs: &[&'a Run]) -> Self {
        let used = group(runs, |run| run.method.as_str());
        let others = used.keys().filter(|method| !FIRST_METHODS.contains(method));
        Self {
            methods: FIRST_METHODS.iter().chain(others).copied().collect(),
            has_one_method: used.len() == 1,
        }
    }

    /// A line has its method's colour, and what else tells it from the others sets its dashes and
    /// its label. With one method there is no other to mistake it for, and the colours go on.
    fn plot(
        &self,
        title: &str,
        axes: [Axis; 2],
        lines: Vec<Line>,
        guide: Option<Series>,
    ) -> Option<String> {
        let (_, labels) = differences(&Vec::from_iter(lines.iter().map(|line| line.1.clone())));
        let mut kinds = Vec::new();
        let styles = Vec::from_iter(lines.iter().zip(&labels).map(|(line, label)| {
            let colour = self.methods.iter().take_while(|it| **it != line.0).count();
            let kind = kinds.iter().take_while(|it| **it != label).count();
            kinds.extend((kind == kinds.len()).then_some(label));
            if self.has_one_method {
                [colour + kind, 0]
            } else {
                [colour, kind]
            }
        }));
        let series = lines.into_iter().zip(&labels);
        let series = Vec::from_iter(series.map(|(line, rest)| (label(line.0, rest), line.2)));
        plot::styled(title, axes, &series, guide, &|line| styles[line])
    }
}

fn label(method: &str, rest: &str) -> String {
    match rest {
        "" => method.into(),
        rest => format!("{method}: {rest}"),
    }
}

pub(super) fn describe(page: &mut Page, runs: &[Run]) {
    let all = Vec::from_iter(runs);
    let solved = runs.iter().filter(|run| run.is_solved()).count();
    page.verdict(
        solved == runs.len(),
        &format!("{solved} of {} runs are solved.", runs.len()),
    );
    let (shared, labels) = differences(&Vec::from_iter(
        runs.iter().map(|run| run.on_threads(&run.words)),
    ));
    if !shared.is_empty() {
        page.scenario("All runs have", &shared);
    }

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
    let palette = Palette::new(&all);
    page.plots([
        profiles(&all, &palette),
        against_size(&all, &palette),
        against_threads(&all, &palette),
    ]);
    convergence(page, &all, &palette);

    let runs = &runs[..runs.len().min(MOST_ROWS)];
    let mut table = Frame::default();
    let texts = |of: fn(&Run) -> &String| Column::Text(runs.iter().map(of).cloned().collect());
    let numbers = |of: fn(&Run) -> f64| Column::Numbers(runs.iter().map(of).collect());
    table.push("file", texts(|run| &run.file));
    table.push("what_differs", Column::Text(labels[..runs.len()].into()));
    table.push("method", texts(|run| &run.method));
    table.push("status", texts(|run| &run.status));
    table.push("objective", numbers(|run| run.objective));
    table.push("error", numbers(|run| run.error));
    table.push("iterations", numbers(|run| run.iterations));
    table.push("seconds", numbers(|run| run.seconds));
    let columns = Vec::from_iter(table.columns().iter().map(|column| column.0.as_str()));
    page.excerpt("Runs", &table, &Vec::from_iter(0..runs.len()), &columns);
    if all.len() > MOST_ROWS {
        page.paragraph(&format!(
            "These are the first {MOST_ROWS}. The study's CSV file has all."
        ));
    }
}

/// The course and the phases of a sample of the runs.
fn convergence(page: &mut Page, runs: &[&Run], palette: &Palette) {
    let started = Vec::from_iter(runs.iter().copied().filter(|run| !run.history.is_empty()));
    let shown = sample(&started);
    let mut words = Vec::from_iter(shown.iter().map(|run| run.on_threads(&run.words)));
    // Results that nothing else tells apart go by their files.
    if group(&shown, |run| (&run.method, run.on_threads(&run.words))).len() < shown.len() {
        (words.iter_mut().zip(&shown)).for_each(|(words, run)| words.push(run.file.clone()));
    }
    let (shared, labels) = differences(&words);
    if !shown.is_empty() {
        page.heading("How the runs went");
    }
    if shown.len() < started.len() {
        page.scenario("These are runs on the case that took longest:", &shared);
    }
    let errors = |against: usize, unit| {
        let line = |k: usize| {
            (
                &*shown[k].method,
                words[k].clone(),
                shown[k].convergence(against),
            )
        };
        let (title, axes) = (
            format!("Error against {unit}"),
            [Axis::Linear(unit), Axis::Log("error")],
        );
        palette.plot(&title, axes, (0..shown.len()).map(line).collect(), None)
    };
    let phases = shown.iter().zip(&labels);
    let phases =
        Vec::from_iter(phases.map(|(run, rest)| (label(&run.method, rest), run.phases.into())));
    page.plots([
        errors(1, "seconds"),
        errors(0, "iterations"),
        plot::bars("Seconds in each phase", &PHASES, &phases),
    ]);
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
fn profiles(runs: &[&Run], palette: &Palette) -> Option<String> {
    let (ratios, cases) = Some(ratios(runs)).filter(|(ratios, _)| ratios.len() > 1)?;
    let end = 1.1 * ratios.values().flatten().copied().fold(1.0, f64::max);
    let staircase = |(method, ratios): (_, Vec<f64>)| {
        let share = |solved: usize| 100.0 * solved as f64 / cases as f64;
        let stairs = ratios
            .iter()
            .enumerate()
            .flat_map(|(k, &ratio)| [[ratio, share(k)], [ratio, share(k + 1)]]);
        let points = [[1.0, 0.0]]
            .into_iter()
            .chain(stairs)
            .chain([[end, share(ratios.len())]]);
        (method, Vec::new(), points.collect())
    };
    let axes = [
        Axis::Log("time over that of the fastest method"),
        Axis::Linear("% of the cases solved"),
    ];
    let lines = ratios.into_iter().map(staircase).collect();
    palette.plot("Performance profiles", axes, lines, None)
}

/// The median seconds at each value of `x`, for each method and `words` that have more than one.
fn medians<'a>(
    runs: &[&'a Run],
    words: fn(&Run) -> Vec<String>,
    x: fn(&Run) -> f64,
) -> Vec<Line<'a>> {
    let line = |((words, method), runs): ((_, _), Vec<&Run>)| {
        let at = group(&runs, |run| x(run) as u64).into_iter();
        let points = at.map(|(x, runs)| [x as f64, median(&runs, |run| run.seconds)]);
        (
            method,
            words,
            Vec::from_iter(points.filter(|[x, y]| *x > 0.0 && y.is_finite())),
        )
    };
    let lines = group(runs, |run| (words(run), run.method.as_str()));
    let lines = lines.into_iter().map(line).filter(|line| line.2.len() > 1);
    lines.take(MOST_LINES).collect()
}

fn against_size(runs: &[&Run], palette: &Palette) -> Option<String> {
    let mut lines = medians(runs, |run| run.on_threads(&run.family), |run| run.size);
    // Scenarios on one network differ by a few links, which shows no trend.
    lines.retain(|(_, _, points)| points[points.len() - 1][0] > 1.1 * points[0][0]);
    (lines.iter_mut()).for_each(|(_, words, _)| words.retain(|word| !word.ends_with("={size}")));
    let axes = [Axis::Log("size"), Axis::Log("median seconds")];
    palette.plot("Time against size", axes, lines, None)
}

fn against_threads(runs: &[&Run], palette: &Palette) -> Option<String> {
    let (mut lines, mut most) = (
        medians(runs, |run| run.words.clone(), |run| run.threads),
        1.0,
    );
    for (_, _, points) in &mut lines {
        let [fewest, seconds] = points[0];
        for point in points {
            point[1] = fewest * seconds / point[1];
            most = point[0].max(most);
        }
    }
    let axes = [Axis::Count("threads"), Axis::Linear("speed-up")];
    palette.plot(
        "Speed-up",
        axes,
        lines,
        Some(("ideal".into(), vec![[1.0; 2], [most; 2]])),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_profile_takes_medians_and_never_counts_a_failure() {
        let run = |(case, method, status, seconds): (&str, &str, &str, f64)| Run {
            file: String::new(),
            words: Vec::new(),
            family: Vec::new(),
            objective: 0.0,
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
