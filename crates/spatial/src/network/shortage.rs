//! Proofs that the routes cannot serve the markets, by Farkas's lemma.
//!
//! Give a unit a weight in each place and in each quota. If what some markets must trade outweighs all that the
//! others, the routes and the quotas allow, there is no equilibrium. The prices of such markets move without end
//! under every method, so their latest moves are tried as the weights.

use super::stranded::is_open;
use super::{Layout, Network};
use crate::{Certificate, Listing, ROUNDING};
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::stop;

/// Moves below these shares of the largest are put down to other causes.
const THRESHOLDS: [f64; 2] = [0.3, 1e-3];
/// The most passes that mend the weights.
const PASSES: usize = 64;
/// What rounding may leave of the gain on a route without a capacity.
const SLACK: f64 = 1e-13;

/// Visits routes.
type Routes<'a> = &'a dyn Fn(&mut dyn FnMut(&Listing));

/// Looks for a proof, given how the price of each node has just risen. All ranks call this together.
pub(super) fn find(
    network: &Network,
    rise: &[f64],
    units: &[f64],
    ranks: &Ranks,
) -> Option<Certificate> {
    let (layout, problem) = (&network.layout, network.layout.problem);
    let ranges = problem.ranges();
    let working: Routes = &|visit| network.routes.iter().for_each(visit);
    let all: Routes = &|visit| {
        for row in 0..problem.rows.len() {
            stop::poll();
            problem.listings(row).for_each(|route| visit(&route));
        }
    };
    // Only a fixed quantity can be impossible. The one whose price has moved most chooses the good.
    let urge = |k: usize| -problem.sign(k) * rise[layout.nodes[k] as usize];
    for side in [problem.supply..ranges.len(), 0..problem.supply] {
        let speed = |k: usize| urge(k) / units[layout.nodes[k] as usize];
        let fixed = side.filter(|&k| ranges[k].0 > 0.0 && urge(k) > 0.0);
        let Some(worst) = fixed.max_by(|&a, &b| speed(a).total_cmp(&speed(b))) else {
            continue;
        };
        let (sign, good) = (-problem.sign(worst), layout.goods.of(worst));
        for (threshold, is_rounded) in [true, false]
            .into_iter()
            .flat_map(|r| THRESHOLDS.map(|t| (t, r)))
        {
            let weight = |node: usize| {
                let share =
                    rise[node] * if node < layout.places { sign } else { 1.0 } / urge(worst);
                let counts = share > threshold && layout.goods.of(layout.markets[node]) == good;
                if counts {
                    if is_rounded { 1.0 } else { share }
                } else {
                    0.0
                }
            };
            let mut proof = Proof {
                layout,
                ranges: &ranges,
                sign,
                weights: (0..rise.len()).map(weight).collect(),
            };
            // The working set is far quicker to refute it on.
            if proof.test(working, &Ranks::default()).is_some()
                && let Some(certificate) = proof.test(all, ranks)
            {
                return Some(certificate);
            }
        }
    }
    None
}

struct Proof<'a> {
    layout: &'a Layout<'a>,
    ranges: &'a [(f64, f64)],
    /// 1 for a shortage, and −1 for a glut.
    sign: f64,
    /// For each node. None is negative.
    weights: Vec<f64>,
}

