//! Proportional path flows (Bar-Gera and Boyce, 1999).
//!
//! An equilibrium fixes the flows on links, but not who makes them. Here all travellers who face the
//! same choice between two segments split alike, wherever they come from and go. The flows of greatest
//! entropy do, and they are unique.
//!
//! `ties` says which links are as good as the cheapest, and `bush` gathers those of one origin.
//! `choices` keeps only the parts of a bush in which there is a choice, and `entropy` finds their
//! shares. `deviation` measures the outcome. `volumes`, `select` and `paths` answer questions of it.

mod bush;
mod choices;
mod deviation;
mod entropy;
mod paths;
mod select;
mod ties;
mod volumes;

pub use select::{Selection, Via};

use crate::{Expansion, Problem, Solution};
use bush::Bush;
use equilibra_core::error::require;
use equilibra_core::linalg::tasks::map;
use equilibra_core::{Error, Result};
use ties::Ties;

/// Bushes are cut into so many shards, whose sums are added in order.
const SHARDS: usize = 32;
/// The stored paths must give each link its flow to this share.
const CONSISTENT: f64 = 1e-6;

fn misfit() -> Error {
    Error::Input("the paths of the result do not fit its flows and costs: solve it again".into())
}

/// Path flows that have the link flows of a solution. All flows are in passenger-car equivalents.
pub struct Proportional {
    graph: Graph,
    bushes: Vec<Bush>,
    pairs: usize,
    /// For each class and link.
    pub class_flow: Vec<Vec<f64>>,
    /// How far an origin's share of a branch is from that of all origins: the root mean square over
    /// the solver's forks, weighted by flow.
    pub deviation: f64,
    /// The largest change of a link's flow, as a share of that flow or of a thousandth of the mean.
    pub link_error: f64,
    /// If not, each origin keeps the shares that the solver gave it.
    pub is_converged: bool,
}

/// The network with its turns expanded.
struct Graph {
    ends: Vec<[u32; 2]>,
    nodes: usize,
    /// The problem's own links, which come before the arcs of turns.
    links: usize,
}

impl Graph {
    fn tail(&self, link: u32) -> usize {
        self.ends[link as usize][0] as usize
    }

    fn head(&self, link: u32) -> usize {
        self.ends[link as usize][1] as usize
    }
}

impl Proportional {
    /// From a solution that has the paths of all ranks.
    pub fn new(problem: &Problem, solution: &Solution) -> Result<Self> {
        require!(
            !solution.paths.blocks.is_empty() || problem.pairs.is_empty(),
            "the result holds no paths: solve it to its tolerance, without --no-paths"
        );
        let links = problem.network.links.len();
        let turns = Expansion::of(problem)?;
        let lifted = turns.as_ref().map(|turns| {
            let same = Vec::from_iter(0..links as u32);
            turns.with_arcs(&solution.paths, &same, &|pair| {
                problem.pairs.get(pair as usize)
            })
        });
        let expanded = turns.as_ref().map_or(problem, |turns| &turns.problem);
        let ends = expanded
            .network
            .links
            .iter()
            .map(|link| [link.tail, link.head]);
        let graph = Graph {
            ends: ends.collect(),
            nodes: expanded.network.through.len(),
            links,
        };
        let ties = Ties::new(
            expanded,
            solution,
            lifted.as_ref().unwrap_or(&solution.paths),
        )?;
        let (mut bushes, choices) = bush::grow(&graph, &ties)?;

        let flow = &solution.link_flow;
        let least = 1e-3 * flow.iter().sum::<f64>() / links as f64;
        let scale = Vec::from_iter(
            flow.iter()
                .map(|flow| flow.max(least).max(f64::MIN_POSITIVE)),
        );
        let shares = entropy::maximise(&graph, choices, &scale);
        let is_converged = shares.is_some();
        for (bush, shares) in bushes.iter_mut().zip(shares.into_iter().flatten()) {
            bush.shares = shares;
        }
        let mut found = Self {
            graph,
            bushes,
            pairs: problem.pairs.len(),
            class_flow: Vec::new(),
            deviation: 0.0,
            link_error: 0.0,
            is_converged,
        };
        found.class_flow =
            Vec::from_iter((0..problem.classes.len()).map(|class| found.load(class)));
        for (link, (flow, scale)) in flow.iter().zip(scale).enumerate() {
            let total: f64 = found.class_flow.iter().map(|flows| flows[link]).sum();
            let error = (total - flow).abs() / scale;
            found.link_error = equilibra_core::linalg::shards::worst(found.link_error, error);
        }
        found.deviation = found.deviation(&ties);
        (found.link_error <= CONSISTENT)
            .then_some(found)
            .ok_or_else(misfit)
    }

    /// What `work` makes of each shard.
    fn by_shards<T: Send>(bushes: &[Bush], work: impl Fn(&[Bush]) -> T + Sync) -> Vec<T> {
        map(bushes.chunks(bushes.len().div_ceil(SHARDS).max(1)), work)
    }

    fn of_class(&self, class: usize) -> &[Bush] {
        let start = |class| self.bushes.partition_point(|bush| bush.class < class);
        &self.bushes[start(class)..start(class + 1)]
    }
}

/// The sum of vectors of this length, in order.
fn add_up(len: usize, parts: impl IntoIterator<Item = Vec<f64>>) -> Vec<f64> {
    let mut total = vec![0.0; len];
    for part in parts {
        total
            .iter_mut()
            .zip(part)
            .for_each(|(sum, more)| *sum += more);
    }
    total
}
