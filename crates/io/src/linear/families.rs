//! The test problems of the papers, from their SPECs.

use equilibra_generators::Spec;
use equilibra_generators::published::{End, Minimax, Ncp, Steiner};

use super::Stated;
use equilibra_core::linalg::stop::{self, Flag};
use equilibra_core::memory::require_room;
use equilibra_core::{Error, LinearProblem, Matrix, Result};

/// The bytes that a solve was measured to need for each of the n² entries, and for each point.
const NCP_BYTES: f64 = 16.0;
const MINIMAX_BYTES: f64 = 36.0;
const STEINER_BYTES: f64 = 1800.0;

type Generate = fn(&str) -> Result<Stated>;

const FAMILIES: [(&str, Generate); 3] = [("ncp", ncp), ("steiner", steiner), ("minimax", minimax)];

/// What generates the problem, if `text` is a SPEC of one of these families.
pub fn find(text: &str) -> Option<Generate> {
    let family = FAMILIES.iter().find(|(name, _)| Spec::is_of(name, text));
    family.map(|&(_, generate)| generate)
}

fn checked<T>(outcome: equilibra_generators::Result<T>) -> Result<T> {
    outcome.map_err(|fault| Error::Input(fault.to_string()))
}

fn ncp(text: &str) -> Result<Stated> {
    let ((n, text), flag) = (checked(Ncp::parse(text))?, Flag::current());
    require_room(&text, NCP_BYTES * (n * n) as f64, "ask for a smaller n")?;
    let Ncp { m, q, d, .. } = Ncp::polling(n, &|| flag.poll());
    Ok(Stated {
        linear: LinearProblem::new(Matrix::dense(q.len(), q.len(), m)?, q)?,
        arctan: Some(d),
    })
}

/// Two rows ask each edge to have no length, and breaking them costs its length.
fn steiner(text: &str) -> Result<Stated> {
    let (points, _, text) = checked(Steiner::parse(text))?;
    require_room(&text, STEINER_BYTES * points as f64, "ask for fewer points")?;
    let network = checked(Steiner::generate(&text))?.0;
    let (n, mut entries, mut b) = (2 * network.free, Vec::new(), Vec::new());
    for (&(from, to), axis) in network.edges.iter().flat_map(|edge| [(edge, 0), (edge, 1)]) {
        stop::poll();
        entries.push((b.len(), 2 * from + axis, 1.0));
        b.push(match to {
            End::Fixed(point) => network.points[point][axis],
            End::Free(point) => {
                entries.push((b.len(), 2 * point + axis, -1.0));
                0.0
            }
        });
    }
    let mut problem = LinearProblem::new(Matrix::zero(n, n), vec![0.0; n])?
        .bounds(vec![f64::NEG_INFINITY; n], vec![f64::INFINITY; n])?
        .rows(Matrix::sparse(b.len(), n, entries)?, b.clone(), b)?;
    problem.rows.ball = Some(2);
    Ok(problem.into())
}

fn minimax(text: &str) -> Result<Stated> {
    let ((n, seed, text), flag) = (checked(Minimax::parse(text))?, Flag::current());
    require_room(&text, MINIMAX_BYTES * (n * n) as f64, "ask for a smaller n")?;
    let Minimax { h, a, b, c, .. } = Minimax::polling(n, seed, &|| flag.poll());
    let mut problem = LinearProblem::new(Matrix::dense(n, n, h)?, c)?.rows(
        Matrix::dense(n, n, a)?,
        b,
        vec![f64::INFINITY; n],
    )?;
    problem.rows.ball = Some(n);
    Ok(problem.into())
}
