//! A grain market built in code, under free trade and under a tariff quota.

use equilibra::Settings;
use equilibra::spatial::{Market, Problem, Route, Solution, Solver};

fn main() -> equilibra::Result<()> {
    let supply = [
        Market::curve(90.0, 0.2).name("Plains"),
        Market::curve(140.0, 0.8).name("Island"),
    ];
    let demand = [
        Market::curve(300.0, 1.0).name("Plains"),
        Market::curve(420.0, 0.9).name("Island"),
    ];
    let export = Route::new(0, 1, 25.0);
    let routes = [Route::new(0, 0, 0.0), Route::new(1, 1, 0.0), export];
    let mut solver = Solver::new(Problem::new(&supply, &demand, &routes)?);
    let settings = Settings::default().tolerance(1e-9);
    show("Free trade", &solver.solve(&settings)?);

    // The first 60 tonnes pay a duty of 10, and the rest one of 70.
    let tiers = [export.tariff(10.0).capacity(60.0), export.tariff(70.0)];
    solver.problem_mut().set_routes(0, 1, &tiers)?;
    show("Tariff quota", &solver.solve(&settings)?);
    Ok(())
}

fn show(title: &str, solution: &Solution) {
    assert!(solution.verify().is_passed());
    println!("{title}: buyers pay {:.1?}", solution.demand_price());
    for shipment in solution.shipments() {
        let (from, to) = (shipment.route.supply, shipment.route.demand);
        println!("  {from} -> {to}: {:.1} tonnes", shipment.flow);
    }
    println!("  {:.0?}", solution.welfare());
}
