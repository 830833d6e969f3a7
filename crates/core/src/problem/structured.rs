//! The structured variational inequality, which is what every method solves.

use super::{Block, Free, PenaltyMatrix, Set, operator_name};
use crate::Result;
use crate::error::require;
use crate::linalg::archive::Archive;
use crate::linalg::fresh;
use crate::linalg::shards::{sum, update};

/// The VI on X₁ × … × X_N × Y with the map (f_i(x_i) − A_iᵀλ, Σ A_i x_i − b).
///
/// The set Y of the multiplier says what the rows mean: Σ A_i x_i = b if it is free,
/// ≥ b if it is the orthant, and ≤ b if it is the negative orthant.
pub struct StructuredVi<'a> {
    pub blocks: Vec<Block<'a>>,
    /// The multiplier, as a block that has only a set. Every rank holds all of it.
    pub dual: Block<'a>,
    pub b: Vec<f64>,
    /// Whether the rows are scaled to suit a penalty of 1, so that methods need not look for one.
    pub is_balanced: bool,
    /// Whether this is one round of many, which hand their step sizes on. IPSALM and APBPCM then
    /// lower no r within it, so that their metric stays fixed once the line search is content.
    pub is_round: bool,
    /// G in the penalty H = h G of IPSALM and APBPCM, if it is not the identity.
    pub penalty: Option<Box<dyn PenaltyMatrix>>,
}

/// A value for each block, and the multiplier.
#[derive(Debug, Default, PartialEq)]
pub struct Point {
    pub x: Vec<Vec<f64>>,
    pub lambda: Vec<f64>,
}

impl Clone for Point {
    fn clone(&self) -> Self {
        Self {
            x: self.x.iter().map(|x| fresh::copy(x)).collect(),
            lambda: fresh::copy(&self.lambda),
        }
    }
}

impl Point {
    /// The blocks and then the multiplier.
    pub fn parts(&self) -> impl Iterator<Item = &Vec<f64>> {
        self.x.iter().chain([&self.lambda])
    }

    pub fn parts_mut(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        self.x.iter_mut().chain([&mut self.lambda])
    }

    pub fn copy_from(&mut self, other: &Self) {
        for (part, other) in self.parts_mut().zip(other.parts()) {
            update([other], part, |[other], _| other);
        }
    }

    /// Saves or restores a point of this shape.
    pub fn persist(&mut self, archive: &mut dyn Archive, name: &str) -> Result<()> {
        (self.parts_mut().enumerate())
            .try_for_each(|(i, part)| archive.slice(&format!("{name}_{i}"), part))
    }
}

/// Counts the parts as [`Point::parts`] does.
impl std::ops::Index<usize> for Point {
    type Output = Vec<f64>;

    fn index(&self, part: usize) -> &Vec<f64> {
        self.x.get(part).unwrap_or(&self.lambda)
    }
}

impl std::ops::IndexMut<usize> for Point {
    fn index_mut(&mut self, part: usize) -> &mut Vec<f64> {
        self.x.get_mut(part).unwrap_or(&mut self.lambda)
    }
}

impl<'a> Block<'a> {
    /// Lends this block to `work` as a problem with no rows.
    pub fn alone<T>(&mut self, work: impl FnOnce(&mut StructuredVi<'a>) -> T) -> T {
        let mut problem = StructuredVi::new(
            vec![std::mem::replace(self, Block::new(0, Free))],
            Vec::new(),
        );
        let result = work(&mut problem);
        std::mem::swap(self, &mut problem.blocks[0]);
        result
    }
}

impl<'a> StructuredVi<'a> {
    /// The problem with the rows Σ A_i x_i = b. There may be none.
    pub fn new(blocks: Vec<Block<'a>>, b: Vec<f64>) -> Self {
        let dual = Block::new(b.len(), Free);
        Self {
            blocks,
            dual,
            b,
            is_balanced: false,
            is_round: false,
            penalty: None,
        }
    }

    /// Confines the multiplier to `set`.
    pub fn multipliers(mut self, set: impl Set + 'a) -> Self {
        self.dual.set = Box::new(set);
        self
    }

    /// Gives the rows, which must be equalities, a penalty matrix. Other methods than IPSALM and
    /// APBPCM ignore it, so scale the rows to make its diagonal about 1.
    pub fn penalty(mut self, matrix: impl PenaltyMatrix + 'static) -> Self {
        self.penalty = Some(Box::new(matrix));
        self.is_balanced = true;
        self
    }

    /// Whether blocks should work at the same time. Sums over ranks must keep their order.
    pub fn is_parallel(&self) -> bool {
        self.blocks
            .iter()
            .filter(|block| block.has_operator())
            .count()
            > 1
            && self.blocks.iter().all(|block| block.ranks.count() == 1)
    }

    /// The blocks and then the multiplier.
    pub fn parts(&self) -> impl Iterator<Item = &Block<'a>> {
        self.blocks.iter().chain([&self.dual])
    }

