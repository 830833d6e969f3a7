//! The test problems of the papers, from their SPECs.

use equilibra_generators::Spec;
use equilibra_generators::published::{End, Minimax, Ncp, Steiner};

use super::Stated;
use equilibra_core::{Error, LinearProblem, Matrix, Result};

type Generate = fn(&str) -> Result<Stated>;

const FAMILIES: [(&str, Generate); 3] = [("ncp", ncp), ("steiner", steiner), ("minimax", minimax)];

/// What generates the problem, if `text` is a SPEC of one of these families.
pub fn find(text: &str) -> Option<Generate> {
    let family = FAMILIES.iter().find(|(name, _)| Spec::is_of(name, text));
    family.map(|&(_, generate)| generate)
}

fn tables<T>(generated: equilibra_generators::Result<(T, String)>) -> Result<T> {
    (generated.map(|(tables, _)| tables)).map_err(|fault| Error::Input(fault.to_string()))
}

fn ncp(text: &str) -> Result<Stated> {
    let Ncp { m, q, d, .. } = tables(Ncp::generate(text))?;
    Ok(Stated {
        linear: LinearProblem::new(Matrix::dense(q.len(), q.len(), m)?, q)?,
        arctan: Some(d),
    })
}

/// Two rows ask each edge to have no length, and breaking them costs its length.
fn steiner(text: &str) -> Result<Stated> {
    let network = tables(Steiner::generate(text))?;
    let (n, mut entries, mut b) = (2 * network.free, Vec::new(), Vec::new());
    for (&(from, to), axis) in network.edges.iter().flat_map(|edge| [(edge, 0), (edge, 1)]) {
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
    let Minimax { h, a, b, c, .. } = tables(Minimax::generate(text))?;
    let n = c.len();
    let mut problem = LinearProblem::new(Matrix::dense(n, n, h)?, c)?.rows(
        Matrix::dense(n, n, a)?,
        b,
        vec![f64::INFINITY; n],
    )?;
    problem.rows.ball = Some(n);
    Ok(problem.into())
}
