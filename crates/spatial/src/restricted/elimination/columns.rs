//! Eliminating nodes one after another, each into a random tree on its neighbours.

use super::Edge;

const NONE: u32 = u32::MAX;
/// Nodes are eliminated by least degree, and degrees above this count alike.
const BUCKETS: usize = 256;

/// Some columns of `L D Lᵀ`.
pub(super) struct Columns {
    /// In order: each node, the end of its column, and one over its pivot.
    pivots: Vec<(u32, u32, f64)>,
    /// The columns of `−L`.
    rows: Vec<u32>,
    shares: Vec<f64>,
    /// The nodes that have no column here.
    pub rest: Vec<u32>,
}

/// One end of an edge, in the list of a node. Its twin's index differs in the last bit.
#[derive(Clone, Copy)]
struct Half {
    to: u32,
    next: u32,
    weight: f64,
}

struct Multigraph<const GAINS: bool> {
    first: Vec<u32>,
    degree: Vec<u32>,
    halves: Vec<Half>,
}

impl<const GAINS: bool> Multigraph<GAINS> {
    fn gain(&self, half: u32, weight: f64) -> f64 {
        if GAINS {
            (self.halves[half as usize ^ 1].weight / weight).sqrt()
        } else {
            1.0
        }
    }

    fn attach(&mut self, half: u32, from: u32, to: u32, weight: f64) {
        let next = std::mem::replace(&mut self.first[from as usize], half);
        self.halves[half as usize] = Half { to, next, weight };
        self.degree[from as usize] += 1;
    }

    fn cut(&mut self, half: u32) {
        self.degree[self.halves[half as usize].to as usize] -= 1;
        self.halves[half as usize ^ 1].weight = 0.0;
    }

    /// Lists one half to each neighbour of `node`, with the weight of all. `place` is scratch.
    fn merge(
        &mut self,
        node: usize,
        place: &mut [u32],
        ground: &mut [f64],
        star: &mut Vec<(f64, u32, u32)>,
    ) {
        star.clear();
        let mut half = self.first[node];
        while half != NONE {
            let Half { to, next, weight } = self.halves[half as usize];
            if weight > 0.0 {
                match star.get_mut(place[to as usize] as usize) {
                    Some(known) if known.1 == to => {
                        if GAINS {
                            // Edges of different gains are one of their mean gain, and some ground.
                            let (old, new) = (self.gain(known.2, known.0), self.gain(half, weight));
                            let share = weight / (known.0 + weight);
                            let mean = old + share * (new - old);
                            ground[to as usize] += known.0 * share * (new - old).powi(2);
                            self.halves[known.2 as usize ^ 1].weight =
                                (known.0 + weight) * mean * mean;
                        }
                        known.0 += weight;
                        self.cut(half);
                    }
                    _ => {
                        place[to as usize] = star.len() as u32;
                        star.push((weight, to, half));
                    }
                }
            }
            half = next;
        }
    }
}

