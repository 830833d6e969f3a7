//! The cheapest route between every two zones, measured in several ways.

use std::path::Path;

use super::Export;
use crate::aside;
use crate::frame::Frame;
use crate::text::{CsvWriter, Sink};
#[cfg(feature = "hdf5")]
use crate::traffic::omx::OmxWriter;
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_core::linalg::tasks;
use equilibra_traffic::Expansion;
use equilibra_traffic::hierarchy::{Hierarchy, LANES, Metric, Search};

const MEASURES: [&str; 5] = ["cost", "time", "distance", "charge", "volume"];
/// The origins that are skimmed at once, which bounds the memory.
const BLOCK: usize = 16 * LANES;

/// The measures from some origins to every zone. Where there is no route, all but `volume` are NaN.
struct Block {
    class: usize,
    first_origin: usize,
    cells: Vec<[f64; MEASURES.len()]>,
}

/// The network with its turns as links, which follow the problem's own.
struct Graph {
    turns: Expansion,
    hierarchy: Hierarchy,
}

impl Export<'_> {
    fn graph(&self) -> Result<Graph> {
        let network = &self.problem.network;
        require!(!self.zones.nodes.is_empty(), "there are no zones to skim");
        let usable = |link: usize| {
            network.links[link].closed
                || self.cost(0, link).is_finite() && self.set_toll(link) >= 0.0
        };
        require!(
            (0..self.times.len()).all(usable),
            "the result has costs that are not valid: solve it again"
        );
        let turns = Expansion::new(self.problem, &self.zones.nodes);
        let network = &turns.problem.network;
        let ends: Vec<_> = network
            .links
            .iter()
            .map(|link| [link.tail, link.head])
            .collect();
        let hierarchy = Hierarchy::new(&network.through, &ends, &self.zones.nodes)?;
        Ok(Graph { turns, hierarchy })
    }

    fn blocks<'s>(&'s self, graph: &'s Graph) -> impl Iterator<Item = Block> {
        (0..self.problem.classes.len()).flat_map(move |class| {
            let metric = self.metric(graph, class);
            let starts = (0..self.zones.nodes.len()).step_by(BLOCK);
            starts.map(move |start| self.block(graph, &metric, class, start))
        })
    }

    fn metric(&self, graph: &Graph, class: usize) -> Metric {
        let Graph { turns, hierarchy } = graph;
        let links = &turns.problem.network.links;
        let mut barred: Vec<_> = links
            .iter()
            .map(|link| link.closed || link.is_full())
            .collect();
        turns.problem.classes[class]
            .banned
            .iter()
            .for_each(|&link| barred[link as usize] = true);
        let cost = |&link: &u32| match barred[link as usize] {
            true => f64::INFINITY,
            false if link as usize >= turns.links => links[link as usize].free_time,
            false => self.cost(class, link as usize).max(0.0),
        };
        hierarchy.customize(&Vec::from_iter(hierarchy.link_order().iter().map(cost)))
    }

    fn block(&self, graph: &Graph, metric: &Metric, class: usize, first_origin: usize) -> Block {
        let (zones, hierarchy) = (&self.zones.nodes, &graph.hierarchy);
        let links = &graph.turns.problem.network.links;
        let origins = &zones[first_origin..zones.len().min(first_origin + BLOCK)];
        let mut cells =
            vec![[f64::NAN, f64::NAN, f64::NAN, f64::NAN, 0.0]; origins.len() * zones.len()];
        let batches = cells
            .chunks_mut(LANES * zones.len())
            .zip(origins.chunks(LANES));
        tasks::each(batches, |(cells, origins)| {
            let (mut search, mut path) = (Search::new(hierarchy, metric), Vec::new());
            search.run(origins);
            for (at, cell) in cells.iter_mut().enumerate() {
                let (lane, destination) = (at / zones.len(), zones[at % zones.len()]);
                let cost = match destination == origins[lane] {
                    true => 0.0,
                    false => search.distance(lane, destination),
                };
                if cost.is_finite() {
                    path.clear();
                    search.path(lane, destination, &mut path);
                    *cell = [cost, 0.0, 0.0, 0.0, 0.0];
                    for link in path
                        .iter()
                        .map(|&link| hierarchy.link_order()[link as usize] as usize)
                    {
                        cell[1] += self.times.get(link).unwrap_or(&links[link].free_time);
                        cell[2] += links[link].length;
                        cell[3] += links[link].toll;
                    }
                }
            }
        });
        for (pair, volume) in self.problem.pairs.iter().zip(&self.solution.pair_flow) {
            let row = self.zones.place(pair.origin).wrapping_sub(first_origin);
            if pair.class as usize == class && row < origins.len() {
                cells[row * zones.len() + self.zones.place(pair.destination)][4] += volume;
            }
        }
        Block {
            class,
            first_origin,
            cells,
        }
    }

    /// The node of each zone, and for one class the cost, time, distance, charge and volume from every zone to every
    /// zone, origin after origin.
    pub fn skims(&self, class: usize) -> Result<(&[u32], [Vec<f64>; MEASURES.len()])> {
        let (graph, zones) = (self.graph()?, &self.zones.nodes);
        let metric = self.metric(&graph, class);
        let mut measures = MEASURES.map(|_| Vec::with_capacity(zones.len().pow(2)));
        for start in (0..zones.len()).step_by(BLOCK) {
            let cells = self.block(&graph, &metric, class, start).cells;
            for (index, values) in measures.iter_mut().enumerate() {
                values.extend(cells.iter().map(|cell| cell[index]));
            }
        }
        Ok((zones, measures))
    }

    pub fn skim_table(&self, path: &Path) -> Result<()> {
        let graph = self.graph()?;
        aside::write(path, &mut |out| self.skim_rows(&graph, Sink::Csv(out)))
    }

    pub fn skim_frame(&self) -> Result<Frame> {
        let graph = self.graph()?;
        Ok(Frame::of(|out| self.skim_rows(&graph, out)))
    }

    fn skim_rows(&self, graph: &Graph, out: Sink) -> std::io::Result<()> {
        let names = &self.zones.names;
        let header = [&["o_zone_id", "d_zone_id", "class"][..], &MEASURES].concat();
        let mut table = CsvWriter::to(out, &header)?;
        for block in self.blocks(graph) {
            for (at, cell) in block.cells.into_iter().enumerate() {
                table
                    .text(&names[block.first_origin + at / names.len()])
                    .text(&names[at % names.len()]);
                table.text(&self.problem.classes[block.class].name);
                cell.into_iter()
                    .fold(&mut table, CsvWriter::number)
                    .end_row()?;
            }
        }
        Ok(())
    }

    /// One matrix for each measure, and for each class if there are several.
    #[cfg(feature = "hdf5")]
    pub fn skim_matrices(&self, path: &Path) -> Result<()> {
        let (graph, classes) = (self.graph()?, &self.problem.classes);
        let file = OmxWriter::create(path, &self.zones.names)?;
        for block in self.blocks(&graph) {
            for (index, measure) in MEASURES.into_iter().enumerate() {
                let name = match classes.len() {
                    1 => measure.into(),
                    _ => format!("{measure}_{}", classes[block.class].name),
                };
                let values: Vec<_> = block.cells.iter().map(|cell| cell[index]).collect();
                file.rows(&name, block.first_origin, &values)?;
            }
        }
        file.finish()
    }
}
