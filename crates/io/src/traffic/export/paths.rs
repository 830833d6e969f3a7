//! Path flows, and who uses a selected link.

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

    fn takes(&self, link: u32) -> bool {
        self.links.contains(&link)
    }
}

impl Export<'_> {
    /// In the order of the problem's pairs.
    pub fn used_paths(&self) -> impl Iterator<Item = Used> {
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

    fn pce(&self, pair: usize) -> f64 {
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

    /// For each selected link, the pairs that use it. Their flows add up to the link's.
    pub fn select_link_table(&self, out: Sink) -> io::Result<()> {
        let header = [
            "link_id",
            "o_zone_id",
            "d_zone_id",
            "class",
            "volume",
            "flow",
        ];
        let mut table = CsvWriter::to(out, &header)?;
        for &link in &self.selected {
            let users: Vec<_> = self.used_paths().filter(|path| path.takes(link)).collect();
            for paths in users.chunk_by(|a, b| a.pair == b.pair) {
                let (pair, flow) = (
                    paths[0].pair,
                    paths.iter().map(|path| path.flow).sum::<f64>(),
                );
                table.text(&self.problem.network.link_ids.get(link as usize));
                self.pair_row(&mut table, pair)
                    .number(flow / self.pce(pair))
                    .number(flow)
                    .end_row()?;
            }
        }
        Ok(())
    }

    /// On each link, the flow that also takes `link`.
    pub(super) fn flows_via(&self, link: u32) -> Vec<f64> {
        let mut flows = vec![0.0; self.times.len()];
        for path in self.used_paths().filter(|path| path.takes(link)) {
            path.links().for_each(|link| flows[link] += path.flow);
        }
        flows
    }
}
