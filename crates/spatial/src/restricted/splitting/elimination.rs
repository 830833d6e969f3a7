//! An approximate factor of a Laplacian that never fills in (Kyng and Sachdeva 2016; Gao, Kyng and
//! Spielman 2023).
//!
//! Eliminating a node joins all its neighbours to each other. Here they are joined by a random tree
//! whose mean is that clique, so the edges only grow fewer. Trees and cycles are factored exactly.
//!
//! An edge may have a *gain* γ, and then stands for `weight · (x − γ y)²`. Its end at y has the weight times γ².

const NONE: u32 = u32::MAX;
/// Nodes are eliminated by least degree, and degrees above this count alike.
const BUCKETS: usize = 256;

/// `L D Lᵀ`, which is positive definite whatever the draws.
pub(crate) struct Elimination {
    /// In order: each node, the end of its column, and one over its pivot.
    pivots: Vec<(u32, u32, f64)>,
    /// The columns of `−L`.
    rows: Vec<u32>,
    shares: Vec<f64>,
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

impl Elimination {
    /// Factors the Laplacian of `edges` plus the diagonal `ground`. All weights are positive.
    pub fn new(ground: Vec<f64>, edges: &[[f64; 3]], seed: u64) -> Self {
        Self::with_gains::<false>(ground, edges, &[], seed)
    }

    /// The same, with one of the `gains` for each edge if there are `GAINS`.
    pub fn with_gains<const GAINS: bool>(
        mut ground: Vec<f64>,
        edges: &[[f64; 3]],
        gains: &[f64],
        seed: u64,
    ) -> Self {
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
        for (half, &[a, b, weight]) in (0..).step_by(2).zip(edges) {
            graph.attach(half, a as u32, b as u32, weight);
            let gain = if GAINS { gains[half as usize / 2] } else { 1.0 };
            graph.attach(half + 1, b as u32, a as u32, weight * gain * gain);
        }
        let mut factor = Self {
            pivots: Vec::with_capacity(len),
            rows: Vec::new(),
            shares: Vec::new(),
        };
        let bucket = |graph: &Multigraph<GAINS>, node: u32| {
            (graph.degree[node as usize] as usize).min(BUCKETS - 1)
        };
        let mut queue = vec![Vec::new(); BUCKETS];
        // A node is queued again at once if its degree falls, and in its turn if it has risen.
        let mut queued = Vec::from_iter((0..len as u32).map(|node| bucket(&graph, node)));
        for node in (0..len as u32).rev() {
            queue[bucket(&graph, node)].push(node);
        }
        let (mut is_done, mut place) = (vec![false; len], vec![0; len]);
        let (mut star, mut sums, mut least) = (Vec::new(), Vec::new(), 0);
        let (mut keys, mut sorted, mut draws) = (Vec::<u64>::new(), Vec::new(), seed);
        while factor.pivots.len() < len {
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
            is_done[node as usize] = true;
            graph.merge(node as usize, &mut place, &mut ground, &mut star);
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
        factor
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&self, x: &mut [f64]) {
        let column = |start: u32, end: u32| {
            let span = start as usize..end as usize;
            self.rows[span.clone()].iter().zip(&self.shares[span])
        };
        let mut start = 0;
        for &(node, end, inverse) in &self.pivots {
            let value = x[node as usize];
            column(start, end).for_each(|(&row, share)| x[row as usize] += share * value);
            (x[node as usize], start) = (value * inverse, end);
        }
        for (k, &(node, end, _)) in self.pivots.iter().enumerate().rev() {
            let start = k.checked_sub(1).map_or(0, |k| self.pivots[k].1);
            let terms = column(start, end).map(|(&row, share)| share * x[row as usize]);
            x[node as usize] += terms.sum::<f64>();
        }
    }
}
