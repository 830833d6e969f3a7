//! Starting from the routes and tolls of an earlier solution.

use crate::graph::roads::Roads;
use crate::routes::forks::{Fork, Forks};
use crate::routes::graft::Builder;
use crate::routes::paths::Paths;
use crate::routes::working::WorkingSet;
use equilibra_core::linalg::tasks::{each, map};

/// An earlier solution, with the way from its problem to the one to be solved.
///
/// Flows are rescaled to the new demand, and paths that are no longer open are dropped.
#[derive(Clone, Debug, Default)]
pub struct WarmStart {
    pub paths: Paths,
    /// The new index of each earlier link and pair, or `u32::MAX` if it is gone.
    pub links: Vec<u32>,
    pub pairs: Vec<u32>,
    /// For each new link.
    pub link_toll: Vec<f64>,
}

/// The first and last node of a step that may be taken.
type Ends = Option<[u32; 2]>;

impl WarmStart {
    /// Gives each pair what is still open of its earlier route.
    pub(crate) fn fill(&self, roads: &Roads, set: &mut WorkingSet) {
        let problem = roads.problem;
        let mut earlier = vec![None; problem.pairs.len()];
        for (block, routes) in self.paths.blocks.iter().enumerate() {
            for (index, &pair) in routes.pairs.iter().enumerate() {
                if let Some(place) = earlier.get_mut(self.pairs[pair as usize] as usize) {
                    *place = Some((block as u32, index as u32));
                }
            }
        }

        // A class may have come to share another's route, so each gets every fork.
        let mut steps = Vec::new();
        for class in 0..problem.classes.len() {
            let open = |&link: &u32| {
                let a = *roads.places.get(link as usize)?;
                let link = &problem.network.links[link as usize];
                roads.charges[class][a as usize]
                    .is_finite()
                    .then_some((a, [link.tail, link.head]))
            };
            let mut known: Vec<_> = self.links.iter().map(open).collect();
            let carried = map(&self.paths.forks.arenas, |arena| {
                let (mut forks, mut builder) = (Forks::default(), Builder::default());
                let carry =
                    |old| carry_over(roads, class as u32, old, &known, &mut builder, &mut forks);
                (Vec::from_iter(arena.iter().map(carry)), forks)
            });
            for (ends, forks) in carried {
                let first = (roads.len() + set.forks.append(forks)) as u32;
                known.extend((first..).zip(ends).map(|(step, ends)| Some((step, ends?))));
            }
            steps.push(known);
        }

        each(&mut set.batches, |batch| {
            let (routes, pce) = (&mut batch.routes, problem.classes[batch.class].pce);
            for (index, &number) in routes.pairs.iter().enumerate() {
                let (pair, start) = (&problem.pairs[number as usize], routes.steps.len());
                let (old, flow) =
                    earlier[number as usize].map_or((&[][..], 0.0), |(block, index)| {
                        let routes = &self.paths.blocks[block as usize];
                        (routes.route(index as usize), routes.flows[index as usize])
                    });
                let ends = follow(roads, old, &steps[batch.class], &mut routes.steps);
                let most = pce * pair.demand;
                if ends != Some([pair.origin, pair.destination]) || most == 0.0 {
                    routes.steps.truncate(start);
                } else if pair.sensitivity == 0.0 {
                    routes.flows[index] = most;
                } else {
                    routes.flows[index] = flow.min(most);
                }
                routes.ends[index] = routes.steps.len() as u32;
            }
        });
        set.settle(roads.len());
    }
}

/// Appends the new numbers of some old steps to `out`, as long as they make a way that is allowed.
fn follow(
    roads: &Roads,
    old: &[u32],
    known: &[Option<(u32, [u32; 2])>],
    out: &mut Vec<u32>,
) -> Ends {
    let [first, mut node] = [known[*old.first()? as usize]?.1[0]; 2];
    for (index, &step) in old.iter().enumerate() {
        let (step, [tail, head]) = known[step as usize]?;
        if tail != node || index > 0 && !roads.problem.network.through[node as usize] {
            return None;
        }
        out.push(step);
        node = head;
    }
    Some([first, node])
}

/// Adds to `forks` the open branches of an old one, which share all its flow.
fn carry_over(
    roads: &Roads,
    class: u32,
    old: Fork,
    known: &[Option<(u32, [u32; 2])>],
    builder: &mut Builder,
    forks: &mut Forks,
) -> Ends {
    let (mut links, mut ends, mut total) = (Vec::new(), None, 0.0);
    for (share, branch) in old.iter() {
        links.clear();
        if follow(roads, branch, known, &mut links)
            .is_some_and(|own| own == *ends.get_or_insert(own))
        {
            builder.push(share, &links);
            total += share;
        }
    }
    let number = forks.push(builder.build(class));
    (forks.edit(number).1.iter_mut()).for_each(|branch| branch.share /= total);
    ends.filter(|_| total > 0.0 && total.is_finite())
}
