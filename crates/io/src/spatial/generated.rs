//! Problems named by a SPEC, whose routes are computed on demand.

use equilibra_generators::spatial::{Plan, Spatial};
use xxhash_rust::xxh3::xxh3_64;

use super::{COPIED_ROUTES, Reference, Source};
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::vectorised;
use equilibra_core::memory::require_room;
use equilibra_core::{Error, Result};
use equilibra_spatial::{Formula, Market, Problem, Routes};

/// What a solve holds for each market on every rank, and for each route in use, in bytes.
const MARKET_BYTES: f64 = 400.0;
const ROUTE_BYTES: f64 = 400.0;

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
}

/// This rank's share of the problem of a SPEC.
pub fn generate(spec: &str, ranks: &Ranks) -> Result<Source> {
    let plan = Plan::parse(spec).map_err(|error| Error::Input(error.to_string()))?;
    let markets = (plan.supply + plan.demand) as f64;
    let routes = plan.used_routes().max(4.0 * markets) / ranks.count() as f64;
    // Pricing keeps the positions of up to √demand routes of each row.
    let kept = plan.supply * plan.demand.isqrt() / ranks.count();
    let bytes = MARKET_BYTES * markets + ROUTE_BYTES * routes + (size_of::<u32>() * kept) as f64;
    require_room(
        &plan.spec,
        bytes,
        "ask for fewer markets, or spread the solve over more nodes",
    )?;

    let spatial = plan.draw();
    let fixed = |side: &[f64]| side.iter().copied().map(Market::Fixed).collect::<Vec<_>>();
    let (supply, demand) = (fixed(&spatial.supply), fixed(&spatial.demand));
    // One row is enough to tell if a generator has changed.
    let mut sample = vec![0.0; plan.demand];
    spatial.costs(0, 0, &mut sample);
    sample.extend((0..plan.demand).map(|demand| spatial.slope(0, demand)));
    let reference = (plan.supply * plan.demand > COPIED_ROUTES).then(|| Reference {
        key: "spec",
        text: plan.spec,
        digest: format!("{:016x}", xxh3_64(bytemuck::cast_slice(&sample))),
    });
    let (rows, routes) = (
        ranks.share(supply.len()),
        Routes::Computed(std::sync::Arc::new(Generated(spatial))),
    );
    Ok(Source {
        problem: Problem::new(&supply, &demand, rows, routes),
        reference,
    })
}
