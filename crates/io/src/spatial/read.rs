//! Reading problems from HDF5.

use std::path::Path;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::arrays::{Rule, indices, length, read_rows, vector};
use super::{COPIED_ROUTES, Reference, Source, frame, generate};
use crate::store::Reader;
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tasks;
use equilibra_core::memory::require_room;
use equilibra_spatial::{Listed, Listing, Problem, Routes, TermTable, Terms};

/// The arrays of a route, their rules, and their values where they are left out. The last four are its terms.
fn route_arrays(problem: &Problem) -> [(&'static str, Rule, f64); 8] {
    let term = |k: usize, rule| (Terms::NAMES[k], rule, Terms::DEFAULTS[k]);
    [
        ("cost", Rule::Finite, 0.0),
        ("tariff", Rule::Finite, 0.0),
        ("slope", Rule::Amount, 0.0),
        ("capacity", Rule::Capacity, f64::INFINITY),
        term(0, Rule::Rate),
        term(1, Rule::Loss),
        term(2, Rule::Positive),
        term(3, Rule::Quota(problem.quotas.len())),
    ]
}

/// This rank's share of the problem in a problem or result file.
pub fn read_problem(file: &Reader, ranks: &Ranks) -> Result<Source> {
    if file.attribute("problem/digest")?.is_some() {
        return follow_reference(file, ranks);
    }
    read_arrays(file, ranks)
}

fn read_arrays(file: &Reader, ranks: &Ranks) -> Result<Source> {
    let mut problem = frame::read(file, ranks)?;
    match file.has("problem/route_supply") {
        true => problem.routes = read_list(file, &problem)?,
        false => read_matrices(file, &mut problem, ranks)?,
    };
    let reference = match &problem.routes {
        Routes::Dense { cost, slope } if problem.supply * problem.demand() > COPIED_ROUTES => {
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
    let mut source = if result.attribute("problem/spec")?.is_some() {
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
    let (digest, stated) = (result.text("problem/digest")?, frame::read(result, ranks)?);
    let (found, problem) = (&source.reference, &mut source.problem);
    // The solve may have been asked for transshipment.
    problem.homes = stated.homes;
    let is_same = found.as_ref().is_some_and(|found| found.digest == digest)
        && (stated.markets == problem.markets && stated.steps == problem.steps)
        && (stated.effects == problem.effects && stated.quotas == problem.quotas);
    match is_same {
        true => Ok(source),
        false => Err(result.fault("the problem that it refers to has changed since the solve; restore that, or solve again")),
    }
}

/// A hash of the matrices that is the same on any number of ranks.
fn digest(problem: &Problem, matrices: [&[f64]; 2], ranks: &Ranks) -> String {
    let mut halves = [0_i64; 2];
    let terms = problem
        .dense_terms
        .0
        .iter()
        .map(|values| values.as_deref().unwrap_or_default());
    for (k, matrix) in matrices.into_iter().chain(terms).enumerate() {
        let seed = |row: usize| (2 * row + k % 2) as u64 + ((k as u64 / 2) << 40);
        let rows = problem.rows.clone().zip(matrix.chunks(problem.demand()));
        for hash in tasks::map(rows, |(row, values)| {
            xxh3_64_with_seed(bytemuck::cast_slice(values), seed(row))
        }) {
            halves[0] += (hash >> 33) as i64;
            halves[1] += (hash & 0x7fff_ffff) as i64;
        }
    }
    ranks.sum_integers(&mut halves);
    format!("{:016x}{:016x}", halves[0], halves[1])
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
const LISTED_BYTES: usize = 160;

fn read_list(file: &Reader, problem: &Problem) -> Result<Routes> {
    let len = length(file, "problem/route_cost")?;
    require_route_room(file, len, LISTED_BYTES)?;
    let supply = indices(file, "problem/route_supply", len, problem.supply)?;
    let demand = indices(file, "problem/route_demand", len, problem.demand())?;
    let arrays = route_arrays(problem).into_iter().map(|(name, rule, _)| {
        match format!("problem/route_{name}") {
            name if file.has(&name) => vector(file, &name, len, rule),
            _ => Ok(Vec::new()),
        }
    });
    let arrays = arrays.collect::<Result<Vec<_>>>()?;
    list(
        file,
        problem,
        &arrays,
        supply.into_iter().zip(demand).collect(),
    )
    .map(Routes::Listed)
}

/// The routes between `ends`, with the values of [`route_arrays`].
fn list(
    file: &Reader,
    problem: &Problem,
    arrays: &[Vec<f64>],
    ends: Vec<(u32, u32)>,
) -> Result<Listed> {
    let defaults = route_arrays(problem).map(|array| array.2);
    let listing = |(k, (supply, demand)): (usize, (u32, u32))| {
        let markets = [supply as usize, problem.supply + demand as usize];
        if problem.commodities.get(markets[0]) != problem.commodities.get(markets[1]) {
            return Err(file.fault(format!("route {k} joins markets of different commodities")));
        }
        let [cost, tariff, slope, capacity, terms @ ..]: [f64; 8] =
            std::array::from_fn(|a| arrays[a].get(k).copied().unwrap_or(defaults[a]));
        Ok(Listing {
            supply,
            demand,
            cost,
            tariff,
            slope,
            capacity,
            terms: Terms::from_array(terms),
        })
    };
    let listings = ends
        .into_iter()
        .enumerate()
        .map(listing)
        .collect::<Result<_>>()?;
    Ok(Listed::new(problem.rows.clone(), listings))
}

fn read_matrices(file: &Reader, problem: &mut Problem, ranks: &Ranks) -> Result<()> {
    let shape = [problem.supply, problem.demand()];
    let kinds = route_arrays(problem);
    let names = kinds.map(|array| format!("problem/{}", array.0));
    let given: [bool; 8] = std::array::from_fn(|a| a == 0 || file.has(&names[a]));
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
        8 * given.iter().filter(|&&is_given| is_given).count()
    } else {
        LISTED_BYTES
    };
    require_route_room(file, shape[0].div_ceil(ranks.count()) * shape[1], bytes)?;

    let mut arrays = vec![Vec::new(); 8];
    for a in (0..8).filter(|&a| given[a]) {
        arrays[a] = read_rows(
            file,
            &names[a],
            kinds[a].1,
            problem.rows.clone(),
            shape[1],
            ranks,
        )?;
    }
    // A term counts if a route of any rank has it.
    let has = |a: usize| f64::from(arrays[a].iter().any(|&value| value != kinds[a].2));
    let has = ranks.largest([4, 5, 6, 7].map(has));
    let terms = TermTable(
        [0, 1, 2, 3].map(|k| (has[k] > 0.0).then_some(std::mem::take(&mut arrays[4 + k]))),
    );
    if is_plain {
        let [cost, slope] = [0, 2].map(|a| std::mem::take(&mut arrays[a]));
        (problem.routes, problem.dense_terms) = (Routes::Dense { cost, slope }, terms);
        return Ok(());
    }
    let row = |supply| (0..shape[1]).map(move |demand| (supply as u32, demand as u32));
    let listed = list(
        file,
        problem,
        &arrays,
        problem.rows.clone().flat_map(row).collect(),
    )?;
    problem.routes = Routes::Listed(Listed { terms, ..listed });
    Ok(())
}
