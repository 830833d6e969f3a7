//! Who makes the link flows of a solution.

use std::fmt;

use super::{Path, Problem, Solution};
use crate::Result;
use crate::door::narrow;
use equilibra_core::error::require;
use equilibra_traffic as inner;

/// Path flows in which all who face the same choice split alike, wherever they come from and go. They
/// have the link flows of the solution, and do not depend on how that was found.
///
/// ```
/// use equilibra::Settings;
/// use equilibra::traffic::{Link, Pair, Problem};
///
/// // Trips from the nodes 0 and 1 choose between two like roads from node 1 to node 2.
/// let mut problem = Problem::new(3)?;
/// problem.add_link(Link::new(0, 1, 5.0))?;
/// let road = problem.add_link(Link::new(1, 2, 10.0).bpr(20.0, 1.0, 1.0))?;
/// problem.add_link(Link::new(1, 2, 10.0).bpr(20.0, 1.0, 1.0))?;
/// problem.add_pair(Pair::new(0, 2, 30.0))?;
/// problem.add_pair(Pair::new(1, 2, 10.0))?;
///
/// let users = problem.solve(&Settings::default())?.proportional()?.via_any(&[road])?;
/// assert!((users.pair_flow[0] - 15.0).abs() < 1e-3 && (users.pair_flow[1] - 5.0).abs() < 1e-3);
/// # Ok::<(), equilibra::Error>(())
/// ```
pub struct Proportional {
    problem: Problem,
    inner: inner::Proportional,
}

/// The flow of one class from one link into the next.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TurnFlow {
    /// The link that it leaves.
    pub from: usize,
    /// The link that it enters.
    pub to: usize,
    /// The index of its class.
    pub class: usize,
    /// In passenger-car equivalents.
    pub flow: f64,
}

/// The trips that take some selected links.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Via {
    /// Their vehicles, for each pair.
    pub pair_flow: Vec<f64>,
    /// Their flow on each link, in passenger-car equivalents.
    pub link_flow: Vec<f64>,
}

impl Solution {
    /// Finds the proportional path flows, which takes from one to ten times as long as a solve. Like
    /// [`paths`](Self::paths), it needs a solution that holds some.
    pub fn proportional(&self) -> Result<Proportional> {
        let find = || inner::Proportional::new(&self.problem.inner, &self.inner);
        Ok(Proportional {
            problem: self.problem.clone(),
            inner: self.settings.install(find)?,
        })
    }
}

impl Proportional {
    /// How far an origin's share of a branch is from that of all origins with the same choice: a root
    /// mean square, weighted by flow. It is 0 for flows that are exactly proportional.
    pub fn deviation(&self) -> f64 {
        self.inner.deviation
    }

    /// The used paths, pair after pair. A pair with over 100 gets a few that put the same flow on each link.
    pub fn paths(&self) -> Vec<Path> {
        let path = |(pair, flow, links): (_, _, Vec<u32>)| Path {
            pair,
            flow,
            links: links.into_iter().map(|link| link as usize).collect(),
        };
        self.inner.paths().map(path).collect()
    }

    /// The vehicles of one class on each link.
    pub fn class_flow(&self, class: usize) -> Result<Vec<f64>> {
        let pce = self.problem.class(class)?.pce;
        Ok(self.inner.class_flow[class]
            .iter()
            .map(|flow| flow / pce)
            .collect())
    }

    /// Every turn that has flow, in the order of its links and its class.
    pub fn turn_flows(&self) -> Vec<TurnFlow> {
        let turn = |turn: inner::TurnFlow| TurnFlow {
            from: turn.from as usize,
            to: turn.to as usize,
            class: turn.class as usize,
            flow: turn.flow,
        };
        self.inner.turn_flows().into_iter().map(turn).collect()
    }

    /// The trips that take at least one of these links. Each counts once.
    pub fn via_any(&self, links: &[usize]) -> Result<Via> {
        self.via(links, false)
    }

    /// The trips that take all of these links, in any order.
    pub fn via_all(&self, links: &[usize]) -> Result<Via> {
        self.via(links, true)
    }

    fn via(&self, links: &[usize], needs_all: bool) -> Result<Via> {
        require!(!links.is_empty(), "select at least one link");
        links
            .iter()
            .try_for_each(|&link| self.problem.link(link).map(drop))?;
        let links = links.iter().copied().map(narrow).collect();
        let inner::Via {
            mut pair_flow,
            link_flow,
        } = self.inner.via(&inner::Selection { links, needs_all });
        let problem = &self.problem.inner;
        for (flow, pair) in pair_flow.iter_mut().zip(&problem.pairs) {
            *flow /= problem.classes[pair.class as usize].pce;
        }
        Ok(Via {
            pair_flow,
            link_flow,
        })
    }
}

impl fmt::Debug for Proportional {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Proportional")
            .field("problem", &self.problem))
        .field("deviation", &self.deviation())
        .finish_non_exhaustive()
    }
}
