//! A linear programme, and the certificate that comes back when it is infeasible.

use equilibra::{LinearProblem, Matrix, Settings};

fn main() -> equilibra::Result<()> {
    let prices = [2.0, 3.5, 8.0];
    // Protein and energy in a portion of bread, milk and cheese.
    let contents = Matrix::dense(2, 3, [4.0, 8.0, 7.0, 90.0, 120.0, 106.0])?;

    for most_energy in [600.0, 300.0] {
        let problem = LinearProblem::new(Matrix::sparse(3, 3, [])?, prices)?
            .bounds([0.0; 3], [10.0, 2.0, 10.0])?
            .rows(contents.clone(), [30.0, 0.0], [f64::INFINITY, most_energy])?;
        let solution = problem.solve(&Settings::default())?;
        let status = solution.summary.status;
        match solution.certificate {
            None => println!("{status}: portions {:.3?}", solution.x),
            Some(proof) => println!("{status}: weigh the rows by {:.3?}", proof.multiplier),
        }
    }
    Ok(())
}
