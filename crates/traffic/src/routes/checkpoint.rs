//! The working set in a checkpoint.
//!
//! Routes are saved in the solver's numbering, together with that numbering and with each batch's
//! pairs. A solver that numbers them otherwise takes them over as it does a warm start.

use crate::graph::hierarchy::Numbering;
use crate::graph::roads::{Roads, shape};
use crate::routes::forks::{Branch, Fork, Forks};
use crate::routes::paths::{Paths, Routes};
use crate::routes::working::WorkingSet;
use crate::{Problem, WarmStart};
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::Ranks;

/// The problem's index of each link.
const LINKS: &str = "routes/links";
const MISFIT: &str = "the checkpoint's routes do not fit this problem";

impl WorkingSet {
    /// Saves the working set, or restores one that [`Self::is_numbered_as`] this one.
    pub fn persist(&mut self, archive: &mut dyn Archive, roads: &Roads) -> Result<()> {
        archive.indices(LINKS, &mut roads.times.ids.clone())?;
        persist_forks(&mut self.forks, archive, roads)?;
        for (class, trunk) in self.trunk.iter_mut().enumerate() {
            archive.counts(&format!("routes/trunk_{class}"), trunk)?;
            require!(trunk.len() == roads.len(), "{MISFIT}");
        }
        let steps = roads.len() + self.forks.len();
        (self.batches.iter_mut().enumerate()).try_for_each(|(number, batch)| {
            archive.slice(&key("least", number), &mut batch.least)?;
            persist_routes(&mut batch.routes, archive, number, steps)
        })
    }

    /// Whether the archive has the same numbers for links, and the same pairs in each batch.
    pub fn is_numbered_as(&self, archive: &mut dyn Archive, roads: &Roads) -> Result<bool> {
        let mut holds = |name: &str, own: &[u32]| {
            let mut stored = Vec::new();
            archive.indices(name, &mut stored).map(|()| stored == own)
        };
        let mut is_same = holds(LINKS, &roads.times.ids)?;
        for (number, batch) in self.batches.iter().enumerate() {
            is_same &= holds(&key("pairs", number), &batch.routes.pairs)?;
        }
        Ok(is_same)
    }
}

impl WarmStart {
    /// The paths and tolls of a checkpoint in any numbering.
    pub(crate) fn restore(archive: &mut dyn Archive, roads: &Roads, ranks: &Ranks) -> Result<Self> {
        let (problem, len) = (roads.problem, roads.len());
        let (mut links, mut batches) = match archive.has(LINKS) {
            true => Default::default(),
            false => first_edition(problem, ranks)?,
        };
        archive.indices(LINKS, &mut links)?;
        require!(
            links.len() == len && links.iter().all(|&link| (link as usize) < len),
            "{MISFIT}"
        );
        let mut paths = Paths::default();
        persist_forks(&mut paths.forks, archive, roads)?;
        while archive.has(&key("ends", paths.blocks.len())) {
            let number = paths.blocks.len();
            let mut routes = Routes {
                pairs: batches
                    .get_mut(number)
                    .map(std::mem::take)
                    .unwrap_or_default(),
                ..Routes::default()
            };
            persist_routes(&mut routes, archive, number, len + paths.forks.len())?;
            require!(
                routes
                    .pairs
                    .iter()
                    .all(|&pair| (pair as usize) < problem.pairs.len()),
                "{MISFIT}"
            );
            paths.blocks.push(routes);
        }
        let [mut tolls, mut link_toll] = [0, 1].map(|_| vec![0.0; len]);
        archive.slice("point/toll", &mut tolls)?;
        for (&link, toll) in links.iter().zip(tolls) {
            link_toll[link as usize] = toll;
        }
        Ok(Self {
            paths,
            links,
            pairs: (0..problem.pairs.len() as u32).collect(),
            link_toll,
        })
    }
}

