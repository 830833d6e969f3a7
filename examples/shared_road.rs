//! Blocks tied by rows: two towns each split their trips between a country road of their own and
//! a bridge that both use. The multiplier of the bridge's limit is the toll that enforces it.

use equilibra::{Matrix, Problem, Settings, sets::Simplex};

/// The times of a town's two routes: the bridge, then the country road.
fn times(detour: f64) -> impl FnMut(&[f64], &mut [f64]) {
    move |trips, time| {
        time[0] = 10.0 + trips[0] / 100.0;
        time[1] = detour * (1.0 + 0.15 * (trips[1] / 400.0).powi(4));
    }
}

fn main() -> equilibra::Result<()> {
    let bridge = Matrix::sparse(1, 4, [(0, 0, 1.0), (0, 2, 1.0)])?;
    let mut problem = Problem::new(2, times(20.0), Simplex::new(600.0)?)?
        .block(2, times(25.0), Simplex::new(900.0)?)?
        .rows(bridge, [f64::NEG_INFINITY], [700.0])?;

    for method in ["auto", "ipsalm", "apbpcm"] {
        let solution = problem.solve(&Settings::default().method(method))?;
        assert!(solution.is_solved(), "{:?}", solution.summary.cause);
        let (trips, toll) = (solution.x, -solution.multiplier[0]);
        println!("{method}: trips {trips:.1?}, toll {toll:.3} minutes");
    }
    Ok(())
}
