//! The order of elimination, on which the number of shortcuts depends.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::lists::Lists;
use equilibra_core::{Error, Result};

/// The vertices of an undirected graph, in an order whose elimination adds few edges.
pub(super) fn elimination_order(graph: &Lists<u32>) -> Result<Vec<u32>> {
    let n = graph.len();
    let (mut order, mut inverse) = (vec![0; n], vec![0; n]);
    let pattern = SymbolicSparseColMatRef::new_checked(n, n, &graph.starts, None, &graph.items);
    let mut scratch = MemBuffer::new(amd::order_scratch::<u32>(n, graph.items.len()));
    let stack = MemStack::new(&mut scratch);
    amd::order(&mut order, &mut inverse, pattern, Default::default(), stack)
        .map_err(|error| Error::System(format!("cannot order the network's nodes: {error}")))?;
    Ok(order)
}
