//! A first solve: three firms choose outputs, each taking the others' as given.

use equilibra::{Problem, Settings, sets::Orthant};

fn main() -> equilibra::Result<()> {
    let unit_costs = [10.0, 20.0, 70.0];
    // Marginal cost less marginal revenue, when the price is 100 less the total output.
    let margin = |output: &[f64], margin: &mut [f64]| {
        let price = 100.0 - output.iter().sum::<f64>();
        for firm in 0..3 {
            margin[firm] = unit_costs[firm] - (price - output[firm]);
        }
    };
    let solution = Problem::new(3, margin, Orthant)?.solve(&Settings::default())?;
    assert!(solution.is_solved(), "{:?}", solution.summary.cause);
    println!("outputs: {:.3?}", solution.x);
    Ok(())
}
