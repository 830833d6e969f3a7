//! The network simplex method, for the transportation problem: fixed quantities, and a route of
//! constant cost between all markets.
//!
//! The basis, a `tree`, lasts from round to round, and the working set holds the candidates to enter
//! it. Pivots are serial, so every rank makes them all, on the working sets of all.
//!
//! What the routes do not yet carry passes through the root, at a *premium* over the first prices.
//! That grows only while it must, because a huge one would cost the prices their digits.

mod tree;

use self::tree::Tree;
use crate::gauge::PRICE_NOISE;
use crate::restricted::{Restricted, Round};
use crate::working::{Column, WorkingSet};
use crate::{Problem, Routes};
use equilibra_core::Result;
use equilibra_core::error::Halt;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::stop;

/// The most steps in a round. A step is one pivot for each market.
const ROUND_STEPS: u32 = 50;
/// A pivot takes time in proportion to the markets, so one candidate is priced for every so many.
const MARKETS_PER_CANDIDATE: usize = 16;
/// The first premium, in units of price.
const PREMIUM: f64 = 100.0;

pub(crate) struct Simplex<'a> {
    problem: &'a Problem,
    ranks: Ranks,
    tree: Tree,
    /// The quantity that a flow of 1 in the tree stands for.
    grain: f64,
    /// The prices when the first round began.
    first_prices: Vec<f64>,
    premium: f64,
    /// The factor by which the premium last rose. It doubles, so that any cost is soon reached.
    rise: f64,
    /// The routes that were priced here, in whole working sets.
    evaluations: f64,
    state: State,
}

/// What lasts for one round.
#[derive(Default)]
struct State {
    /// The two markets and the cost of each candidate, and the next to be priced.
    routes: Vec<([u32; 2], f64)>,
    cursor: usize,
    /// The candidates that are priced at a time.
    block: usize,
    /// A gain too small to be worth a pivot.
    negligible: f64,
    steps: u32,
}

impl<'a> Simplex<'a> {
    pub const NAME: &'static str = "simplex";

    /// All ranks call this together.
    pub fn suits(problem: &Problem, ranks: &Ranks) -> bool {
        let is_flat = problem.is_complete_and_fixed()
            && match &problem.routes {
                Routes::Dense { slope, .. } => (slope.chunks(1024))
                    .all(|part| part.iter().fold(true, |all, &slope| all & (slope == 0.0))),
                Routes::Computed(formula) => formula.is_flat(),
                Routes::Listed(_) => false,
            };
        ranks.largest([f64::from(!is_flat)]) == [0.0]
    }

    pub fn new(problem: &'a Problem, ranks: Ranks) -> Self {
        let (grain, quantities) = whole_quantities(problem);
        Self {
            problem,
            ranks,
            tree: Tree::star(problem.supply, quantities),
            grain,
            first_prices: vec![0.0; problem.markets.len()],
            premium: 0.0,
            rise: 2.0,
            evaluations: 0.0,
            state: State::default(),
        }
    }

    /// The open routes of all working sets, dealt out so that neighbours come from different rows.
    fn candidates(&self, set: &WorkingSet) -> Vec<([u32; 2], f64)> {
        let problem = self.problem;
        let open = (set.columns(problem)).filter(|(k, c)| problem.limit(*k, c.route) > 0.0);
        let routes = open.flat_map(|(k, c)| [k as f64, c.route.demand.into(), c.route.cost]);
        let routes = self.ranks.pool(routes.collect());
        let (routes, first) = (routes.as_chunks().0, problem.supply as u32);
        let stride = routes.len().isqrt().max(1);
        let dealt = (0..stride).flat_map(|start| routes.iter().skip(start).step_by(stride));
        (dealt.map(|&[from, to, cost]| ([from as u32, first + to as u32], cost))).collect()
    }

    /// The most profitable route of the next block that has any.
    fn entering(&mut self) -> Option<([u32; 2], f64)> {
        let (state, tree) = (&mut self.state, &self.tree);
        let (routes, cursor) = (&state.routes, &mut state.cursor);
        let (mut best, mut least, mut seen) = (None, -state.negligible, 0);
        while best.is_none() && seen < routes.len() {
            let end = routes.len().min(*cursor + state.block);
            for &(ends, cost) in &routes[*cursor..end] {
                let [bought, sold] = ends.map(|k| tree.prices[k as usize]);
                let margin = bought + cost - sold;
                if margin < least
                    && margin < -PRICE_NOISE * (bought.abs() + sold.abs())
                    && tree.parent[ends[0] as usize] != ends[1]
                    && tree.parent[ends[1] as usize] != ends[0]
                {
                    (best, least) = (Some((ends, cost)), margin);
                }
            }
            (seen, *cursor) = (seen + end - *cursor, end % routes.len());
        }
        self.evaluations += seen as f64 / routes.len().max(1) as f64;
        best
    }
}

