//! Reading from HDF5 all of a problem but its routes.

use super::arrays::{Rule, indices, length, optional, vector};
use super::markets::SIDES;
use crate::store::Reader;
use crate::text::{Labels, quoted};
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_spatial::{Effect, Listed, Market, Problem, Quota, Routes, Step};

/// The problem, as yet without routes.
pub(super) fn read(file: &Reader, ranks: &Ranks) -> Result<Problem> {
    let (supply, demand) = (read_markets(file, SIDES[0])?, read_markets(file, SIDES[1])?);
    let (rows, routes) = (ranks.share(supply.len()), Routes::Listed(Listed::default()));
    let mut problem = Problem::new(&supply, &demand, rows, routes);
    read_names(file, &mut problem)?;
    problem.effects = read_effects(file, &problem)?;
    if file.has("problem/step_market") {
        let responses = read_markets(file, "step")?;
        let markets = indices(
            file,
            "problem/step_market",
            responses.len(),
            problem.markets.len(),
        )?;
        let steps = markets.into_iter().zip(responses);
        problem.steps = steps
            .map(|(market, response)| Step { market, response })
            .collect();
    }
    problem.quotas = read_quotas(file)?;
    problem.homes = read_homes(file, &problem)?;
    // A demand's elasticity may have either sign.
    let steps = problem
        .steps
        .iter_mut()
        .filter(|step| step.market as usize >= supply.len());
    for response in
        (problem.markets[supply.len()..].iter_mut()).chain(steps.map(|step| &mut step.response))
    {
        if let Market::Elastic { elasticity, .. } = response {
            *elasticity = elasticity.abs();
        }
    }
    problem.validate_markets().map_err(|why| file.fault(why))?;
    Ok(problem)
}

fn read_quotas(file: &Reader) -> Result<Vec<Quota>> {
    let (limits, labels) = ("problem/quota_capacity", "problem/quota_name");
    if !file.has(limits) {
        return Ok(Vec::new());
    }
    let capacities = vector(file, limits, length(file, limits)?, Rule::Amount)?;
    let names = match file.has(labels) {
        true => file.strings(labels)?,
        false => (0..capacities.len()).map(|k| k.to_string()).collect(),
    };
    if std::collections::HashSet::<_>::from_iter(&names).len() != capacities.len()
        || names.len() != capacities.len()
    {
        return Err(file.fault(format!(
            "`{labels}` needs a different name for each value of `{limits}`"
        )));
    }
    Ok(names
        .into_iter()
        .zip(capacities)
        .map(|(name, capacity)| Quota { name, capacity })
        .collect())
}

fn read_homes(file: &Reader, problem: &Problem) -> Result<Vec<u32>> {
    let name = "problem/supply_home";
    if !file.has(name) {
        return Ok(Vec::new());
    }
    let homes = indices(file, name, problem.supply, problem.demand())?;
    let mut is_paired = vec![false; problem.demand()];
    for (supply, &home) in homes.iter().enumerate() {
        is_paired[home as usize] = problem.commodities.get(supply)
            == problem.commodities.get(problem.supply + home as usize);
    }
    match problem.supply == problem.demand() && !is_paired.contains(&false) {
        true => Ok(homes),
        false => Err(file.fault(format!(
            "`{name}` must pair each demand market with one supply market of its commodity"
        ))),
    }
}

fn read_markets(file: &Reader, side: &str) -> Result<Vec<Market>> {
    let (name, part) = (format!("problem/{side}"), |part: &str| {
        format!("problem/{side}_{part}")
    });
    let len = length(file, &name)?;
    if len == 0 {
        return Err(file.fault(format!(
            "`{name}` is empty; a problem needs a market on each side"
        )));
    }
    let quantities = vector(file, &name, len, Rule::Capacity)?;
    let intercepts = optional(file, &part("intercept"), len, Rule::Finite, 0.0)?;
    let slopes = optional(file, &part("slope"), len, Rule::Amount, 0.0)?;
    let is_fixed: Vec<u8> = match file.has(&part("is_fixed")) {
        true => file.sized(&part("is_fixed"), len)?,
        false => vec![u8::from(!file.has(&part("intercept")) && !file.has(&part("slope"))); len],
    };
    let elasticities = optional(file, &part("elasticity"), len, Rule::Finite, 0.0)?;
    let references =
        ["reference_quantity", "reference_price"].map(|name| match file.has(&part("elasticity")) {
            true => file
                .sized::<f64>(&part(name), len)
                .map(|values| (part(name), values)),
            false => Ok(Default::default()),
        });
    let references = references.into_iter().collect::<Result<Vec<_>>>()?;
    let reference = |(name, values): &(String, Vec<f64>), k: usize| match Rule::Positive
        .breach(&values[k..=k])
    {
        Some(_) => Err(Rule::Positive.refuse(file, format!("{name}[{k}]"), values[k])),
        None => Ok(values[k]),
    };
    let market = |k: usize| match is_fixed[k] {
        _ if elasticities[k] != 0.0 => Ok(Market::Elastic {
            quantity: reference(&references[0], k)?,
            price: reference(&references[1], k)?,
            elasticity: elasticities[k],
            capacity: quantities[k],
        }),
        0 => Ok(Market::Curve {
            intercept: intercepts[k],
            slope: slopes[k],
            capacity: quantities[k],
        }),
        _ if quantities[k].is_finite() => Ok(Market::Fixed(quantities[k])),
        _ => Err(Rule::Amount.refuse(file, format!("{name}[{k}]"), quantities[k])),
    };
    (0..len).map(market).collect()
}

fn read_names(file: &Reader, problem: &mut Problem) -> Result<()> {
    let lengths = [problem.supply, problem.demand()];
    for (part, texts) in [
        ("name", &mut problem.names),
        ("commodity", &mut problem.commodities),
    ] {
        let names = SIDES.map(|side| format!("problem/{side}_{part}"));
        if names.iter().any(|name| file.has(name)) {
            for (name, len) in names.iter().zip(lengths) {
                let found = length(file, name)?;
                if found != len {
                    return Err(file.fault(format!("`{name}` has {found} values, not {len}")));
                }
                texts.extend(file.strings(name)?);
            }
        }
    }
    let mut seen = Labels::default();
    for (k, name) in problem.names.iter().enumerate() {
        if seen.intern(&problem.describe(k)) as usize != k {
            let side = SIDES[usize::from(k >= problem.supply)];
            return Err(file.fault(format!("`problem/{side}_name` repeats {}", quoted(name))));
        }
    }
    Ok(())
}

fn read_effects(file: &Reader, problem: &Problem) -> Result<Vec<Effect>> {
    if !file.has("problem/effect_size") {
        return Ok(Vec::new());
    }
    let (len, bound) = (length(file, "problem/effect_size")?, problem.markets.len());
    let sizes = vector(file, "problem/effect_size", len, Rule::Finite)?;
    let markets = indices(file, "problem/effect_market", len, bound)?;
    let sources = indices(file, "problem/effect_source", len, bound)?;
    let is_free = |market: u32| problem.markets[market as usize].free_slope().is_some();
    let effect = |k: usize| match (markets[k], sources[k], sizes[k]) {
        (market, source, size) if market != source && is_free(market) && is_free(source) => {
            Ok(Effect {
                market,
                source,
                size,
            })
        }
        _ => Err(file.fault(format!(
            "effect {k} must join two different markets that have a slope above 0 and no capacity"
        ))),
    };
    (0..len).map(effect).collect()
}
