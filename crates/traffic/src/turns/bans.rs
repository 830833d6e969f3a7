//! The bans that leave a pair with no route.

use std::collections::VecDeque;

use crate::limits::feasibility::list;
use crate::{Pair, Problem};

/// The name of a pair that has no route, with the bans that are the cause, if any are.
pub(crate) fn name_with_cause(problem: &Problem, pair: usize) -> String {
    let (name, bans) = (
        problem.pair_name(pair),
        in_the_way(problem, &problem.pairs[pair]),
    );
    let turns = bans
        .iter()
        .map(|&[from, to]| problem.network.turn_name(from, to));
    match bans.len() {
        0 => name,
        1 => format!("{name} (cut off by the ban on {})", list(turns, 1)),
        _ => format!("{name} (cut off by the bans on {})", list(turns, 3)),
    }
}

/// The fewest banned turns that would give a pair a route. There are none if it has one, or if no
/// turns could give it one.
fn in_the_way(problem: &Problem, pair: &Pair) -> Vec<[u32; 2]> {
    let network = &problem.network;
    let [leaving, _] = network.links_by_node();
    let mut is_open = Vec::from_iter(network.links.iter().map(|link| !link.closed));
    let banned = &problem.classes[pair.class as usize].banned;
    (banned.iter()).for_each(|&link| is_open[link as usize] = false);
    let is_ban = |[from, to]: [u32; 2]| network.penalty(from, to, pair.class).is_infinite();

    // A breadth-first search over links, in which only a ban counts as a step.
    let mut before = vec![None; is_open.len()];
    let first = leaving[pair.origin as usize].iter();
    let mut queue = VecDeque::from_iter(first.map(|&link| (None, link)));
    while let Some((from, link)) = queue.pop_front() {
        if !std::mem::take(&mut is_open[link as usize]) {
            continue;
        }
        before[link as usize] = from;
        let node = network.links[link as usize].head as usize;
        if node == pair.destination as usize {
            let turn_into = |to: u32| Some([before[to as usize]?, to]);
            let turns = std::iter::successors(turn_into(link), |turn| turn_into(turn[0]));
            let mut bans = Vec::from_iter(turns.filter(|&turn| is_ban(turn)));
            bans.reverse();
            return bans;
        }
        for &next in leaving[node].iter().filter(|_| network.through[node]) {
            match is_ban([link, next]) {
                true => queue.push_back((Some(link), next)),
                false => queue.push_front((Some(link), next)),
            }
        }
    }
    Vec::new()
}
