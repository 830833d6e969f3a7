//! Writing problems to HDF5.

use super::Source;
use super::export::require_storable;
use super::markets::SIDES;
use crate::store::{Content, Writer};
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tasks;
use equilibra_spatial::{Listed, Market, Problem, Routes};

/// About as many values as are written at a time.
const BATCH: usize = 1 << 18;

/// The supply and the demand markets' part of `values`, each with its side's name.
pub(super) fn sides<'a, T>(problem: &Problem, values: &'a [T]) -> [(&'static str, &'a [T]); 2] {
    let (supply, demand) = values.split_at(problem.supply);
    [(SIDES[0], supply), (SIDES[1], demand)]
}

/// Writes the group `problem`. All ranks call this together.
pub fn store_problem(out: &mut Writer, source: &Source, ranks: &Ranks) -> Result<()> {
    let problem = &source.problem;
    store_markets(out, problem)?;
    match (&source.reference, problem.listed()) {
        (Some(reference), _) if out.content() != Content::Problem => {
            out.attribute(
                &format!("problem/{}", reference.key),
                reference.text.as_str(),
            )?;
            out.attribute("problem/digest", reference.digest.as_str())
        }
        (_, Some(listed)) => store_list(out, problem, listed, ranks),
        (_, None) => {
            if matches!(problem.routes, Routes::Computed(_)) {
                require_storable(problem, 16.0)?;
            }
            store_matrix(out, "problem/cost", problem, ranks, &|row| {
                problem.costs(row)
            })?;
            let slopes = |row| {
                (0..problem.demand())
                    .map(|k| problem.route(row, k).slope)
                    .collect()
            };
            store_matrix(out, "problem/slope", problem, ranks, &slopes)
        }
    }
}

fn store_markets(out: &mut Writer, problem: &Problem) -> Result<()> {
    for (side, markets) in sides(problem, &problem.markets) {
        let each = |value: fn(Market) -> f64| Vec::from_iter(markets.iter().copied().map(value));
        out.array(&format!("problem/{side}"), &each(|market| market.range().1))?;
        let is_fixed = Vec::from_iter(
            markets
                .iter()
                .map(|m| u8::from(matches!(m, Market::Fixed(_)))),
        );
        if is_fixed.contains(&0) {
            out.array(&format!("problem/{side}_is_fixed"), &is_fixed)?;
            out.array(
                &format!("problem/{side}_intercept"),
                &each(Market::intercept),
            )?;
            out.array(&format!("problem/{side}_slope"), &each(Market::slope))?;
        }
    }
    for (part, texts) in [
        ("name", &problem.names),
        ("commodity", &problem.commodities),
    ] {
        if !texts.is_empty() {
            for (side, texts) in sides(problem, texts) {
                out.strings(&format!("problem/{side}_{part}"), texts)?;
            }
        }
    }
    if !problem.effects.is_empty() {
        let effects = || problem.effects.iter();
        out.array(
            "problem/effect_market",
            &Vec::from_iter(effects().map(|e| e.market)),
        )?;
        out.array(
            "problem/effect_source",
            &Vec::from_iter(effects().map(|e| e.source)),
        )?;
        out.array(
            "problem/effect_size",
            &Vec::from_iter(effects().map(|e| e.size)),
        )?;
    }
    Ok(())
}

fn store_list(out: &mut Writer, problem: &Problem, listed: &Listed, ranks: &Ranks) -> Result<()> {
    let row = |(row, supply)| listed.span(row).map(move |_| supply as u32);
    let supply = Vec::from_iter(problem.rows.clone().enumerate().flat_map(row));
    let demand = Vec::from_iter(listed.routes.iter().map(|route| route.demand));
    out.gathered("problem/route_supply", &[&supply], ranks)?;
    out.gathered("problem/route_demand", &[&demand], ranks)?;
    for (part, name) in ["cost", "tariff", "slope", "capacity"]
        .into_iter()
        .enumerate()
    {
        let routes = listed.routes.iter().zip(&listed.charges);
        let values = routes
            .map(|(route, &[cost, tariff])| [cost, tariff, route.slope, route.capacity][part]);
        out.gathered(
            &format!("problem/route_{name}"),
            &[&Vec::from_iter(values)],
            ranks,
        )?;
    }
    Ok(())
}

fn store_matrix(
    out: &mut Writer,
    name: &str,
    problem: &Problem,
    ranks: &Ranks,
    row: &(dyn Fn(usize) -> Vec<f64> + Sync),
) -> Result<()> {
    let (own, height) = (&problem.rows, BATCH.div_ceil(problem.demand()));
    let mut matrix = out.rows(name, &[problem.supply, problem.demand()])?;
    for first in (0..problem.supply).step_by(height) {
        let rows = first.max(own.start)..(first + height).min(own.end);
        matrix.push(&ranks.pool(tasks::map(rows, |supply| row(supply - own.start)).concat()))?;
    }
    Ok(())
}
