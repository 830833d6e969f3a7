//! The Steiner network in He, Yuan and Zhang (2004).

use equilibra_generators::published::{End, Steiner};

use super::table::{Mark, Table};
use super::trial::{Trial, norm, records};
use equilibra_core::Result;
use equilibra_core::problem::{Ball, Block, Free, Product, StructuredVi};

/// The least cost, to the digits on which the independent implementation is sure.
const OPTIMUM: &str = "25.3560677793";

/// The vector of an edge when the free points are at `x`.
fn edge(network: &Steiner, x: &[f64], (from, to): (usize, End)) -> [f64; 2] {
    [0, 1].map(|axis| match to {
        End::Fixed(i) => x[2 * from + axis] - network.points[i][axis],
        End::Free(j) => x[2 * from + axis] - x[2 * j + axis],
    })
}

/// The VI in u = (x, z) with F(u) = (Aᵀz, b − Ax), where Ax − b are the edges.
fn start<'a>(network: &'a Steiner, method: &str, beta: f64) -> Result<Trial<'a>> {
    let mut set = Product::new().with(2 * network.free, Free)?;
    for _ in &network.edges {
        set = set.with(2, Ball::new(1.0)?)?;
    }
    let operator = |u: &[f64], value: &mut [f64]| {
        value.fill(0.0);
        for (k, &(from, to)) in network.edges.iter().enumerate() {
            for (axis, side) in edge(network, u, (from, to)).into_iter().enumerate() {
                let z = 2 * (network.free + k) + axis;
                value[z] = -side;
                value[2 * from + axis] += u[z];
                if let End::Free(j) = to {
                    value[2 * j + axis] -= u[z];
                }
            }
        }
    };
    let block = Block::new(2 * (network.free + network.edges.len()), set).operator(operator);
    let setting = format!("{method} condition=C beta0={beta}");
    Trial::from_origin(StructuredVi::new(vec![block], vec![]), &setting)
}

/// The paper does not say that its residual is taken with the current β.
fn residual(trial: &mut Trial) -> f64 {
    trial.gaps(trial.method.tuning().steps[0])[0]
}

pub(super) fn run() -> Result<Vec<Table>> {
    let network = Steiner::published();
    let cost = |trial: &Trial| {
        let length = |&ends| norm(edge(&network, &trial.method.point().x[0], ends));
        format!("{:.10}", network.edges.iter().map(length).sum::<f64>())
    };
    let table = |title| {
        let title = format!("He, Yuan and Zhang 2004, {title} on the Steiner network");
        Table::new(title, "every figure is exact.", "no reason is known.")
    };
    let verdict = |exact| {
        if exact {
            Mark::Exact
        } else {
            Mark::NotReproducible
        }
    };

    // The paper calls the start iteration 1.
    let mut trace = table("table 4: cost / residual");
    let mut trial = start(&network, "extragradient", 1.0)?;
    for record in records!("published/steiner_trace.csv") {
        let iteration = record.number("iteration");
        trial.until(|trial| trial.iterations + 1 == iteration as u64)?;
        let published = format!("{} / {}", record.text("cost"), record.text("residual"));
        let measured = format!("{} / {:.1e}", cost(&trial), residual(&mut trial));
        let (case, exact) = (format!("iteration {iteration}"), measured == published);
        trace.push([&case, &published, &measured, &""], verdict(exact), exact);
    }
    trial.until(|trial| residual(trial) <= 1e-13)?;
    let least = cost(&trial);
    trace.push(
        [&"optimum", &"", &least, &OPTIMUM],
        Mark::Unpublished,
        least == OPTIMUM,
    );

    let mut counts = table("table 5: iterations");
    for record in records!("published/steiner_counts.csv") {
        let (method, beta) = (record.text("method"), record.number("beta0"));
        let count = 1.0 + start(&network, method, beta)?.until(|trial| residual(trial) <= 1e-10)?;
        let (case, published) = (
            format!("{method}, beta0 = {beta}"),
            record.number("published"),
        );
        let exact = count == published;
        counts.push([&case, &published, &count, &""], verdict(exact), exact);
    }
    Ok(vec![trace, counts])
}
