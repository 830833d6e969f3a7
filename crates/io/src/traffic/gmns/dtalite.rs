//! DTALite's `settings.yml`: the units, the first demand period, and that period's modes.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use saphyr_parser::{Event, Parser};

use super::units::{self, Units};
use crate::text::{Findings, Text, find_file, is_among, is_missing, quoted};
use equilibra_core::Result;

/// The sections that are read, and those that steer only a simulation or a report.
const KNOWN: &str = "assignment unit mode_types demand_periods demand_files subarea link_types \
    departure_time_profile";

pub(in crate::traffic) struct Dtalite {
    pub(super) hours: f64,
    pub(super) units: Units,
    /// A `mode_type.csv` with a row for each demand file, on that file's line.
    pub modes: Text,
}

/// A mapping within a section, such as one of the `demand_files`.
#[derive(Default)]
struct Item {
    section: String,
    line: usize,
    values: HashMap<String, String>,
}

impl Item {
    fn get<'a>(&'a self, key: &str, usual: &'a str) -> &'a str {
        let value = self
            .values
            .get(key)
            .filter(|value| !is_missing(value) && *value != "~");
        value.map_or(usual, |value| value)
    }
}

fn items(text: &Text) -> Result<Vec<Item>> {
    // For each open collection: whether it is a mapping, and the key that awaits its value.
    let (mut items, mut open) = (Vec::<Item>::new(), Vec::<(bool, Option<String>)>::new());
    for event in Parser::new_from_str(&text.body) {
        let (event, span) =
            event.map_err(|error| text.fault(error.marker().line(), error.info()))?;
        match event {
            Event::MappingStart(..) | Event::SequenceStart(..) => {
                let is_mapping = matches!(event, Event::MappingStart(..));
                if let (true, [(_, Some(section))] | [(_, Some(section)), (false, _)]) =
                    (is_mapping, &open[..])
                {
                    let (section, line) = (section.clone(), span.start.line());
                    items.push(Item {
                        section,
                        line,
                        ..Item::default()
                    });
                }
                open.push((is_mapping, None));
            }
            Event::MappingEnd | Event::SequenceEnd => {
                open.pop();
                open.last_mut().into_iter().for_each(|outer| outer.1 = None);
            }
            Event::Scalar(word, ..) => {
                let is_item = open.iter().filter(|level| level.0).count() == 2;
                let Some((true, key)) = open.last_mut() else {
                    continue;
                };
                match (key.take(), items.last_mut()) {
                    (None, _) => *key = Some(word.into()),
                    (Some(key), Some(item)) if is_item => _ = item.values.insert(key, word.into()),
                    _ => {}
                }
            }
            Event::Alias(_) => {
                return Err(text.fault(span.start.line(), "write out what this alias stands for"));
            }
            _ => {}
        }
    }
    Ok(items)
}

/// The length of a period such as `0700_0830`.
fn hours(period: &str) -> Option<f64> {
    let minutes = |time: &str| {
        time.parse::<u16>()
            .ok()
            .map(|time| f64::from(time / 100 * 60 + time % 100))
    };
    let (start, end) = period.split_once(['_', '-'])?;
    Some((minutes(end)? - minutes(start)?) / 60.0).filter(|&hours| hours > 0.0)
}

impl Dtalite {
    /// Reads the file, if there is one and it lists demand. What it leaves open is as in DTALite.
    pub fn read(folder: &Path, findings: &mut Findings) -> Result<Option<Self>> {
        let Some(path) = find_file(folder, &["settings.yml", "settings.yaml"])? else {
            return Ok(None);
        };
        let text = Text::read(&path, findings)?;
        let (items, none) = (items(&text)?, Item::default());
        let section = |name: &'static str| items.iter().filter(move |item| item.section == name);
        let first = |name| section(name).next().unwrap_or(&none);
        let (unit, period) = (first("unit"), first("demand_periods"));
        let (name, time) = (
            period.get("period", "am"),
            period.get("time_period", "0700_0800"),
        );
        let is_due = |file: &&Item| file.get("demand_period", "am").eq_ignore_ascii_case(name);
        let files: Vec<_> = section("demand_files").filter(is_due).collect();
        if files.is_empty() {
            findings.warn(format!(
                "{} is not read, as it lists no demand_files for its first period",
                text.name
            ));
            return Ok(None);
        }
        let mut unused = HashSet::new();
        for item in &items {
            let is_set = |key| item.get(key, "0") != "0";
            let what = match item.section.as_str() {
                "assignment" if is_set("odme_activate") => "odme_activate",
                "subarea" if is_set("activate") => "the subarea",
                "link_types" if is_set("allowed_uses_p1") => "allowed_uses_p1",
                "demand_files" if !is_due(&item) => "the demand of any period but the first",
                section if !is_among(section, KNOWN) => section,
                _ => continue,
            };
            if unused.insert(what) {
                findings.warn(
                    text.fault(item.line, format!("{what} is not used"))
                        .to_string(),
                );
            }
        }

        let (mut body, mut line, mut counts) = (
            String::from("mode_type,use,vot,pce,demand_file,share"),
            1,
            HashMap::new(),
        );
        for file in files {
            let name = file.get("mode_type", "auto");
            let mode = section("mode_types")
                .find(|mode| mode.get("mode_type", "auto") == name)
                .unwrap_or(&none);
            let class = match *counts
                .entry(name)
                .and_modify(|count| *count += 1)
                .or_insert(1)
            {
                1 => name.into(),
                count => format!("{name}-{count}"),
            };
            let (trips, scale) = (
                file.get("file_name", "demand.csv"),
                file.get("scale_factor", "1"),
            );
            let fields = [
                &class,
                name,
                mode.get("vot", "20"),
                mode.get("pce", "1"),
                trips,
                scale,
            ];
            let fields = fields.map(|field| format!("\"{}\"", field.replace('"', "\"\"")));
            let step = file.line.saturating_sub(line).max(1);
            body += &("\n".repeat(step) + &fields.join(","));
            line += step;
        }
        let no_period = || {
            text.fault(
                period.line,
                format!("the time_period {} is not like 0700_0800", quoted(time)),
            )
        };
        let units = units::named(
            unit.get("length_unit", "meter"),
            unit.get("speed_unit", "kmph"),
        );
        Ok(Some(Self {
            hours: hours(time).ok_or_else(no_period)?,
            units: units.map_err(|why| text.fault(unit.line, why))?,
            modes: Text {
                name: text.name.clone(),
                body,
            },
        }))
    }
}
