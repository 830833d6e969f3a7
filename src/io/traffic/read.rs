//! A problem from its text files.

use std::path::Path;

use super::index::Index;
use super::tntp::{self, Junctions};
use crate::io::text::{Findings, Text};
use crate::traffic::{Principle, Problem};
use crate::{Error, Result};

/// Reads a TNTP net file, with the trips and node files beside it.
pub(crate) fn read_tntp(net: &Path, junctions: Option<Junctions>) -> Result<Problem> {
    let findings = &mut Findings::default();
    let (mut network, mut class) =
        tntp::read_net(&Text::read(net, findings)?, junctions, findings)?;
    if let [nodes] = &tntp::beside(net, "node")?[..] {
        tntp::read_nodes(&Text::read(nodes, findings)?, &mut network, findings);
    }
    let [trips] = &tntp::beside(net, "trips")?[..] else {
        return Err(Error::Input(format!(
            "{}: no trips file lies beside it",
            net.display()
        )));
    };
    let (trips, zones) = (Text::read(trips, findings)?, Index::zones(&network));
    let pairs = tntp::read_trips(&trips, &zones, &mut class, findings).pairs;
    findings.verdict(Ok(Problem {
        network,
        classes: vec![class],
        pairs,
        principle: Principle::UserEquilibrium,
    }))
}
