//! The turns of a problem, and their flows in a solution.

use crate::store::{Reader, Writer};
use equilibra_core::Result;
use equilibra_traffic::{Problem, Turn, TurnFlow, Turns};

/// A turn's two links, its class or -1 for all, and its penalty or flow.
type Row = (u32, u32, i64, f64);

fn write(out: &mut Writer, group: &str, value: &str, rows: &[Row]) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    // An earlier reader would take every turn for free.
    out.require_version(2)?;
    let at = |name: &str| format!("{group}/turn_{name}");
    out.array(&at("from"), &Vec::from_iter(rows.iter().map(|row| row.0)))?;
    out.array(&at("to"), &Vec::from_iter(rows.iter().map(|row| row.1)))?;
    out.array(&at("class"), &Vec::from_iter(rows.iter().map(|row| row.2)))?;
    out.array(&at(value), &Vec::from_iter(rows.iter().map(|row| row.3)))
}

fn read(file: &Reader, group: &str, value: &str) -> Result<Vec<Row>> {
    let at = |name: &str| format!("{group}/turn_{name}");
    if !["from", "to", value].iter().any(|name| file.has(&at(name))) {
        return Ok(Vec::new());
    }
    let from = file.array(&at("from"))?;
    let (to, values) = (
        file.sized(&at("to"), from.len())?,
        file.sized(&at(value), from.len())?,
    );
    let class = match file.has(&at("class")) {
        true => file.sized(&at("class"), from.len())?,
        false => vec![-1; from.len()],
    };
    Ok(Vec::from_iter(
        (0..from.len()).map(|k| (from[k], to[k], class[k], values[k])),
    ))
}

pub(super) fn write_turns(out: &mut Writer, turns: &Turns) -> Result<()> {
    let row =
        |(turn, &time): (&Turn, _)| (turn.from, turn.to, turn.class.map_or(-1, i64::from), time);
    write(
        out,
        "problem",
        "penalty",
        &Vec::from_iter(turns.iter().map(row)),
    )
}

pub(super) fn read_turns(file: &Reader) -> Result<Turns> {
    let rows = read(file, "problem", "penalty")?;
    let turns = Turns::from_iter(rows.iter().map(|&(from, to, class, time)| {
        let class = (class != -1).then(|| class.try_into().unwrap_or(u32::MAX));
        (Turn { from, to, class }, time)
    }));
    match turns.len() == rows.len() {
        true => Ok(turns),
        false => Err(file.fault("`turn_from`, `turn_to` and `turn_class` name a turn twice")),
    }
}

pub(super) fn write_flows(out: &mut Writer, flows: &[TurnFlow]) -> Result<()> {
    let row = |turn: &TurnFlow| (turn.from, turn.to, turn.class.into(), turn.flow);
    write(
        out,
        "solution",
        "flow",
        &Vec::from_iter(flows.iter().map(row)),
    )
}

pub(super) fn read_flows(file: &Reader, problem: &Problem) -> Result<Vec<TurnFlow>> {
    let flow = |(from, to, class, flow): Row| {
        let class = class.try_into().unwrap_or(u32::MAX);
        let turn = Turn {
            from,
            to,
            class: Some(class),
        };
        (problem.check_turn(turn, 0.0))
            .map_err(|why| file.fault(format!("its solution has {why}")))?;
        Ok(TurnFlow {
            from,
            to,
            class,
            flow,
        })
    };
    read(file, "solution", "flow")?
        .into_iter()
        .map(flow)
        .collect()
}
