//! Reading problems from HDF5.

use std::path::Path;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::arrays::{Rule, indices, length, optional, read_rows, vector};
use super::markets::SIDES;
use super::{COPIED_ROUTES, Reference, Source, generate};
use crate::store::Reader;
use crate::text::{Labels, quoted};
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tasks;
use equilibra_core::memory::require_room;
use equilibra_spatial::{Effect, Listed, Listing, Market, Problem, Routes};

/// The arrays of a route, their rules, and their values where they are left out.
const ROUTE_ARRAYS: [(&str, Rule, f64); 4] = [
    ("cost", Rule::Finite, 0.0),
    ("tariff", Rule::Finite, 0.0),
    ("slope", Rule::Amount, 0.0),
    ("capacity", Rule::Capacity, f64::INFINITY),
];

/// This rank's share of the problem in a problem or result file.
pub fn read_problem(file: &Reader, ranks: &Ranks) -> Result<Source> {
    if file.attribute("problem/digest")?.is_some() {
        return follow_reference(file, ranks);
    }
    read_arrays(file, ranks)
}

fn read_arrays(file: &Reader, ranks: &Ranks) -> Result<Source> {
    let (supply, demand) = (read_markets(file, SIDES[0])?, read_markets(file, SIDES[1])?);
    let (rows, routes) = (ranks.share(supply.len()), Routes::Listed(Listed::default()));
    let mut problem = Problem::new(&supply, &demand, rows, routes);
    read_names(file, &mut problem)?;
    problem.effects = read_effects(file, &problem)?;
    problem.routes = match file.has("problem/route_supply") {
        true => read_list(file, &problem)?,
        false => read_matrices(file, &problem, ranks)?,
    };
    let reference = match &problem.routes {
        Routes::Dense { cost, slope } if supply.len() * demand.len() > COPIED_ROUTES => {
            Some(Reference {
                key: "path",
                text: std::path::absolute(file.path())
                    .unwrap_or_default()
                    .display()
                    .to_string(),
                digest: digest(&problem, [cost, slope], ranks),
            })
        }
        _ => None,
    };
    Ok(Source { problem, reference })
}

/// Finds the problem of a result that holds only its SPEC or its path.
fn follow_reference(result: &Reader, ranks: &Ranks) -> Result<Source> {
    let source = if result.attribute("problem/spec")?.is_some() {
        generate(&result.text("problem/spec")?, ranks)?
    } else {
        let recorded = result.text("problem/path")?;
        let beside = result
            .path()
            .with_file_name(Path::new(&recorded).file_name().unwrap_or_default());
        let path = [Path::new(&recorded), &beside]
            .into_iter()
            .find(|path| path.is_file());
        let path = path.ok_or_else(|| {
            result.fault(format!("its routes are in {recorded}, which is gone; put that file there, or beside this one"))
        })?;
        read_arrays(&Reader::open(path)?, ranks)?
    };
    let (digest, problem) = (result.text("problem/digest")?, &source.problem);
    let markets = [
        read_markets(result, SIDES[0])?,
        read_markets(result, SIDES[1])?,
    ]
    .concat();
    let is_same = source
        .reference
        .as_ref()
        .is_some_and(|found| found.digest == digest);
    match is_same && markets == problem.markets && read_effects(result, problem)? == problem.effects {
        true => Ok(source),
        false => Err(result.fault("the problem that it refers to has changed since the solve; restore that, or solve again")),
    }
}

