//! The papers' path formulation of the Nagurney-Zhang networks: every path is a variable.

use super::trial::{Record, records, sparse};
use equilibra_core::problem::{Block, Identity, Orthant, Sparse, StructuredVi};

pub(super) struct Network {
    /// Each link's cost is c₀ + c₁v + c₄v⁴, plus the terms in other links' flows.
    coefficients: Vec<[f64; 3]>,
    cross: Sparse,
    /// Links by paths.
    incidence: Sparse,
    /// Each pair's paths, and the intercept and slope of its disutility.
    pairs: Vec<(std::ops::Range<usize>, [f64; 2])>,
}

impl Network {
    /// The networks `nz74` and `nz75`.
    pub fn both() -> [(&'static str, Self); 2] {
        macro_rules! read {
            ($name:literal) => {{
                let links = records!($name, "/link.csv");
                let cross = records!($name, "/cross_cost.csv");
                (
                    $name,
                    Self::new(&links, &cross, &records!($name, "/demand.csv")),
                )
            }};
        }
        [read!("nz74"), read!("nz75")]
    }

    fn new(links: &[Record], cross: &[Record], demand: &[Record]) -> Self {
        let (mut paths, mut pairs) = (Vec::new(), Vec::new());
        for pair in demand {
            // The networks have no cycle, and zones bear the numbers of their nodes.
            let (first, mut partial) = (paths.len(), vec![(pair.text("o_zone_id"), Vec::new())]);
            while let Some((node, path)) = partial.pop() {
                if node == pair.text("d_zone_id") {
                    paths.push(path);
                    continue;
                }
                for (a, link) in links.iter().enumerate() {
                    if link.text("from_node_id") == node {
                        partial.push((link.text("to_node_id"), [&path[..], &[a]].concat()));
                    }
                }
            }
            let disutility = ["disutility_intercept", "disutility_slope"].map(|c| pair.number(c));
            pairs.push((first..paths.len(), disutility));
        }
        let term = |term: &Record| {
            let [a, b] = ["link_id", "other_link_id"].map(|c| term.number(c) as usize - 1);
            (a, b, term.number("weight"))
        };
        let uses =
            (paths.iter().enumerate()).flat_map(|(p, path)| path.iter().map(move |&a| (a, p, 1.0)));
        let polynomial = |link: &Record| ["vdf_fftt", "vdf_c1", "vdf_c4"].map(|c| link.number(c));
        Self {
            coefficients: links.iter().map(polynomial).collect(),
            cross: sparse((links.len(), links.len()), cross.iter().map(term)),
            incidence: sparse((links.len(), paths.len()), uses),
            pairs,
        }
    }

    pub fn link_flows(&self, x: &[f64]) -> Vec<f64> {
        let mut flows = vec![0.0; self.coefficients.len()];
        self.incidence.multiply(x, &mut flows);
        flows
    }

    /// The problem with all costs times `scale`. A `limit` on every link adds a slack block.
    pub fn problem(&self, limit: Option<f64>, scale: f64) -> StructuredVi<'_> {
        let (links, paths) = self.incidence.by_row().shape();
        let operator = move |x: &[f64], costs: &mut [f64]| {
            let (flows, mut times) = (self.link_flows(x), vec![0.0; links]);
            self.cross.multiply(&flows, &mut times);
            for ((time, v), [c0, c1, c4]) in times.iter_mut().zip(flows).zip(&self.coefficients) {
                *time += c0 + c1 * v + c4 * (v * v) * (v * v);
            }
            self.incidence.multiply_transpose(&times, costs);
            for (paths, [intercept, slope]) in &self.pairs {
                let disutility = intercept - slope * x[paths.clone()].iter().sum::<f64>();
                for cost in &mut costs[paths.clone()] {
                    *cost = scale * (*cost - disutility);
                }
            }
        };
        let flows = Block::new(paths, Orthant).operator(operator);
        let Some(limit) = limit else {
            return StructuredVi::new(vec![flows], vec![]);
        };
        let slack = Block::new(links, Orthant).coupling(Identity);
        StructuredVi::new(
            vec![flows.coupling(&self.incidence), slack],
            vec![limit; links],
        )
    }
}