impl Proof<'_> {
    /// The nodes of a route's ends, the weight of its quota, and what a unit on it gains in weight.
    fn gain(&self, route: &Listing) -> ([usize; 2], f64, f64) {
        let [tail, head] = self
            .layout
            .ends(route)
            .map(|k| self.layout.nodes[k] as usize);
        let quota = route.shared_rent(&self.weights[self.layout.places..]);
        let gain = self.sign * ((1.0 - route.terms.loss) * self.weights[head] - self.weights[tail])
            - quota;
        ([tail, head], quota, gain)
    }

    /// Lowers weights until nothing without a capacity gains any. Says whether that was reached.
    fn mend(&mut self, routes: Routes, ranks: &Ranks) -> bool {
        for (k, range) in self.ranges.iter().enumerate() {
            if self.layout.problem.sign(k) == self.sign && range.1 == f64::INFINITY {
                self.weights[self.layout.nodes[k] as usize] = 0.0;
            }
        }
        (0..PASSES).any(|_| {
            let mut has_changed = false;
            routes(&mut |route| {
                let ([tail, head], quota, gain) = self.gain(route);
                if route.capacity == f64::INFINITY
                    && gain > SLACK * (self.weights[tail] + self.weights[head])
                {
                    let arrival = 1.0 - route.terms.loss;
                    match self.sign > 0.0 {
                        true => self.weights[head] = (self.weights[tail] + quota) / arrival,
                        // Goods that can be lost in a circle are in no glut.
                        false if tail == head => self.weights[tail] = quota / route.terms.loss,
                        false => self.weights[tail] = arrival * self.weights[head] + quota,
                    }
                    has_changed = true;
                }
            });
            let mut negatives = Vec::from_iter(self.weights.iter().map(|weight| -weight));
            ranks.max(&mut negatives);
            self.weights = negatives.iter().map(|negative| negative.abs()).collect();
            ranks.largest([has_changed.into()]) == [0.0]
        })
    }

    fn test(&mut self, routes: Routes, ranks: &Ranks) -> Option<Certificate> {
        let (layout, problem) = (self.layout, self.layout.problem);
        let is_promising = |proof: &Self| proof.sums().0 > 0.0;
        if !is_promising(self) || !self.mend(routes, ranks) {
            return None;
        }
        let mut carried = 0.0;
        routes(&mut |route| {
            if route.capacity.is_finite() {
                carried += route.capacity * self.gain(route).2.max(0.0);
            }
        });
        let (needed, allowed) = self.sums();
        let allowed = allowed + ranks.total([carried])[0];
        let weight = |k: usize| self.weights[layout.nodes[k] as usize];
        let markets = (0..problem.markets.len()).filter(|&k| weight(k) > 0.0);
        (needed > allowed * (1.0 + ROUNDING)).then(|| Certificate {
            markets: markets.clone().map(|k| k as u32).collect(),
            weights: markets.map(weight).collect(),
            quota_weights: self.weights[layout.places..].to_vec(),
            is_shortage: self.sign > 0.0,
            needed,
            allowed,
        })
    }

    /// What the markets need, and what they and the quotas allow.
    fn sums(&self) -> (f64, f64) {
        let (layout, mut needed) = (self.layout, 0.0);
        let mut allowed =
            (self.weights.iter().zip(&layout.endowment)).fold(0.0, |sum, (a, b)| sum + a * b);
        for (k, &(least, most)) in self.ranges.iter().enumerate() {
            match self.weights[layout.nodes[k] as usize] {
                0.0 => {}
                weight if layout.problem.sign(k) == self.sign => allowed += weight * most,
                weight => needed += weight * least,
            }
        }
        (needed, allowed)
    }
}

/// Refuses a demand of constant elasticity that nothing can reach, since its price would have no bound.
/// All ranks call this together.
pub(super) fn require_supplies(layout: &Layout, ranks: &Ranks) -> Result<()> {
    let problem = layout.problem;
    let essential = Vec::from_iter(
        problem
            .responses()
            .zip(&layout.arcs)
            .filter(|row| row.1.is_essential()),
    );
    let mut reached = vec![0.0; layout.places];
    for (k, range) in problem.ranges()[..problem.supply].iter().enumerate() {
        reached[k] = f64::from(range.1 > 0.0);
    }
    let mut is_done = vec![false; problem.rows.len()];
    let unreached = |reached: &[f64]| essential.iter().find(|row| reached[row.1.node()] == 0.0);
    while let Some(((market, _), _)) = unreached(&reached) {
        let is_due = |row: &usize| !is_done[*row] && reached[problem.rows.start + row] > 0.0;
        let mut queue = Vec::from_iter((0..is_done.len()).filter(is_due));
        require!(
            ranks.total([queue.len() as f64]) != [0.0],
            "the {} has a constant elasticity, so it buys at any price, but no supply can reach it over open routes",
            problem.describe(*market)
        );
        let mut left = reached
            .iter()
            .filter(|&&is_reached| is_reached == 0.0)
            .count();
        while let Some(row) = queue.pop() {
            is_done[row] = true;
            // Once every place is reached, the other routes need no look.
            for route in problem
                .listings(row)
                .take(if left > 0 { usize::MAX } else { 0 })
                .filter(|route| is_open(problem, route))
            {
                let head = layout.nodes[layout.ends(&route)[1]] as usize;
                if std::mem::replace(&mut reached[head], 1.0) == 0.0 {
                    left -= 1;
                    queue.extend(
                        problem
                            .rows
                            .contains(&head)
                            .then(|| head - problem.rows.start),
                    );
                }
            }
        }
        ranks.max(&mut reached);
    }
    Ok(())
}
