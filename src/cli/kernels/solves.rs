//! Methods as the driver runs them.

use std::time::{Duration, Instant};

use super::session::Session;
use super::size;
use equilibra_core::sets::Free;
use equilibra_core::solve::Control;
use equilibra_core::{Error, Matrix, Result, Settings, Status, Summary};
use equilibra_io::kinds::Problem;

fn solve(problem: &dyn Problem, settings: &Settings) -> Result<Summary> {
    Ok(problem.solve(settings, &mut Control::default())?.1)
}

/// Setting up, and pricing the first point.
pub(super) fn offer_start(
    session: &mut Session,
    problem: &dyn Problem,
    method: &str,
) -> Result<()> {
    let settings = Settings::default().method(method).max_iterations(0);
    session.time(&format!("{method} start"), size(problem), &mut || {
        solve(problem, &settings).map(drop)
    })
}

pub(super) fn offer_whole(
    session: &mut Session,
    problem: &dyn Problem,
    methods: &[&str],
    settings: &Settings,
) -> Result<()> {
    methods.iter().try_for_each(|method| {
        let settings = settings.clone().method(method);
        let kernel = &mut || match solve(problem, &settings)?.status {
            Status::Solved => Ok(()),
            status => Err(Error::Input(format!(
                "the solve by {method} ended as {status}; give --solves a larger tolerance"
            ))),
        };
        session.time(&format!("{method} whole solve"), size(problem), kernel)
    })
}

/// A few iterations on two blocks whose operators each keep a core busy for 10 ms.
pub(super) fn offer_slow_blocks(session: &mut Session) -> Result<()> {
    let operator = |x: &[f64], f: &mut [f64]| {
        let started = Instant::now();
        while started.elapsed() < Duration::from_millis(10) {}
        f[0] = x[0].powi(3) + x[0] - 3.0;
    };
    for method in ["auto", "ipsalm", "psalm", "pbdm"] {
        session.time(&format!("{method} two slow blocks"), 2, &mut || {
            let blocks = crate::Problem::new(1, operator, Free)?.block(1, operator, Free)?;
            let mut problem = blocks.rows(Matrix::dense(1, 2, [1.0, 1.0])?, [1.0], [1.0])?;
            let settings = Settings::default().method(method).max_iterations(5);
            problem.solve(&settings).map(drop)
        })?;
    }
    Ok(())
}
