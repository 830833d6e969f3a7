//! Penalties and bans on going from one link into the next.

use std::collections::BTreeMap;

use crate::{Network, Problem};
use equilibra_core::Result;
use equilibra_core::error::require;

/// The move from one link into another that starts where it ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Turn {
    pub from: u32,
    pub to: u32,
    /// `None` stands for every class that has no entry of its own.
    pub class: Option<u32>,
}

/// The time that each turn takes. Infinity bans it, and a turn that is not here is free.
pub type Turns = BTreeMap<Turn, f64>;

impl Network {
    /// The time that a turn takes a class.
    pub fn penalty(&self, from: u32, to: u32, class: u32) -> f64 {
        let of = |class| self.turns.get(&Turn { from, to, class }).copied();
        of(Some(class)).or_else(|| of(None)).unwrap_or(0.0)
    }

    /// A turn in the user's terms, for messages.
    pub fn turn_name(&self, from: u32, to: u32) -> String {
        let [from, to] = [from, to].map(|link| self.link_ids.get(link as usize));
        format!("the turn from link {from} to link {to}")
    }
}

impl Problem {
    pub fn check_turn(&self, Turn { from, to, class }: Turn, penalty: f64) -> Result<()> {
        let (network, links) = (&self.network, self.network.links.len());
        require!(
            (from.max(to) as usize) < links,
            "the turn from index {from} to index {to}: there are only {links} links"
        );
        let ends = [
            network.links[from as usize].head,
            network.links[to as usize].tail,
        ];
        let node = |end: usize| network.node_ids.get(ends[end] as usize);
        require!(
            ends[0] == ends[1],
            "{}: the links do not meet, as the first ends at node {} and the second starts at node {}",
            network.turn_name(from, to),
            node(0),
            node(1)
        );
        require!(
            class.is_none_or(|class| (class as usize) < self.classes.len()),
            "{}: its class is not among the {} classes",
            network.turn_name(from, to),
            self.classes.len()
        );
        require!(
            penalty >= 0.0,
            "{}: its penalty must be 0 or more, not {penalty}",
            network.turn_name(from, to)
        );
        Ok(())
    }
}