/// The links, and the pairs of each of this rank's batches, in a checkpoint that does not list them.
fn first_edition(problem: &Problem, ranks: &Ranks) -> Result<(Vec<u32>, Vec<Vec<u32>>)> {
    const ORIGINS_PER_BATCH: usize = 16;
    let (ends, zones) = shape(problem);
    let numbering = Numbering::by_minimum_degree(&problem.network.through, &ends, &zones)?;
    let place = |&index: &u32| {
        let pair = &problem.pairs[index as usize];
        (
            pair.class,
            numbering.position[pair.origin as usize],
            pair.origin,
        )
    };
    let mut pairs = Vec::from_iter(0..problem.pairs.len() as u32);
    pairs.sort_by_key(place);
    let origins = Vec::from_iter(pairs.chunk_by(|a, b| place(a) == place(b)));
    let classes =
        origins[ranks.share(origins.len())].chunk_by(|a, b| place(&a[0]).0 == place(&b[0]).0);
    let batches = classes.flat_map(|class| class.chunks(ORIGINS_PER_BATCH));
    let batches = batches.map(<[_]>::concat).collect();
    Ok((numbering.into_link_order(), batches))
}

fn key(name: &str, batch: usize) -> String {
    format!("routes/{name}_{batch}")
}

/// The routes of one batch, which may name so many `steps`.
fn persist_routes(
    routes: &mut Routes,
    archive: &mut dyn Archive,
    batch: usize,
    steps: usize,
) -> Result<()> {
    archive.indices(&key("pairs", batch), &mut routes.pairs)?;
    archive.floats(&key("flows", batch), &mut routes.flows)?;
    archive.indices(&key("ends", batch), &mut routes.ends)?;
    archive.indices(&key("steps", batch), &mut routes.steps)?;
    require!(
        [routes.ends.len(), routes.flows.len()] == [routes.pairs.len(); 2]
            && routes.ends.is_sorted()
            && routes.ends.last() == Some(&(routes.steps.len() as u32))
            && routes.steps.iter().all(|&step| (step as usize) < steps),
        "{MISFIT}"
    );
    Ok(())
}

/// A fork is stored as its class, its number of branches, their ends and its links,
/// and as its flow, two numbers that are not read, and its shares.
fn persist_forks(forks: &mut Forks, archive: &mut dyn Archive, roads: &Roads) -> Result<()> {
    let (mut indices, mut floats) = (Vec::new(), Vec::new());
    for fork in forks.iter() {
        indices.extend([fork.class, fork.branches.len() as u32]);
        indices.extend(fork.branches.iter().map(|branch| branch.end));
        indices.extend_from_slice(fork.links);
        floats.extend([fork.flow, 0.0, 0.0]);
        floats.extend(fork.branches.iter().map(|branch| branch.share));
    }
    archive.indices("forks/indices", &mut indices)?;
    archive.floats("forks/floats", &mut floats)?;
    if !forks.is_empty() {
        return Ok(());
    }
    let (mut indices, mut floats) = (&indices[..], &floats[..]);
    let mut next = || {
        let &[class, count] = indices.split_off(..2)?.first_chunk()?;
        let &[flow, _, _] = floats.split_off(..3)?.first_chunk()?;
        let (ends, shares) = (
            indices.split_off(..count as usize)?,
            floats.split_off(..count as usize)?,
        );
        let own = indices.split_off(..*ends.last()? as usize)?;
        let fits = ends.is_sorted() && (class as usize) < roads.charges.len();
        let branches = ends
            .iter()
            .zip(shares)
            .map(|(&end, &share)| Branch { end, share });
        let fork = Fork {
            branches: &Vec::from_iter(branches),
            links: own,
            class,
            flow,
            excess_demand: None,
        };
        (fits && own.iter().all(|&link| (link as usize) < roads.len())).then(|| forks.push(fork))
    };
    while next().is_some() {}
    Ok(())
}