/// A power of 2, and the quantities in multiples of it. The demands are scaled to the total supply,
/// from which they differ by rounding.
fn whole_quantities(problem: &Problem) -> (f64, Vec<u64>) {
    let quantities = || problem.markets.iter().map(|market| market.range().0);
    // The total itself might overflow.
    let count = problem.markets.len() as f64;
    let mean: f64 = quantities().map(|quantity| quantity / count).sum();
    let digits = (mean.log2() + count.log2()).ceil().max(-960.0);
    let grain = 2f64.powi(digits as i32 - 62);
    let mut whole = Vec::from_iter(quantities().map(|quantity| (quantity / grain).ceil() as u64));
    let (supply, demand) = whole.split_at_mut(problem.supply);
    // Each open demand keeps a grain, and the rest is rounded as a running total, so no error piles up.
    let open = demand.iter().filter(|&&quantity| quantity > 0).count() as u64;
    let [sold, bought] = [&*supply, demand].map(|side| side.iter().sum::<u64>());
    let (mut passed, mut given) = (0, 0);
    for quantity in demand.iter_mut().filter(|quantity| **quantity > 0) {
        passed += u128::from(*quantity);
        let due = (passed * u128::from(sold.saturating_sub(open)) / u128::from(bought)) as u64;
        (*quantity, given) = (1 + due - given, due);
    }
    (grain, whole)
}

impl Restricted for Simplex<'_> {
    fn name(&self) -> String {
        Self::NAME.into()
    }

    fn start(&mut self, set: &WorkingSet, round: Round) -> Result<(), Halt> {
        let (supply, root) = (self.problem.supply, self.tree.root());
        let routes = self.candidates(set);
        self.state = State {
            block: root.div_ceil(MARKETS_PER_CANDIDATE),
            routes,
            negligible: 0.01 * round.tolerance * round.gauge.usual[0].min(round.units.price[0]),
            ..State::default()
        };
        let tree = &mut self.tree;
        let unserved = Vec::from_iter((0..root).filter(|&k| tree.parent[k] as usize == root));
        let is_short = |&k: &usize| tree.flow[k] as f64 * self.grain > round.gauge.noise[k];
        if self.premium == 0.0 {
            self.first_prices.clone_from(&set.prices);
            self.premium = PREMIUM * round.units.price[0];
        } else if unserved.iter().any(is_short) {
            self.rise *= 2.0;
            self.premium = (self.premium * self.rise).min(f64::MAX / 4.0);
        }
        for k in unserved {
            tree.cost[k] = match k < supply {
                true => -self.first_prices[k],
                false => self.first_prices[k] + self.premium,
            };
        }
        tree.arrange();
        Ok(())
    }

    fn step(&mut self, _: &mut WorkingSet) -> Result<bool, Halt> {
        self.tree.reprice();
        self.state.steps += 1;
        for _ in 0..self.tree.root() {
            stop::poll();
            let Some((ends, cost)) = self.entering() else {
                return Ok(true);
            };
            self.tree.pivot(ends.map(|k| k as usize), cost);
        }
        Ok(self.state.steps == ROUND_STEPS)
    }

    fn finish(&mut self, set: &mut WorkingSet) {
        let (problem, tree) = (self.problem, &mut self.tree);
        tree.reprice();
        // Closed markets keep the prices that earlier rounds gave them, so the others keep their level.
        let mut shift = None;
        for k in (0..tree.root()).filter(|&k| !problem.is_closed(k)) {
            set.prices[k] = tree.prices[k] + *shift.get_or_insert(set.prices[k] - tree.prices[k]);
        }
        set.set_flows(std::iter::repeat(0.0));
        for (node, (&parent, &flow)) in tree.parent.iter().zip(&tree.flow).enumerate() {
            let (from, to) = (node.min(parent as usize), node.max(parent as usize));
            if flow > 0 && to < tree.root() && problem.rows.contains(&from) {
                let (row, position) = (from - problem.rows.start, (to - problem.supply) as u32);
                let column = Column::new(problem, row, position, flow as f64 * self.grain);
                // The working set may have dropped a route of the basis while it was empty.
                match set.rows[row].binary_search_by_key(&position, |column| column.position) {
                    Ok(place) => set.rows[row][place] = column,
                    Err(place) => set.rows[row].insert(place, column),
                }
            }
        }
        self.state = State::default();
    }

    fn evaluations(&self) -> u64 {
        self.evaluations.ceil() as u64
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.slice("simplex/first_prices", &mut self.first_prices)?;
        archive.float("simplex/premium", &mut self.premium)?;
        archive.float("simplex/rise", &mut self.rise)?;
        archive.float("simplex/evaluations", &mut self.evaluations)?;
        self.tree.persist(archive)
    }
}
