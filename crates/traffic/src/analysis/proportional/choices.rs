//! The parts of a bush in which there is a choice.
//!
//! A *merge* is a node with several links in. Each of those ends a *segment*, which goes back to an
//! earlier merge, or to a node that all ways to the merge must pass. A path has the weight
//! `exp(Σ θ)` over its links, and each trip splits over its paths by their weights.

use std::ops::Range;

use super::Graph;
use super::bush::Bush;
use equilibra_core::linalg::lists::Lists;

pub(super) struct Choices {
    /// The first stands for every node at which a choice begins, and has no segments.
    merges: Vec<Merge>,
    segments: Vec<Segment>,
    /// The links of each segment, and later the variables among them.
    pub terms: Lists<u32>,
}

struct Merge {
    segments: Range<usize>,
    /// The flow that goes on into no segment.
    demand: f64,
    /// All that arrives, at the latest weights.
    flow: f64,
}

struct Segment {
    /// The merge at which it starts.
    from: usize,
    /// The part of the logarithm of its weight that is fixed.
    prior: f64,
    /// The solver's flow.
    flow: f64,
    /// At the latest weights.
    share: f64,
}

impl Choices {
    /// From the solver's `flow` and the `prior` of each link. `places` is work space for each node.
    pub fn new(
        graph: &Graph,
        bush: &Bush,
        flow: &[f64],
        prior: &dyn Fn(u32) -> f64,
        places: &mut [u32],
    ) -> Self {
        let approaches = bush.approaches(graph);
        places[bush.origin] = 0;
        (approaches.iter().zip(1..)).for_each(|(approach, place)| places[approach.node] = place);
        let tail = |&link: &u32| places[graph.tail(link)] as usize;

        // A node can be avoided if it lies between a merge and that merge's immediate dominator.
        let (mut dominators, mut is_avoidable) = (vec![0], vec![false; approaches.len() + 1]);
        for approach in &approaches {
            let common = approach.links.iter().map(tail).reduce(|mut a, mut b| {
                while a != b {
                    let later = if a > b { &mut a } else { &mut b };
                    is_avoidable[*later] = true;
                    *later = dominators[*later];
                }
                a
            });
            dominators.push(common.unwrap_or(0));
        }

        let merge = |segments, demand| Merge {
            segments,
            demand,
            flow: 0.0,
        };
        let (mut merges, mut segments, mut terms) =
            (vec![merge(0..0, 0.0)], Vec::new(), Lists::default());
        let mut numbers = vec![0; approaches.len() + 1];
        for (approach, place) in approaches.iter().zip(1..).filter(|it| it.0.links.len() > 1) {
            let (first, mut demand) = (segments.len(), 0.0);
            for &last in approach.links {
                let (mut link, mut sum) = (last, 0.0);
                let from = loop {
                    terms
                        .items
                        .extend(((link as usize) < graph.links).then_some(link));
                    sum += prior(link);
                    match tail(&link) {
                        place if !is_avoidable[place] => break 0,
                        place if numbers[place] > 0 => break numbers[place],
                        place => link = approaches[place - 1].links[0],
                    }
                };
                terms.close();
                let flow = flow[last as usize];
                segments.push(Segment {
                    from,
                    prior: sum,
                    flow,
                    share: 0.0,
                });
                demand += flow;
                merges[from].demand = (merges[from].demand - flow).max(0.0);
            }
            numbers[place] = merges.len();
            merges.push(merge(first..segments.len(), demand));
        }
        Self {
            merges,
            segments,
            terms,
        }
    }

    pub fn len(&self) -> usize {
        self.segments.len()
    }

    pub fn shares(&self) -> Vec<f64> {
        self.segments.iter().map(|segment| segment.share).collect()
    }

    fn sum(&self, segment: usize, values: &[f64]) -> f64 {
        self.terms[segment]
            .iter()
            .map(|&term| values[term as usize])
            .sum()
    }

    fn spread(&self, segment: usize, value: f64, sums: &mut [f64]) {
        (self.terms[segment].iter()).for_each(|&term| sums[term as usize] += value);
    }

