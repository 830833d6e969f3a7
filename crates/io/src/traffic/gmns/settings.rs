//! TAPLite's `settings.csv`.

use std::path::Path;

use crate::text::{Findings, Table, Text, find_file};
use equilibra_core::Result;

const HOURS: [&str; 2] = ["demand_period_starting_hours", "demand_period_ending_hours"];

/// What steers TAPLite's method and output, and not its equilibrium.
const HARMLESS: &str = "number_of_* *_output log_file convergence_* relative_gap_standard \
    assignment_method demand_format odme_vmt";

#[derive(Default)]
pub(super) struct Settings {
    /// The length of the period that the demand covers, while capacities are hourly.
    pub hours: Option<f64>,
    pub first_through: FirstThrough,
}

/// Routes do not pass through the nodes that are listed before this one.
#[derive(Default)]
pub(super) enum FirstThrough {
    #[default]
    First,
    FirstWithoutZone,
    Named(String),
}

impl Settings {
    pub fn read(folder: &Path, findings: &mut Findings) -> Result<Self> {
        let mut settings = Self::default();
        let Some(path) = find_file(folder, &["settings.csv"])? else {
            return Ok(settings);
        };
        let text = Text::read(&path, findings)?;
        if Table::known_names(&text, &HOURS) < 2 {
            findings.warn(format!(
                "{} is not read, as it has no {} and {}. Any periods, modes and demand files that \
                 it lists are left out",
                text.name, HOURS[0], HOURS[1]
            ));
            return Ok(settings);
        }
        let table = Table::new(text, &HOURS)?;
        let (start, end) = (table.require(&HOURS[..1])?, table.require(&HOURS[1..])?);
        let first = table.column(&["first_through_node_id"])?;
        let modes = [
            table.column(&["odme_mode"])?,
            table.column(&["base_demand_mode"])?,
        ];
        let (delay, mut unused) = (table.column(&["added_delay_per_mile"])?, Vec::new());
        table.ignore(HARMLESS);
        table.each_row(findings, |row| {
            let hours = row.amount(end)? - row.amount(start)?;
            if settings.hours.is_some() {
                return Err(row.fault("there may be only one row of settings"));
            } else if hours <= 0.0 {
                return Err(row.refuse(end, "must be after the start of the period"));
            }
            settings.hours = Some(hours);
            settings.first_through =
                match row.filled(first).map(|first| row.id(first)).transpose()? {
                    None | Some("-1") => FirstThrough::FirstWithoutZone,
                    Some("0") => FirstThrough::First,
                    Some(node) => FirstThrough::Named(node.into()),
                };
            for column in modes
                .into_iter()
                .chain([delay])
                .filter_map(|column| row.filled(column))
            {
                if row.number(column)? != 0.0 {
                    unused.push(row.refuse(column, "is taken for 0").to_string());
                }
            }
            Ok(())
        });
        findings.warnings.extend(unused);
        let file = &table.text.name;
        match settings.hours {
            Some(hours) => findings.assume(format!(
                "{file}: the demand is for {hours} h, so hourly capacities are multiplied by that"
            )),
            None => findings.warn(format!(
                "{file} gives no period, so the demand is for one hour"
            )),
        }
        Ok(settings)
    }
}
