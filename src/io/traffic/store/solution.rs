//! The group `solution`.

use crate::Result;
use crate::io::store::{Reader, Writer};
use crate::linalg::ranks::Ranks;
use crate::traffic::{Certificate, Errors, Paths, Problem, Solution};

/// The most pairs in a block of paths that is read back.
const BLOCK: usize = 1024;

/// Writes `solution`, with the paths of all ranks. They call this together.
pub(crate) fn write_solution(out: &mut Writer, solution: &Solution, ranks: &Ranks) -> Result<()> {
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
    let errors = solution.errors;
    out.attribute("solution/gap", errors.gap)?;
    out.attribute("solution/violation", errors.violation)?;
    out.attribute("solution/complementarity", errors.complementarity)?;
    out.attribute("solution/demand_error", errors.demand)?;
    out.attribute("solution/total_cost", solution.total_cost)?;
    if let Some(certificate) = &solution.certificate {
        out.array("solution/certificate/weight", &certificate.weights)?;
        out.attribute("solution/certificate/needed", certificate.needed)?;
        out.attribute("solution/certificate/allowed", certificate.allowed)?;
    }
    if ranks.total([solution.paths.len() as f64])[0] > 0.0 {
        write_paths(out, &solution.paths, ranks)?;
    }
    Ok(())
}

/// Lengths are stored in place of ends, so that blocks simply follow one another.
fn write_paths(out: &mut Writer, blocks: &[Paths], ranks: &Ranks) -> Result<()> {
    fn parts<T>(blocks: &[Paths], field: fn(&Paths) -> &[T]) -> Vec<&[T]> {
        blocks.iter().map(field).collect()
    }
    let lengths = |field: fn(&Paths) -> &[u32]| {
        let mut lengths = Vec::new();
        for ends in parts(blocks, field) {
            let starts = [0].iter().chain(ends);
            lengths.extend(ends.iter().zip(starts).map(|(end, start)| end - start));
        }
        lengths
    };
    let at = |name: &str| format!("solution/paths/{name}");
    out.gathered(&at("pair"), &parts(blocks, |b| &b.pairs), ranks)?;
    out.gathered(&at("pair_segments"), &[&lengths(|b| &b.pair_ends)], ranks)?;
    out.gathered(
        &at("segment_links"),
        &[&lengths(|b| &b.segment_ends)],
        ranks,
    )?;
    out.gathered(&at("segment_flow"), &parts(blocks, |b| &b.flows), ranks)?;
    out.gathered(&at("link"), &parts(blocks, |b| &b.links), ranks)
}

/// Reads the solution of `problem`. Every length and index is checked; no value is.
pub(crate) fn read_solution(file: &Reader, problem: &Problem) -> Result<Solution> {
    let (links, pairs) = (problem.network.links.len(), problem.pairs.len());
    let at = |name: &str| format!("solution/{name}");
    let mut solution = Solution {
        errors: Errors {
            gap: file.number(&at("gap"))?,
            violation: file.number(&at("violation"))?,
            complementarity: file.number(&at("complementarity"))?,
            demand: file.number(&at("demand_error"))?,
        },
        total_cost: file.number(&at("total_cost"))?,
        link_flow: file.sized(&at("link_flow"), links)?,
        link_cost: file.sized(&at("link_cost"), links)?,
        link_toll: file.sized(&at("link_toll"), links)?,
        pair_flow: file.sized(&at("pair_flow"), pairs)?,
        pair_cost: file.sized(&at("pair_cost"), pairs)?,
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
    if file.has(&at("paths")) {
        solution.paths = read_paths(file, links, pairs)?;
    }
    Ok(solution)
}

fn read_paths(file: &Reader, link_count: usize, pair_count: usize) -> Result<Vec<Paths>> {
    let at = |name: &str| format!("solution/paths/{name}");
    let total = |lengths: &[u32]| lengths.iter().map(|&n| n as usize).sum::<usize>();
    let pairs = file.array::<u32>(&at("pair"))?;
    let segments = file.sized::<u32>(&at("pair_segments"), pairs.len())?;
    let lengths = file.sized::<u32>(&at("segment_links"), total(&segments))?;
    let flows = file.sized::<f64>(&at("segment_flow"), lengths.len())?;
    let links = file.sized::<u32>(&at("link"), total(&lengths))?;
    let below =
        |values: &[u32], end| (values.iter().copied().max()).is_none_or(|v| (v as usize) < end);
    let damaged = || file.fault("its paths do not fit its problem; solve it again");
    if !(below(&pairs, pair_count) && below(&links, link_count)) {
        return Err(damaged());
    }
    let ends = |lengths: &[u32]| {
        let add = |end: &mut u32, &length: &u32| {
            *end = end.checked_add(length)?;
            Some(*end)
        };
        let ends: Vec<u32> = lengths.iter().scan(0, add).collect();
        (ends.len() == lengths.len())
            .then_some(ends)
            .ok_or_else(damaged)
    };
    let (mut segment, mut link, mut blocks) = (0..0, 0..0, Vec::new());
    for (pairs, segments) in pairs.chunks(BLOCK).zip(segments.chunks(BLOCK)) {
        segment = segment.end..segment.end + total(segments);
        link = link.end..link.end + total(&lengths[segment.clone()]);
        blocks.push(Paths {
            pairs: pairs.into(),
            pair_ends: ends(segments)?,
            segment_ends: ends(&lengths[segment.clone()])?,
            flows: flows[segment.clone()].into(),
            links: links[link.clone()].into(),
        });
    }
    Ok(blocks)
}
