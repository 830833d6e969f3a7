//! The flows of each class on links and turns.

use super::{Proportional, add_up};
use crate::TurnFlow;

/// For each link, the links from which some flow turns into it, with that flow.
type Turning = Vec<Vec<(u32, f64)>>;

fn add(turns: &mut Vec<(u32, f64)>, from: u32, flow: f64) {
    match turns.iter_mut().find(|turn| turn.0 == from) {
        Some(turn) => turn.1 += flow,
        None => turns.push((from, flow)),
    }
}

impl Proportional {
    pub(super) fn load(&self, class: usize) -> Vec<f64> {
        let graph = &self.graph;
        let parts = Self::by_shards(self.of_class(class), |bushes| {
            let (mut arrives, mut flows) = (vec![0.0; graph.nodes], vec![0.0; graph.ends.len()]);
            for bush in bushes {
                let add = |link: u32, flow| flows[link as usize] += flow;
                bush.load(graph, &bush.approaches(graph), &mut arrives, add);
            }
            flows
        });
        add_up(graph.links, parts)
    }

    /// Every turn that has flow, in the order of its links and its class.
    pub fn turn_flows(&self) -> Vec<TurnFlow> {
        let mut all = Vec::new();
        for class in 0..self.class_flow.len() {
            let mut total: Turning = vec![Vec::new(); self.graph.links];
            for part in Self::by_shards(self.of_class(class), |bushes| self.turns_of(bushes)) {
                for (total, part) in total.iter_mut().zip(part) {
                    part.into_iter()
                        .for_each(|(from, flow)| add(total, from, flow));
                }
            }
            for (turns, to) in total.into_iter().zip(0..) {
                let class = class as u32;
                let used = turns.into_iter().filter(|turn| turn.1 > 0.0);
                all.extend(used.map(|(from, flow)| TurnFlow {
                    from,
                    to,
                    class,
                    flow,
                }));
            }
        }
        all.sort_unstable_by_key(|turn| (turn.from, turn.to, turn.class));
        all
    }

    fn turns_of(&self, bushes: &[super::Bush]) -> Turning {
        let graph = &self.graph;
        let (mut arrives, mut places) = (vec![0.0; graph.nodes], vec![0; graph.nodes]);
        let mut into: Turning = vec![Vec::new(); graph.links];
        for bush in bushes {
            let approaches = bush.approaches(graph);
            places[bush.origin] = usize::MAX;
            (approaches.iter().enumerate()).for_each(|(place, it)| places[it.node] = place);
            let before = |link: u32| {
                approaches
                    .get(places[graph.tail(link)])
                    .into_iter()
                    .flat_map(|it| it.iter())
            };
            bush.load(graph, &approaches, &mut arrives, |to, flow| {
                let Some(turns) = into.get_mut(to as usize) else {
                    return;
                };
                for (from, share) in before(to) {
                    match from as usize >= graph.links {
                        true => before(from)
                            .for_each(|(from, part)| add(turns, from, part * share * flow)),
                        false => add(turns, from, share * flow),
                    }
                }
            });
        }
        into
    }
}
