//! The links that the trips from one origin may take, without a cycle.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::choices::Choices;
use super::ties::Ties;
use super::{Graph, misfit};
use equilibra_core::Result;
use equilibra_core::linalg::tasks::{Pool, map};

/// All who reach a node come in by its links in the same shares, wherever they go on to.
pub(super) struct Bush {
    pub class: usize,
    pub origin: usize,
    pub trips: Vec<Trip>,
    /// Those into one node are together, and after those into their tails.
    pub links: Vec<u32>,
    /// For the links into the nodes that have several.
    pub shares: Vec<f64>,
}

#[derive(Clone, Copy)]
pub(super) struct Trip {
    pub pair: u32,
    pub destination: u32,
    pub flow: f64,
}

/// A node with the links into it, and their shares.
#[derive(Clone, Copy)]
pub(super) struct Approach<'a> {
    pub node: usize,
    pub links: &'a [u32],
    pub shares: &'a [f64],
}

impl<'a> Approach<'a> {
    pub fn iter(self) -> impl Iterator<Item = (u32, f64)> + 'a {
        self.links.iter().copied().zip(self.shares.iter().copied())
    }
}

impl Bush {
    /// Every node but the origin, in order.
    pub fn approaches(&self, graph: &Graph) -> Vec<Approach<'_>> {
        let mut shares = &self.shares[..];
        let nodes = self.links.chunk_by(|&a, &b| graph.head(a) == graph.head(b));
        Vec::from_iter(nodes.map(|links| Approach {
            node: graph.head(links[0]),
            links,
            shares: match links.len() {
                1 => &[1.0],
                count => shares.split_off(..count).unwrap_or_default(),
            },
        }))
    }

    /// Sets what `arrives` at each of its nodes, and visits each link with its flow.
    pub fn load(
        &self,
        graph: &Graph,
        approaches: &[Approach],
        arrives: &mut [f64],
        mut visit: impl FnMut(u32, f64),
    ) {
        approaches
            .iter()
            .for_each(|approach| arrives[approach.node] = 0.0);
        (self.trips.iter()).for_each(|trip| arrives[trip.destination as usize] += trip.flow);
        for approach in approaches.iter().rev() {
            for (link, share) in approach.iter() {
                let flow = share * arrives[approach.node];
                arrives[graph.tail(link)] += flow;
                visit(link, flow);
            }
        }
    }
}

/// A trip with the steps that the solver gave it.
type Routed<'a> = (Trip, &'a [u32]);

/// The bushes of all origins, class after class, with the solver's own shares.
pub(super) fn grow(graph: &Graph, ties: &Ties) -> Result<(Vec<Bush>, Vec<Choices>)> {
    let pairs = &ties.problem.pairs;
    let mut routed = Vec::new();
    for block in &ties.paths.blocks {
        for (index, (&pair, &flow)) in block.pairs.iter().zip(&block.flows).enumerate() {
            let destination = pairs[pair as usize].destination;
            routed.extend((flow > 0.0).then(|| {
                (
                    Trip {
                        pair,
                        destination,
                        flow,
                    },
                    block.route(index),
                )
            }));
        }
    }
    let source = |(trip, _): &Routed| {
        (
            pairs[trip.pair as usize].class as usize,
            pairs[trip.pair as usize].origin,
        )
    };
    routed.sort_by_key(source);
    let growers = Pool::default();
    let grown = map(
        Vec::from_iter(routed.chunk_by(|a, b| source(a) == source(b))),
        |trips| {
            growers.with(
                || Grower::new(graph, ties),
                |grower| {
                    (grower.class, grower.origin) =
                        (source(&trips[0]).0, source(&trips[0]).1 as usize);
                    ties.distances(
                        graph,
                        grower.class,
                        grower.origin as u32,
                        &mut grower.distance,
                    );
                    let mut grown = Vec::new();
                    grower.grow(trips, &mut grown).map(|()| grown)
                },
            )
        },
    );
    let grown: Option<Vec<_>> = grown.into_iter().collect();
    Ok(grown.ok_or_else(misfit)?.into_iter().flatten().unzip())
}

#[derive(Clone, Copy, Default)]
struct Node {
    is_wanted: bool,
    is_placed: bool,
    /// The links into it whose tails are not yet placed: all, and those that the solver uses.
    waits: [u32; 2],
}

struct Grower<'a> {
    graph: &'a Graph,
    ties: &'a Ties<'a>,
    class: usize,
    origin: usize,
    distance: Vec<f64>,
    /// The solver's flow on each link and fork.
    flow: Vec<f64>,
    is_candidate: Vec<bool>,
    nodes: Vec<Node>,
    places: Vec<u32>,
}

impl<'a> Grower<'a> {
    fn new(graph: &'a Graph, ties: &'a Ties) -> Self {
        Self {
            graph,
            ties,
            class: 0,
            origin: 0,
            distance: vec![0.0; graph.nodes],
            flow: vec![0.0; graph.ends.len() + ties.paths.forks.len()],
            is_candidate: vec![false; graph.ends.len()],
            nodes: vec![Node::default(); graph.nodes],
            places: vec![0; graph.nodes],
        }
    }

    /// One bush, unless the solver's routes together make a cycle, as on links of no cost. Then the
    /// trips are halved, and in the end taken path by path.
    fn grow(&mut self, trips: &[Routed], grown: &mut Vec<(Bush, Choices)>) -> Option<()> {
        match (self.attempt(trips), trips) {
            (Some(found), _) => grown.push(found),
            (None, &[(trip, route)]) => {
                let mut paths = Vec::new();
                (self.ties.paths).unfold(self.graph.ends.len(), route, |share, path| {
                    let flow = share * trip.flow;
                    paths.extend((flow > 0.0).then(|| (Trip { flow, ..trip }, path.to_vec())));
                });
                for (trip, path) in paths {
                    grown.push(self.attempt(&[(trip, &path)])?);
                }
            }
            (None, _) => {
                for half in trips.chunks(trips.len().div_ceil(2)) {
                    self.grow(half, grown)?;
                }
            }
        }
        Some(())
    }

