//! A problem's network, prepared for the solver.

use crate::graph::hierarchy::Hierarchy;
use crate::graph::times::{Times, inverse};
use crate::{Link, Problem};
use equilibra_core::Result;
use equilibra_core::linalg::fresh::tabulate;
use equilibra_core::linalg::trace;

/// Links are numbered here so that neighbours lie close in memory.
pub(crate) struct Roads<'a> {
    pub problem: &'a Problem,
    pub hierarchy: Hierarchy,
    pub times: Times<'a>,
    /// The number here of each link of the problem.
    pub places: Vec<u32>,
    /// For each class, the part of each link's cost that is fixed. Infinite where it may not go.
    pub charges: Vec<Vec<f64>>,
    /// For each class, the first that is charged the same. Classes of one kind share their searches.
    pub kinds: Vec<usize>,
    /// The links whose limit leaves some room, ascending.
    pub limited: Vec<u32>,
    /// The node at which each link ends. Nodes are numbered as the links come to them, so that
    /// neighbours lie close in memory too.
    pub heads: Vec<u32>,
}

/// The ends of each link, and the nodes at which trips start or end.
pub(crate) fn shape(problem: &Problem) -> (Vec<[u32; 2]>, Vec<u32>) {
    let network = &problem.network;
    let mut is_zone = vec![false; network.through.len()];
    for pair in &problem.pairs {
        is_zone[pair.origin as usize] = true;
        is_zone[pair.destination as usize] = true;
    }
    let zones = (0..is_zone.len() as u32).filter(|&node| is_zone[node as usize]);
    let ends = network.links.iter().map(|link| [link.tail, link.head]);
    (ends.collect(), zones.collect())
}

impl<'a> Roads<'a> {
    pub fn new(problem: &'a Problem) -> Result<Self> {
        let _phase = trace::phase("order the network");
        let (ends, zones) = shape(problem);
        let hierarchy = Hierarchy::new(&problem.network.through, &ends, &zones)?;
        Ok(Self::on(problem, hierarchy))
    }

    /// With a hierarchy that was made for this problem's [`shape`].
    pub fn on(problem: &'a Problem, hierarchy: Hierarchy) -> Self {
        let (mut numbers, mut nodes) = (vec![None; problem.network.through.len()], 0);
        let head = |&link: &u32| {
            let head = problem.network.links[link as usize].head;
            *numbers[head as usize].get_or_insert_with(|| {
                nodes += 1;
                nodes - 1
            })
        };
        let ids = hierarchy.link_order().to_vec();
        let mut roads = Self {
            problem,
            hierarchy,
            heads: ids.iter().map(head).collect(),
            places: inverse(&ids, ids.len()),
            times: Times::new(problem, ids, |_| 0.0),
            charges: Vec::new(),
            kinds: Vec::new(),
            limited: Vec::new(),
        };
        let room = roads.map(|_, link| if link.closed { 0.0 } else { link.room() });
        let limited = (0..room.len()).filter(|&a| room[a] > 0.0 && room[a].is_finite());
        roads.limited = limited.map(|a| a as u32).collect();
        for (index, class) in problem.classes.iter().enumerate() {
            let mut charges = roads.map(|_, link| match link.is_full() {
                true => f64::INFINITY,
                false => class.charge(link),
            });
            roads.bar(index, &mut charges);
            let like = roads.charges.iter().position(|other| *other == charges);
            roads.kinds.push(like.unwrap_or(index));
            roads.charges.push(charges);
        }
        roads
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// A value for each link.
    pub fn map(&self, f: impl Fn(usize, &Link) -> f64 + Sync) -> Vec<f64> {
        tabulate(self.len(), |a| f(a, self.times.link(a)))
    }

    /// Makes the cost infinite on the links that are closed, or banned to a class.
    pub fn bar(&self, class: usize, cost: &mut Vec<f64>) {
        *cost = self.map(|a, link| if link.closed { f64::INFINITY } else { cost[a] });
        for &link in &self.problem.classes[class].banned {
            cost[self.places[link as usize] as usize] = f64::INFINITY;
        }
    }

    /// Puts a value for each link into the problem's order.
    pub fn reorder(&self, values: &[f64]) -> Vec<f64> {
        self.map(|link, _| values[self.places[link] as usize])
    }
}
