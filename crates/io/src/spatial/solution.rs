//! Solutions in HDF5.

use super::arrays::{indices, length};
use super::store::sides;
use crate::store::{Reader, Writer};
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_spatial::{Certificate, Definition, Errors, Problem, Solution};

/// The attribute that names the definition of the error. The first results had none.
const DEFINITION: &str = "solution/error_definition";
const OWN_SCALE: &str = "own-scale";

const STEPS: &str = "solution/step_quantity";
const QUOTA_RENTS: &str = "solution/shared_quota_rent";
pub(super) const QUOTA_FLOWS: &str = "solution/shared_quota_flow";

/// Whether a result holds the positions and the rents of its routes.
fn has_rents(problem: &Problem) -> bool {
    problem.listed().is_some() || !problem.is_classical()
}

/// Writes the groups `solution` and, if there is one, `certificate`. All ranks call this together.
pub fn store_solution(
    out: &mut Writer,
    problem: &Problem,
    solution: &Solution,
    ranks: &Ranks,
) -> Result<()> {
    out.array("solution/route_supply", &solution.route_supply)?;
    out.array("solution/route_demand", &solution.route_demand)?;
    out.array("solution/route_flow", &solution.route_flow)?;
    if has_rents(problem) {
        out.array("solution/route_position", &solution.route_position)?;
        out.array("solution/route_rent", &solution.route_rent)?;
    }
    if !problem.steps.is_empty() {
        out.array(STEPS, &solution.step_quantities)?;
    }
    if !problem.quotas.is_empty() {
        let mut flows = solution.quota_flows(problem);
        ranks.sum(&mut flows);
        out.array(QUOTA_FLOWS, &flows)?;
        out.array(QUOTA_RENTS, &solution.quota_rents)?;
    }
    let surpluses = solution.surpluses(problem);
    let mut parts = vec![
        ("price", &solution.prices),
        ("quantity", &solution.quantities),
    ];
    if surpluses.iter().any(|surplus| !surplus.is_nan()) {
        parts.push(("surplus", &surpluses));
    }
    for (part, values) in parts {
        for (side, values) in sides(problem, values) {
            out.array(&format!("solution/{side}_{part}"), values)?;
        }
    }
    out.attribute("solution/market_error", solution.errors.markets)?;
    out.attribute("solution/route_error", solution.errors.routes)?;
    if solution.errors.definition == Definition::OwnScale {
        out.attribute(DEFINITION, OWN_SCALE)?;
    }
    if let Some(certificate) = &solution.certificate {
        out.array("certificate/markets", &certificate.markets)?;
        out.attribute(
            "certificate/kind",
            if certificate.is_shortage {
                "shortage"
            } else {
                "glut"
            },
        )?;
        out.attribute("certificate/needed", certificate.needed)?;
        out.attribute("certificate/allowed", certificate.allowed)?;
        for (name, weights) in [
            ("weights", &certificate.weights),
            ("quota_weights", &certificate.quota_weights),
        ] {
            if !weights.is_empty() {
                out.array(&format!("certificate/{name}"), weights)?;
            }
        }
    }
    Ok(())
}

/// The solution in a result, with every index checked against the whole `problem`.
pub fn read_solution(file: &Reader, problem: &Problem) -> Result<Solution> {
    let len = length(file, "solution/route_flow")?;
    let by_market = |part: &str| -> Result<Vec<f64>> {
        let supply = file.sized(&format!("solution/supply_{part}"), problem.supply)?;
        Ok([
            supply,
            file.sized(&format!("solution/demand_{part}"), problem.demand())?,
        ]
        .concat())
    };
    let route_supply = indices(file, "solution/route_supply", len, problem.supply)?;
    let route_demand = indices(file, "solution/route_demand", len, problem.demand())?;
    let (route_position, route_rent) = match has_rents(problem) {
        true => (
            file.sized("solution/route_position", len)?,
            file.sized("solution/route_rent", len)?,
        ),
        false => (route_demand.clone(), vec![0.0; len]),
    };
    for (k, &position) in route_position.iter().enumerate() {
        let (row, position) = (route_supply[k] as usize, position as usize);
        if position >= problem.width(row) || problem.route(row, position).demand != route_demand[k]
        {
            return Err(file.fault(format!("route {k} of its solution is not in its problem")));
        }
    }
    let unless_none = |name: &str, len: usize| {
        if len == 0 {
            Ok(Vec::new())
        } else {
            file.sized(name, len)
        }
    };
    let certificate = || -> Result<Certificate> {
        let (name, bound) = ("certificate/markets", problem.markets.len());
        let weighted = if problem.is_classical() {
            0
        } else {
            length(file, name)?
        };
        Ok(Certificate {
            weights: unless_none("certificate/weights", weighted)?,
            quota_weights: unless_none("certificate/quota_weights", problem.quotas.len())?,
            markets: indices(file, name, length(file, name)?, bound)?,
            is_shortage: file.text("certificate/kind")? == "shortage",
            needed: file.number("certificate/needed")?,
            allowed: file.number("certificate/allowed")?,
        })
    };
    let definition = match file.attribute(DEFINITION)? {
        None if problem.is_classical() => Definition::Largest,
        None => Definition::OwnScale,
        Some(_) if file.text(DEFINITION)? == OWN_SCALE => Definition::OwnScale,
        Some(_) => {
            let why =
                format!("its `{DEFINITION}` is not `{OWN_SCALE}`; a later version may know it");
            return Err(file.fault(why));
        }
    };
    Ok(Solution {
        route_supply,
        route_demand,
        route_position,
        route_flow: file.array("solution/route_flow")?,
        route_rent,
        prices: by_market("price")?,
        quantities: by_market("quantity")?,
        step_quantities: unless_none(STEPS, problem.steps.len())?,
        quota_rents: unless_none(QUOTA_RENTS, problem.quotas.len())?,
        errors: Errors {
            markets: file.number("solution/market_error")?,
            routes: file.number("solution/route_error")?,
            definition,
        },
        certificate: file.has("certificate").then(certificate).transpose()?,
    })
}
