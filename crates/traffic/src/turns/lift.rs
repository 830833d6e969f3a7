//! From paths over the problem's links to paths in the expansion.

use std::collections::HashMap;

use super::expansion::Expansion;
use crate::routes::graft::Builder;
use crate::{Forks, Pair, Paths, Problem, WarmStart};
use equilibra_core::linalg::lists::Lists;
use equilibra_core::linalg::tasks::{Pool, each};

impl Expansion {
    /// The start without what the turns rule out.
    pub(crate) fn lift(&self, start: &WarmStart) -> WarmStart {
        let pair = |pair: u32| self.problem.pairs.get(start.pairs[pair as usize] as usize);
        let mut lifted = WarmStart {
            paths: self.with_arcs(&start.paths, &start.links, &pair),
            links: (0..self.problem.network.links.len() as u32).collect(),
            pairs: start.pairs.clone(),
            link_toll: start.link_toll.clone(),
        };
        lifted.drop_loops(&self.problem);
        lifted
    }

    /// Puts the arcs into some paths, and drops the branches and routes that take a banned turn.
    /// `links` has the index here of each of their links, and `pair` finds their pairs.
    pub(crate) fn with_arcs<'a>(
        &'a self,
        paths: &'a Paths,
        links: &'a [u32],
        pair: &dyn Fn(u32) -> Option<&'a Pair>,
    ) -> Paths {
        let mut lifter = Lifter::new(self, paths, links);
        let blocks = paths.blocks.iter().map(|block| {
            block.rewritten(|number, route, out| lifter.route(pair(number)?, route, out))
        });
        Paths {
            blocks: blocks.collect(),
            forks: lifter.forks,
        }
    }
}

struct Lifter<'a> {
    paths: &'a Paths,
    ways: Ways<'a>,
    /// The new step for some old ones that a class takes between two nodes.
    made: HashMap<([u32; 3], &'a [u32]), Option<u32>>,
    forks: Forks,
    first_fork: usize,
    builder: Builder,
}

struct Ways<'a> {
    links: &'a [u32],
    /// The first and the last node of each old step, where all its branches agree.
    ends: Vec<[Option<u32>; 2]>,
    /// For each class and node, the head and the number of the arcs that it may take from there.
    arcs: Vec<Lists<[u32; 2]>>,
}

impl<'a> Lifter<'a> {
    fn new(expansion: &'a Expansion, paths: &'a Paths, links: &'a [u32]) -> Self {
        let (network, classes) = (&expansion.problem.network, &expansion.problem.classes);
        let of_link = |&link: &u32| {
            let link = network.links[..expansion.links].get(link as usize);
            [link.map(|link| link.tail), link.map(|link| link.head)]
        };
        let mut ends = Vec::from_iter(links.iter().map(of_link));
        for fork in paths.forks.iter() {
            let common = |end: usize| {
                let outermost = |branch: &[u32]| [branch.first(), branch.last()][end].copied();
                let outermost = fork.iter().filter_map(|branch| outermost(branch.1));
                let mut nodes = outermost.filter_map(|link| ends[link as usize][end]);
                (nodes.next()).filter(|&first| nodes.all(|node| node == first))
            };
            ends.push([0, 1].map(common));
        }
        let arcs = classes.iter().map(|class| {
            let mut is_open = vec![true; network.links.len()];
            (class.banned.iter()).for_each(|&link| is_open[link as usize] = false);
            let arcs = (expansion.links..is_open.len()).filter(|&arc| is_open[arc]);
            let arcs = arcs.map(|arc| (&network.links[arc], arc as u32));
            let keyed = arcs.map(|(link, arc)| (link.tail, [link.head, arc]));
            Lists::group(network.through.len(), keyed)
        });
        Self {
            paths,
            ways: Ways {
                links,
                ends,
                arcs: arcs.collect(),
            },
            made: HashMap::new(),
            forks: Forks::default(),
            first_fork: network.links.len(),
            builder: Builder::default(),
        }
    }

