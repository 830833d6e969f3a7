//! Carrying an earlier result over to a changed problem, by the user's ids.

use std::collections::HashMap;
use std::hash::Hash;

use super::{read_problem, read_solution};
use crate::store::Reader;
use equilibra_core::Result;
use equilibra_traffic::{Problem, WarmStart};

const GONE: u32 = u32::MAX;

/// The paths and tolls of the result in `file`, in the numbering of `new`.
pub fn warm_start(file: &Reader, new: &Problem) -> Result<WarmStart> {
    let old = read_problem(file)?;
    let solution = read_solution(file, &old)?;
    if solution.paths.blocks.is_empty() {
        return Err(file.fault(
            "it holds no paths to start from; use a solved result that was saved without --no-paths",
        ));
    }
    let shares = solution
        .paths
        .forks
        .iter()
        .flat_map(|fork| fork.branches)
        .map(|branch| &branch.share);
    let flows = solution
        .paths
        .blocks
        .iter()
        .flat_map(|block| &block.flows)
        .chain(shares);
    let is_amount = |value: &f64| *value >= 0.0 && value.is_finite();
    if !(flows.into_iter().all(is_amount) && solution.link_toll.iter().all(is_amount)) {
        return Err(file.fault("its flows or tolls are negative or not finite; solve it again"));
    }
    let (links, pairs) = renumbering(&old, new);
    if !pairs.is_empty() && pairs.iter().all(|&pair| pair == GONE) {
        return Err(file.fault(
            "it shares no OD pair with this problem; check the node ids, or leave out --warm-start",
        ));
    }
    let mut link_toll = vec![0.0; new.network.links.len()];
    for (&link, &toll) in links.iter().zip(&solution.link_toll) {
        if link != GONE && new.network.links[link as usize].limit.is_finite() {
            link_toll[link as usize] = toll;
        }
    }
    let mut start = WarmStart {
        paths: solution.paths,
        links,
        pairs,
        link_toll,
    };
    if !old.network.turns.is_empty() && new.network.turns.is_empty() {
        start.drop_loops(new);
    }
    Ok(start)
}

/// The new index of each old link, and of each old pair.
fn renumbering(old: &Problem, new: &Problem) -> (Vec<u32>, Vec<u32>) {
    let (from, to) = (&old.network, &new.network);
    let nodes = match from.node_ids == to.node_ids {
        true => (0..from.through.len() as u32).collect(),
        false => matching(
            (0..from.through.len()).map(|node| from.node_ids.get(node)),
            (0..to.through.len()).map(|node| to.node_ids.get(node)),
        ),
    };
    let node = |node: u32| nodes[node as usize];
    // Ids that count rows shift when a link is added, so a link is known by its ends.
    // Parallel links are matched in order: a wrong guess is still a valid start.
    let links = matching(
        from.links.iter().map(|l| (node(l.tail), node(l.head))),
        to.links.iter().map(|l| (l.tail, l.head)),
    );
    let classes = match (&old.classes[..], &new.classes[..]) {
        ([_], [_]) => vec![0],
        (old, new) => matching(old.iter().map(|c| &c.name), new.iter().map(|c| &c.name)),
    };
    let pairs = matching(
        (old.pairs.iter()).map(|p| {
            (
                node(p.origin),
                node(p.destination),
                classes[p.class as usize],
            )
        }),
        new.pairs.iter().map(|p| (p.origin, p.destination, p.class)),
    );
    (links, pairs)
}

/// For each old key, the index of an equal new one that no other has taken, or [`GONE`].
fn matching<K: Hash + Eq>(
    old: impl Iterator<Item = K> + Clone,
    new: impl Iterator<Item = K> + Clone,
) -> Vec<u32> {
    if old.clone().eq(new.clone()) {
        return (0..new.count() as u32).collect();
    }
    // Equal keys form a chain through `next`, from the first to the last.
    let new: Vec<K> = new.collect();
    let (mut first, mut next) = (HashMap::with_capacity(new.len()), vec![GONE; new.len()]);
    for (index, key) in new.iter().enumerate().rev() {
        next[index] = first.insert(key, index as u32).unwrap_or(GONE);
    }
    let take = |key: K| match first.get_key_value(&key) {
        Some((&key, &index)) if index != GONE => {
            first.insert(key, next[index as usize]);
            index
        }
        _ => GONE,
    };
    old.map(take).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_keys_are_matched_in_order_and_only_once() {
        assert_eq!(matching("abc".chars(), "abc".chars()), [0, 1, 2]);
        assert_eq!(
            matching("axbaa".chars(), "baca".chars()),
            [1, GONE, 0, 3, GONE]
        );
    }
}
