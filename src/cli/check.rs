//! `equilibra check`.

use std::process::ExitCode;

use super::input::InputFlags;
use super::terminal;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::{Error, Result};
use equilibra_io::facts::Facts;
use equilibra_io::kinds::Loaded;
use equilibra_io::text::{Findings, counted};

const EXAMPLES: &str = "Examples:
  equilibra check data/nz74
  equilibra check city_net.tntp --limits city_limits.csv --json";

/// Report a problem's sizes, assumptions and faults without solving it
#[derive(clap::Args)]
#[command(after_help = super::input::with_specs(EXAMPLES))]
pub(super) struct Args {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: InputFlags,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let (mut findings, mut facts) = (Findings::default(), Facts::default());
    let loaded = Loaded::new(&args.input.input(), &Ranks::default(), &mut findings);
    let inspected = loaded.and_then(|loaded| {
        facts = Facts::default()
            .with("kind", loaded.kind.name())
            .and(loaded.problem.facts());
        loaded.problem.inspect(&mut findings)
    });
    match findings.verdict(inspected) {
        Ok(()) | Err(Error::Input(_)) => {}
        Err(error) => return Err(error),
    }
    let report = if args.json {
        json(&facts, &findings)
    } else {
        text(&facts, &findings)
    };
    terminal::print(report)?;
    match findings.fault_count {
        0 => Ok(ExitCode::SUCCESS),
        count => Err(Error::Input(format!(
            "{} has {}",
            args.input.problem,
            counted(count, "fault")
        ))),
    }
}

fn json(facts: &Facts, findings: &Findings) -> String {
    let mut object: serde_json::Value = facts.json().parse().unwrap_or_default();
    object["assumptions"] = findings.assumptions.clone().into();
    object["warnings"] = findings.warnings.clone().into();
    object["faults"] = findings.faults.clone().into();
    object.to_string()
}

fn text(facts: &Facts, findings: &Findings) -> String {
    let mut parts = Vec::new();
    if !facts.0.is_empty() {
        parts.push(format!("Problem\n{}", facts.table()));
    }
    for (title, lines) in [
        ("Assumed", &findings.assumptions),
        ("Warnings", &findings.warnings),
        ("Faults", &findings.faults),
    ] {
        if !lines.is_empty() {
            parts.push(format!("{title}\n  {}", lines.join("\n  ")));
        }
    }
    if findings.is_full() {
        parts.push(format!(
            "The list stops at {} faults.",
            findings.faults.len()
        ));
    } else if findings.faults.is_empty() {
        parts.push("No faults found.".into());
    }
    parts.join("\n\n")
}
