//! The network with its turns as links.
//!
//! Only a junction at which some turn is not free is expanded. The links into it that have the same
//! penalties end at one *entry*, and likewise the links out of it start at one *exit*. An *arc* of
//! constant time leads from an entry to an exit for each penalty that some class pays there, and is
//! banned to the other classes. A free arc that is the only way out of its entry, or into its exit,
//! is contracted: a ban on U-turns along a street makes one more node and no arc.
//!
//! Checkpoints number links as this does, so a change here must keep the old order for them.

use std::sync::Arc;

use crate::graph::roads::shape;
use crate::{Ids, Link, Network, Problem, Turn};
use equilibra_core::Result;
use equilibra_core::linalg::lists::Lists;

/// A problem without turns. Its nodes and links start with those of the problem that it stands for,
/// and it has the same pairs and classes. New nodes have the id of their junction.
pub struct Expansion {
    pub problem: Arc<Problem>,
    /// The numbers of the first new node, and of the first arc.
    pub nodes: usize,
    pub links: usize,
}

/// The penalties of one link at a junction, each with the other link and the class, ascending.
type Penalties = Vec<(u32, Option<u32>, f64)>;

impl Expansion {
    /// For solving a problem, if it has turns.
    pub(crate) fn of(problem: &Problem) -> Result<Option<Self>> {
        if problem.network.turns.is_empty() {
            return Ok(None);
        }
        problem.validate()?;
        Ok(Some(Self::new(problem, &shape(problem).1)))
    }

    /// For routes between the `zones` of a valid problem.
    pub fn new(problem: &Problem, zones: &[u32]) -> Self {
        let (network, nodes) = (&problem.network, problem.network.through.len());
        let listed = (network.turns.iter())
            .filter(|&(turn, &penalty)| penalty > 0.0 || turn.class.is_some())
            .map(|(&turn, &penalty)| (network.links[turn.from as usize].head, (turn, penalty)));
        let turns = Lists::group(nodes, listed);
        let [leaving, entering] = network.links_by_node();
        let mut is_zone = vec![false; nodes];
        zones.iter().for_each(|&zone| is_zone[zone as usize] = true);
        let mut expanded = Problem {
            network: Network {
                node_ids: network.node_ids.clone(),
                through: network.through.clone(),
                coordinates: Vec::new(),
                zones: network.zones.clone(),
                link_ids: network.link_ids.clone(),
                links: network.links.clone(),
                cross: network.cross.clone(),
                turns: Default::default(),
            },
            classes: problem.classes.clone(),
            pairs: problem.pairs.clone(),
            principle: problem.principle,
        };
        for node in (0..nodes).filter(|&node| network.through[node]) {
            if turns[node].iter().any(|turn| turn.1 > 0.0) {
                let junction = Junction {
                    node: node as u32,
                    is_zone: is_zone[node],
                    entering: &entering[node],
                    leaving: &leaving[node],
                    turns: &turns[node],
                };
                junction.expand(&mut expanded);
            }
        }
        Self {
            problem: Arc::new(expanded),
            nodes,
            links: network.links.len(),
        }
    }
}

struct Junction<'a> {
    node: u32,
    is_zone: bool,
    entering: &'a [u32],
    leaving: &'a [u32],
    turns: &'a [(Turn, f64)],
}

