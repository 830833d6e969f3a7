//! User classes, and the demand that goes to each.

use std::path::{Path, PathBuf};

use super::demand::DemandReader;
use super::index::Index;
use super::pairs::Demand;
use crate::text::{Findings, Labels, Table, Text, is_missing, quoted};
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_traffic::{Class, Network, Pair};

const MOST_CLASSES: usize = 1000;

/// The column that names a class in the tables of TAPLite and DTALite.
const MODE_TYPE: [&str; 2] = ["mode_type", "agent_type"];
/// TAPLite's value of time where none is given, in money an hour.
const USUAL_VOT: f64 = 10.0;

/// The classes, before there is a network to find their links and zones in.
pub(super) struct Classes {
    pub classes: Vec<Class>,
    pub details: Vec<Details>,
    /// Whether distance factors are for a mile, whatever unit the lengths have.
    pub pay_by_the_mile: bool,
    table: Option<Table>,
}

#[derive(Clone, Default)]
pub(super) struct Details {
    /// What `allowed_uses` calls this class.
    pub mode: Option<String>,
    pub states_pce: bool,
    trips: Option<PathBuf>,
    share: Option<f64>,
    banned: String,
    line: usize,
}

impl Classes {
    pub fn given(classes: Vec<Class>) -> Self {
        Self {
            details: vec![Details::default(); classes.len()],
            classes,
            pay_by_the_mile: false,
            table: None,
        }
    }

    /// Reads a table of classes, or TAPLite's `mode_type.csv`. What a row leaves open is as in `usual`.
    pub fn read(path: &Path, usual: &Class, findings: &mut Findings) -> Result<Self> {
        Self::parse(
            Text::read(path, findings)?,
            &path.with_file_name(""),
            usual,
            findings,
        )
    }

    /// The classes' own demand files are found from `folder`.
    pub fn parse(
        text: Text,
        folder: &Path,
        usual: &Class,
        findings: &mut Findings,
    ) -> Result<Self> {
        let known = [
            "class",
            "pce",
            "value_of_time",
            "toll_factor",
            "share",
            "trips",
            MODE_TYPE[0],
            MODE_TYPE[1],
        ];
        let table = Table::new(text, &known)?;
        let is_taplite = !table.has("class") && MODE_TYPE.iter().any(|name| table.has(name));
        let name = table.require(if is_taplite {
            &MODE_TYPE
        } else {
            &["class", "class_id", "name"]
        })?;
        let column = |name| table.column(&[name]);
        let (pce, share) = (column("pce")?, column("share")?);
        let trips = table.first_of(&["trips", "demand_file"])?;
        let per_mile = if is_taplite {
            column("operating_cost")?
        } else {
            None
        };
        table.ignore("mode_type_id occ occupancy person_occupancy persons_per_vehicle dedicated_shortest_path");
        let (toll, distance) = (column("toll_factor")?, column("distance_factor")?);
        let value = table.column(&["value_of_time", "vot"])?;
        let (mode, banned) = (column("use")?, column("banned_links")?);
        let (mut all, mut names) = (Self::given(Vec::new()), Labels::default());
        let mut gap = None;
        table.each_row(findings, |row| {
            if names.define(row, name)? as usize >= MOST_CLASSES {
                return Err(row.fault(format!("there may be at most {MOST_CLASSES} classes")));
            }
            let text = |column| row.filled(column).map(|column| row.text(column));
            // A faulty class is kept, so that its demand causes no further faults.
            all.classes.push(Class {
                name: row.id(name)?.into(),
                ..usual.clone()
            });
            all.details.push(Details {
                mode: text(mode)
                    .or(is_taplite.then(|| row.text(name)))
                    .map(str::to_lowercase),
                states_pce: row.filled(pce).is_some(),
                trips: text(trips)
                    .filter(|&file| !is_taplite || file != "demand.csv")
                    .map(|file| folder.join(file)),
                share: Some(0.0),
                banned: row
                    .filled_id(banned, |word| !word.is_empty())
                    .map_or(Ok(""), |column| row.id(column))?
                    .into(),
                line: row.line,
            });
            let last = all.classes.len() - 1;
            let class = &mut all.classes[last];
            all.details[last].share = row.optional_amount(share)?.or(is_taplite.then_some(1.0));
            class.pce = row.filled(pce).map_or(Ok(1.0), |pce| row.positive(pce))?;
            class.distance_factor = row
                .optional_amount(distance)?
                .unwrap_or(usual.distance_factor);
            class.toll_factor = match (row.filled(value), row.optional_amount(toll)?) {
                (Some(value), Some(_)) => {
                    return Err(row.fault_in(value, "give it or toll_factor, not both"));
                }
                // TAPLite's values of time are for an hour, and its times are minutes.
                (Some(value), None) if is_taplite => 60.0 / row.positive(value)?,
                (None, None) if is_taplite => {
                    gap = gap.take().or(value.map(|value| {
                        row.fault_in(value, format!("an empty field counts as {USUAL_VOT}"))
                    }));
                    60.0 / USUAL_VOT
                }
                (Some(value), None) => 1.0 / row.positive(value)?,
                (None, factor) => factor.unwrap_or(usual.toll_factor),
            };
            if let Some(cost) = row.optional_amount(per_mile)?.filter(|&cost| cost > 0.0) {
                class.distance_factor = cost * class.toll_factor;
                all.pay_by_the_mile = true;
            }
            Ok(())
        });
        findings.warnings.extend(gap.map(|gap| gap.to_string()));
        require!(
            !all.classes.is_empty(),
            "{}: there are no classes",
            table.text.name
        );
        Ok(Self {
            table: Some(table),
            ..all
        })
    }

