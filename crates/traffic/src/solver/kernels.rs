//! The passes of a solve, one at a time, for benchmarks.

use crate::Problem;
use crate::restricted::{GRAIN, Restricted};
use crate::solver::method::Method;
use crate::solver::{Assignment, Inner};
use equilibra_core::error::Halt;
use equilibra_core::linalg::incidence::Shard;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::update;
use equilibra_core::linalg::signed::{Marks, Piece, Signed, Signs, cut};
use equilibra_core::solve::{Run, Visit};
use equilibra_core::{Error, Result, Settings};

/// The rounds that bring the working set to a typical size.
const ROUNDS: usize = 10;

/// Offers the passes whose work is the same each time.
pub fn kernels(problem: &Problem, visit: Visit) -> Result<()> {
    let mut run = Assignment::new(problem, None, &Settings::default(), Ranks::default())?;
    visit_all(&mut run, visit).map_err(|halt| match halt {
        Halt::Outcome(_, cause) => Error::Input(cause),
        Halt::Error(error) => error,
    })
}

fn visit_all(run: &mut Assignment, visit: Visit) -> Result<(), Halt> {
    for round in 0.. {
        if run.price()?.error <= run.tolerance || round == ROUNDS {
            break;
        }
        run.restrict()?;
        while !run.step()? {}
        run.extend();
    }
    if run.set.forks.is_empty() {
        return Ok(());
    }

    let (roads, flow) = (&run.roads, &run.point.flow);
    let mut restricted = Restricted::new(roads, &run.set.forks, flow, GRAIN, &Ranks::default());
    let mut time = restricted.flow.clone();
    visit("link times", time.len(), &mut || {
        restricted.evaluator.evaluate(&restricted.flow, &mut time)
    });
    let nonzeros = restricted.shards.iter().map(Shard::nonzeros).sum();
    let mut matrix = differences(&restricted);
    let mut x = vec![
        1.0;
        restricted
            .choices
            .iter()
            .map(|c| c.start.len() - c.len())
            .sum()
    ];
    visit("incidence product", nonzeros, &mut || {
        matrix.product(Signs::Kept, |j| x[j], &mut time)
    });
    visit("transposed product", nonzeros, &mut || {
        matrix.transposed(Signs::Kept, &time, &mut x, |_, _| ())
    });

    run.method = Method::new(&Settings::default().method("apbpcm"))?;
    run.restrict()?;
    if let Some(Inner::Splitting(splitting)) = &mut run.inner {
        let z = &splitting.method.point().x[0].clone();
        let (block, mut x) = (&mut splitting.problem().blocks[0], z.clone());
        visit("operator", nonzeros, &mut || {
            assert!(block.evaluate(z, &mut x).is_ok())
        });
        let mut projected = z.clone();
        let (set, step) = (&block.set, &x);
        visit("projection", z.len(), &mut || {
            update([z, step], &mut projected, |[z, f], _| z - f);
            set.project(&mut projected);
        });
    }
    Ok(())
}

/// The matrix of each fork's branches less its first, which is like those of the methods.
fn differences(restricted: &Restricted) -> Signed {
    let (mut pieces, mut marks) = (Vec::new(), Marks::default());
    let all = restricted.shards.iter().map(Shard::nonzeros).sum();
    for (shard, choices) in restricted.shards.iter().zip(&restricted.choices) {
        let nonzeros = |fork| choices.columns(fork).map(|j| shard.column(j).len()).sum();
        for run in cut((0..choices.len()).map(nonzeros), all) {
            let columns = run.map(|fork| choices.columns(fork)).flat_map(|columns| {
                (columns.clone().skip(1)).map(move |j| [j, columns.start].map(|j| shard.column(j)))
            });
            let mut piece = Piece::new(shard.rows.len(), &Vec::from_iter(columns), &mut marks);
            (piece.rows.iter_mut()).for_each(|row| *row = shard.rows[*row as usize]);
            pieces.push(piece);
        }
    }
    Signed::new(restricted.flow.len(), pieces)
}
