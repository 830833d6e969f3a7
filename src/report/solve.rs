//! One solve: its verdict, what it found, and how it went.

use super::figures::{self, SIZES};
use super::page::{Page, number};
use super::plot::{self, Axis};
use super::runs::{PHASES, Run};
use super::{markets, network, vectors};
use equilibra_core::{Result, Status, Summary};
use equilibra_io::record;
use equilibra_io::store::Reader;

/// The figures that mean something where there is no solution.
const BLAME: [&str; 3] = ["blamed_links", "limit_shortfall", "limit_factor"];

pub(super) fn describe(page: &mut Page, file: &Reader) -> Result<()> {
    let (summary, run) = (record::read_summary(file)?, Run::of_result(file)?);
    let tolerance = file.number("settings/tolerance")?;
    let is_infeasible = summary.status == Status::Infeasible;
    page.scenario(
        &format!("A {} problem:", file.kind()),
        &super::scenario(file)?,
    );
    page.verdict(run.is_solved(), &verdict(&summary, tolerance));
    for warning in &summary.warnings {
        page.verdict(false, &format!("Warning: {warning}."));
    }
    let facts = file.attributes("facts")?.into_iter();
    let (sizes, mut found): (Vec<_>, Vec<_>) = facts.partition(|it| SIZES.contains(&it.0.as_str()));
    found.extend(
        summary
            .objective
            .map(|value| ("objective".into(), value.into())),
    );
    found.retain(|(name, _)| !is_infeasible || BLAME.contains(&name.as_str()));
    page.terms(figures::shown(found));
    page.terms(figures::shown(sizes));
    match file.kind() {
        "traffic" => network::describe(page, file)?,
        "spatial" => markets::describe(page, file)?,
        _ => vectors::describe(page, file, is_infeasible)?,
    }

    page.heading("The solve");
    let convergence = |against: usize, unit| {
        let points = run.convergence(against);
        let goal = vec![[0.0, tolerance], [points.last()?[0], tolerance]];
        let axes = [
            [Axis::Count, Axis::Linear][against](unit),
            Axis::Log("error"),
        ];
        let series = [(run.method.clone(), points)];
        plot::lines(
            &format!("Error against {unit}"),
            axes,
            &series,
            Some(("tolerance".into(), goal)),
        )
    };
    let phases = PHASES
        .iter()
        .zip(run.phases)
        .map(|(&name, seconds)| (name.into(), vec![seconds]));
    page.plots([
        convergence(0, "iterations"),
        convergence(1, "seconds"),
        plot::bars("Seconds in each phase", &[], &Vec::from_iter(phases)),
    ]);
    page.heading("Settings and machine");
    page.attributes(file, &["settings", "settings/parameters", "machine"])
}

fn verdict(summary: &Summary, tolerance: f64) -> String {
    let errors = format!(
        "The error is {:.1e}, and the tolerance {tolerance:e}.",
        summary.error
    );
    let cause = summary.cause.as_deref().unwrap_or_default();
    let outcome = match summary.status {
        Status::Solved => format!("Solved: this is an equilibrium. {errors}"),
        Status::TimeLimit => format!("Not solved: the time ran out. {errors}"),
        Status::IterationLimit => format!("Not solved: the iterations ran out. {errors}"),
        Status::MemoryLimit => format!("Not solved: the memory ran out. {errors}"),
        Status::Interrupted => format!("Not solved: it was interrupted. {errors}"),
        Status::Infeasible => format!("There is no solution: {cause}."),
        Status::Diverged => format!("Not solved: the method diverged, and {cause}."),
        Status::Stalled => format!("Not solved: the method stalled, and {cause}."),
        status => format!("Not solved: {status}. {errors}"),
    };
    let (method, seconds) = match summary.seconds {
        ..0.01 => (&summary.method, "under 0.01".into()),
        seconds => (&summary.method, number((100.0 * seconds).round() / 100.0)),
    };
    format!("{outcome} The method {method} ran for {seconds} s.")
}