    /// Whether some class takes its trips from the demand that all share.
    pub fn need_demand(&self) -> bool {
        self.details.iter().any(|details| details.trips.is_none())
    }

    /// Gives each class its bans, and its pairs from its own file or from `common`.
    pub fn complete(
        mut self,
        network: &Network,
        reader: &DemandReader,
        common: Demand,
        findings: &mut Findings,
    ) -> Result<(Vec<Class>, Vec<Pair>)> {
        let Some(table) = &self.table else {
            require!(
                common.by_class || self.classes.len() == 1,
                "the trips do not say which of the {} classes they belong to: add a class column",
                self.classes.len()
            );
            return Ok((self.classes, common.pairs));
        };
        let links = Index::links(network);
        let sharing = self
            .details
            .iter()
            .filter(|details| details.trips.is_none())
            .count();
        let mut pairs = Vec::new();
        for (index, (class, details)) in (0..).zip(self.classes.iter_mut().zip(&self.details)) {
            let mut fault =
                |column, why| findings.fault(table.text.fault_in(details.line, column, why));
            ban(class, &details.banned, &links).unwrap_or_else(|why| fault("banned_links", why));
            let of_class = |pair: &&Pair| !common.by_class || pair.class == index;
            let mut shared = common.pairs.iter().filter(of_class);
            let own = match &details.trips {
                Some(_) if common.by_class && shared.next().is_some() => {
                    fault(
                        "trips",
                        "the common demand has trips of this class too".into(),
                    );
                    continue;
                }
                Some(file) => {
                    reader
                        .read(file, std::slice::from_mut(class), findings)?
                        .pairs
                }
                None if details.share.is_none() && !common.by_class && sharing > 1 => {
                    let why = "the class needs a share of the demand, a trips file of its own, or \
                               rows in a demand table with a class column";
                    fault("share", why.into());
                    continue;
                }
                None => shared.copied().collect(),
            };
            let share = details.share.unwrap_or(1.0);
            pairs.extend(own.into_iter().filter(|_| share > 0.0).map(|pair| Pair {
                class: index,
                demand: share * pair.demand,
                sensitivity: share * pair.sensitivity,
                ..pair
            }));
        }
        let shared = self
            .details
            .iter()
            .filter(|details| details.trips.is_none());
        let total: f64 = shared.map(|details| details.share.unwrap_or(1.0)).sum();
        if sharing > 0
            && !common.by_class
            && (total - 1.0).abs() > 1e-6
            && findings.faults.is_empty()
        {
            findings.warn(format!(
                "{}: the shares add up to {total}, not 1",
                table.text.name
            ));
        }
        Ok((self.classes, pairs))
    }
}

/// Bans the links of a list, split by semicolons or else by spaces.
fn ban(class: &mut Class, list: &str, links: &Index) -> Result<(), String> {
    if is_missing(list) && links.name(list).is_none() {
        return Ok(());
    }
    let parts = list.split([';', ',']).map(str::trim);
    let ids = parts.flat_map(|part| match links.name(part) {
        Some(_) => vec![part],
        None => part.split_whitespace().collect(),
    });
    for id in ids {
        let link = links
            .name(id)
            .ok_or_else(|| format!("{} is not {}", quoted(id), links.what))?;
        class.banned.push(link);
    }
    class.banned.sort_unstable();
    class.banned.dedup();
    Ok(())
}
