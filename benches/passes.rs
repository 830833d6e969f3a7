//! The inner passes and the whole solves that `solver.rs` times.

use std::hint::black_box;

use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::shards::sum;
use equilibra_core::solve::{Control, Visit};
use equilibra_core::{Error, Result, Settings};
use equilibra_io::{spatial as markets, traffic::city};
use equilibra_spatial as spatial;
use equilibra_spatial::Routes;
use equilibra_traffic as traffic;

const METHODS: [&str; 3] = ["auto", "ipsalm", "apbpcm"];

/// The passes of a traffic solve on the city `spec`, and if `whole`, solves to 1e-4.
pub fn traffic(spec: &str, whole: bool, visit: Visit) -> Result<()> {
    let problem = city::generate(spec)?.0;
    traffic::kernels(&problem, visit)?;
    for method in METHODS.into_iter().filter(|_| whole) {
        let settings = Settings::default().method(method).tolerance(1e-4);
        visit(
            &format!("traffic solve by {method}"),
            problem.pairs.len(),
            &mut || {
                let outcome = traffic::solve(&problem, None, &settings, &mut Control::default());
                assert!(outcome.is_ok_and(|(_, summary)| summary.error <= settings.tolerance));
            },
        );
    }
    Ok(())
}

/// Pricing of the markets `spec` on demand and from memory, a plain read of that memory, and if
/// `whole`, solves to 1e-6.
pub fn spatial(spec: &str, whole: bool, visit: Visit) -> Result<()> {
    let mut problem = markets::generate(spec, &Ranks::default())?.problem;
    let (solution, _) = spatial::solve(&problem, &Settings::default(), &mut Control::default())?;
    let routes = problem.supply * problem.demand();
    let price = |name, problem: &spatial::Problem, visit: Visit| {
        let pass = spatial::last_pass(problem, &solution);
        visit(name, routes, &mut || _ = black_box(pass()));
    };
    price("spatial pricing on demand", &problem, visit);

    let all = (0..routes).map(|k| problem.route(k / problem.demand(), k % problem.demand()));
    let (cost, slope) = all.map(|route| (route.cost, route.slope)).unzip();
    problem.routes = Routes::Dense { cost, slope };
    price("spatial pricing from memory", &problem, visit);
    let Routes::Dense { cost, .. } = &problem.routes else {
        return Err(Error::System("the routes are not stored".into()));
    };
    visit("plain read of memory", routes, &mut || {
        _ = black_box(sum([cost], |cost| cost))
    });

    for method in METHODS.into_iter().filter(|_| whole) {
        let settings = Settings::default().method(method);
        visit(&format!("spatial solve by {method}"), routes, &mut || {
            let outcome = spatial::solve(&problem, &settings, &mut Control::default());
            assert!(outcome.is_ok_and(|(_, summary)| summary.error <= settings.tolerance));
        });
    }
    Ok(())
}
