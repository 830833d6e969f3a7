//! A basis of the transportation problem: a tree over the markets and one root.
//!
//! Each market holds the arc to its parent. That leads up from a supply market and down to a demand
//! market, so it needs no direction. Arcs at the root are artificial: they carry what no route does.
//! Flows are whole numbers, so ties are exact, and the tree stays strongly feasible (Cunningham 1976):
//! every empty arc leads up. That rules out cycling.

use std::ops::Range;

use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_core::linalg::archive::Archive;

#[derive(Default)]
pub(super) struct Tree {
    supply: usize,
    /// For each market, the other end of its arc, and the arc's flow and cost.
    pub parent: Vec<u32>,
    pub flow: Vec<u64>,
    pub cost: Vec<f64>,
    /// The prices at which all those arcs break even. The root comes last, at 0.
    pub prices: Vec<f64>,
    /// The nodes in preorder, in which each subtree is a run of `size` nodes from the `place` of its
    /// top. Much of it shifts in a pivot, but a linked list takes longer still to walk.
    order: Vec<u32>,
    place: Vec<u32>,
    size: Vec<u32>,
    /// Work space: the subtree that a pivot moves, in its new order.
    run: Vec<u32>,
}

impl Tree {
    /// The tree in which no route carries any of the `quantities`.
    pub fn star(supply: usize, quantities: Vec<u64>) -> Self {
        let len = quantities.len();
        Self {
            supply,
            parent: vec![len as u32; len],
            flow: quantities,
            cost: vec![0.0; len],
            ..Self::default()
        }
    }

    pub fn root(&self) -> usize {
        self.parent.len()
    }

    /// Derives the preorder from the parents. Returns whether they form a tree.
    pub fn arrange(&mut self) -> bool {
        let root = self.root();
        let mut children = vec![Vec::new(); root + 1];
        for (node, &parent) in (0..).zip(&self.parent) {
            children[parent as usize].push(node);
        }
        let mut stack = vec![root as u32];
        (self.order, self.place, self.size) = (Vec::new(), vec![0; root + 1], vec![1; root + 1]);
        while let Some(node) = stack.pop() {
            self.place[node as usize] = self.order.len() as u32;
            self.order.push(node);
            stack.append(&mut children[node as usize]);
        }
        for &node in self.order[1..].iter().rev() {
            self.size[self.parent[node as usize] as usize] += self.size[node as usize];
        }
        self.order.len() == root + 1
    }

    /// Computes the prices afresh, free of the rounding that pivots gather.
    pub fn reprice(&mut self) {
        self.prices.resize(self.order.len(), 0.0);
        for node in self.order[1..].iter().map(|&node| node as usize) {
            let (above, cost) = (self.prices[self.parent[node] as usize], self.cost[node]);
            self.prices[node] = above + if node < self.supply { -cost } else { cost };
        }
    }

    /// Brings in the route between two markets, and sends over it all that its cycle allows.
    pub fn pivot(&mut self, ends: [usize; 2], cost: f64) {
        // For each end, the least flow that falls on the way up from it, and whose arc that is.
        let (mut at, mut least, mut blocked) = (ends, [u64::MAX; 2], ends);
        while at[0] != at[1] {
            let side = usize::from(self.size[at[0]] > self.size[at[1]]);
            let (node, flow) = (at[side], self.flow[at[side]]);
            // Of equals, the last in the cycle's direction leaves.
            if usize::from(node >= self.supply) == side
                && flow < least[side].saturating_add(side as u64)
            {
                (least[side], blocked[side]) = (flow, node);
            }
            at[side] = self.parent[node] as usize;
        }
        let (apex, side) = (at[0], usize::from(least[1] <= least[0]));
        let (amount, top) = (least[side], blocked[side]);
        let margin = self.prices[ends[0]] + cost - self.prices[ends[1]];
        let (rise, subtree) = (if side == 0 { -margin } else { margin }, self.span(top));
        let prices = &mut self.prices[..];
        for &node in &self.order[subtree.clone()] {
            prices[node as usize] += rise;
        }

        let moved = self.size[top];
        for (end, mut node) in ends.into_iter().enumerate() {
            let mut is_above = false;
            while node != apex {
                match usize::from(node >= self.supply) == end {
                    true => self.flow[node] -= amount,
                    false => self.flow[node] += amount,
                }
                if end != side {
                    self.size[node] += moved;
                } else if is_above {
                    self.size[node] -= moved;
                }
                is_above |= node == top;
                node = self.parent[node] as usize;
            }
        }
        self.turn_over(ends[side], top, (ends[1 - side] as u32, amount, cost));
        self.relocate(subtree, self.place[ends[1 - side]] as usize + 1);
    }

    /// The places of a subtree.
    fn span(&self, top: usize) -> Range<usize> {
        self.place[top] as usize..(self.place[top] + self.size[top]) as usize
    }

    /// Hangs the subtree of `top` from its `node` by a new `arc`, which turns over the stem between
    /// the two. Its new preorder is left in `run`.
    fn turn_over(&mut self, mut node: usize, top: usize, mut arc: (u32, u64, f64)) {
        let (moved, first) = (self.size[top], self.place[node] as usize);
        let mut done = first..first;
        self.run.clear();
        loop {
            // A node of the stem is followed by what it had below it, less the stem.
            let span = self.span(node);
            self.run.extend(&self.order[span.start..done.start]);
            self.run.extend(&self.order[done.end..span.end]);
            self.size[node] = moved - done.len() as u32;
            let old = (self.parent[node], self.flow[node], self.cost[node]);
            (self.parent[node], self.flow[node], self.cost[node]) = arc;
            if node == top {
                return;
            }
            (arc, node, done) = ((node as u32, old.1, old.2), old.0 as usize, span);
        }
    }

    /// Takes the places `old` out of the preorder, and puts `run` before the place `to`.
    fn relocate(&mut self, old: Range<usize>, to: usize) {
        let (start, changed) = if to <= old.start {
            self.order.copy_within(to..old.start, to + old.len());
            (to, to..old.end)
        } else {
            self.order.copy_within(old.end..to, old.start);
            (to - old.len(), old.start..to)
        };
        self.order[start..][..old.len()].copy_from_slice(&self.run);
        let places = &mut self.place[..];
        for (place, &node) in (changed.start as u32..).zip(&self.order[changed]) {
            places[node as usize] = place;
        }
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        let root = self.root();
        archive.indices("simplex/parents", &mut self.parent)?;
        archive.counts("simplex/flows", &mut self.flow)?;
        archive.slice("simplex/costs", &mut self.cost)?;
        let crosses = |(node, &parent): (usize, &u32)| match parent as usize {
            parent if parent >= root => parent == root,
            parent => (parent < self.supply) != (node < self.supply),
        };
        require!(
            [self.parent.len(), self.flow.len()] == [root; 2]
                && self.parent.iter().enumerate().all(crosses)
                && self.arrange(),
            "the checkpoint's basis does not fit this problem"
        );
        Ok(())
    }
}