    /// Moves to the weights `theta`. Returns this bush's part of the dual function with the size of its
    /// terms, and adds its `gradient`: the flows less the solver's.
    pub fn evaluate(
        &mut self,
        theta: &[f64],
        gradient: &mut [f64],
        logs: &mut Vec<f64>,
    ) -> [f64; 2] {
        let (mut value, mut size) = (0.0, 0.0);
        logs.clear();
        logs.push(0.0);
        for merge in 1..self.merges.len() {
            let (own, mut most) = (self.merges[merge].segments.clone(), f64::NEG_INFINITY);
            for k in own.clone() {
                let sum = self.sum(k, theta);
                let segment = &mut self.segments[k];
                value -= segment.flow * sum;
                size += segment.flow * (1.0 + sum.abs());
                segment.share = logs[segment.from] + segment.prior + sum;
                most = most.max(segment.share);
            }
            let (own, mut total) = (&mut self.segments[own], 0.0);
            for segment in own.iter_mut() {
                segment.share = if segment.share == most {
                    1.0
                } else {
                    (segment.share - most).exp()
                };
                total += segment.share;
            }
            own.iter_mut().for_each(|segment| segment.share /= total);
            logs.push(most + total.ln());
            let Merge { demand, flow, .. } = &mut self.merges[merge];
            *flow = *demand;
            value += *demand * logs[merge];
        }
        for merge in (1..self.merges.len()).rev() {
            for k in self.merges[merge].segments.clone() {
                let segment = &self.segments[k];
                let flow = segment.share * self.merges[merge].flow;
                self.merges[segment.from].flow += flow;
                self.spread(k, flow - segment.flow, gradient);
            }
        }
        [value, size]
    }

    /// Adds the Hessian times `step` to `image`: the change of the flows.
    pub fn multiply(&self, step: &[f64], image: &mut [f64], [means, gains]: &mut [Vec<f64>; 2]) {
        means.clear();
        gains.clear();
        // The mean of `step` over the ways to each merge, and how far each segment is above that.
        for merge in &self.merges {
            let mut mean = 0.0;
            for k in merge.segments.clone() {
                gains.push(means[self.segments[k].from] + self.sum(k, step));
                mean += self.segments[k].share * gains[k];
            }
            (gains[merge.segments.clone()].iter_mut()).for_each(|gain| *gain -= mean);
            means.push(mean);
        }
        let changes = means;
        changes.fill(0.0);
        for (number, merge) in self.merges.iter().enumerate().rev() {
            for k in merge.segments.clone() {
                let change = self.segments[k].share * (changes[number] + merge.flow * gains[k]);
                changes[self.segments[k].from] += change;
                self.spread(k, change, image);
            }
        }
    }

    /// The Hessian as if all who come to a segment had taken the likeliest way there: a sum of
    /// `weight · c cᵀ` over cycles c. `visit` gets a hash of each cycle and its weight, and may ask for
    /// its terms on either side.
    pub fn cycles(&self, mut visit: impl FnMut(u64, f64, &dyn Fn(&mut dyn FnMut(u32, f64)))) {
        let (mut likeliest, mut hashes) = (vec![0], Vec::<u64>::with_capacity(self.len()));
        for merge in &self.merges[1..] {
            for k in merge.segments.clone() {
                let from = self.segments[k].from;
                let before = if from == 0 {
                    0
                } else {
                    hashes[likeliest[from]]
                };
                hashes.push(before.wrapping_add(crate::routes::graft::fingerprint(&self.terms[k])));
            }
            let share = |k: &usize| self.segments[*k].share;
            for k in merge.segments.clone() {
                for j in merge.segments.start..k {
                    let hash = hashes[j].wrapping_sub(hashes[k]);
                    let walk = |term: &mut dyn FnMut(u32, f64)| {
                        let mut take = |side: usize, segment: usize| {
                            (self.terms[segment].iter())
                                .for_each(|&own| term(own, [1.0, -1.0][side]));
                            self.segments[segment].from
                        };
                        let mut ends = [take(0, j), take(1, k)];
                        while ends[0] != ends[1] {
                            let side = usize::from(ends[1] > ends[0]);
                            ends[side] = take(side, likeliest[ends[side]]);
                        }
                    };
                    visit(
                        hash.min(hash.wrapping_neg()),
                        merge.flow * share(&j) * share(&k),
                        &walk,
                    );
                }
            }
            let best = merge
                .segments
                .clone()
                .max_by(|a, b| share(a).total_cmp(&share(b)));
            likeliest.push(best.unwrap_or(0));
        }
    }
}
