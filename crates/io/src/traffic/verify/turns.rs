//! What turns cost, and whether their flows fit those of the links.

use super::point::Point;
use super::{CONSISTENT, balance, share, sum, times};
use equilibra_traffic::{Paths, Problem};

/// The penalties of one class.
pub(super) struct Penalties {
    /// For each link, the links after it that have an entry. A class's own comes first.
    after: Vec<Vec<(u32, f64)>>,
    /// For each node, whether routes may pass it and some turn there is not free to some class.
    pub is_junction: Vec<bool>,
}

impl Penalties {
    pub fn of(problem: &Problem, class: usize) -> Self {
        let network = &problem.network;
        let mut after = vec![
            Vec::new();
            if network.turns.is_empty() {
                0
            } else {
                network.links.len()
            }
        ];
        let mut is_junction = vec![false; network.through.len()];
        for (turn, &time) in network.turns.iter().rev() {
            let node = network.links[turn.from as usize].head as usize;
            is_junction[node] |= time > 0.0 && network.through[node];
            if turn.class.is_none_or(|own| own as usize == class) {
                after[turn.from as usize].push((turn.to, time));
            }
        }
        Self { after, is_junction }
    }

    pub fn get(&self, from: u32, to: u32) -> f64 {
        let mut listed = self.after.get(from as usize).into_iter().flatten();
        listed.find(|turn| turn.0 == to).map_or(0.0, |turn| turn.1)
    }

    /// The mean penalty between each step of a route or a branch and the next, summed.
    pub fn along(&self, paths: &Paths, steps: &[u32]) -> f64 {
        let links = self.after.len();
        let ends = |step: u32, end: fn(&[u32]) -> Option<&u32>| {
            let fork = (step as usize)
                .checked_sub(links)
                .map(|k| paths.forks.get(k));
            let branches = fork.into_iter().flat_map(|fork| fork.iter());
            let ends = branches.filter_map(move |(share, branch)| Some((share, *end(branch)?)));
            ends.chain(fork.is_none().then_some((1.0, step)))
        };
        let between = |steps: &[u32]| {
            if (steps[0].max(steps[1]) as usize) < links {
                return self.get(steps[0], steps[1]);
            }
            sum(ends(steps[0], <[u32]>::last).flat_map(|(share, from)| {
                let onward = ends(steps[1], <[u32]>::first);
                onward.map(move |(part, to)| times(share * part, self.get(from, to)))
            }))
        };
        match links {
            0 => 0.0,
            _ => sum(steps.windows(2).map(between)),
        }
    }
}

impl Point<'_> {
    /// The penalties that the stored turn flows pay.
    pub fn turn_cost(&self) -> f64 {
        let turns = self.solution.turn_flow.iter();
        let network = &self.problem.network;
        sum(turns.map(|turn| times(turn.flow, network.penalty(turn.from, turn.to, turn.class))))
    }

    /// At a junction, all that arrives must turn or end its trip there, and no turns may take more
    /// from a link, or bring more to it, than it carries. Paths must pay the same penalties.
    pub fn turn_faults(&self) -> Vec<String> {
        let (problem, network) = (self.problem, &self.problem.network);
        let (turns, mut faults) = (&self.solution.turn_flow, Vec::new());
        if network.turns.is_empty() && turns.is_empty() {
            return faults;
        }
        let wrong = turns.iter().find(|turn| {
            let paid = times(turn.flow, network.penalty(turn.from, turn.to, turn.class));
            turn.flow < 0.0 || !paid.is_finite()
        });
        faults.extend(wrong.map(|turn| {
            let name = network.turn_name(turn.from, turn.to);
            format!("{name}: its flow is banned, negative or not finite")
        }));

        let (floor, mut worst) = (balance::floor(problem), 0.0_f64);
        for (class, flows) in self.flows.iter().enumerate() {
            let mut rest = Vec::from_iter(flows.iter().map(|&flow| [flow; 2]));
            for turn in turns.iter().filter(|turn| turn.class as usize == class) {
                rest[turn.from as usize][0] -= turn.flow;
                rest[turn.to as usize][1] -= turn.flow;
            }
            // For each node, what arrives without turning, and all that arrives.
            let mut arriving = vec![[0.0; 2]; network.through.len()];
            for ((link, flow), rest) in network.links.iter().zip(flows).zip(rest) {
                worst = worst.max(share(-rest[0].min(rest[1]), flow.max(floor)));
                arriving[link.head as usize][0] += rest[0];
                arriving[link.head as usize][1] += flow;
            }
            for (pair, served) in problem.pairs.iter().zip(&self.served) {
                if pair.class as usize == class {
                    arriving[pair.destination as usize][0] -= served;
                }
            }
            let nodes = arriving
                .into_iter()
                .zip(Penalties::of(problem, class).is_junction);
            for ([rest, all], _) in nodes.filter(|node| node.1) {
                worst = worst.max(share(rest.abs(), all.max(floor)));
            }
        }
        if worst > CONSISTENT {
            faults.push(format!(
                "the turn flows do not add up to the link flows, by {worst:.1e} of a flow"
            ));
        }

        if !self.solution.paths.blocks.is_empty() {
            let means = self.means(&|_, _| 0.0);
            let paid = sum(self
                .served
                .iter()
                .zip(means)
                .map(|(&flow, mean)| times(flow, mean)));
            let stated = self.turn_cost();
            if !paid.is_finite() {
                faults.push("a path takes a banned turn".into());
            } else if (paid - stated).abs() > CONSISTENT * self.total_cost() {
                faults.push("the paths do not pay the penalties that the turn flows do".into());
            }
        }
        faults
    }
}
