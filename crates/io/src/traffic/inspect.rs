//! What a problem assumes, and whether its demand has routes.

use crate::text::{Findings, counted};
use equilibra_core::{Error, Result};
use equilibra_traffic::{Class, Problem, Unserved};

/// Adds the flag that mends it to the refusal of demand that has no route.
pub fn with_remedy(error: Error) -> Error {
    match Unserved::caused(&error) {
        true => Error::Input(format!(
            "{error}. Connect them, or leave them unserved with --drop-unroutable"
        )),
        false => error,
    }
}

/// Adds what only `check` looks for, since a solve would refuse it or has no need to say it.
pub fn inspect(problem: &Problem, findings: &mut Findings) -> Result<()> {
    let network = &problem.network;
    for class in &problem.classes {
        let Class {
            name,
            pce,
            toll_factor,
            distance_factor,
            banned,
        } = class;
        let weights = format!("time + {toll_factor} * toll + {distance_factor} * length");
        findings.assume(match problem.classes.len() {
            1 if *pce == 1.0 && banned.is_empty() => format!("a link costs {weights}"),
            _ => format!(
                "the class `{name}` has a pce of {pce}, pays {weights}, and is banned from {}",
                counted(banned.len(), "link")
            ),
        });
    }
    let closed = network.links.iter().filter(|link| link.closed).count();
    findings.assume(match closed {
        0 => "no link is closed".into(),
        count => format!("routes may not use {}", counted(count, "closed link")),
    });
    findings.assume(
        match network.through.iter().filter(|&&through| !through).count() {
            0 => "routes may pass through every node, zones included".into(),
            count => format!(
                "routes may not pass through {}",
                counted(count, "zone node")
            ),
        },
    );
    let bans = network
        .turns
        .values()
        .filter(|time| time.is_infinite())
        .count();
    findings.assume(match network.turns.len() {
        0 => "every turn is allowed and free".into(),
        count => format!(
            "turns are free but for {} and {} with a penalty",
            counted(bans, "ban"),
            count - bans
        ),
    });
    Unserved::find(problem)?.refuse().map_err(with_remedy)
}
