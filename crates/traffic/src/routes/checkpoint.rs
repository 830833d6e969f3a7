//! The working set in a checkpoint.

use crate::routes::forks::{Branch, ExcessDemand, Fork};
use crate::routes::working::WorkingSet;
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_core::linalg::archive::Archive;

impl WorkingSet {
    pub fn persist(&mut self, archive: &mut dyn Archive, links: usize) -> Result<()> {
        self.persist_forks(archive, links)?;
        for (class, trunk) in self.trunk.iter_mut().enumerate() {
            archive.counts(&format!("routes/trunk_{class}"), trunk)?;
            require!(
                trunk.len() == links,
                "the checkpoint's flows do not fit this problem"
            );
        }
        for (number, batch) in self.batches.iter_mut().enumerate() {
            let (routes, at) = (&mut batch.routes, |name| format!("routes/{name}_{number}"));
            archive.slice(&at("flows"), &mut routes.flows)?;
            archive.indices(&at("ends"), &mut routes.ends)?;
            archive.indices(&at("steps"), &mut routes.steps)?;
            require!(
                routes.ends.len() == routes.pairs.len()
                    && routes.ends.is_sorted()
                    && routes.ends.last() == Some(&(routes.steps.len() as u32))
                    && routes
                        .steps
                        .iter()
                        .all(|&step| (step as usize) < links + self.forks.len()),
                "the checkpoint's routes do not fit this problem"
            );
        }
        Ok(())
    }

    /// A fork is stored as its class, its number of branches, their ends and its links,
    /// and as its flow, its elastic demand and its shares.
    fn persist_forks(&mut self, archive: &mut dyn Archive, links: usize) -> Result<()> {
        let (mut indices, mut floats) = (Vec::new(), Vec::new());
        for fork in self.forks.iter() {
            indices.extend([fork.class, fork.branches.len() as u32]);
            indices.extend(fork.branches.iter().map(|branch| branch.end));
            indices.extend_from_slice(fork.links);
            let [most, slope] = fork.excess_demand.map_or([0.0; 2], |excess_demand| {
                [excess_demand.most, excess_demand.slope]
            });
            floats.extend([fork.flow, most, slope]);
            floats.extend(fork.branches.iter().map(|branch| branch.share));
        }
        archive.indices("forks/indices", &mut indices)?;
        archive.floats("forks/floats", &mut floats)?;
        if !self.forks.is_empty() {
            return Ok(());
        }
        let (mut indices, mut floats) = (&indices[..], &floats[..]);
        let mut next = || {
            let &[class, count] = indices.split_off(..2)?.first_chunk()?;
            let &[flow, most, slope] = floats.split_off(..3)?.first_chunk()?;
            let (ends, shares) = (
                indices.split_off(..count as usize)?,
                floats.split_off(..count as usize)?,
            );
            let own = indices.split_off(..*ends.last()? as usize)?;
            let fits = ends.is_sorted() && (class as usize) < self.trunk.len();
            let branches = ends
                .iter()
                .zip(shares)
                .map(|(&end, &share)| Branch { end, share });
            let fork = Fork {
                branches: &Vec::from_iter(branches),
                links: own,
                class,
                flow,
                excess_demand: (slope > 0.0).then_some(ExcessDemand { most, slope }),
            };
            (fits && own.iter().all(|&link| (link as usize) < links)).then(|| self.forks.push(fork))
        };
        while next().is_some() {}
        Ok(())
    }
}
