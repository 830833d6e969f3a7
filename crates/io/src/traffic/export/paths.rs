//! The flows of paths and of turns.

use std::io;

use super::Export;
use crate::text::{CsvWriter, Sink};

/// A path with flow, in passenger-car equivalents.
pub struct Used {
    pub pair: usize,
    pub flow: f64,
    pub links: Vec<u32>,
}

impl Used {
    fn links(&self) -> impl Iterator<Item = usize> {
        self.links.iter().map(|&link| link as usize)
    }
}

impl Export<'_> {
    /// In the order of the problem's pairs.
    pub fn used_paths(&self) -> Box<dyn Iterator<Item = Used> + '_> {
        match &self.traced {
            Some(traced) => {
                Box::new(
                    traced
                        .paths()
                        .map(|(pair, flow, links)| Used { pair, flow, links }),
                )
            }
            None => Box::new(self.stored_paths()),
        }
    }

    fn stored_paths(&self) -> impl Iterator<Item = Used> {
        let paths = &self.solution.paths;
        let pairs = (paths.blocks.iter())
            .flat_map(|block| (0..block.pairs.len()).map(move |at| (block, at)));
        let mut pairs: Vec<_> = pairs.collect();
        pairs.sort_by_key(|&(block, at)| block.pairs[at]);
        pairs.into_iter().flat_map(move |(block, at)| {
            let mut used = Vec::new();
            paths.unfold(self.times.len(), block.route(at), |share, links| {
                let (pair, flow) = (block.pairs[at] as usize, share * block.flows[at]);
                used.extend((flow > 0.0).then(|| Used {
                    pair,
                    flow,
                    links: links.into(),
                }));
            });
            used
        })
    }

    pub(super) fn pce(&self, pair: usize) -> f64 {
        self.problem.classes[self.problem.pairs[pair].class as usize].pce
    }

    pub fn path_table(&self, out: Sink) -> io::Result<()> {
        let header = [
            "o_zone_id",
            "d_zone_id",
            "class",
            "volume",
            "cost",
            "link_sequence",
            "node_sequence",
        ];
        let (network, mut table) = (&self.problem.network, CsvWriter::to(out, &header)?);

        for path in self.used_paths() {
            let pair = &self.problem.pairs[path.pair];
            let cost: f64 = path
                .links()
                .map(|link| self.cost(pair.class as usize, link))
                .sum();
            let penalty = |turn: &[u32]| network.penalty(turn[0], turn[1], pair.class);
            let cost = cost + path.links.windows(2).map(penalty).sum::<f64>();
            let links: Vec<_> = path
                .links()
                .map(|link| network.link_ids.get(link))
                .collect();
            let nodes = [pair.origin]
                .into_iter()
                .chain(path.links().map(|link| network.links[link].head));
            let nodes: Vec<_> = nodes
                .map(|node| network.node_ids.get(node as usize))
                .collect();
            self.pair_row(&mut table, path.pair)
                .number(path.flow / self.pce(path.pair))
                .number(cost);
            table
                .text(&links.join(";"))
                .text(&nodes.join(";"))
                .end_row()?;
        }
        Ok(())
    }

    /// Each turn that has flow, after [`Self::trace`].
    pub fn turn_table(&self, out: Sink) -> io::Result<()> {
        let traced = self
            .traced
            .as_ref()
            .ok_or_else(|| io::Error::other("the paths were not traced"))?;
        let classes = &self.problem.classes[..self.solution.class_flow.len()];
        let mut header = Vec::from(["from_link", "to_link", "flow"].map(String::from));
        header.extend(classes.iter().map(|class| format!("volume_{}", class.name)));
        let (ids, mut table) = (&self.problem.network.link_ids, CsvWriter::to(out, &header)?);
        for turns in traced
            .turn_flows()
            .chunk_by(|a, b| (a.from, a.to) == (b.from, b.to))
        {
            let [from, to] = [turns[0].from, turns[0].to].map(|link| ids.get(link as usize));
            table
                .text(&from)
                .text(&to)
                .number(turns.iter().map(|turn| turn.flow).sum());
            for (class, index) in classes.iter().zip(0..) {
                let own = turns.iter().find(|turn| turn.class == index);
                table.number(own.map_or(0.0, |turn| turn.flow / class.pce));
            }
            table.end_row()?;
        }
        Ok(())
    }
}