    /// A route is cut where all its paths meet. Between two forks they may not, and those become one.
    fn route(&mut self, pair: &Pair, route: &'a [u32], out: &mut Vec<u32>) -> Option<()> {
        let (mut from, mut start) = (pair.origin, 0);
        for (index, &step) in route.iter().enumerate() {
            let ends = &self.ways.ends;
            let meeting = match route.get(index + 1) {
                Some(&next) => ends[step as usize][1].or(ends[next as usize][0]),
                None => Some(pair.destination),
            };
            let Some(to) = meeting else { continue };
            let (trip, piece) = ([pair.class, from, to], &route[start..=index]);
            match piece {
                &[link] if (link as usize) < self.ways.links.len() => {
                    self.ways.thread(trip, piece, out)?
                }
                _ => out.push(self.fork(trip, piece)?),
            }
            (from, start) = (to, index + 1);
        }
        Some(())
    }

    fn fork(&mut self, trip: [u32; 3], piece: &'a [u32]) -> Option<u32> {
        *self.made.entry((trip, piece)).or_insert_with(|| {
            let (mut branch, mut total) = (Vec::new(), 0.0);
            (self.paths).unfold(self.ways.links.len(), piece, |share, path| {
                branch.clear();
                if self.ways.thread(trip, path, &mut branch).is_some() {
                    self.builder.push(share, &branch);
                    total += share;
                }
            });
            let fork = self.builder.build(trip[0]);
            (total > 0.0).then(|| {
                let number = self.forks.push(fork);
                (self.forks.edit(number).1.iter_mut()).for_each(|branch| branch.share /= total);
                (self.first_fork + number) as u32
            })
        })
    }
}

impl Ways<'_> {
    /// Appends a path of old links with the arcs that take a class along it between two nodes.
    fn thread(&self, [class, from, to]: [u32; 3], path: &[u32], out: &mut Vec<u32>) -> Option<()> {
        let cross = |from: u32, to: u32, out: &mut Vec<u32>| {
            if from != to {
                let arcs = &self.arcs[class as usize][from as usize];
                out.push(arcs.iter().find(|arc| arc[0] == to)?[1]);
            }
            Some(())
        };
        let mut node = from;
        for &link in path {
            let [tail, head] = self.ends[link as usize];
            cross(node, tail?, out)?;
            out.push(self.links[link as usize]);
            node = head?;
        }
        cross(node, to, out)
    }
}

impl WarmStart {
    /// Drops the routes that pass a node of `problem` twice, which the solver's may not. Those of a
    /// problem with other turns can.
    pub fn drop_loops(&mut self, problem: &Problem) {
        let (Paths { blocks, forks }, links) = (&mut self.paths, &self.links);
        let link = |&old: &u32| problem.network.links.get(links[old as usize] as usize);
        // Each branch has a time, which it leaves on its nodes.
        let (spaces, space) = (Pool::default(), || {
            (vec![0_u64; problem.network.through.len()], 0)
        });
        each(blocks, |block| {
            spaces.with(space, |(visited, now)| {
                *block = block.rewritten(|pair, route, out| {
                    let pair = problem.pairs.get(self.pairs[pair as usize] as usize)?;
                    *now += 1;
                    let departure = *now;
                    visited[pair.origin as usize] = departure;
                    for step in route {
                        let earlier = departure..=*now;
                        let mut follow = |branch: &[u32]| {
                            *now += 1;
                            branch.iter().filter_map(link).all(|link| {
                                let last =
                                    std::mem::replace(&mut visited[link.head as usize], *now);
                                last != *now && !earlier.contains(&last)
                            })
                        };
                        let is_simple = match (*step as usize).checked_sub(links.len()) {
                            Some(fork) => forks.get(fork).iter().all(|branch| follow(branch.1)),
                            None => follow(&[*step]),
                        };
                        is_simple.then(|| out.push(*step))?;
                    }
                    Some(())
                });
            })
        });
    }
}