impl Columns {
    /// Eliminates most of the first `count` nodes. Leaves the `ground` of the rest, and returns their edges.
    ///
    /// The last to go have the most neighbours, and their trees stand worst for their cliques. So as
    /// many are spared as must stay anyway, unless they go exactly. That keeps a forest's factor exact.
    pub fn new<const GAINS: bool>(
        count: usize,
        ground: &mut [f64],
        edges: &[Edge],
        seed: u64,
    ) -> (Self, Vec<Edge>) {
        let len = ground.len();
        let blank = Half {
            to: NONE,
            next: NONE,
            weight: 0.0,
        };
        let mut graph = Multigraph::<GAINS> {
            first: vec![NONE; len],
            degree: vec![0; len],
            halves: vec![blank; 2 * edges.len()],
        };
        for (
            half,
            &Edge {
                ends: [a, b],
                weights,
            },
        ) in (0..).step_by(2).zip(edges)
        {
            graph.attach(half, a, b, weights[0]);
            graph.attach(half + 1, b, a, weights[1]);
        }
        let mut factor = Self {
            pivots: Vec::with_capacity(count),
            rows: Vec::new(),
            shares: Vec::new(),
            rest: Vec::new(),
        };
        let bucket = |graph: &Multigraph<GAINS>, node: u32| {
            (graph.degree[node as usize] as usize).min(BUCKETS - 1)
        };
        let mut queue = vec![Vec::new(); BUCKETS];
        // A node is queued again at once if its degree falls, and in its turn if it has risen.
        let mut queued = Vec::from_iter((0..len as u32).map(|node| bucket(&graph, node)));
        queued[count..].fill(0);
        for node in (0..count as u32).rev() {
            queue[bucket(&graph, node)].push(node);
        }
        let (mut is_done, mut place) = (vec![false; len], vec![0; len]);
        let (mut star, mut sums, mut least) = (Vec::new(), Vec::new(), 0);
        let (mut keys, mut sorted, mut draws) = (Vec::<u64>::new(), Vec::new(), seed);
        while factor.pivots.len() < count {
            let Some(node) = queue[least].pop() else {
                least += 1;
                continue;
            };
            if is_done[node as usize] || queued[node as usize] != least {
                continue;
            }
            if bucket(&graph, node) > least {
                queued[node as usize] = bucket(&graph, node);
                queue[queued[node as usize]].push(node);
                continue;
            }
            if least > 2 && count - factor.pivots.len() <= len - count {
                break;
            }
            is_done[node as usize] = true;
            graph.merge(node as usize, &mut place, ground, &mut star);
            // The leading bits of a weight order it well enough, and leave room for its place.
            keys.clear();
            keys.extend((star.iter().zip(0..)).map(|(edge, k)| edge.0.to_bits() >> 32 << 32 | k));
            keys.sort_unstable();
            sorted.clear();
            sorted.extend(keys.iter().map(|&key| star[key as u32 as usize]));
            std::mem::swap(&mut star, &mut sorted);
            sums.clear();
            sums.extend(star.iter().scan(0.0, |sum, edge| {
                *sum += edge.0;
                Some(*sum)
            }));
            let (total, own) = (sums.last().copied().unwrap_or(0.0), ground[node as usize]);
            let inverse = 1.0 / (total + own);
            for (k, &(weight, neighbour, half)) in star.iter().enumerate() {
                let gain = graph.gain(half, weight);
                let share = weight * inverse * gain;
                factor.rows.push(neighbour);
                factor.shares.push(share);
                ground[neighbour as usize] += share * own * gain;
                if k + 1 == star.len() {
                    graph.cut(half);
                    break;
                }
                // One heavier neighbour, drawn by weight, stands for them all.
                draws = draws.wrapping_add(0x9e37_79b9_7f4a_7c15);
                let rest = total - sums[k];
                let draw = sums[k] + rest * (draws >> 11) as f64 / (1u64 << 53) as f64;
                let later = &sums[k + 1..star.len() - 1];
                let (heavier, other, its_half) =
                    star[k + 1 + later.partition_point(|&sum| sum < draw)];
                let (joint, its_gain) = (weight * inverse * rest, graph.gain(its_half, heavier));
                let twin = &mut graph.halves[half as usize ^ 1];
                (twin.to, twin.weight) = (other, joint * gain * gain);
                graph.attach(half, other, neighbour, joint * its_gain * its_gain);
            }
            for &(_, neighbour, _) in &star {
                let bucket = bucket(&graph, neighbour);
                if bucket < queued[neighbour as usize] {
                    queued[neighbour as usize] = bucket;
                    queue[bucket].push(neighbour);
                    least = least.min(bucket);
                }
            }
            (factor.pivots).push((node, factor.rows.len() as u32, inverse));
        }
        let mut rest = Vec::new();
        factor.rest = (0..len as u32)
            .filter(|&node| !is_done[node as usize])
            .collect();
        for node in factor.rest.iter().map(|&node| node as usize) {
            graph.merge(node, &mut place, ground, &mut star);
            for &(weight, other, half) in &star {
                rest.push(Edge::new(
                    [node as u32, other],
                    weight,
                    graph.gain(half, weight),
                ));
                graph.cut(half);
            }
        }
        (factor, rest)
    }

    pub fn pivots(&self) -> impl Iterator<Item = usize> {
        self.pivots.iter().map(|pivot| pivot.0 as usize)
    }

    fn column(&self, k: usize) -> impl Iterator<Item = (&u32, &f64)> {
        let start = k.checked_sub(1).map_or(0, |k| self.pivots[k].1);
        let span = start as usize..self.pivots[k].1 as usize;
        self.rows[span.clone()].iter().zip(&self.shares[span])
    }

    /// Its steps of solving with L D.
    pub fn forward(&self, x: &mut [f64]) {
        for (k, &(node, _, inverse)) in self.pivots.iter().enumerate() {
            let value = x[node as usize];
            (self.column(k)).for_each(|(&row, share)| x[row as usize] += share * value);
            x[node as usize] = value * inverse;
        }
    }

    /// Its steps of solving with Lᵀ.
    pub fn backward(&self, x: &mut [f64]) {
        for (k, &(node, ..)) in self.pivots.iter().enumerate().rev() {
            let terms = self.column(k).map(|(&row, share)| share * x[row as usize]);
            x[node as usize] += terms.sum::<f64>();
        }
    }
}