impl Junction<'_> {
    fn expand(&self, problem: &mut Problem) {
        let entries = self.group(self.entering, |turn| [turn.from, turn.to]);
        let exits = self.group(self.leaving, |turn| [turn.to, turn.from]);
        // What each class pays from an entry to an exit. Its own penalty follows that of all.
        let classes = problem.classes.len() as u32;
        let paid = |entry: usize, exit: usize| {
            let (listed, to) = (&entries[entry].0, exits[exit].1[0]);
            (0..classes).map(move |class| {
                let applies = |own: Option<u32>| own.is_none_or(|own| own == class);
                let found = listed.iter().rfind(|turn| turn.0 == to && applies(turn.1));
                found.map_or(0.0, |turn| turn.2)
            })
        };
        let all = (0..entries.len()).flat_map(|entry| (0..exits.len()).map(move |to| (entry, to)));
        let moves = Vec::from_iter(all.filter(|&(entry, to)| paid(entry, to).any(f64::is_finite)));
        let (mut ways_out, mut ways_in) = (vec![0; entries.len()], vec![0; exits.len()]);
        for &(entry, exit) in &moves {
            ways_out[entry] += 1;
            ways_in[exit] += 1;
        }

        let heads = Vec::from_iter(entries.iter().map(|_| self.add_node(problem)));
        let mut tails = vec![None; exits.len()];
        // Trips that start or end here have ways of their own, which a contraction would join.
        for &(entry, exit) in moves.iter().filter(|_| !self.is_zone) {
            let is_only_way = ways_out[entry] == 1 || ways_in[exit] == 1;
            if is_only_way && paid(entry, exit).all(|penalty| penalty == 0.0) {
                tails[exit].get_or_insert(heads[entry]);
            }
        }
        let tails = tails.into_iter();
        let tails = Vec::from_iter(tails.map(|at| at.unwrap_or_else(|| self.add_node(problem))));
        let links = &mut problem.network.links;
        for ((_, members), &head) in entries.iter().zip(&heads) {
            (members.iter()).for_each(|&link| links[link as usize].head = head);
        }
        for ((_, members), &tail) in exits.iter().zip(&tails) {
            (members.iter()).for_each(|&link| links[link as usize].tail = tail);
        }

        for (entry, exit) in moves {
            let mut distinct = Vec::from_iter(paid(entry, exit));
            distinct.retain(|penalty| penalty.is_finite() && heads[entry] != tails[exit]);
            distinct.sort_by(f64::total_cmp);
            distinct.dedup();
            for penalty in distinct {
                let arc = self.add_arc(problem, heads[entry], tails[exit], penalty);
                for (class, own) in problem.classes.iter_mut().zip(paid(entry, exit)) {
                    class.banned.extend((own != penalty).then_some(arc));
                }
            }
        }
        if self.is_zone {
            problem.network.through[self.node as usize] = false;
            (heads.iter()).for_each(|&head| _ = self.add_arc(problem, head, self.node, 0.0));
            (tails.iter()).for_each(|&tail| _ = self.add_arc(problem, self.node, tail, 0.0));
        }
    }

    /// The distinct penalties of some `links`, each with the links that have them. `ends` gives a
    /// turn's link on their side, and then the other.
    fn group(&self, links: &[u32], ends: fn(Turn) -> [u32; 2]) -> Vec<(Penalties, Vec<u32>)> {
        let mut groups: Vec<(Penalties, Vec<u32>)> = Vec::new();
        for &link in links {
            let own = self.turns.iter().filter(|turn| ends(turn.0)[0] == link);
            let own = Vec::from_iter(own.map(|&(turn, time)| (ends(turn)[1], turn.class, time)));
            match groups.iter_mut().find(|group| group.0 == own) {
                Some(group) => group.1.push(link),
                None => groups.push((own, vec![link])),
            }
        }
        groups
    }

    fn add_node(&self, Problem { network, .. }: &mut Problem) -> u32 {
        repeat(&mut network.node_ids, self.node);
        network.through.push(true);
        network.through.len() as u32 - 1
    }

    fn add_arc(&self, Problem { network, .. }: &mut Problem, from: u32, to: u32, time: f64) -> u32 {
        repeat(&mut network.link_ids, self.entering[0]);
        network.links.push(Link::new(from, to, time));
        network.links.len() as u32 - 1
    }
}

fn repeat(ids: &mut Ids, index: u32) {
    match ids {
        Ids::Numbers(ids) => ids.push(ids[index as usize]),
        Ids::Names(ids) => ids.push(ids[index as usize].clone()),
    }
}

impl Network {
    /// The links that leave each node, and those that enter it.
    pub(crate) fn links_by_node(&self) -> [Lists<u32>; 2] {
        [0, 1].map(|end| {
            let ends = self.links.iter().map(|link| [link.tail, link.head][end]);
            Lists::group(self.through.len(), ends.zip(0..))
        })
    }
}
