//! A costly operator that may fail, and a set of one's own, with a budget and a warm start.

use equilibra::sets::Set;
use equilibra::{Failure, Operator, Options, Problem, Settings};

/// Stands in for a simulator.
struct Simulator {
    load: f64,
}

impl Operator for Simulator {
    fn evaluate(&mut self, x: &[f64], value: &mut [f64]) -> Result<(), Failure> {
        if x.iter().any(|x| x.abs() > 1e6) {
            return Err("the input is outside the model's range".into());
        }
        for i in 0..x.len() {
            let twist = x[(i + 1) % x.len()] - x[(i + x.len() - 1) % x.len()];
            value[i] = x[i] + x[i].atan() + twist - self.load * i as f64;
        }
        Ok(())
    }
}

/// The points whose mean is at most 1.
struct Quota;

impl Set for Quota {
    fn project(&self, x: &mut [f64]) {
        let excess = (x.iter().sum::<f64>() / x.len() as f64 - 1.0).max(0.0);
        x.iter_mut().for_each(|x| *x -= excess);
    }
}

fn main() -> equilibra::Result<()> {
    let settings = Settings::default().tolerance(1e-8).max_evaluations(500);
    let mut start = vec![0.0; 20];
    for load in [1.0, 1.01, 1.02] {
        let mut errors = Vec::new();
        let options = Options::default()
            .start(&start)
            .observer(|now| errors.push(now.error));
        let mut problem = Problem::new(20, Simulator { load }, Quota)?;
        let solution = problem.solve_with(&settings, options)?;
        let (status, calls) = (solution.summary.status, solution.summary.evaluations);
        println!(
            "load {load}: {status} in {calls} calls, from an error of {:.1e}",
            errors[0]
        );
        start = solution.x;
    }
    Ok(())
}
