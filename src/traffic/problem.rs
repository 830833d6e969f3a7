//! A problem that is always valid: each edit is checked before it is made.

use std::fmt;
use std::sync::Arc;

use super::{Class, Link, Pair, Solution, Solver, Turn};
use crate::door::{Origin, at, narrow};
use crate::{Error, Result, Settings};
use equilibra_core::error::require;
use equilibra_traffic::{self as inner, CrossTerm, Ids, Network, Principle, Unserved};

/// Far more than any memory could solve for, but few enough to allocate.
const MOST_NODES: usize = 1 << 27;

const SEPARABLE: &str = "the system optimum needs each link's cost to depend on its own flow alone";

/// A road network, classes of travellers, and their demand.
///
/// An edit that fails names the link, pair or class, and changes nothing. A clone shares its data
/// until one of the two is edited.
#[derive(Clone)]
pub struct Problem {
    pub(crate) inner: Arc<inner::Problem>,
    pub(super) origin: Origin,
    /// A number that no link has as its id, nor any greater one.
    free_id: i64,
}

impl Problem {
    /// So many nodes, no links and no demand, and one class of cars that mind only their time.
    /// The id of each node and link, in messages and files, is its index.
    pub fn new(nodes: usize) -> Result<Self> {
        require!(
            (2..=MOST_NODES).contains(&nodes),
            "a network must have from 2 to {MOST_NODES} nodes, not {nodes}"
        );
        let network = Network {
            node_ids: Ids::Numbers((0..nodes as i64).collect()),
            through: vec![true; nodes],
            coordinates: Vec::new(),
            zones: Vec::new(),
            link_ids: Ids::Numbers(Vec::new()),
            links: Vec::new(),
            cross: Vec::new(),
            turns: Default::default(),
        };
        let problem = inner::Problem {
            network,
            classes: vec![inner::Class::default()],
            pairs: Vec::new(),
            principle: Principle::UserEquilibrium,
        };
        Self::wrap(problem, Origin::default())
    }

    pub(crate) fn wrap(problem: inner::Problem, origin: Origin) -> Result<Self> {
        problem.validate()?;
        let largest = match &problem.network.link_ids {
            Ids::Numbers(ids) => ids.iter().copied().max(),
            Ids::Names(ids) => ids.iter().filter_map(|id| id.parse().ok()).max(),
        };
        Ok(Self {
            inner: Arc::new(problem),
            origin,
            free_id: largest.map_or(0, |id| id.saturating_add(1)),
        })
    }

    fn edit(&mut self) -> &mut inner::Problem {
        Arc::make_mut(&mut self.inner)
    }

    /// Solves the problem once. An `Err` is misuse, or fixed demand that has no route; how the
    /// solve ended is in the solution.
    pub fn solve(&self, settings: &Settings) -> Result<Solution> {
        Solver::new(self.clone()).solve(settings)
    }

