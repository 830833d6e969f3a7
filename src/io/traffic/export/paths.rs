//! Path flows, and who uses a selected link.

use std::io::{self, Write};

use super::Export;
use crate::io::text::CsvWriter;

/// A path with flow, in passenger-car equivalents. Its links are in no order.
struct Used<'a> {
    pair: usize,
    flow: f64,
    parts: [&'a [u32]; 2],
}

impl Used<'_> {
    fn links(&self) -> impl Iterator<Item = usize> {
        self.parts.into_iter().flatten().map(|&link| link as usize)
    }

    fn takes(&self, link: u32) -> bool {
        self.parts.iter().any(|part| part.contains(&link))
    }
}

impl Export<'_> {
    /// In the order of the problem's pairs.
    fn used_paths(&self) -> impl Iterator<Item = Used<'_>> {
        let blocks = self.solution.paths.iter();
        let pairs = blocks.flat_map(|block| (0..block.pairs.len()).map(move |at| (block, at)));
        let mut pairs: Vec<_> = pairs.collect();
        pairs.sort_by_key(|&(block, at)| block.pairs[at]);
        pairs.into_iter().flat_map(|(block, at)| {
            let pair = block.pairs[at] as usize;
            let paths = block.of_pair(at).filter(|&(flow, ..)| flow > 0.0);
            paths.map(move |(flow, trunk, branch)| Used {
                pair,
                flow,
                parts: [trunk, branch],
            })
        })
    }

    fn pce(&self, pair: usize) -> f64 {
        self.problem.classes[self.problem.pairs[pair].class as usize].pce
    }

    pub fn path_table(&self, out: &mut dyn Write) -> io::Result<()> {
        let header = [
            "o_zone_id",
            "d_zone_id",
            "class",
            "volume",
            "cost",
            "link_sequence",
            "node_sequence",
        ];
        let (network, mut table) = (&self.problem.network, CsvWriter::new(out, &header)?);
        let mut leaving = vec![0; network.through.len()];
        for path in self.used_paths() {
            path.links()
                .for_each(|link| leaving[network.links[link].tail as usize] = link);
            let pair = &self.problem.pairs[path.pair];
            let (mut node, mut cost) = (pair.origin as usize, 0.0);
            let (mut links, mut nodes) = (Vec::new(), vec![network.node_ids.get(node)]);
            for _ in path.links() {
                let link = leaving[node];
                (node, cost) = (
                    network.links[link].head as usize,
                    cost + self.cost(pair.class as usize, link),
                );
                links.push(network.link_ids.get(link));
                nodes.push(network.node_ids.get(node));
            }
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
    pub fn select_link_table(&self, out: &mut dyn Write) -> io::Result<()> {
        let header = [
            "link_id",
            "o_zone_id",
            "d_zone_id",
            "class",
            "volume",
            "flow",
        ];
        let mut table = CsvWriter::new(out, &header)?;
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
