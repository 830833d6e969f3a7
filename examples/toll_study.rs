//! What a toll on a city's busiest link does, from one solver that is set up once.

use equilibra::Settings;
use equilibra::traffic::{ReadOptions, Solver};

fn main() -> equilibra::Result<()> {
    // A unit of money is worth four minutes. `read` takes files in the same way.
    let options = ReadOptions::new().toll_factor(4.0);
    let mut solver = Solver::new(options.generate("city:links=3k")?);
    let settings = Settings::default().tolerance(1e-8);

    let base = solver.solve(&settings)?;
    let flow = base.link_flow();
    let busiest = (0..flow.len()).max_by(|&a, &b| flow[a].total_cmp(&flow[b]));
    let link = busiest.expect("a city has links");

    println!("toll     flow  revenue  iterations");
    for toll in [0.0, 0.25, 0.5, 1.0, 2.0] {
        solver.problem_mut().set_toll(link, toll)?;
        let solution = solver.solve(&settings)?;
        assert!(solution.is_solved());
        let (flow, iterations) = (solution.link_flow()[link], solution.summary().iterations);
        println!("{toll:4.2} {flow:8.0} {:8.0} {iterations:11}", toll * flow);
    }

    // Or state the flow that is wanted, and let the solver find the toll.
    solver.problem_mut().set_toll(link, 0.0)?;
    solver.problem_mut().set_limit(link, 0.8 * flow[link])?;
    let capped = solver.solve(&settings)?;
    assert!(capped.verify().is_passed());
    let toll = capped.link_toll()[link] / 4.0;
    println!("A toll of {toll:.2} takes a fifth of the flow away.");
    Ok(())
}
