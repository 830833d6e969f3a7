//! Starting from the paths and tolls of an earlier solution.

use rayon::prelude::*;

use super::WarmStart;
use super::arena::Splitter;
use super::pricing::Batch;
use super::roads::Roads;

impl WarmStart {
    /// Gives each pair its earlier paths that are still open, scaled to its demand.
    pub(super) fn fill(&self, roads: &Roads, batches: &mut [Batch]) {
        let problem = roads.problem;
        let mut earlier = vec![None; problem.pairs.len()];
        for (block, paths) in self.paths.iter().enumerate() {
            for (index, &pair) in paths.pairs.iter().enumerate() {
                if let Some(place) = earlier.get_mut(pair as usize) {
                    *place = Some((block as u32, index as u32));
                }
            }
        }
        let start = || (Splitter::new(roads.len()), Vec::new(), Vec::new());
        batches
            .par_iter_mut()
            .for_each_init(start, |(splitter, links, branches), batch| {
                let (charges, pce) = (
                    &roads.charges[batch.class],
                    problem.classes[batch.class].pce,
                );
                let append = |links: &mut Vec<u32>, segment: &[u32]| {
                    let start = links.len();
                    let places = segment
                        .iter()
                        .map_while(|&link| roads.places.get(link as usize));
                    links.extend(places.take_while(|&&a| charges[a as usize].is_finite()));
                    (links.len() == start + segment.len()).then_some(start..links.len())
                };
                batch.paths.clear();
                for index in 0..batch.paths.pairs.len() {
                    let number = batch.paths.pairs[index] as usize;
                    links.clear();
                    branches.clear();
                    let mut trunk = None;
                    for (flow, shared, own) in
                        (earlier[number].iter()).flat_map(|&(block, index)| {
                            self.paths[block as usize].of_pair(index as usize)
                        })
                    {
                        trunk = trunk.or_else(|| append(links, shared));
                        branches.extend(append(links, own).map(|own| (flow, own)));
                    }
                    let (pair, carried) = (
                        &problem.pairs[number],
                        branches.iter().map(|b| b.0).sum::<f64>(),
                    );
                    let demand = match pair.sensitivity {
                        0.0 => pce * pair.demand,
                        _ => carried.min(pce * pair.demand),
                    };
                    if let Some(trunk) = trunk.filter(|_| carried > 0.0 && demand > 0.0) {
                        let scaled = (branches.iter())
                            .map(|(flow, own)| (flow / carried * demand, &links[own.clone()]));
                        splitter.write(
                            &mut batch.paths,
                            (demand, &links[trunk]),
                            scaled,
                            &mut Vec::new(),
                        );
                    }
                    batch.paths.end_pair();
                }
            });
    }
}