    /// What may be a mistake in the files that the problem was read from.
    pub fn warnings(&self) -> &[String] {
        &self.origin.warnings
    }

    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.inner.network.through.len()
    }

    /// The id that each node has in the problem's files.
    pub fn node_ids(&self) -> impl ExactSizeIterator<Item = String> {
        (0..self.node_count()).map(|node| self.inner.network.node_ids.get(node).into())
    }

    /// The id that each link has in the problem's files. In TNTP it is the link's row, from 1.
    pub fn link_ids(&self) -> impl ExactSizeIterator<Item = String> {
        let ids = &self.inner.network.link_ids;
        (0..ids.len()).map(|link| ids.get(link).into())
    }

    /// Every link, in order.
    pub fn links(&self) -> impl ExactSizeIterator<Item = Link> {
        self.inner.network.links.iter().map(Link::outer)
    }

    /// Every pair, in order.
    pub fn pairs(&self) -> impl ExactSizeIterator<Item = Pair> {
        self.inner.pairs.iter().map(Pair::outer)
    }

    /// Every class, in order.
    pub fn classes(&self) -> impl ExactSizeIterator<Item = Class> {
        self.inner.classes.iter().map(Class::outer)
    }

    /// The turns that have been set, in the order of their links. All others are free.
    pub fn turns(&self) -> impl ExactSizeIterator<Item = Turn> {
        self.inner.network.turns.iter().map(Turn::outer)
    }

    /// One link.
    pub fn link(&self, index: usize) -> Result<Link> {
        at(&self.inner.network.links, index, "link").map(Link::outer)
    }

    /// One pair.
    pub fn pair(&self, index: usize) -> Result<Pair> {
        at(&self.inner.pairs, index, "OD pair").map(Pair::outer)
    }

    /// One class.
    pub fn class(&self, index: usize) -> Result<Class> {
        at(&self.inner.classes, index, "class").map(Class::outer)
    }

    /// Adds a link, and returns its index. Its id is one more than the largest so far.
    pub fn add_link(&mut self, link: Link) -> Result<usize> {
        let (index, id) = (self.inner.network.links.len(), self.free_id);
        let link = self.checked(link, index, &id.to_string())?;
        let network = &mut self.edit().network;
        network.links.push(link);
        match &mut network.link_ids {
            Ids::Numbers(ids) => ids.push(id),
            Ids::Names(ids) => ids.push(id.to_string()),
        }
        self.free_id = id.saturating_add(1);
        Ok(index)
    }

    /// Replaces a link. To take one away, close it.
    pub fn set_link(&mut self, index: usize, link: Link) -> Result<()> {
        self.link(index)?;
        let link = self.checked(link, index, &self.inner.network.link_ids.get(index))?;
        let network = &self.inner.network;
        let (old, number) = (&network.links[index], narrow(index));
        if (old.tail, old.head) != (link.tail, link.head) {
            let parts = |turn: &&inner::Turn| {
                turn.from == number && old.head != link.head
                    || turn.to == number && old.tail != link.tail
            };
            if let Some(turn) = network.turns.keys().find(parts) {
                let name = network.turn_name(turn.from, turn.to);
                return Err(Error::Input(format!(
                    "{name}: its links would no longer meet; call remove_turn first"
                )));
            }
        }
        self.edit().network.links[index] = link;
        Ok(())
    }

    fn checked(&self, link: Link, index: usize, id: &str) -> Result<inner::Link> {
        let link = link.inner();
        match self.inner.network.check_link(&link) {
            Ok(()) => Ok(link),
            Err(fault) if id == index.to_string() => {
                Err(Error::Input(format!("link {id}: {fault}")))
            }
            Err(fault) => Err(Error::Input(format!(
                "link {index}, whose id is {id}: {fault}"
            ))),
        }
    }

    /// Sets the most flow on a link. Infinity lifts the limit.
    pub fn set_limit(&mut self, link: usize, limit: f64) -> Result<()> {
        self.set_link(link, self.link(link)?.limit(limit))
    }

    /// Sets a link's charge in money. It counts only for classes with a [`Class::toll_factor`].
    pub fn set_toll(&mut self, link: usize, toll: f64) -> Result<()> {
        self.set_link(link, self.link(link)?.toll(toll))
    }

    /// Sets the penalty of a turn, or bans it. A route may then pass a node twice, as round a block.
    pub fn set_turn(&mut self, turn: Turn) -> Result<()> {
        self.inner.check_turn(turn.inner(), turn.penalty)?;
        (self.edit().network.turns).insert(turn.inner(), turn.penalty);
        Ok(())
    }

    /// Makes the turn from one link into another free for every class.
    pub fn remove_turn(&mut self, from: usize, to: usize) -> Result<()> {
        let turn = Turn::new(from, to, 0.0).inner();
        self.inner.check_turn(turn, 0.0)?;
        (self.edit().network.turns)
            .retain(|other, _| (other.from, other.to) != (turn.from, turn.to));
        Ok(())
    }

    /// Adds a pair, and returns its index.
    pub fn add_pair(&mut self, pair: Pair) -> Result<usize> {
        let (index, pair) = (self.inner.pairs.len(), pair.inner());
        self.inner.check_pair(index, &pair)?;
        self.edit().pairs.push(pair);
        Ok(index)
    }

    /// Replaces a pair. To take one away, give it no demand.
    pub fn set_pair(&mut self, index: usize, pair: Pair) -> Result<()> {
        self.pair(index)?;
        self.inner.check_pair(index, &pair.inner())?;
        self.edit().pairs[index] = pair.inner();
        Ok(())
    }

    /// Sets the demand of every pair, in order.
    pub fn set_demands(&mut self, demands: &[f64]) -> Result<()> {
        let (given, pairs) = (demands.len(), self.inner.pairs.len());
        require!(
            given == pairs,
            "there are {pairs} OD pairs, but {given} demands"
        );
        self.edit().change_pairs(&|index, pair| inner::Pair {
            demand: demands[index],
            ..pair
        })
    }

    /// Multiplies the trips that every pair makes at any cost.
    pub fn scale_demand(&mut self, scale: f64) -> Result<()> {
        require!(
            scale > 0.0 && scale.is_finite(),
            "the scale of demand must be a positive number, not {scale}"
        );
        self.edit().change_pairs(&|_, pair| pair.scaled(scale))
    }

    /// Adds a class, and returns its index.
    pub fn add_class(&mut self, class: Class) -> Result<usize> {
        let index = self.inner.classes.len();
        let class = self.checked_class(index, class)?;
        self.edit().classes.push(class);
        Ok(index)
    }

    /// Replaces a class.
    pub fn set_class(&mut self, index: usize, class: Class) -> Result<()> {
        self.class(index)?;
        let class = self.checked_class(index, class)?;
        self.edit().classes[index] = class;
        Ok(())
    }

    fn checked_class(&self, index: usize, class: Class) -> Result<inner::Class> {
        let namesake = self.classes().position(|other| other.name == class.name);
        require!(
            namesake.is_none_or(|other| other == index),
            "class {}: another class has that name",
            class.name
        );
        let class = class.inner();
        self.inner.check_class(&class).map(|()| class)
    }

    /// Says whether routes may pass through a node. They may start or end at any.
    pub fn set_through(&mut self, node: usize, through: bool) -> Result<()> {
        at(&self.inner.network.through, node, "node")?;
        self.edit().network.through[node] = through;
        Ok(())
    }

    /// Adds `weight` times the flow on `other` to the time of `link`, or to its flow if it
    /// [gives way](super::Delay::GiveWay).
    pub fn add_cross_term(&mut self, link: usize, other: usize, weight: f64) -> Result<()> {
        require!(
            self.inner.principle == Principle::UserEquilibrium,
            "{SEPARABLE}"
        );
        let (network, link, other) = (&self.inner.network, narrow(link), narrow(other));
        let term = CrossTerm {
            link,
            other,
            weight,
        };
        network.check_term(network.cross.len(), &term)?;
        self.edit().network.cross.push(term);
        Ok(())
    }

    /// Asks for the flows of least total cost, or with `false` for the user equilibrium.
    pub fn set_system_optimum(&mut self, is_wanted: bool) -> Result<()> {
        require!(
            !is_wanted || self.inner.network.cross.is_empty(),
            "{SEPARABLE}"
        );
        self.edit().principle = match is_wanted {
            true => Principle::SystemOptimum,
            false => Principle::UserEquilibrium,
        };
        Ok(())
    }

    /// The pairs whose demand is fixed and has no route, whatever the limits. A solve refuses the
    /// problem unless their demand is 0.
    pub fn unroutable(&self) -> Result<Vec<usize>> {
        Ok(Unserved::find(&self.inner)?.pairs)
    }

    /// Writes an HDF5 file that [`Self::read`] and the program open.
    #[cfg(feature = "hdf5")]
    pub fn save(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
        use equilibra_io::kinds::{traffic::Traffic, write_problem};
        write_problem(path.as_ref(), &Traffic, &*self.inner, &self.origin.source.0)
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Problem").field("nodes", &self.node_count()))
            .field("links", &self.links().len())
            .field("pairs", &self.pairs().len())
            .finish_non_exhaustive()
    }
}
