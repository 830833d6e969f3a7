//! A network file: one link a row, read by position.

use super::{Index, MOST, Metadata, lines, node_number};
use crate::text::{Findings, Text, counted, quoted};
use equilibra_core::error::require;
use equilibra_core::linalg::tasks;
use equilibra_core::{Error, Result};
use equilibra_traffic::{Class, CrossTerm, Delay, Ids, Link, Network};

pub(super) const COLUMNS: [&str; 10] = [
    "init_node",
    "term_node",
    "capacity",
    "length",
    "free_flow_time",
    "b",
    "power",
    "speed",
    "toll",
    "link_type",
];

/// Priority junctions: a link of type 0 gives way to the links of type 1 that end where it does.
#[derive(Clone, Copy, Debug)]
pub struct Junctions {
    /// The period that the demand covers. Capacities are hourly.
    pub hours: f64,
    pub give_way_capacity: f64,
}

struct Entry {
    ends: [i64; 2],
    link: Link,
    gives_way: bool,
}

/// The network, one class with the weights that the file states, and the number of zones.
pub fn read_net(
    text: &Text,
    junctions: Option<Junctions>,
    findings: &mut Findings,
) -> Result<(Network, Class, usize)> {
    let metadata = Metadata::new(text);
    let mut class = Class::default();
    metadata.weigh(std::slice::from_mut(&mut class), findings);
    let [_, zones, links, first_through] = [
        "NUMBER OF NODES",
        "NUMBER OF ZONES",
        "NUMBER OF LINKS",
        "FIRST THRU NODE",
    ]
    .map(|tag| metadata.amount(tag, MOST, findings));

    let (entries, closed) = entries(&metadata, links, junctions.is_some(), findings)?;
    if let Some(&first) = closed.first() {
        let links = counted(closed.len(), "link");
        let why =
            format!("no capacity or an infinite time closes {links}, of which this is the first");
        findings.warn(text.fault(first, why).to_string());
    }

    // A zone that no link touches is still a zone, whose demand has no route.
    let zones = zones
        .map_or(0, |(_, zones)| zones as usize)
        .min(2 * entries.len() + 1000);
    let mut ids: Vec<_> = entries.iter().flat_map(|entry| entry.ends).collect();
    ids.extend(1..=zones as i64);
    ids.sort_unstable();
    ids.dedup();
    let first_through = first_through.map_or(1, |(_, node)| node as i64);
    let through = ids
        .iter()
        .map(|&id| first_through <= 1 || id >= first_through)
        .collect();
    let node_ids = Ids::Numbers(ids);
    let index = Index::new(&node_ids, "a node");
    let gives_way: Vec<_> = entries.iter().map(|entry| entry.gives_way).collect();
    let place = |entry: Entry| {
        let [tail, head] = entry.ends.map(|id| index.number(id).unwrap_or_default());
        Link {
            tail,
            head,
            ..entry.link
        }
    };
    let mut network = Network {
        node_ids,
        through,
        coordinates: Vec::new(),
        zones: Vec::new(),
        link_ids: Ids::counting(entries.len()),
        links: entries.into_iter().map(place).collect(),
        cross: Vec::new(),
        turns: Default::default(),
    };
    if let Some(junctions) = junctions {
        junctions.impose(&mut network, &gives_way, findings)?;
    }
    Ok((network, class, zones))
}

/// The links, and the lines of the closed ones.
fn entries(
    metadata: &Metadata,
    stated: Option<(usize, f64)>,
    typed: bool,
    findings: &mut Findings,
) -> Result<(Vec<Entry>, Vec<usize>)> {
    let text = metadata.text;
    let body = lines(&text.body[metadata.offset..], text.line_at(metadata.offset));
    let mut body = body.peekable();
    let mut starts = |test: fn(&str) -> bool| body.next_if(|(_, row)| test(row)).is_some();
    require!(
        !starts(|row| row.to_lowercase().starts_with("origin ")),
        "{} is a trips file: name the net file, and give this one to --trips",
        text.name
    );
    starts(|row| !row.contains(|c: char| c.is_ascii_digit()));
    // In batches, so that a file of nothing but faults ends early.
    let mut batch = || body.by_ref().take(1 << 16).collect::<Vec<_>>();
    let mut rows = batch();
    require!(!rows.is_empty(), "{}: there are no links", text.name);

    let mut widths: Vec<_> = rows
        .iter()
        .take(101)
        .map(|(_, row)| Fields::new(row).count)
        .collect();
    widths.sort_unstable();
    let width = widths[widths.len() / 2];
    require!(
        width >= 7 || !metadata.tags.is_empty(),
        "{}, line {}: this is not a TNTP net file, whose rows are `{}`. For CSV tables, name \
         their folder",
        text.name,
        rows[0].0,
        COLUMNS.join(" ")
    );

    let (mut entries, mut closed) = (Vec::new(), Vec::new());
    while !rows.is_empty() {
        let parse = |&(line, row): &(usize, &str)| Fields::new(row).entry(text, line, width, typed);
        let parsed = tasks::map(rows.chunks(512), |rows| {
            rows.iter().map(parse).collect::<Vec<_>>()
        });
        for (entry, &(line, row)) in parsed.into_iter().flatten().zip(&rows) {
            let entry = findings
                .keep(entry)
                .unwrap_or_else(|| Fields::new(row).ends_only());
            closed.extend(entry.link.closed.then_some(line));
            entries.push(entry);
        }
        if findings.is_full() {
            return Err(Error::Input(format!("{}: too many faults", text.name)));
        }
        rows = batch();
    }
    if let Some((line, count)) = stated.filter(|&(_, count)| count != entries.len() as f64) {
        let links = counted(entries.len(), "link");
        let why =
            format!("<NUMBER OF LINKS> is {count}, but the file has {links}. Is it cut short?");
        findings.fault(text.fault(line, why));
    }
    Ok((entries, closed))
}