    pub fn part(&self, i: usize) -> &Block<'a> {
        self.blocks.get(i).unwrap_or(&self.dual)
    }

    /// The point of this problem's shape that is zero throughout.
    pub fn origin(&self) -> Point {
        Point {
            x: self.blocks.iter().map(|x| fresh::zeros(x.len)).collect(),
            lambda: fresh::zeros(self.b.len()),
        }
    }

    /// Checks that the sets and `point` have the problem's dimensions.
    pub fn check(&self, point: &Point) -> Result<()> {
        let blocks = self.blocks.len();
        require!(blocks > 0, "the problem has no block of variables");
        require!(
            point.x.len() == blocks,
            "the start has {} blocks, but the problem has {blocks}",
            point.x.len()
        );
        for (i, (part, start)) in self.parts().zip(point.parts()).enumerate() {
            let name = || match i < blocks {
                true => format!("block {i}"),
                false => "the multiplier".into(),
            };
            let dimension = part.set.dimension().unwrap_or(part.len);
            for (what, len) in [("set", dimension), ("start", start.len())] {
                require!(
                    len == part.len,
                    "{} has {} coordinates, but its {what} has {len}",
                    name(),
                    part.len
                );
            }
        }
        Ok(())
    }

    /// Sets `excess` to Σ A_i x_i − b. `work` has the same length.
    pub fn excess(&mut self, x: &[Vec<f64>], excess: &mut [f64], work: &mut [f64]) {
        for (i, (block, x)) in self.blocks.iter_mut().zip(x).enumerate() {
            block.apply(x, work);
            match i {
                0 => update([work, &self.b], excess, |[ax, b], _| ax - b),
                _ => update([work], excess, |[ax], sum| sum + ax),
            }
        }
    }

    /// Sets `field` to the problem's map at `point`, where the f_i have `values`.
    pub fn field(
        &mut self,
        point: &Point,
        values: &[Vec<f64>],
        field: &mut Point,
        work: &mut [f64],
    ) {
        self.excess(&point.x, &mut field.lambda, work);
        for ((block, field), f) in self.blocks.iter_mut().zip(&mut field.x).zip(values) {
            block.apply_transpose(&point.lambda, field);
            update([f], field, |[f], price| f - price);
        }
    }

    /// The norm of the matrices of `blocks` set side by side, from below, by power iteration.
    pub fn coupling_norm(&mut self, blocks: std::ops::Range<usize>) -> f64 {
        let (mut work, mut square) = (self.origin(), 0.0);
        // Irregular and positive, so that neither incidence nor difference matrices miss it.
        let mut y = Vec::from_iter((1..=self.b.len()).map(|k| (k as f64 * 0.754_877_666).fract()));
        let mut image = y.clone();
        for _ in 0..200 {
            image.fill(0.0);
            for i in blocks.clone() {
                self.blocks[i].apply_transpose(&y, &mut work.x[i]);
                self.blocks[i].apply(&work.x[i], &mut work.lambda);
                update([&work.lambda], &mut image, |[a], sum| sum + a);
            }
            let [before, after] = sum([&y, &image], |[y, image]| [y * y, image * image]);
            let gain = if after > 0.0 {
                (after / before).sqrt()
            } else {
                0.0
            };
            if gain <= std::mem::replace(&mut square, gain) * (1.0 + 1e-6) {
                break;
            }
            let norm = after.sqrt();
            update([&image], &mut y, |[image], _| image / norm);
        }
        square.sqrt()
    }

    /// P[w − βF(w)], where `values` are the f_i at `point`.
    pub fn descent(&mut self, point: &Point, values: &[Vec<f64>], beta: f64) -> Point {
        let (mut field, mut target) = (self.origin(), self.origin());
        self.field(point, values, &mut field, &mut target.lambda);
        for (i, part) in self.parts().enumerate() {
            part.project([&point[i], &field[i]], &mut target[i], |[w, f]| {
                w - beta * f
            });
        }
        target
    }

    /// The ∞-norm of w − P[w − F(w)] in each block and then in the multiplier.
    /// All vanish exactly at a solution.
    pub fn natural_residual(&mut self, point: &Point, values: &[Vec<f64>]) -> Vec<f64> {
        let target = self.descent(point, values, 1.0);
        let residual = |(i, part): (usize, &Block)| part.largest_difference(&point[i], &target[i]);
        self.parts().enumerate().map(residual).collect()
    }

    /// Calls of the operators so far, over all blocks.
    pub fn evaluations(&self) -> u64 {
        self.blocks.iter().map(|block| block.evaluations).sum()
    }

    /// The evidence that an operator is not monotone, if a method has met any.
    pub fn diagnosis(&self) -> Option<String> {
        let mut blocks = self.blocks.iter().enumerate();
        blocks
            .find_map(|(i, block)| (block.evidence).complaint(&operator_name(i, self.blocks.len())))
    }
}