/// A hash of the matrices that is the same on any number of ranks.
fn digest(problem: &Problem, matrices: [&[f64]; 2], ranks: &Ranks) -> String {
    let mut halves = [0_i64; 2];
    for (k, matrix) in matrices.into_iter().enumerate() {
        let rows = problem.rows.clone().zip(matrix.chunks(problem.demand()));
        for hash in tasks::map(rows, |(row, values)| {
            xxh3_64_with_seed(bytemuck::cast_slice(values), (2 * row + k) as u64)
        }) {
            halves[0] += (hash >> 33) as i64;
            halves[1] += (hash & 0x7fff_ffff) as i64;
        }
    }
    ranks.sum_integers(&mut halves);
    format!("{:016x}{:016x}", halves[0], halves[1])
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
    let market = |k: usize| match is_fixed[k] {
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

fn require_route_room(file: &Reader, routes: usize, bytes: usize) -> Result<()> {
    let what = format!("{}: its {routes} routes", file.path().display());
    require_room(
        &what,
        routes as f64 * bytes as f64,
        "use a larger machine, or spread the solve over more nodes",
    )
}

/// What a listed route takes while it is read.
const LISTED_BYTES: usize = 128;

fn read_list(file: &Reader, problem: &Problem) -> Result<Routes> {
    let len = length(file, "problem/route_cost")?;
    require_route_room(file, len, LISTED_BYTES)?;
    let supply = indices(file, "problem/route_supply", len, problem.supply)?;
    let demand = indices(file, "problem/route_demand", len, problem.demand())?;
    let arrays = ROUTE_ARRAYS.iter().map(|&(name, rule, default)| {
        optional(file, &format!("problem/route_{name}"), len, rule, default)
    });
    let arrays = arrays.collect::<Result<Vec<_>>>()?;
    list(
        file,
        problem,
        &arrays,
        supply.into_iter().zip(demand).collect(),
    )
}

/// The routes between `ends`, with the values of [`ROUTE_ARRAYS`].
fn list(
    file: &Reader,
    problem: &Problem,
    arrays: &[Vec<f64>],
    ends: Vec<(u32, u32)>,
) -> Result<Routes> {
    let listing = |(k, (supply, demand)): (usize, (u32, u32))| {
        let markets = [supply as usize, problem.supply + demand as usize];
        if problem.commodities.get(markets[0]) != problem.commodities.get(markets[1]) {
            return Err(file.fault(format!("route {k} joins markets of different commodities")));
        }
        let [cost, tariff, slope, capacity] =
            [0, 1, 2, 3].map(|a| arrays[a].get(k).copied().unwrap_or(ROUTE_ARRAYS[a].2));
        Ok(Listing {
            supply,
            demand,
            cost,
            tariff,
            slope,
            capacity,
        })
    };
    let listings = ends
        .into_iter()
        .enumerate()
        .map(listing)
        .collect::<Result<_>>()?;
    Ok(Routes::Listed(Listed::new(problem.rows.clone(), listings)))
}

fn read_matrices(file: &Reader, problem: &Problem, ranks: &Ranks) -> Result<Routes> {
    let shape = [problem.supply, problem.demand()];
    let names = ROUTE_ARRAYS.map(|array| format!("problem/{}", array.0));
    let given = [0, 1, 2, 3].map(|a| a == 0 || file.has(&names[a]));
    for (name, _) in names.iter().zip(given).filter(|(_, given)| *given) {
        let reason =
            "a row for each value of `problem/supply` and a column for each of `problem/demand`";
        file.require_shape(name, shape, reason)?;
    }
    if problem
        .commodities
        .iter()
        .any(|name| *name != problem.commodities[0])
    {
        return Err(
            file.fault("several commodities need listed routes; docs/spatial.md gives the layout")
        );
    }
    let is_plain = !given[1] && !given[3];
    let bytes = if is_plain {
        8 + 8 * usize::from(given[2])
    } else {
        LISTED_BYTES
    };
    require_route_room(file, shape[0].div_ceil(ranks.count()) * shape[1], bytes)?;

    let mut arrays = vec![Vec::new(); 4];
    for a in (0..4).filter(|&a| given[a]) {
        arrays[a] = read_rows(
            file,
            &names[a],
            ROUTE_ARRAYS[a].1,
            problem.rows.clone(),
            shape[1],
            ranks,
        )?;
    }
    if is_plain {
        let [cost, slope] = [0, 2].map(|a| std::mem::take(&mut arrays[a]));
        return Ok(Routes::Dense { cost, slope });
    }
    let row = |supply| (0..shape[1]).map(move |demand| (supply as u32, demand as u32));
    list(
        file,
        problem,
        &arrays,
        problem.rows.clone().flat_map(row).collect(),
    )
}