    fn attempt(&mut self, trips: &[Routed]) -> Option<(Bush, Choices)> {
        let used = self.load(trips);
        let wanted = self.gather(trips);
        let links = self.sort();
        let mut places = std::mem::take(&mut self.places);
        let flow = |link: u32| self.flow[link as usize];
        let is_whole = links.iter().filter(|&&link| flow(link) > 0.0).count() == used.len()
            && trips
                .iter()
                .all(|trip| self.nodes[trip.0.destination as usize].is_placed);
        let found = is_whole.then(|| {
            let mut bush = Bush {
                class: self.class,
                origin: self.origin,
                trips: trips.iter().map(|trip| trip.0).collect(),
                links,
                shares: Vec::new(),
            };
            let nodes = bush
                .links
                .chunk_by(|&a, &b| self.graph.head(a) == self.graph.head(b));
            for links in nodes.filter(|links| links.len() > 1) {
                let total: f64 = links.iter().map(|&link| flow(link)).sum();
                let share = |&link: &u32| {
                    if total > 0.0 {
                        flow(link) / total
                    } else {
                        1.0 / links.len() as f64
                    }
                };
                bush.shares.extend(links.iter().map(share));
            }
            let weight = |link| self.ties.weight(self.excess(link));
            let choices = Choices::new(self.graph, &bush, &self.flow, &weight, &mut places);
            (bush, choices)
        });
        self.places = places;
        used.into_iter()
            .for_each(|link| self.flow[link as usize] = 0.0);
        for node in wanted {
            self.nodes[node] = Node::default();
            (self.ties.entering[node].iter())
                .for_each(|&link| self.is_candidate[link as usize] = false);
        }
        found
    }

    /// Loads the solver's routes, and returns their links.
    fn load(&mut self, trips: &[Routed]) -> Vec<u32> {
        let (first_fork, mut used) = (self.graph.ends.len(), Vec::new());
        let add = |flows: &mut [f64], steps: &[u32], flow: f64, used: &mut Vec<u32>| {
            for &step in steps.iter().filter(|_| flow > 0.0) {
                if flows[step as usize] == 0.0 {
                    used.push(step);
                }
                flows[step as usize] += flow;
            }
        };
        (trips.iter()).for_each(|(trip, route)| add(&mut self.flow, route, trip.flow, &mut used));
        let forks = Vec::from_iter(used.extract_if(.., |step| *step as usize >= first_fork));
        for step in forks {
            let flow = std::mem::take(&mut self.flow[step as usize]);
            for (share, links) in self.ties.paths.forks.get(step as usize - first_fork).iter() {
                add(&mut self.flow, links, share * flow, &mut used);
            }
        }
        used
    }

    /// How much dearer than the cheapest a way is for taking this link.
    fn excess(&self, link: u32) -> f64 {
        let cost = self.ties.costs[self.class][link as usize];
        self.distance[self.graph.tail(link)] + cost - self.distance[self.graph.head(link)]
    }

    /// Marks the used and the tied links that lead to a destination, and returns their nodes.
    fn gather(&mut self, trips: &[Routed]) -> Vec<usize> {
        let (ties, mut wanted) = (self.ties, Vec::new());
        let mut open = Vec::from_iter(trips.iter().map(|trip| trip.0.destination as usize));
        while let Some(node) = open.pop() {
            if std::mem::replace(&mut self.nodes[node].is_wanted, true) {
                continue;
            }
            wanted.push(node);
            for &link in ties.entering[node].iter().filter(|_| node != self.origin) {
                let (tail, is_used) = (self.graph.tail(link), self.flow[link as usize] > 0.0);
                if (is_used || self.excess(link) <= ties.slack[link as usize])
                    && (ties.problem.network.through[tail] || tail == self.origin)
                {
                    self.is_candidate[link as usize] = true;
                    self.nodes[node].waits[0] += 1;
                    self.nodes[node].waits[1] += u32::from(is_used);
                    open.push(tail);
                }
            }
        }
        wanted
    }

    /// Kahn's topological sort. A cycle of ties is broken at the nearest node that waits for no used link.
    fn sort(&mut self) -> Vec<u32> {
        let (graph, ties, mut links) = (self.graph, self.ties, Vec::new());
        let mut ready = Vec::from_iter(self.nodes[self.origin].is_wanted.then_some(self.origin));
        let mut nearly = BinaryHeap::new();
        while let Some(node) = ready
            .pop()
            .or_else(|| nearly.pop().map(|Reverse((_, node))| node))
        {
            if self.nodes[node].is_placed {
                continue;
            }
            let arrives = |&&link: &&u32| {
                self.is_candidate[link as usize] && self.nodes[graph.tail(link)].is_placed
            };
            links.extend(ties.entering[node].iter().filter(arrives));
            self.nodes[node].is_placed = true;
            for &link in ties.leaving[node]
                .iter()
                .filter(|&&link| self.is_candidate[link as usize])
            {
                let head = graph.head(link);
                let waits = &mut self.nodes[head].waits;
                *waits = [
                    waits[0] - 1,
                    waits[1] - u32::from(self.flow[link as usize] > 0.0),
                ];
                match *waits {
                    [0, _] => ready.push(head),
                    [_, 0] => nearly.push(Reverse((self.distance[head].to_bits(), head))),
                    _ => {}
                }
            }
        }
        links.shrink_to_fit();
        links
    }
}
