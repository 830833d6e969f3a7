//! Problems named by a SPEC, whose routes are computed on demand.

use equilibra_generators::spatial::{Curve, Plan, Spatial};
use xxhash_rust::xxh3::xxh3_64;

use super::{COPIED_ROUTES, Reference, Source};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::vectorised;
use equilibra_core::memory::require_room;
use equilibra_core::{Error, Result};
use equilibra_spatial::{Formula, Listed, Listing, Market, Problem, Quota, Routes, Step, Terms};

/// What a solve holds for each market on every rank, and for each route in use, in bytes.
const MARKET_BYTES: f64 = 400.0;
const ROUTE_BYTES: f64 = 400.0;
/// What a listed route takes while it is made.
const LISTED_BYTES: f64 = 200.0;

struct Generated(Spatial);

impl Formula for Generated {
    fn costs(&self, supply: usize, first: usize, costs: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || self.0.costs(supply, first, costs),
        );
    }

    fn slope(&self, supply: usize, demand: usize) -> f64 {
        self.0.slope(supply, demand)
    }

    fn is_flat(&self) -> bool {
        // A slope is within a third of the mean.
        self.0.slope(0, 0) == 0.0
    }

    fn given_terms(&self) -> [bool; 4] {
        self.0.policy.given()
    }

    fn terms(&self, kind: usize, supply: usize, first: usize, values: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || self.0.policy.terms(kind, supply, first, values),
        );
    }
}

/// This rank's share of the problem of a SPEC.
pub fn generate(spec: &str, ranks: &Ranks) -> Result<Source> {
    let plan = Plan::parse(spec).map_err(|error| Error::Input(error.to_string()))?;
    let markets = (plan.supply + plan.demand) as f64;
    let routes = plan.used_routes().max(4.0 * markets) / ranks.count() as f64;
    // Pricing keeps the positions of up to √demand routes of each row.
    let kept = plan.supply * plan.demand.isqrt() / ranks.count();
    let bytes = MARKET_BYTES * markets
        + ROUTE_BYTES * routes
        + (size_of::<u32>() * kept) as f64
        + LISTED_BYTES * plan.listed_routes();
    require_room(
        &plan.spec,
        bytes,
        "ask for fewer markets, or spread the solve over more nodes",
    )?;

    let spatial = plan.draw();
    let mut problem = frame(&spatial, ranks);
    if plan.listed_routes() > 0.0 {
        return list(problem, &spatial, ranks).map(Source::new);
    }
    // One row is enough to tell if a generator has changed.
    let mut sample = vec![0.0; plan.demand];
    spatial.costs(0, 0, &mut sample);
    sample.extend((0..plan.demand).map(|demand| spatial.slope(0, demand)));
    for kind in (0..4).filter(|&kind| spatial.policy.given()[kind]) {
        sample.extend((0..plan.demand).map(|demand| spatial.policy.of(0, demand)[kind]));
    }
    let reference = (plan.supply * plan.demand > COPIED_ROUTES).then(|| Reference {
        key: "spec",
        text: plan.spec,
        digest: format!("{:016x}", xxh3_64(bytemuck::cast_slice(&sample))),
    });
    problem.routes = Routes::Computed(std::sync::Arc::new(Generated(spatial)));
    Ok(Source { problem, reference })
}

/// The markets and the quotas. The hubs come last on each side.
fn frame(spatial: &Spatial, ranks: &Ranks) -> Problem {
    let capacity = f64::INFINITY;
    let response = |curve: Curve| match curve {
        Curve::Fixed(quantity) => Market::Fixed(quantity),
        Curve::Line {
            intercept,
            slope,
            capacity,
        } => Market::Curve {
            intercept,
            slope,
            capacity,
        },
        Curve::Elastic {
            quantity,
            price,
            elasticity,
        } => Market::Elastic {
            quantity,
            price,
            elasticity,
            capacity,
        },
    };
    let (mut markets, mut steps) = (Vec::new(), Vec::new());
    for (side, len) in [spatial.supply.len(), spatial.demand.len()]
        .into_iter()
        .enumerate()
    {
        for k in 0..len {
            let (market, mut rows) = (
                markets.len() as u32,
                spatial.curves(side, k).into_iter().map(response),
            );
            markets.extend(rows.next());
            steps.extend(rows.map(|response| Step { market, response }));
        }
        markets.extend(std::iter::repeat_n(Market::Fixed(0.0), spatial.hubs));
    }
    let (supply, demand) = markets.split_at(spatial.supply.len() + spatial.hubs);
    let mut problem = Problem::new(
        supply,
        demand,
        ranks.share(supply.len()),
        Routes::Listed(Listed::default()),
    );
    let quota = |(k, capacity): (usize, f64)| Quota {
        name: format!("quota {k}"),
        capacity,
    };
    problem.quotas = spatial
        .quotas()
        .into_iter()
        .enumerate()
        .map(quota)
        .collect();
    problem.steps = steps;
    problem
}

/// Gives the problem this rank's share of the listed routes.
fn list(mut problem: Problem, spatial: &Spatial, ranks: &Ranks) -> Result<Problem> {
    let links = spatial.links().into_iter().map(|link| Listing {
        slope: link.slope,
        terms: Terms::from_array(link.terms),
        ..Listing::new(link.supply as u32, link.demand as u32, link.cost)
    });
    if spatial.hubs == 0 {
        problem.routes = Routes::Listed(Listed::new(problem.rows.clone(), links.collect()));
        return Ok(problem);
    }
    let named = |kind: &'static str, len: usize| (0..len).map(move |k| format!("{kind} {k}"));
    for (kind, len) in [
        ("supply", spatial.supply.len()),
        ("demand", spatial.demand.len()),
    ] {
        problem
            .names
            .extend(named(kind, len).chain(named("hub", spatial.hubs)));
    }
    problem.rows = 0..problem.supply;
    problem.routes = Routes::Listed(Listed::new(problem.rows.clone(), links.collect()));
    problem.transship()?;
    problem.keep_rows(ranks.share(problem.supply));
    Ok(problem)
}
