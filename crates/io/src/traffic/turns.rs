//! Turn penalties and bans, in a table of `from_link,to_link,penalty`.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, Write};
use std::path::Path;

use super::index::Index;
use super::limits::NO_LIMIT;
use crate::text::{Column, CsvWriter, Findings, Row, Table, counted, listed};
use equilibra_core::Result;
use equilibra_traffic::{Problem, Turn};

const FROM: [&str; 2] = ["from_link", "from_link_id"];
const TO: [&str; 2] = ["to_link", "to_link_id"];

/// Sets the turns that a table lists. The others stay as they are.
pub(super) fn read(path: &Path, problem: &mut Problem, findings: &mut Findings) -> Result<()> {
    let known = [FROM[0], TO[0], "penalty", FROM[1], TO[1]];
    let table = Table::read(path, &known, findings)?;
    let (from, to) = (table.require(&FROM)?, table.require(&TO)?);
    let (penalty, class) = (table.require(&["penalty"])?, table.column(&["class"])?);
    table.ignore("node node_id via_node");
    let (links, mut rows) = (Index::links(&problem.network), BTreeMap::new());
    table.each_row(findings, |row| {
        let turn = Turn {
            from: links.find(row, from)?,
            to: links.find(row, to)?,
            class: class_in(row, class, problem)?,
        };
        let time = penalty_in(row, penalty)?;
        (problem.check_turn(turn, time)).map_err(|why| row.fault(why))?;
        match rows.insert(turn, (time, row.line)) {
            Some((_, line)) => Err(row.fault(format!("the turn is a duplicate of line {line}"))),
            None => Ok(()),
        }
    });
    let (file, count) = (&table.text.name, counted(rows.len(), "turn"));
    findings.assume(format!(
        "{file} lists {count}, with penalties in the unit of the links' times"
    ));
    // A row for all classes also replaces what single classes had before.
    let for_all = rows.keys().filter(|turn| turn.class.is_none());
    let for_all = HashSet::<_>::from_iter(for_all.map(|turn| (turn.from, turn.to)));
    let turns = &mut problem.network.turns;
    turns.retain(|turn, _| !for_all.contains(&(turn.from, turn.to)));
    turns.extend(rows.into_iter().map(|(turn, (time, _))| (turn, time)));
    Ok(())
}

/// A penalty, which is infinite for a ban.
pub(super) fn penalty_in(row: &Row, column: Column) -> Result<f64> {
    match row.number_or_infinity(column)? {
        time if time < 0.0 => Err(row.refuse(column, "must not be negative; inf bans a turn")),
        NO_LIMIT.. => Ok(f64::INFINITY),
        time => Ok(time.abs()),
    }
}

fn class_in(row: &Row, column: Option<Column>, problem: &Problem) -> Result<Option<u32>> {
    let names = || problem.classes.iter().map(|class| &class.name);
    let Some(column) = row.filled_id(column, |word| names().any(|name| name == word)) else {
        return Ok(None);
    };
    let id = row.id(column)?;
    match names().position(|name| name == id) {
        Some(class) => Ok(Some(class as u32)),
        None if id == "all" => Ok(None),
        None => {
            let names = listed(&Vec::from_iter(names().cloned()));
            Err(row.refuse(column, format!("is not a class. The classes are {names}")))
        }
    }
}

pub(super) fn write(out: &mut dyn Write, problem: &Problem) -> io::Result<()> {
    let network = &problem.network;
    let by_class = network.turns.keys().any(|turn| turn.class.is_some());
    let header = [FROM[0], TO[0], "penalty", "class"];
    let mut table = CsvWriter::new(out, &header[..3 + usize::from(by_class)])?;
    network.turns.iter().try_for_each(|(turn, &penalty)| {
        let [from, to] = [turn.from, turn.to].map(|link| network.link_ids.get(link as usize));
        table.text(&from).text(&to).number(penalty);
        if by_class {
            table.text(
                turn.class
                    .map_or("", |class| &problem.classes[class as usize].name),
            );
        }
        table.end_row()
    })
}
