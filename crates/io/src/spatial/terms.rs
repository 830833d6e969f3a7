//! The terms of routes in tables, and the table of shared quotas.

use std::path::Path;

use super::markets::unknown;
use crate::text::{Column, Findings, Labels, Row, Table, find_file, listed};
use equilibra_core::Result;
use equilibra_spatial::{Listing, Quota, Terms};

pub(super) const QUOTAS: &str = "shared_quotas.csv";
/// The columns of [`Terms::NAMES`]. In a table of routes, `quota` is a route's own capacity.
pub(super) const COLUMNS: [&str; 4] = ["ad_valorem", "loss", "power", "shared_quota"];

/// A share, as `0.25` or as `25%`.
fn share(row: &Row, column: Column) -> Result<f64> {
    let percent = row
        .text(column)
        .strip_suffix('%')
        .map(|text| text.trim_end().replace(',', "."));
    // As an exponent the sign costs no rounding.
    match percent.and_then(|text| format!("{text}e-2").parse::<f64>().ok()) {
        Some(share) => Ok(share),
        None => row.number(column),
    }
}

pub(super) fn rate(row: &Row, column: Column) -> Result<f64> {
    match share(row, column)? {
        rate if rate > -1.0 => Ok(rate + 0.0),
        _ => Err(row.refuse(
            column,
            "must be above -1: a rate is a share of the value, such as 0.25 for 25%",
        )),
    }
}

pub(super) fn loss(row: &Row, column: Column) -> Result<f64> {
    match share(row, column)? {
        loss if (0.0..1.0).contains(&loss) => Ok(loss + 0.0),
        _ => Err(row.refuse(
            column,
            "must be at least 0 and below 1: a loss is a share of the flow, such as 0.02 for 2%",
        )),
    }
}

/// Warns of rates so high that they may be percentages.
pub(super) fn examine(folder: &Path, routes: &[Listing], findings: &mut Findings) {
    let highest = routes
        .iter()
        .map(|route| route.terms.ad_valorem)
        .fold(0.0, f64::max);
    if highest >= 5.0 {
        findings.warn(format!(
            "{}: an ad valorem rate of {highest} multiplies a price by {}. If {highest}% is meant, write it so",
            folder.display(),
            1.0 + highest
        ));
    }
}

/// The shared quotas of a folder.
#[derive(Default)]
pub(super) struct Quotas {
    names: Labels,
    capacities: Vec<f64>,
}

impl Quotas {
    pub fn read(folder: &Path, findings: &mut Findings) -> Result<Self> {
        let mut quotas = Self::default();
        let Some(path) = find_file(folder, &[QUOTAS, "shared_quota.csv"])? else {
            return Ok(quotas);
        };
        let (names, limits) = (
            [COLUMNS[3], "quota", "name"],
            ["capacity", "limit", "quantity"],
        );
        let table = Table::read(&path, &[names, limits].concat(), findings)?;
        let name = table
            .first_of(&names)?
            .map_or_else(|| table.require(&names), Ok)?;
        let limit = table.require(&limits)?;
        table.ignore("year unit units");
        table.each_row(findings, |row| {
            let capacity = row.amount(limit)?;
            quotas.names.define(row, name)?;
            quotas.capacities.push(capacity);
            Ok(())
        });
        findings.verdict(Ok(quotas))
    }

    /// The terms in the [`COLUMNS`] of a route's row.
    pub fn terms(
        &self,
        row: &Row,
        [ad_valorem, lost, power, quota]: [Option<Column>; 4],
    ) -> Result<Terms> {
        let find = |column: Column| {
            let name = row.id(column)?;
            let why = || unknown(name, &self.names, &format!("a quota in {QUOTAS}"));
            self.names
                .get(name)
                .ok_or_else(|| row.refuse(column, why()))
        };
        let quota = row.filled_id(quota, |name| self.names.get(name).is_some());
        Ok(Terms {
            ad_valorem: row
                .filled(ad_valorem)
                .map_or(Ok(0.0), |column| rate(row, column))?,
            loss: row
                .filled(lost)
                .map_or(Ok(0.0), |column| loss(row, column))?,
            power: row
                .filled(power)
                .map_or(Ok(1.0), |column| row.positive(column))?,
            quota: quota.map(find).transpose()?,
        })
    }

    /// The quotas, after a warning of those that none of the `routes` counts against.
    pub fn finish(self, folder: &Path, routes: &[Listing], findings: &mut Findings) -> Vec<Quota> {
        let mut unused = Vec::from_iter(self.names.names.iter().map(Some));
        (routes.iter().flat_map(|route| route.terms.quota))
            .for_each(|quota| unused[quota as usize] = None);
        let unused = Vec::from_iter(unused.into_iter().flatten().cloned());
        if !unused.is_empty() {
            findings.warn(format!(
                "{}: a shared quota limits nothing, since no route names it in the column {} of routes.csv: {}",
                folder.display(),
                COLUMNS[3],
                listed(&unused)
            ));
        }
        let quotas = self.names.names.into_iter().zip(self.capacities);
        quotas
            .map(|(name, capacity)| Quota { name, capacity })
            .collect()
    }
}