struct Fields<'a> {
    fields: [&'a str; 10],
    count: usize,
    after_semicolon: &'a str,
}

impl<'a> Fields<'a> {
    fn new(row: &'a str) -> Self {
        let (row, after_semicolon) = row.split_once(';').unwrap_or((row, ""));
        let collect = |parts: &mut dyn Iterator<Item = &'a str>| {
            let mut fields = [""; 10];
            let filled = fields
                .iter_mut()
                .zip(&mut *parts)
                .map(|(slot, part)| *slot = part);
            let count = filled.count() + parts.count();
            Self {
                fields,
                count,
                after_semicolon,
            }
        };
        let words = collect(&mut row.split_ascii_whitespace());
        if words.count >= COLUMNS.len() {
            return words;
        }
        // Two tabs in a row hold an empty field, which must not shift the later ones.
        let cells = collect(&mut row.trim_end().split('\t').map(str::trim));
        if cells.count > words.count {
            cells
        } else {
            words
        }
    }

    fn entry(&self, text: &Text, line: usize, width: usize, typed: bool) -> Result<Entry> {
        let fault = |column: usize, why: &str| {
            let why = match self.fields[column] {
                "" => "the field is empty".into(),
                field => format!("{} {why}", quoted(field)),
            };
            text.fault_in(line, format!("{} ({})", column + 1, COLUMNS[column]), why)
        };
        if self.count != width || width < 7 {
            let (count, columns) = (self.count, COLUMNS.join(" "));
            let width = if width < 7 { COLUMNS.len() } else { width };
            let why =
                format!("the row has {count} fields, not {width}. The columns are `{columns}`");
            return Err(text.fault(line, why));
        }
        if !self
            .after_semicolon
            .trim_matches([' ', '\t', ';'])
            .is_empty()
        {
            return Err(text.fault(line, "there is text after the `;`. Give each link a line"));
        }
        let node = |column: usize| {
            let id = node_number(self.fields[column]).filter(|&id| id >= 0);
            id.ok_or_else(|| fault(column, "is not a node number"))
        };
        let amount = |column: usize| match fast_float2::parse::<f64, _>(self.fields[column]) {
            Ok(value) if value < 0.0 => Err(fault(column, "must not be negative")),
            Ok(value) if value.is_finite() => Ok(value.abs()),
            Ok(_) => Err(fault(column, "is not a finite number")),
            Err(_) => Err(fault(column, "is not a number")),
        };
        let ends = [node(0)?, node(1)?];
        let (capacity, length) = (amount(2)?, amount(3)?);
        let barred = match self.fields[4] {
            "" => capacity == 0.0,
            time => time.eq_ignore_ascii_case("inf") || time.eq_ignore_ascii_case("infinity"),
        };
        let free_time = if barred { 0.0 } else { amount(4)? };
        let (b, power) = (amount(5)?, amount(6)?);
        let link = Link {
            capacity,
            delay: Delay::Bpr { b, power },
            length,
            toll: if width > 8 { amount(8)? } else { 0.0 },
            closed: barred || capacity == 0.0 && b > 0.0,
            ..Link::new(0, 0, free_time)
        };
        let gives_way = typed
            && match node_number(self.fields[9]) {
                Some(kind @ (0 | 1)) => kind == 0,
                _ => {
                    return Err(fault(
                        9,
                        "must be 1 (priority) or 0 (give way) under --junctions",
                    ));
                }
            };
        Ok(Entry {
            ends,
            link,
            gives_way,
        })
    }

    /// Stands in for a faulty link, so that its nodes and number cause no further faults.
    fn ends_only(&self) -> Entry {
        let ends = [0, 1].map(|column| node_number(self.fields[column]).unwrap_or(1));
        Entry {
            ends,
            link: Link::new(0, 0, 0.0),
            gives_way: false,
        }
    }
}

impl Junctions {
    fn impose(
        self,
        network: &mut Network,
        gives_way: &[bool],
        findings: &mut Findings,
    ) -> Result<()> {
        let links = &mut network.links;
        let mut priority = vec![Vec::new(); network.through.len()];
        for (index, link) in links.iter().enumerate() {
            if !gives_way[index] && !link.closed && link.capacity > 0.0 {
                priority[link.head as usize].push((index as u32, link.capacity));
            }
        }
        for (index, link) in links.iter_mut().enumerate() {
            if gives_way[index] {
                let rivals = &priority[link.head as usize];
                require!(
                    rivals.len() <= 100,
                    "link {} gives way to over 100 links: is column 10 really a priority?",
                    index + 1
                );
                network
                    .cross
                    .extend(rivals.iter().map(|&(other, capacity)| CrossTerm {
                        link: index as u32,
                        other,
                        weight: self.give_way_capacity / capacity,
                    }));
                (link.capacity, link.delay) = (self.give_way_capacity, Delay::GiveWay);
            }
            link.capacity *= self.hours;
        }
        match gives_way.iter().filter(|&&gives_way| gives_way).count() {
            0 => findings.warn("--junctions finds no link of type 0, so none gives way"),
            count => findings.assume(format!("{} of type 0 give way", counted(count, "link"))),
        }
        Ok(())
    }
}
