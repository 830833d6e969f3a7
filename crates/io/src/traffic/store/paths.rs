//! The group `solution/paths`. Lengths are stored in place of ends, so that the parts of all
//! ranks simply follow one another.

use std::borrow::Cow;

use crate::store::{Reader, Writer};
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_traffic::{Branch, Fork, Forks, Paths, Routes};

/// The most pairs in a block of routes that is read back.
const BLOCK: usize = 1024;

fn at(name: &str) -> String {
    format!("solution/paths/{name}")
}

pub(super) fn write(out: &mut Writer, paths: &Paths, links: usize, ranks: &Ranks) -> Result<()> {
    let Paths { blocks, forks } = paths;
    let earlier_forks = ranks.place(forks.len()).0 as u32;
    let shift = |&step: &u32| {
        step + if step as usize >= links {
            earlier_forks
        } else {
            0
        }
    };
    // A block at a time, since a copy of all routes could set a rank's peak memory.
    let shifted = blocks.iter().map(|block| match earlier_forks {
        0 => Cow::from(&block.steps),
        _ => block.steps.iter().map(shift).collect(),
    });
    let steps = blocks.iter().map(|block| block.steps.len()).sum();
    let lengths = blocks
        .iter()
        .flat_map(|block| (0..block.pairs.len()).map(|k| block.route(k).len() as u32));
    out.gathered(
        &at("pair"),
        &Vec::from_iter(blocks.iter().map(|b| &b.pairs[..])),
        ranks,
    )?;
    out.gathered(
        &at("pair_flow"),
        &Vec::from_iter(blocks.iter().map(|b| &b.flows[..])),
        ranks,
    )?;
    out.gathered(&at("pair_steps"), &[&Vec::from_iter(lengths)], ranks)?;
    out.gathered_lazily(&at("step"), steps, shifted, ranks)?;

    let counts = forks.iter().map(|fork| fork.branches.len() as u32);
    let branches = forks.iter().flat_map(Fork::iter);
    let (shares, lengths): (Vec<f64>, Vec<u32>) = branches
        .map(|(share, links)| (share, links.len() as u32))
        .unzip();
    out.gathered(&at("fork_branches"), &[&Vec::from_iter(counts)], ranks)?;
    out.gathered(&at("branch_share"), &[&shares], ranks)?;
    out.gathered(&at("branch_links"), &[&lengths], ranks)?;
    out.gathered(
        &at("link"),
        &Vec::from_iter(forks.arenas.iter().map(|arena| &arena.links[..])),
        ranks,
    )
}

fn total(lengths: &[u32]) -> usize {
    lengths.iter().map(|&n| n as usize).sum()
}

/// The running sums, if they fit.
fn ends(lengths: &[u32]) -> Option<Vec<u32>> {
    let mut end = 0u32;
    let add = |&length: &u32| {
        end = end.checked_add(length)?;
        Some(end)
    };
    lengths.iter().map(add).collect()
}

/// Removes the first `len` values, which are known to be there.
fn take<'a, T>(values: &mut &'a [T], len: usize) -> &'a [T] {
    values.split_off(..len).unwrap_or_default()
}

pub(super) fn read(file: &Reader, link_count: usize, pair_count: usize) -> Result<Paths> {
    let pairs = file.array::<u32>(&at("pair"))?;
    let flows = file.sized::<f64>(&at("pair_flow"), pairs.len())?;
    let route_lengths = file.sized::<u32>(&at("pair_steps"), pairs.len())?;
    let steps = file.sized::<u32>(&at("step"), total(&route_lengths))?;
    let counts = file.array::<u32>(&at("fork_branches"))?;
    let shares = file.sized::<f64>(&at("branch_share"), total(&counts))?;
    let lengths = file.sized::<u32>(&at("branch_links"), shares.len())?;
    let links = file.sized::<u32>(&at("link"), total(&lengths))?;
    let below =
        |values: &[u32], end| (values.iter().copied().max()).is_none_or(|v| (v as usize) < end);
    let fits = below(&pairs, pair_count)
        && below(&links, link_count)
        && below(&steps, link_count + counts.len())
        && !counts.contains(&0)
        && !lengths.contains(&0);

    let (mut steps, mut shares, mut lengths, mut links) =
        (&steps[..], &shares[..], &lengths[..], &links[..]);
    let block = |((pairs, flows), lengths): ((&[u32], &[f64]), &[u32])| {
        let steps = take(&mut steps, total(lengths)).into();
        Some(Routes {
            pairs: pairs.into(),
            flows: flows.into(),
            ends: ends(lengths)?,
            steps,
        })
    };
    let mut forks = Forks::default();
    let fork = |&count: &u32| {
        let lengths = take(&mut lengths, count as usize);
        let branches = ends(lengths)?
            .into_iter()
            .zip(take(&mut shares, count as usize));
        forks.push(Fork {
            branches: &Vec::from_iter(branches.map(|(end, &share)| Branch { end, share })),
            links: take(&mut links, total(lengths)),
            ..Fork::default()
        });
        Some(())
    };
    let blocks = pairs
        .chunks(BLOCK)
        .zip(flows.chunks(BLOCK))
        .zip(route_lengths.chunks(BLOCK));
    match (
        blocks.map(block).collect(),
        counts.iter().try_for_each(fork),
    ) {
        (Some(blocks), Some(())) if fits => Ok(Paths { blocks, forks }),
        _ => Err(file.fault("its paths do not fit its problem; solve it again")),
    }
}
