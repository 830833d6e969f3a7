//! The group `solution`.

use crate::store::{Reader, Writer};
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_traffic::{Certificate, Errors, Problem, Solution, Worst};

/// Writes `solution`, with the paths of all ranks. They call this together.
pub fn write_solution(out: &mut Writer, solution: &Solution, ranks: &Ranks) -> Result<()> {
    out.array("solution/link_flow", &solution.link_flow)?;
    out.array("solution/link_cost", &solution.link_cost)?;
    out.array("solution/link_toll", &solution.link_toll)?;
    out.array("solution/pair_flow", &solution.pair_flow)?;
    out.array("solution/pair_cost", &solution.pair_cost)?;
    if !solution.marginal_toll.is_empty() {
        out.array("solution/marginal_toll", &solution.marginal_toll)?;
    }
    if !solution.class_flow.is_empty() {
        let shape = [solution.class_flow.len(), solution.link_flow.len()];
        let mut rows = out.rows("solution/class_flow", &shape)?;
        (solution.class_flow.iter()).try_for_each(|flows| rows.push(flows))?;
    }
    super::turns::write_flows(out, &solution.turn_flow)?;
    let errors = solution.errors;
    out.attribute("solution/gap", errors.gap)?;
    out.attribute("solution/violation", errors.violation)?;
    out.attribute("solution/complementarity", errors.complementarity)?;
    out.attribute("solution/demand_error", errors.demand)?;
    if let Some(worst) = errors.worst {
        out.attribute("solution/worst_pair_excess", worst.pair_excess)?;
        out.attribute("solution/worst_pair_demand", worst.pair_demand)?;
        out.attribute("solution/worst_link_slack", worst.link_slack)?;
        out.attribute("solution/local_error", worst.local)?;
    }
    out.attribute("solution/total_cost", solution.total_cost)?;
    if let Some(certificate) = &solution.certificate {
        out.array("solution/certificate/weight", &certificate.weights)?;
        out.attribute("solution/certificate/needed", certificate.needed)?;
        out.attribute("solution/certificate/allowed", certificate.allowed)?;
    }
    if ranks.total([solution.paths.blocks.len() as f64])[0] > 0.0 {
        super::paths::write(out, &solution.paths, solution.link_flow.len(), ranks)?;
    }
    Ok(())
}

/// Reads the solution of `problem`. Every length and index is checked; no value is.
pub fn read_solution(file: &Reader, problem: &Problem) -> Result<Solution> {
    let mut solution = read_point(file, problem)?;
    if file.has("solution/paths") {
        let (links, pairs) = (problem.network.links.len(), problem.pairs.len());
        solution.paths = super::paths::read(file, links, pairs)?;
    }
    Ok(solution)
}

/// The same without the paths, which are most of a result.
pub fn read_point(file: &Reader, problem: &Problem) -> Result<Solution> {
    let (links, pairs) = (problem.network.links.len(), problem.pairs.len());
    let at = |name: &str| format!("solution/{name}");
    let mut solution = Solution {
        errors: Errors {
            gap: file.number(&at("gap"))?,
            violation: file.number(&at("violation"))?,
            complementarity: file.number(&at("complementarity"))?,
            demand: file.number(&at("demand_error"))?,
            worst: match file.attribute(&at("local_error"))? {
                None => None,
                Some(_) => Some(Worst {
                    pair_excess: file.number(&at("worst_pair_excess"))?,
                    pair_demand: file.number(&at("worst_pair_demand"))?,
                    link_slack: file.number(&at("worst_link_slack"))?,
                    local: file.number(&at("local_error"))?,
                }),
            },
        },
        total_cost: file.number(&at("total_cost"))?,
        link_flow: file.sized(&at("link_flow"), links)?,
        link_cost: file.sized(&at("link_cost"), links)?,
        link_toll: file.sized(&at("link_toll"), links)?,
        pair_flow: file.sized(&at("pair_flow"), pairs)?,
        pair_cost: file.sized(&at("pair_cost"), pairs)?,
        turn_flow: super::turns::read_flows(file, problem)?,
        ..Solution::default()
    };
    if file.has(&at("marginal_toll")) {
        solution.marginal_toll = file.sized(&at("marginal_toll"), links)?;
    }
    if problem.classes.len() > 1 {
        let flows = file.sized(&at("class_flow"), problem.classes.len() * links)?;
        let of_class = |class| flows[class * links..][..links].to_vec();
        solution.class_flow = (0..problem.classes.len()).map(of_class).collect();
    }
    if file.has(&at("certificate")) {
        solution.certificate = Some(Certificate {
            weights: file.sized(&at("certificate/weight"), links)?,
            needed: file.number(&at("certificate/needed"))?,
            allowed: file.number(&at("certificate/allowed"))?,
        });
    }
    Ok(solution)
}
