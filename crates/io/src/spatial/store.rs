//! Writing problems to HDF5.

use super::Source;
use super::export::require_storable;
use super::markets::SIDES;
use crate::store::{Content, Writer};
use equilibra_core::Result;
use equilibra_core::linalg::fresh::concatenate;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tasks;
use equilibra_spatial::{Listed, Market, Problem, Routes, Terms};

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
    if !problem.is_classical() {
        out.require_version(2)?;
    }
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
                let terms = problem
                    .given_terms()
                    .into_iter()
                    .filter(|&is_given| is_given);
                require_storable(problem, 8.0 * (2 + terms.count()) as f64)?;
            }
            store_matrix(out, "problem/cost", problem, ranks, &|row| {
                problem.costs(row)
            })?;
            let slopes = |row| problem.slopes(row);
            store_matrix(out, "problem/slope", problem, ranks, &slopes)?;
            for kind in (0..4).filter(|&kind| problem.given_terms()[kind]) {
                let values = |row| {
                    (0..problem.demand())
                        .map(|k| problem.terms(row, k).to_array()[kind])
                        .collect()
                };
                store_matrix(
                    out,
                    &format!("problem/{}", Terms::NAMES[kind]),
                    problem,
                    ranks,
                    &values,
                )?;
            }
            Ok(())
        }
    }
}

/// Writes the rows of the markets of one `side`, or the steps.
fn store_responses(out: &mut Writer, side: &str, markets: &[Market]) -> Result<()> {
    let each = |value: &dyn Fn(Market) -> f64| Vec::from_iter(markets.iter().copied().map(value));
    let reference = |market: Market| match market {
        Market::Elastic {
            quantity,
            price,
            elasticity,
            ..
        } => Some([elasticity, quantity, price]),
        _ => None,
    };
    out.array(
        &format!("problem/{side}"),
        &each(&|market| market.range().1),
    )?;
    let is_fixed = Vec::from_iter(markets.iter().map(|market| u8::from(market.is_fixed())));
    if is_fixed.contains(&0) {
        out.array(&format!("problem/{side}_is_fixed"), &is_fixed)?;
        let intercepts = each(&|market| reference(market).map_or(market.intercept(), |_| 0.0));
        out.array(&format!("problem/{side}_intercept"), &intercepts)?;
        out.array(&format!("problem/{side}_slope"), &each(&Market::slope))?;
    }
    if markets.iter().any(|&market| reference(market).is_some()) {
        for (k, part) in ["elasticity", "reference_quantity", "reference_price"]
            .iter()
            .enumerate()
        {
            let values = each(&|market| reference(market).map_or(0.0, |values| values[k]));
            out.array(&format!("problem/{side}_{part}"), &values)?;
        }
    }
    Ok(())
}

fn store_markets(out: &mut Writer, problem: &Problem) -> Result<()> {
    for (side, markets) in sides(problem, &problem.markets) {
        store_responses(out, side, markets)?;
    }
    if !problem.steps.is_empty() {
        let (markets, responses): (Vec<_>, Vec<_>) = problem
            .steps
            .iter()
            .map(|step| (step.market, step.response))
            .unzip();
        out.array("problem/step_market", &markets)?;
        store_responses(out, "step", &responses)?;
    }
    if !problem.quotas.is_empty() {
        let (names, capacities): (Vec<_>, Vec<_>) = problem
            .quotas
            .iter()
            .map(|quota| (quota.name.clone(), quota.capacity))
            .unzip();
        out.strings("problem/quota_name", &names)?;
        out.array("problem/quota_capacity", &capacities)?;
    }
    if problem.transships() {
        out.array("problem/supply_home", &problem.homes)?;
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
    for (name, values) in Terms::NAMES.iter().zip(&listed.terms.0) {
        if let Some(values) = values {
            out.gathered(&format!("problem/route_{name}"), &[values], ranks)?;
        }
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
    let make = |first: usize| {
        let rows = first.max(own.start)..(first + height).min(own.end);
        let rows = tasks::map(rows, |supply| row(supply - own.start));
        concatenate(rows.iter().map(Vec::as_slice))
    };
    let firsts = (0..problem.supply).step_by(height);
    tasks::overlap(firsts, make, |own| matrix.push(&ranks.pool(own)))
}
