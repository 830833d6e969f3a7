//! Solving again after a change of demand by 1%, against a cold solve of the same problem.
//!
//! It takes Chicago-Sketch from `TNTP_DIR`, or else a generated city. Each change is made to the
//! last problem, `REPEATS` times over. Times are medians, and include the edit.

use std::time::Instant;

use equilibra::traffic::{Problem, ReadOptions, Solution, Solver};
use equilibra::{Result, Settings};

/// Draws the factor on one pair's demand.
type Factor = fn(&mut fastrand::Rng) -> f64;

/// The seconds, the rounds and the objective of a solve.
fn measure(solve: &mut dyn FnMut() -> Result<Solution>) -> Result<[f64; 3]> {
    let started = Instant::now();
    let solution = solve()?;
    let (seconds, summary) = (started.elapsed().as_secs_f64(), solution.summary());
    assert!(solution.is_solved(), "{solution:?}");
    let objective = summary.objective.unwrap_or(f64::NAN);
    Ok([seconds, summary.history.len() as f64, objective])
}

fn median(runs: &[[f64; 3]], figure: usize) -> f64 {
    let mut values = Vec::from_iter(runs.iter().map(|run| run[figure]));
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() -> Result<()> {
    let problem = match std::env::var("TNTP_DIR") {
        Ok(folder) => (ReadOptions::new().toll_factor(0.02).distance_factor(0.04))
            .read(format!("{folder}/Chicago-Sketch/ChicagoSketch_net.tntp"))?,
        Err(_) => Problem::generate("city:links=3k")?,
    };
    let repeats = std::env::var("REPEATS").map_or(15, |text| text.parse().unwrap_or(1).max(1));
    let settings = Settings::default().tolerance(1e-10);
    let changes: [(&str, Factor); 4] = [
        ("all pairs 1% up", |_| 1.01),
        ("all pairs 1% down", |_| 0.99),
        (
            "each 1% up or down",
            |rng| if rng.bool() { 1.01 } else { 0.99 },
        ),
        ("each within 1%", |rng| 0.99 + 0.02 * rng.f64()),
    ];
    println!("{problem:?} on {} threads", rayon::current_num_threads());
    for (name, factor) in changes {
        let (mut solver, mut rng) = (Solver::new(problem.clone()), fastrand::Rng::with_seed(1));
        measure(&mut || solver.solve(&settings))?;
        let (mut warm, mut cold) = (Vec::new(), Vec::new());
        for k in 0..repeats {
            let pairs = solver.problem().pairs();
            let demands = Vec::from_iter(pairs.map(|pair| pair.demand * factor(&mut rng)));
            warm.push(measure(&mut || {
                solver.problem_mut().set_demands(&demands)?;
                solver.solve(&settings)
            })?);
            cold.push(measure(&mut || solver.problem().solve(&settings))?);
            assert!(
                (warm[k][2] / cold[k][2] - 1.0).abs() < 1e-9,
                "the objectives differ"
            );
        }
        let [again, afresh] = [&warm, &cold].map(|runs| median(runs, 0));
        println!(
            "{name:19} again {again:.4} s in {} rounds, cold {afresh:.4} s in {}: {:.1} times as fast",
            median(&warm, 1),
            median(&cold, 1),
            afresh / again
        );
    }
    Ok(())
}
